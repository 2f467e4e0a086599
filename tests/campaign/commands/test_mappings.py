"""Campaigns that are given in Python, from a script or a notebook."""

import contextlib
import json
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from jupyter_client import KernelManager

from orbitbench.campaign import InputError, debug, run, score, verify
from orbitbench.campaign.inputs.campaign_file import load
from sandbox import needs_slurm, profile
from support import as_released, campaign_file, fingerprint, own_campaign, stored

CODE = """
import numpy as np
from orbitbench.core import BoxProblem

SHRINK = 0.7

def moved(rng, x, size):
    return x + size * rng.standard_normal(len(x))

def climb(problem, rng, step: float = 0.1):
    best = problem.start()[0]
    record = problem.evaluate(best)
    while True:
        x = np.clip(moved(rng, best, step), problem.lower, problem.upper)
        if (cost := problem.evaluate(x)) < record:
            best, record, step = x, cost, step / SHRINK

def bowl(size: int = 3):
    return BoxProblem([-5] * size, [5] * size, lambda x: (x**2).sum(axis=1), reference_objective=9)
"""
STUDY = """
from orbitbench.campaign import *
study = {"seed": np.int64(3), "runs": 2, "algorithms": [{"name": climb, "step": np.array([0.1, 0.3])}],
         "problem": {"family": bowl}, "budget": {"population": 20, "generations": 10}}
"""


@pytest.fixture(scope="module")
def from_a_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("file")
    (folder / "mine.py").write_text(CODE)
    sweep = {"name": "mine.py:climb", "label": "climb", "step": [0.1, 0.3]}
    keys = {"algorithms": [sweep], "problem": {"family": "mine.py:bowl"}, "instances": None}
    run(campaign_file(folder, **keys), folder / "out", workers=1)
    return fingerprint(folder / "out")


@contextlib.contextmanager
def kernel(folder, monkeypatch):
    """A function that runs a cell in a real kernel, and returns what it shows or raises."""
    for name in "IPYTHONDIR", "JUPYTER_RUNTIME_DIR", "JUPYTER_DATA_DIR":
        monkeypatch.setenv(name, str(folder / "jupyter"))
    manager = KernelManager(ip="127.0.0.1")
    manager.start_kernel(cwd=folder)
    client = manager.client()

    def cell(text):
        shown = {}
        reply = client.execute_interactive(
            text, timeout=280, output_hook=lambda m: shown.update(m["content"].get("data", {}))
        )["content"]
        return shown if reply["status"] == "ok" else f"{reply['ename']}: {reply['evalue']}"

    try:
        client.start_channels()
        client.wait_for_ready(120)
        assert [cell(CODE), cell(STUDY)] == [{}, {}]
        yield cell
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


@pytest.mark.long
def test_a_notebooks_function_gives_a_files_bits_and_its_edits_are_seen(
    from_a_file, tmp_path, monkeypatch
):
    with kernel(tmp_path, monkeypatch) as cell:
        shown = cell("run(study, 'out', workers=1)")
        assert "climb[step=0.3]" in shown["text/html"]
        assert len(shown["text/plain"]) < 100
        assert fingerprint(tmp_path / "out") == from_a_file
        cell("%time unrelated = 1\n" + CODE + STUDY)
        assert "done=4" in cell("run(study, 'out')")["text/plain"]
        assert re.search(r"edited .*SHRINK = 0.6.*redo=", cell("SHRINK = 0.6\nrun(study, 'out')"))
    assert str(tmp_path) not in (tmp_path / "out" / "campaign.json").read_text()
    assert verify(tmp_path / "out").passed
    row = stored(tmp_path / "out").iloc[-1]
    assert debug(tmp_path / "out", row["algorithm"], run=1).objective == row["objective"]


@needs_slurm
def test_a_notebooks_function_gives_a_files_bits_through_submit(from_a_file, tmp_path, monkeypatch):
    site = profile(tmp_path, jobs=1)
    with kernel(tmp_path, monkeypatch) as cell:
        shown = cell(f"submit(study, {str(site)!r}, 'out', wait=True)")
    assert "4 of 4 runs done" in shown["text/html"]
    assert fingerprint(tmp_path / "out") == from_a_file


