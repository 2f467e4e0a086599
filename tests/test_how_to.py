"""Every command of the manual's start and how-to pages. The tutorial has a test of its own."""

import json
import os
import re
import shutil
import site
from pathlib import Path

import oem
import pandas as pd
import pytest

from orbitbench.campaign import verify
from pages import DOCS, blocks, follow, in_shell, in_this_process
from sandbox import on_separate_hosts
from support import ROOT, assert_each_run_once, fingerprint, stored, stored_here

PROMISES = {}  # for a page that says more than that its commands work, a check of that


def promise(check):
    PROMISES[check.__name__.replace("_", "-")] = check


def summary(folder):
    return pd.read_parquet(Path(folder, "scores", "summary.parquet")).set_index("algorithm")


def output(printed, words):
    (text,) = [text for command, text in printed.items() if words in command]
    return text


@promise
def own_algorithm(printed):
    assert set(summary("study").index) == {"climber[step=0.01]", "climber[step=0.1]", "pso"}
    assert set(stored(Path("study"))["evaluations"]) == {2000}


@promise
def own_problem(printed):
    assert pd.read_parquet("study/scores/gamma.parquet")["gamma"].max() < 0.05
    assert set(stored(Path("study"))["evaluations"]) == {200}
    checked = verify("study")
    assert (checked.runs, checked.passed, checked.independent) == (12, True, False)


@promise
def simulator(printed):
    runs = stored(Path("study"))
    assert (failed := runs["failed_calls"].sum()) == runs["nan_evaluations"].sum() > 0
    assert re.search(rf"{failed} calls? of the simulator", output(printed, "orbitbench run"))
    assert verify("study").passed
    assert runs["feasible"].all()
    assert "core-hours" in output(printed, "plan")


@promise
def pygmo_pymoo(printed):
    runs = stored(Path("solvers")).query("algorithm != 'lshade'")
    assert (runs["algorithm"].nunique(), runs["feasible"].all()) == (3, True)
    assert runs["objective"].to_numpy() == pytest.approx(17.0140173, abs=1e-4)
    by_pygmo, by_pymoo = map(float, output(printed, "outside.py").split()[-2:])
    assert by_pygmo > 2.134892  # the least fuel of each problem
    assert 0.609139 <= by_pymoo < 0.65


@promise
def own_instances(printed):
    assert set(stored(Path("study"))["instance"]) == {"leo-to-geo", "raise"}
    assert "burn" in output(printed, "show").lower()


@promise
def python(printed):
    assert_each_run_once(Path("study"), 6)
    assert "sampling" in output(printed, "study.py")


@promise
def compare_published(printed):
    assert summary("both")["instances"].to_dict()["mine"] == 1
    assert len(summary("both")) == 8


@promise
def parts(printed):
    assert summary("study")["instances"].tolist() == [3, 3]
    assert_each_run_once(Path("study/parts/tours"), 12)


@promise
def earlier_budgets(printed):
    assert summary("both")["mean_evaluations"].max() <= 1000
    assert summary("both").loc[["mine", "lshade"], "paced"].tolist() == ["no", "yes"]
    assert pd.read_csv("at-100/summary.csv")["mean_evaluations"].max() <= 100


@promise
def ablation(printed):
    effects = pd.read_csv("tables/effects.csv").set_index("parameter")
    assert effects["reference"].to_dict() == {"c1": 1.8, "damping": 0.95}
    assert (effects.loc["damping", "high"] < 0.0, set(effects["duels"])) == (True, {20})


@promise
def archive(printed):
    assert "4 runs have the same bits, 0 differ" in output(printed, "same_bits")


@promise
def journal(printed):
    log = Path("paper.log").read_text(errors="replace")
    assert ("Overfull" in log, "plots/figures/convergence.pdf" in log) == (False, True)
    assert "Proposed & lshade" in Path("tables/comparison.tex").read_text()
    labels = re.findall(r"\\ref\{(.*?)\}", Path("paper.tex").read_text())
    assert all(f"newlabel{{{label}}}" in Path("paper.aux").read_text() for label in labels)


