"""Campaigns that tempt the scores to name the wrong winner, from their files to their verdicts."""

import json
import shutil

import pandas as pd
import pytest
from scipy import stats

from orbitbench.campaign import export, merge, report, run, score, verify
from support import DATA, RELEASED, stored, stored_here

CASES = DATA / "verdicts"


@pytest.mark.long
def test_an_algorithm_that_crashes_on_its_bad_runs_loses(tmp_path):
    scores = run(CASES / "failed-runs-win" / "s.toml", tmp_path, workers=1)
    summary = scores.tables["summary"].set_index("algorithm")
    assert summary["mean_rank"].to_dict() == {"steady": 1, "fragile": 2}
    assert summary["failures"].to_dict() == {"steady": 0, "fragile": 40}
    page = report(tmp_path).read_text()
    assert "steady is significantly better than every other" in page
    traces = [p for p in export(tmp_path, "ioh", tmp_path / "ioh") if p.suffix == ".json"]
    assert {len(json.loads(p.read_text())["scenarios"][0]["runs"]) for p in traces} == {10}


@pytest.mark.long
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


@pytest.mark.long
def test_nan_gives_the_runs_and_the_verdict_of_inf(tmp_path):
    inf, nan = (
        run(CASES / "nan-changes-ranking" / f"{name}.toml", tmp_path / name, workers=1)
        for name in ("inf", "nan")
    )
    assert stored(nan.folder)["objective"].tolist() == stored(inf.folder)["objective"].tolist()
    (extra,) = set(nan.notes) ^ set(inf.notes)
    assert extra.startswith("The problem had no value")


@pytest.mark.long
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


def stored_case(name, tmp_path):
    return stored_here(CASES / "laws" / f"{name}.toml", tmp_path / name)


def test_other_units_give_the_same_verdict(tmp_path):
    km, m = (score(stored_case(f"units-{unit}", tmp_path)) for unit in ("km", "m"))
    assert km.notes == m.notes
    assert m.tables["pairwise"]["p_value"][0] == pytest.approx(stats.binomtest(10, 30).pvalue)


def test_rounding_is_a_tie_unless_the_tolerance_says_otherwise(tmp_path):
    folder = stored_case("rounding", tmp_path)
    assert score(folder).tables["pairwise"][["ties", "p_value"]].values.tolist() == [[10, 1]]
    file = shutil.copytree(CASES / "laws", tmp_path / "laws") / "rounding.toml"
    file.write_text(file.read_text() + "scores = { tie_tolerance = 0 }\n")
    assert score(stored_here(file, folder)).tables["pairwise"]["wins"][0] == 10


def test_fewer_runs_of_one_algorithm_are_no_better(tmp_path):
    scores = merge([stored_case(f"{n}-runs", tmp_path) for n in ("few", "many")], tmp_path / "both")
    assert scores.tables["pairwise"]["p_value"][0] > 0.05
    assert "The numbers of runs differ" in " ".join(scores.notes)


def test_a_third_front_reverses_no_verdict(tmp_path):
    for name in "pair", "third-party":
        scores = score(stored_case(f"fronts-{name}", tmp_path))
        pairs = scores.tables["pairwise"].query("significant")
        ahead = pairs["effect_size"] > 0
        won = pairs["first"].where(ahead, pairs["second"]) + pairs["second"].where(
            ahead, pairs["first"]
        )
        assert "f[shape=knee]f[shape=ends]" in set(won)
    assert "The tests disagree with the ranks" in " ".join(scores.notes)


def test_an_export_of_some_algorithms_says_what_its_p_is_corrected_for(tmp_path):
    export(stored_case("only", tmp_path), "latex", tmp_path / "tex", only=["a", "b"])
    for name in "pairwise", "comparison":
        text = " ".join((tmp_path / "tex" / f"{name}.tex").read_text().split())
        assert "among the 2 chosen of 6 algorithms" in text