@pytest.mark.long
def test_a_script_without_a_guard_runs_once_and_scoring_runs_none_of_it(from_a_file, tmp_path):
    (tmp_path / "shrink.txt").write_text("0.7")
    code = CODE.replace("step / SHRINK", "step / float(DATA.read_text())")
    start = "from pathlib import Path\nprint('began')\nDATA = Path(__file__).parent / 'shrink.txt'"
    (tmp_path / "study.py").write_text(start + code + STUDY + "run(study, 'out', workers=1)")
    (elsewhere := tmp_path / "elsewhere").mkdir()
    printed = subprocess.check_output([sys.executable, tmp_path / "study.py"], cwd=elsewhere)
    assert printed == b"began\n"
    assert fingerprint(elsewhere / "out") == from_a_file
    as_released(elsewhere / "out")  # or its fingerprints would give the edit below away
    text = (manifest := elsewhere / "out" / "campaign.json").read_text()
    assert str(tmp_path) not in text
    manifest.write_text(text.replace("from __future__ import annotations", "raise SystemExit"))
    assert score(elsewhere / "out").done == 4
    with pytest.raises(InputError, match="SystemExit"):
        verify(elsewhere / "out")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"algorithms": [{"name": "pso", "c1": abs}]}, r"algorithms\[0\].c1 is a builtin"),
        ({"algorithms": abs}, "algorithms is a"),
        ({"algorithms": [3]}, "must be a name"),
        ({"algorithms": [lambda p, r: 1, lambda p, r: 2]}, "duplicate label 'lambda'"),
        ({"rnus": 2}, "did you mean 'runs'"),
        ({1: 2}, "text for its keys"),
    ],
)
def test_a_bad_mapping_is_refused(change, words):
    with pytest.raises(InputError, match=words):
        load({"algorithms": ["pso"], "problem": {"family": "rendezvous"}} | change)


@pytest.mark.long
def test_no_absolute_path_is_stored_and_data_beside_the_code_is_still_found(tmp_path):
    (home := tmp_path / "secret").mkdir()
    own_campaign(home)
    (home / "2.txt").write_text("1")
    (home / "go.py").write_text(
        "from pathlib import Path\ndef go(problem, rng):\n"
        "    x = float((Path(__file__).parent / f'{problem.dimension}.txt').read_text())\n"
        "    problem.evaluate([x] * problem.dimension)\n"
    )
    study = {
        "runs": np.int32(1),
        "algorithms": [f"{home}/go.py:go"],
        "problem": {"family": f"{home}/own.py:bowl"},
        "instances": {"file": home / "sizes.csv"},
    }
    out = tmp_path / "out"
    assert run(study, out, workers=1).failed == 1
    error = pd.read_parquet(out / "failures")["error"][0]
    assert 'File "go.py", line 3' in error
    assert not re.search(r"""["']/""", error)
    assert "secret" not in (out / "campaign.json").read_text() + error
    (tmp_path / "deep").mkdir()
    moved = shutil.move(out, tmp_path / "deep" / "down")
    assert debug(moved, "go.py:go", "two").objective == 2.0


@pytest.mark.long
def test_a_label_that_was_stored_with_its_absolute_path_keeps_it(tmp_path):
    name = f"{tmp_path}/own.py:steady"
    run(
        own_campaign(tmp_path, algorithms=[{"name": name, "label": name}]),
        tmp_path / "out",
        workers=1,
    )
    manifest = json.loads((path := tmp_path / "out" / "campaign.json").read_text())
    manifest["settings"]["algorithms"][0]["name"] = name
    path.write_text(json.dumps(manifest))
    scores = run(own_campaign(tmp_path, algorithms=[name]), tmp_path / "out", accept_edit=[name])
    assert list(scores.tables["summary"]["algorithm"]) == [name]


def test_files_of_one_name_get_labels_that_differ(tmp_path):
    for folder in "a", "b":
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "m.py").write_text("def go(problem, rng): pass")
    path = campaign_file(tmp_path, algorithms=[f"{tmp_path}/{f}/m.py:go" for f in "ab"])
    assert [entry.label for entry in load(path).campaign.algorithms] == ["a/m.py:go", "b/m.py:go"]
