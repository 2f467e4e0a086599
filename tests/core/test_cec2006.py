"""The family `cec2006`, and the how-to of its page."""

import re
import runpy
import sys

import numpy as np
import pandas as pd
import pytest

from orbitbench.campaign import InputError, optimise, problem, run, score, verify
from support import ROOT

pygmo = pytest.importorskip("pygmo")


def test_the_optima_are_those_of_pygmos_vectors():
    for number in range(1, 25):
        ours = problem("cec2006", f"g{number:02}")
        objective, violation, _ = ours.evaluate(pygmo.cec2006(number).best_known())
        if number == 20:
            assert ours.best_known is None
            assert violation > 0.1
        else:
            assert ours.best_known == pytest.approx(objective, rel=1e-12)
            assert violation < 1e-11


def test_only_equalities_have_a_tolerance():
    assert np.array_equal(problem("cec2006", "g05").tolerance, [1e-4] * 3 + [0] * 2)
    assert not np.any(problem("cec2006", "g06").tolerance)


def test_mbh_solves_most_within_a_hundredth_of_the_budget():
    for name in "g03", "g05", "g06", "g07", "g10", "g14", "g16", "g19", "g23":
        ours = problem("cec2006", name, stop_at_gap=1e-4)
        found = optimise(ours, "mbh", evaluations=5000)
        assert found.feasible and found.evaluations < 5000, name
        assert found.objective == pytest.approx(ours.best_known, rel=1e-4)


@pytest.mark.long
def test_a_campaign_verifies_and_is_scored_without_pygmo(tmp_path, monkeypatch):
    study = {
        "name": "few",
        "runs": 2,
        "algorithms": ["mbh"],
        "problem": {"family": "cec2006", "stop_at_gap": 1e-4},
        "instances": {"names": ["g11", "g20"]},
        "budget": {"evaluations": 800},
    }
    summary = run(study, out=tmp_path / "few", workers=1).tables["summary"]
    assert verify(tmp_path / "few").faults == []
    monkeypatch.setitem(sys.modules, "pygmo", None)
    assert score(tmp_path / "few").tables["summary"].equals(summary)
    with pytest.raises(InputError, match="pygmo is not installed"):
        problem("cec2006", "g01")


@pytest.mark.long
def test_the_how_to_gives_a_table_of_four_solvers(tmp_path, monkeypatch, capsys):
    page = (ROOT / "docs/reference/families/cec2006.md").read_text()
    code = re.findall(r"```python\n(.*?)```", page, re.DOTALL)[0]
    assert len(code.splitlines()) < 20
    (script := tmp_path / "how_to.py").write_text(code)
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(script), run_name="__main__")["study"]["algorithms"]
    printed = capsys.readouterr().out
    assert len(names) == 4
    assert all(name in printed for name in names)
    runs = pd.read_parquet(tmp_path / "solvers" / "runs").query("algorithm != 'lshade'")
    assert runs["feasible"].all()
    assert runs["objective"].to_numpy() == pytest.approx(17.0140173, abs=1e-4)