@promise
def resume(printed):
    assert "2 of 2 runs done" in output(printed, "status")
    assert_each_run_once(Path("study"), 6)
    aside = pd.concat(map(pd.read_parquet, Path("study/set-aside").glob("*.parquet")))
    assert list(aside["algorithm"]) == ["pso"] * 3


@promise
def debug(printed):
    assert "evaluations: 150" in output(printed, "debug")
    assert not list(Path().rglob("*.parquet"))


def _verified(printed):
    assert "all verified" in output(printed, "verify")


PROMISES["verify"] = _verified


@promise
def one_mission(printed):
    assert len(pd.read_csv("burns.csv")) >= 3  # it takes over 4,200 m/s


@promise
def ephemeris(printed):
    kinds = [event["kind"] for event in json.loads(output(printed, "--json"))["events"]]
    assert (kinds[0], kinds.count("fly-by")) == ("launch", 4)
    assert len(oem.OrbitEphemerisMessage.open("tour.oem").segments) == len(kinds) - 1


def test_every_promise_has_its_page():
    assert set(PROMISES) <= {page.stem for page in DOCS.glob("how-to/*.md")}


@pytest.mark.long
@pytest.mark.parametrize(
    "name", sorted({page.stem for page in DOCS.glob("how-to/*.md")} - {"slurm"})
)
def test_a_page_does_what_it_says(name, tmp_path, monkeypatch):
    text = (page := DOCS / "how-to" / f"{name}.md").read_text()
    if "import pygmo" in text:
        pytest.importorskip("pygmo")
    if "\npdflatex " in text and not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex on PATH")
    monkeypatch.chdir(tmp_path)
    printed = follow(page, in_this_process)
    monkeypatch.chdir(tmp_path)
    assert not list(tmp_path.rglob("failures"))
    assert printed
    if name in PROMISES:
        PROMISES[name](printed)


@pytest.mark.slurm
def test_the_page_on_slurm(tmp_path, monkeypatch):
    def give(command):
        if not on_separate_hosts() and "interface" not in (text := Path("site.toml").read_text()):
            Path("site.toml").write_text(f'{text}interface = "lo"\n')
        return in_shell(command)

    monkeypatch.chdir(tmp_path)
    printed = follow(DOCS / "how-to" / "slurm.md", give)
    assert "#SBATCH" in output(printed, "--dry-run")
    assert "of 8 runs done" in output(printed, "status")
    assert_each_run_once(tmp_path / "study", 8)
    assert set(summary("study").index) == {"pso", "ga"}
    assert fingerprint(tmp_path / "study") == fingerprint(
        stored_here("study.toml", tmp_path / "here")
    )


@pytest.mark.long
def test_from_a_clone_to_a_first_report(tmp_path, monkeypatch):
    """In one real shell. pip finds the libraries among those of the tests, and downloads nothing."""
    for name in "campaign", "configs", "core", "jobs", "results/published", "slurm":
        unused = shutil.ignore_patterns("__pycache__", "figures" if "results" in name else "")
        shutil.copytree(ROOT / name, tmp_path / name, ignore=unused)
    for name in "pyproject.toml", "README.md", "LICENSE":
        shutil.copy(ROOT / name, tmp_path)
    monkeypatch.chdir(tmp_path)
    script = "".join(text for _, text in blocks(DOCS / "start" / "install.md"))
    script += "python -P -c 'import orbitbench.core as c; print(c.__file__)'"
    pip = {"PIP_NO_INDEX": "1", "PIP_NO_BUILD_ISOLATION": "0", "PIP_NO_COMPILE": "0"}  # 0 means so
    printed = in_shell(script, PYTHONPATH=os.pathsep.join(site.getsitepackages()), **pip)
    assert Path(printed.splitlines()[-1]).is_relative_to(tmp_path / ".venv")
    assert_each_run_once(tmp_path / "study", 5 * 3 * 4)
    assert "hsaea" in (tmp_path / "study" / "report.html").read_text()
    assert "published:paper" in printed
