"""`benchmarks/publish.py`: a publication holds what the scores need."""

import importlib

import pandas as pd
import pytest

from orbitbench.campaign import InputError, merge, score
from support import RELEASED, ROOT, campaign_file, stored, stored_here


@pytest.fixture
def publish(monkeypatch):
    """Without the figures, which take long to draw."""
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    module = importlib.import_module("publish")
    monkeypatch.setattr(module, "report", lambda folder: None)
    return module.publish


def test_thinned_traces_give_the_same_tables(publish, tmp_path):
    keys = {"algorithms": ["hsaea", "ga"], "budget": {"population": 50, "generations": 400}}
    keys |= {"scores": {"gamma_thresholds": [0.01, 0.3, 0.9]}}
    whole = stored_here(campaign_file(tmp_path, **keys), tmp_path / "whole")
    again = merge([publish(whole, tmp_path / "shelf")], tmp_path / "again")
    expected = score(whole).tables
    assert expected["ert"]["successes"].sum() > 6
    for name in "gamma", "gaps", "ranks", "pairwise", "ert", "ecdf":
        pd.testing.assert_frame_equal(again.tables[name], expected[name])
    points = [stored(folder)["trace_objective"].map(len).sum() for folder in (again.folder, whole)]
    assert points[0] < points[1] / 2


def test_thinned_traces_keep_the_first_hit_of_each_gap_target(publish, tmp_path):
    keys = {"problem": {"family": "gtop"}, "instances": {"names": ["cassini2", "tandem-1"]}}
    keys |= {"budget": {"population": 50, "generations": 400}}
    keys |= {"scores": {"gap_thresholds": [1.5, 2, 2.5, 3, 4, 6]}}
    whole = stored_here(campaign_file(tmp_path, **keys), tmp_path / "whole")
    again = merge([publish(whole, tmp_path / "shelf")], tmp_path / "again")
    expected = score(whole).tables
    assert expected["ert"]["successes"].sum() > 6
    for name in "ert", "ecdf", "success":
        pd.testing.assert_frame_equal(again.tables[name], expected[name])
    assert "Their traces are thinned" in " ".join(again.notes)


@pytest.mark.parametrize(
    ("name", "table"),
    [("delivery", "plans"), ("transfer", "pareto"), ("apse-rotation", "progress")],
)
def test_fronts_and_steps_are_published(name, table, publish, tmp_path):
    source = RELEASED / name / "stored"
    again = merge([publish(source, tmp_path / "shelf")], tmp_path / "again")
    expected = merge([source], tmp_path / "whole")
    frozen = ["hypervolume", "igd_plus"] * (
        table == "pareto"
    )  # publishing adds the front on record
    tables = (each.tables[table].drop(columns=frozen) for each in (again, expected))
    pd.testing.assert_frame_equal(*tables)
    assert not frozen or set(again.tables["reference_fronts"]["box"]) == {"frozen front"}


def test_an_unscored_publication_has_no_tables_but_gives_them(publish, finished_once, tmp_path):
    expected = pd.read_parquet(publish(finished_once, tmp_path) / "scores" / "gamma.parquet")
    target = publish(finished_once, tmp_path, scored=False)
    assert list(target.glob("scores/*")) == []
    pd.testing.assert_frame_equal(merge([target], tmp_path / "again").tables["gamma"], expected)


def test_it_removes_its_own_stale_tables_and_nothing_else(publish, finished_once, tmp_path):
    target = publish(finished_once, tmp_path)
    pd.DataFrame({"mine": [1]}).to_parquet(target / "scores" / "mine.parquet")
    (target / "scores" / "notes.txt").write_text("mine")
    other = {"problem": {"family": "rendezvous", "min_gap_s": 60}, "runs": 1, "algorithms": ["ga"]}
    without_gaps = stored_here(campaign_file(tmp_path, **other), tmp_path / "other")
    assert (target / "scores" / "gaps.parquet").exists()
    publish(without_gaps, tmp_path)
    left = {path.name for path in (target / "scores").iterdir()}
    assert left >= {"mine.parquet", "notes.txt"}
    assert "gaps.parquet" not in left
    (target / "scores" / "mine.parquet").replace(target / "scores" / "gamma.parquet")
    with pytest.raises(InputError, match="did not write it"):
        publish(finished_once, tmp_path)
