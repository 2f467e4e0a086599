"""Campaigns that tempt the scores to name the wrong winner, from their files to their verdicts."""

import json
import shutil

import pandas as pd
import pytest

from orbitbench.campaign import export, report, run, verify
from support import DATA, RELEASED, stored

CASES = DATA / "verdicts"


def test_an_algorithm_that_crashes_on_its_bad_runs_loses(tmp_path):
    scores = run(CASES / "failed-runs-win" / "s.toml", tmp_path, workers=1)
    summary = scores.tables["summary"].set_index("algorithm")
    assert summary["mean_rank"].to_dict() == {"steady": 1, "fragile": 2}
    assert summary["failures"].to_dict() == {"steady": 0, "fragile": 40}
    page = report(tmp_path).read_text()
    assert "steady is significantly better than every other" in page
    traces = [p for p in export(tmp_path, "ioh", tmp_path / "ioh") if p.suffix == ".json"]
    assert {len(json.loads(p.read_text())["scenarios"][0]["runs"]) for p in traces} == {10}


def test_an_algorithm_that_stays_infeasible_loses(tmp_path):
    scores = run(CASES / "infeasible-wins" / "s.toml", tmp_path, workers=1)
    runs = stored(tmp_path).merge(pd.read_parquet(tmp_path / "instances.parquet"))
    careful, blind = (runs[runs["algorithm"] == label] for label in ("careful", "blind"))
    assert careful["feasible"].all()
    assert careful["objective"].tolist() == pytest.approx(careful["edge"].tolist(), abs=1e-9)
    assert blind["violation"].tolist() == blind["edge"].tolist()
    gamma = scores.tables["summary"].set_index("algorithm")["mean_gamma"]
    assert gamma.to_dict() == {"careful": 0, "blind": 1}
    assert "careful is significantly better" in report(tmp_path).read_text()
    assert verify(tmp_path).faults == []


def test_nan_gives_the_runs_and_the_verdict_of_inf(tmp_path):
    inf, nan = (
        run(CASES / "nan-changes-ranking" / f"{name}.toml", tmp_path / name, workers=1)
        for name in ("inf", "nan")
    )
    assert stored(nan.folder)["objective"].tolist() == stored(inf.folder)["objective"].tolist()
    (extra,) = set(nan.notes) ^ set(inf.notes)
    assert extra.startswith("The problem had no value")


def test_a_campaign_of_the_earlier_rules_says_so_until_all_is_redone(tmp_path, capsys):
    study = shutil.copytree(RELEASED / "own-constraint", tmp_path / "study")
    place = study / "campaign.toml", study / "stored"
    scores = run(*place, workers=1, redo=["ga"])
    assert "began under earlier rules" in capsys.readouterr().err
    assert "kept each run's lowest objective" in " ".join(scores.notes)
    assert not stored(place[1])["feasible"].any()
    run(*place, workers=1, redo=["ga", "pso"])
    assert "earlier rules" not in capsys.readouterr().err
    assert stored(place[1])["feasible"].all()
