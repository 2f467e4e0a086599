import importlib.util
import re
import subprocess
import sys

import pytest

from orbitbench.campaign import InputError, run, verify
from support import ROOT, campaign_file, fingerprint, own_campaign, stored


@pytest.fixture
def manual(tmp_path):
    """The files that the manual prints."""
    text = "".join(
        (ROOT / "docs/reference" / page).read_text() for page in ("own-code.md", "peers.md")
    )
    for body, name in re.findall(r"```\w+\n(# (\S+)\n.*?)```", text, re.DOTALL):
        (tmp_path / name).write_text(body)
    return tmp_path


@pytest.mark.long
def test_the_manuals_study_runs_and_finds_the_shared_plane_change(manual):
    scores = run(manual / "study.toml", manual / "out", workers=1)
    assert (scores.done, scores.total) == (18, 18)
    assert scores.tables["gamma"]["gamma"].max() < 0.05
    assert set(stored(manual / "out")["evaluations"]) == {200}
    checked = verify(manual / "out")
    assert checked.passed
    assert not checked.independent


def test_the_manuals_use_of_pygmo_and_pymoo(manual):
    pytest.importorskip("pygmo")
    lines = subprocess.check_output([sys.executable, manual / "outside.py"], text=True).split()
    assert float(lines[-2]) > 2.134892
    assert 0.609139 <= float(lines[-1]) < 0.65


@pytest.mark.long
def test_a_package_with_relative_imports_and_global_random_numbers(tmp_path):
    (tmp_path / "lab").mkdir()
    (tmp_path / "lab" / "draws.py").write_text("from numpy.random import uniform\n")
    (tmp_path / "lab" / "ga.py").write_text(
        "from .draws import uniform\n"
        "def go(problem, rng, top=float('inf'), **more):\n"
        "    problem.evaluate(uniform(problem.lower, problem.upper, (more['size'], problem.dimension)))\n"
    )
    path = own_campaign(tmp_path, algorithms=[{"name": "lab.ga:go", "size": 7}])
    for name, workers in ("one", 1), ("two", 2):
        run(path, tmp_path / name, workers=workers)
    assert set(stored(tmp_path / "one")["evaluations"]) == {7}
    assert fingerprint(tmp_path / "one") == fingerprint(tmp_path / "two")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (None, "cannot find .*mine.py"),
        ("def go(:", "SyntaxError"),
        ("import absent_library", "ModuleNotFoundError.*mine.py, line 1"),
        ("raise SystemExit(3)", "SystemExit"),
        ("def other(problem, rng): pass", "no function 'go'; it has other"),
        ("def go(problem, rng, size): pass", "size is missing"),
        ("def go(problem, rng):\n    1 / 0", "trial run: ZeroDivisionError.*mine.py, line 2"),
        ("def go(problem, rng): problem.evaluate(problem.upper + 1)", "outside its bounds"),
        ("def go(problem, rng): return 0.0", "without evaluating"),
    ],
)
def test_broken_code_is_refused_before_launch(tmp_path, text, words):
    if text:
        (tmp_path / "mine.py").write_text(text)
    with pytest.raises(InputError, match=words):
        run(own_campaign(tmp_path, algorithms=["mine.py:go"]), tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.long
def test_a_family_with_two_objectives_a_constraint_and_a_setting(tmp_path):
    (tmp_path / "two.py").write_text(
        "import numpy as np\n"
        "from orbitbench.core import BoxProblem\n"
        "def line(*, least: float = 0.0):\n"
        "    return BoxProblem([0], [1], lambda x: (np.hstack([x, 1 - x]), least - x[:, 0]), 2)\n"
    )
    problem = {"family": "two.py:line", "objectives": 2, "least": 0.5}
    path = campaign_file(tmp_path, problem=problem, instances=None, algorithms=["nsga2"])
    front = run(path, tmp_path / "out", workers=1).tables["reference_fronts"]["front"][0]
    assert 0.5 <= front[0][0] < 0.55
    assert verify(tmp_path / "out").passed


def test_a_missing_extra_says_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(InputError, match="pip install pygmo"):
        run(campaign_file(tmp_path, algorithms=["pygmo:sade"]), tmp_path / "out")


def test_an_algorithm_says_why_it_cannot_run(tmp_path):
    with pytest.raises(InputError, match=r"nsga2 handles 2 to 10 objective.*problem.objectives"):
        run(campaign_file(tmp_path, algorithms=["nsga2"]), tmp_path / "out")
