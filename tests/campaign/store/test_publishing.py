"""`benchmarks/publish.py`: a publication holds what the scores need."""

import importlib
import shutil

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from orbitbench.campaign import InputError, merge, score
from support import RELEASED, ROOT, campaign_file, stored, stored_here

RENDEZVOUS = {"problem": {"family": "rendezvous"}, "instances": {"names": ["example-300"]}}
GTOP = {"problem": {"family": "gtop"}, "instances": {"names": ["cassini2"]}}
PARTS = [
    {"name": "near", "scores": {"gamma_thresholds": [0.01, 0.3, 0.9]}} | RENDEZVOUS,
    {"name": "far", "scores": {"gap_thresholds": [1.5, 2, 2.5, 3, 4, 6]}} | GTOP,
]

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def script():
    """Without the figures, which take long to draw."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(ROOT / "benchmarks")
        patch.setattr(module := importlib.import_module("publish"), "report", lambda folder: None)
        yield module


@pytest.fixture
def publish(script):
    return script.publish


@pytest.fixture(scope="module")
def study(script, tmp_path_factory):
    """The scores of a campaign of two parts, its publication, and the scores of a merge of that."""
    folder = tmp_path_factory.mktemp("study")
    keys = {"problem": None, "instances": None, "algorithms": ["hsaea", "ga"]}
    keys |= {"budget": {"population": 50, "generations": 200}}
    full = stored_here(campaign_file(folder, parts=PARTS, **keys), folder / "full")
    target = script.publish(full, folder / "shelf")
    return score(full), target, merge(target, folder / "again")


def test_thinned_traces_give_the_same_tables(study):
    full, _, again = study
    for part, expected in full.parts.items():
        assert expected.tables["ert"]["successes"].sum() > 3
        for name in "gaps", "ranks", "ert", "ecdf", "anytime", "success":
            pd.testing.assert_frame_equal(again.parts[part].tables[name], expected.tables[name])
        thin, whole = (stored(each.parts[part].folder) for each in (again, full))
        assert thin["trace_objective"].map(len).sum() < whole["trace_objective"].map(len).sum()
        assert set(thin["published"]) == {f"small/{part}"}
    pd.testing.assert_frame_equal(again.tables["pairwise"], full.tables["pairwise"])


def test_rounded_fronts_give_the_same_metrics_within_the_stated_rounding(study):
    full, again = study[0].parts["near"], study[2].parts["near"]
    was, now = (np.stack(np.concatenate(stored(each.folder)["front"])) for each in (full, again))
    assert (was != now).any()
    assert now == pytest.approx(was, rel=1e-7, abs=0)
    tables = again.tables["pareto"], full.tables["pareto"]
    pd.testing.assert_frame_equal(*tables, rtol=1e-6, atol=3e-5)


def test_packing_that_would_change_a_table_is_refused(publish, study, monkeypatch, tmp_path):
    monkeypatch.setattr("packing.OF_VALUE", 1e-3)
    monkeypatch.setattr("packing.OF_UNIT", 1e-1)
    with pytest.raises(InputError, match="packing the runs would change scores/"):
        publish(study[0].parts["near"].folder, tmp_path)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("budget", [2000, "100n"])
def test_thinned_traces_are_exact_at_round_budgets(study, budget, tmp_path):
    sources = {"thin": study[1] / "parts" / "far", "whole": study[0].parts["far"].folder}
    cut = [merge(path, tmp_path / name, at_evaluations=budget) for name, path in sources.items()]
    thin, whole = (stored(each.folder)["objective"].tolist() for each in cut)
    assert thin == whole != stored(sources["whole"])["objective"].tolist()


def test_traces_that_do_not_claim_round_budgets_are_refused_there(study, tmp_path):
    old = shutil.copytree(study[1] / "parts" / "far", tmp_path / "old") / "run-figures.parquet"
    runs = pq.read_table(old).drop_columns("round_budgets")
    pq.write_table(runs, old)
    with pytest.raises(InputError, match=r"are thinned.* 1996, 2512$"):
        merge(old.parent, tmp_path / "cut", at_evaluations=2200)


def test_a_publication_is_scored_again_from_what_it_ships(script, study, tmp_path):
    target = shutil.copytree(study[1], tmp_path / "small")
    (target / "scores" / "ranks.parquet").unlink()
    (target / "parts" / "near" / "scores" / "pareto.parquet").unlink()
    script.score_again(target)
    was, now = (
        {path.relative_to(each): path.read_bytes() for path in each.rglob("*") if path.is_file()}
        for each in (study[1], target)
    )
    assert now == was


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
