"""`merge`. Its sources are made in this process, which is much quicker than `run`."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

from orbitbench.campaign import InputError, available, export, merge, report, run, score, verify
from orbitbench.campaign.inputs.parts import load_parts
from orbitbench.campaign.store import records
from orbitbench.campaign.store.folder import Store
from orbitbench.campaign.store.writing import drafted
from support import (
    RELEASED,
    ROOT,
    as_released,
    campaign_file,
    cli,
    fingerprint,
    forget_runs,
    own_campaign,
    stored,
    stored_here,
    tamper,
)

pytestmark = pytest.mark.long

PUBLISHED = ROOT / "results" / "published"


@pytest.fixture
def made(tmp_path):
    def make(name, write=campaign_file, **changes):
        (tmp_path / name).mkdir()
        return stored_here(write(tmp_path / name, **changes), tmp_path / name / "out")

    return make


def contents_of(*folders):
    return {p: p.is_file() and p.read_bytes() for folder in folders for p in folder.rglob("*")}


def edit_instances(folder, column, change):
    """As if they had been prepared so, in a release whose runs have no fingerprint."""
    rows = pd.read_parquet(folder / "instances.parquet")
    rows.assign(**{column: change(rows[column])}).to_parquet(folder / "instances.parquet")
    as_released(folder)


def test_two_halves_make_the_whole_and_stay_as_they_were(made, tmp_path):
    halves, whole = [made(name, algorithms=[name]) for name in ("pso", "ga")], made("whole")
    before = contents_of(*halves)
    scores = merge(halves, tmp_path / "new" / "both")
    assert (scores.done, scores.partial, scores.folder) == (8, False, tmp_path / "new" / "both")
    assert fingerprint(scores.folder) == fingerprint(whole)
    for name in "gamma", "ert", "ecdf", "pareto", "ranks", "gaps":
        pd.testing.assert_frame_equal(scores.tables[name], score(whole).tables[name])
    assert contents_of(*halves) == before
    assert (verify(scores.folder).faults, verify(scores.folder).runs) == ([], 8)
    assert str(tmp_path) not in (scores.folder / "campaign.json").read_text()


def test_unlike_instances_and_runs_are_said_and_can_be_filled_in(made, tmp_path):
    few = made("few", algorithms=["pso"], runs=1, instances={"names": ["example-300"]})
    scores = merge([few, made("many", algorithms=["ga"])], tmp_path / "both")
    assert (scores.done, scores.total) == (5, 8)
    assert "use the 1 of 2 instances that all have (example-300)" in scores.notes[0]
    assert "Runs on each instance: 1 of pso; 2 of ga." in scores.notes[0]
    assert not run(campaign_file(tmp_path), scores.folder, workers=1).partial
    assert fingerprint(scores.folder) == fingerprint(made("whole"))


def test_with_no_instance_in_common_nobody_wins(made, tmp_path):
    sources = [
        made(label, algorithms=[label], instances={"names": [name]})
        for label, name in (("pso", "example-300"), ("ga", "example-250"))
    ]
    notes = " ".join(merge(sources, tmp_path / "both").notes)
    assert "No instance has runs of all algorithms" in notes
    assert "first" not in notes


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"seed": 4}, "seed is 3 in .*, but 4 in"),
        ({"problem": {"family": "rendezvous", "min_gap_s": 60}}, "problem.min_gap_s is 0.0"),
        ({"budget": {"population": 20, "generations": 5}}, "budget.generations is 10"),
        ({"budget": {"population": 20, "evaluations": 200}}, "budget.evaluations"),
        ({"algorithms": [{"name": "pso", "damping": 0.5}]}, "pso.damping is 0.95"),
        ({"algorithms": [{"name": "pso", "population": 8}]}, "pso.population is .the budget's"),
        ({"algorithms": [{"name": "ga", "label": "pso"}]}, "pso.name is 'pso'"),
    ],
)
def test_it_names_the_key_that_differs(changes, key, finished_once, tmp_path):
    other = stored_here(campaign_file(tmp_path, **changes), tmp_path / "other", runs=False)
    with pytest.raises(InputError, match=key):
        merge([finished_once, other], tmp_path / "new" / "both")
    assert not (tmp_path / "new").exists()


def test_a_budget_may_be_written_in_another_way(made, tmp_path):
    one = {"instances": {"names": ["example-300"]}, "runs": 1}
    a = made("a", algorithms=["pso"], budget={"population": "1n", "generations": 3}, **one)
    size = int(pd.read_parquet(a / "instances.parquet")["dimension"][0])
    b = made("b", algorithms=["ga"], budget={"population": size, "generations": 3}, **one)
    assert merge([a, b], tmp_path / "both").done == 2


@pytest.mark.parametrize(
    ("column", "factor", "refused"),
    [
        ("af_km", 1 + 1e-9, True),
        ("af_km", 1 + 3e-16, False),
        ("zeta", 1.001, True),
        ("xi", 1 + 1e-9, False),
    ],
)
def test_instances_may_differ_in_their_last_bits_alone(
    column, factor, refused, finished, finished_once
):
    edit_instances(finished, column, lambda values: values * factor)
    if refused:
        with pytest.raises(InputError, match=f"instance 'example-300': {column} is"):
            merge([finished_once, finished], finished.parent / "both")
    else:
        assert merge([finished_once, finished], finished.parent / "both").done == 8


def test_a_run_is_kept_once_and_not_for_being_better(finished, finished_once, tmp_path):
    row = tamper(finished, lambda row: row.update(objective=0.5))
    scores = merge([finished_once, finished], tmp_path / "both")
    assert fingerprint(scores.folder) == fingerprint(finished_once)
    assert "8 runs are in more than one source, and kept once." in scores.notes
    assert f"1 of them differ in their results ({row['instance']}" in scores.notes[-1]
    assert (
        stored(merge([finished, finished_once], tmp_path / "other").folder)["objective"].min()
        == 0.5
    )


def test_failures_are_carried(made, tmp_path):
    lost = stored_here(
        campaign_file(tmp_path, algorithms=["pso", "saea-2"]), tmp_path / "lost", runs=False
    )
    rows = [
        {"instance": "example-300", "algorithm": label, "run": 0, "error": "boom", "time": "then"}
        for label in ("pso", "saea-2")
    ]
    marks = {spec.key: str(spec.fingerprint) for spec in Store(lost).specs()}
    rows = [row | {"fingerprint": marks["example-300", row["algorithm"], 0]} for row in rows]
    reached = {"evaluations": 9, "objective": 2.0, "violation": 0.0, "x": [1.0]}
    rows = [row | {f"reached_{name}": value for name, value in reached.items()} for row in rows]
    records.append(lost / "failures", rows, records.FAILURE_SCHEMA)
    scores = merge([lost, lost, made("sound")], tmp_path / "both")
    assert (scores.done, scores.failed) == (8, 1)
    assert pd.read_parquet(scores.folder / "failures").to_dict("records") == rows
    assert "1 run failed in one source and finished in another" in scores.notes[-1]


def test_own_code_is_compared_by_its_text_and_never_run(made, tmp_path):
    a, b = made("a", own_campaign), made("b", own_campaign, runs=3)

    def edited(folder, name, change):
        as_released(copy := shutil.copytree(folder, tmp_path / name))
        manifest = json.loads((copy / "campaign.json").read_text())
        change(manifest["settings"])
        (copy / "campaign.json").write_text(json.dumps(manifest))
        return copy

    def spoil(*entries):
        for source in (s for entry in entries for s in entry["code"]["sources"].values()):
            source["text"] = "raise SystemExit('it ran')"

    def spoil_all(settings):
        spoil(settings["problem"], *settings["algorithms"])

    assert (
        merge([edited(a, "c", spoil_all), edited(b, "d", spoil_all)], tmp_path / "both").done == 6
    )
    for key, change in {
        "steady.code differs": lambda settings: spoil(*settings["algorithms"]),
        "problem.code differs": lambda settings: spoil(settings["problem"]),
        "meter version is": lambda settings: settings["problem"].update(meter=1),
    }.items():
        with pytest.raises(InputError, match=key):
            merge([a, edited(b, key, change)], tmp_path / "refused")
    edit_instances(b, "size", lambda sizes: sizes + 1)
    with pytest.raises(InputError, match="instance 'two': size is 2"):
        merge([a, b], tmp_path / "refused")


@pytest.mark.parametrize("name", ["sweep", "own-code", "transfer", "apse-rotation"])
def test_format_1_merges(name, tmp_path):
    source = RELEASED / name / "stored"
    scores = merge(source, tmp_path / "out")
    assert (scores.done, scores.partial) == (len(stored(source)), False)
    assert verify(scores.folder).faults == []


def test_the_output_folder_is_new_or_empty_and_outside_the_sources(finished, tmp_path):
    (tmp_path / "full").mkdir()
    (tmp_path / "full" / "thesis.tex").write_text("mine")
    before = contents_of(tmp_path)
    for out, cause in {
        tmp_path / "full": "holds something",
        tmp_path / "full" / "thesis.tex": "is a file",
        tmp_path / "full" / "thesis.tex" / "below": "cannot make",
        finished: "would change the source",
        finished / "runs" / "new": "would change the source",
        PUBLISHED / "mine": "kept for the published campaigns",
    }.items():
        with pytest.raises(InputError, match=cause):
            merge([finished], out)
    assert contents_of(tmp_path) == before
    (tmp_path / "empty").mkdir()
    assert merge([finished], tmp_path / "empty").done == Store(tmp_path / "empty").total


@pytest.mark.parametrize("out", [".", "deep/er/out"])
def test_an_interruption_leaves_nothing(out, finished_once, tmp_path, monkeypatch):
    def interrupt(store):
        raise KeyboardInterrupt

    monkeypatch.setattr("orbitbench.campaign.commands.merge.score_folder", interrupt)
    with pytest.raises(KeyboardInterrupt):
        merge([finished_once], tmp_path / out)
    assert list(tmp_path.iterdir()) == []


def test_a_users_runs_join_the_published_ones(made, tmp_path):
    keys = {
        "seed": 2026,
        "runs": 1,
        "instances": {"count": 2},
        "algorithms": [{"name": "pso", "label": "mine"}],
    }
    keys |= {"problem": {"family": "rendezvous", "min_gap_s": 600}}
    mine = made("mine", budget={"population": "10n", "evaluations": "1000n"}, **keys)
    scores = merge([mine, "published:showdown"], tmp_path / "both")
    assert "use the 2 of 30 instances" in scores.notes[0]
    assert scores.tables["ranks"][["algorithm", "instances"]].values.tolist()[0] == ["burn-nlp", 2]
    result = verify(scores.folder)
    assert (result.faults, result.runs, result.unflown) == ([], 2, 1170)


def published_copy(folder, target, dropped):
    """As a publication that left out these columns."""
    shutil.copytree(folder, target, ignore=shutil.ignore_patterns("runs"))
    stored(folder).drop(columns=dropped).to_parquet(target / "run-figures.parquet")
    return target


def test_runs_without_traces_and_fronts_are_left_out_and_not_scored_as_misses(made, tmp_path):
    mine, theirs = made("mine", algorithms=["pso"]), made("theirs", algorithms=["ga"])
    bare = published_copy(
        theirs, tmp_path / "bare", ["x", "front", "trace_evaluations", "trace_objective"]
    )
    whole, scores = (
        merge([mine, theirs], tmp_path / "whole").tables,
        merge([mine, bare], tmp_path / "both"),
    )
    tables = scores.tables
    pd.testing.assert_frame_equal(tables["gamma"], whole["gamma"])
    for name in "ert", "ecdf":
        expected = whole[name].query("algorithm == 'pso'").reset_index(drop=True)
        pd.testing.assert_frame_equal(tables[name], expected)
    pd.testing.assert_frame_equal(
        tables["pareto"].reset_index(drop=True), score(mine).tables["pareto"]
    )
    assert "mconv" not in set(tables["success"].query("algorithm == 'ga'")["criterion"])
    cells = tables["instances"].query("algorithm == 'ga'")
    assert np.isnan(cells[["p_fs", "p_fs_mconv", "mean_hypervolume"]].to_numpy(float)).all()
    assert "The ERT and the ECDF leave out the 4 that have no trace" in " ".join(scores.notes)

    alone = merge([bare], tmp_path / "alone")
    assert "pareto" not in alone.tables
    assert cli("verify", alone.folder).stdout.startswith(
        "4 published runs have no vectors and cannot"
    )
    with pytest.raises(InputError, match="without their traces"):
        export(alone.folder, "ioh", tmp_path / "ioh")
    assert "4 published runs (ga)" in report(scores.folder).read_text()
    assert {path.parent.name for path in export(scores.folder, "ioh", tmp_path / "ioh")} >= {
        "1-pso"
    }
    assert not (tmp_path / "ioh" / "2-ga").exists()
    again = merge([alone.folder, theirs], tmp_path / "again")
    assert fingerprint(again.folder) == fingerprint(theirs)


def test_two_objectives_need_their_fronts(tmp_path):
    bare = published_copy(RELEASED / "transfer" / "stored", tmp_path / "bare", ["front", "front_x"])
    with pytest.raises(InputError, match="published without their fronts"):
        merge([bare], tmp_path / "out")


def test_the_published_campaigns_are_listed_and_out_of_harms_way(tmp_path, monkeypatch):
    assert "seed 1: 100 instances × 10 runs of hsaea" in available()["published"]["published:paper"]
    with pytest.raises(InputError, match="did you mean 'paper'"):
        merge("published:papre", tmp_path / "out")
    for place in "published:paper", PUBLISHED / "paper":
        with pytest.raises(InputError, match="orbitbench merge"):
            score(place)
    with pytest.raises(InputError, match="kept for the published campaigns"):
        run(campaign_file(tmp_path), PUBLISHED / "paper")
    monkeypatch.chdir(ROOT)
    folder = load_parts(campaign_file(tmp_path, name="published")).output_folder(None)
    assert folder.parts == ("results", "published-campaign")


def test_the_lowest_best_known_value_is_kept(finished, finished_once, tmp_path):
    edit_instances(finished, "best_known", lambda values: values + np.array([1.0, -1.0]))
    expected = pd.read_parquet(finished_once / "instances.parquet")["best_known"] - [0.0, 1.0]
    for out, sources in ("a", [finished, finished_once]), ("b", [finished_once, finished]):
        merge(sources, tmp_path / out)
        kept = pd.read_parquet(tmp_path / out / "instances.parquet")["best_known"]
        assert kept.tolist() == expected.tolist()


def test_the_copy_with_its_trace_is_kept_whichever_comes_first(finished, tmp_path):
    traced = stored(finished).assign(x=None, published="one")
    bare = shutil.copytree(finished, tmp_path / "bare")
    for folder, runs in (finished, traced), (bare, traced.assign(trace_objective=None)):
        forget_runs(folder)
        runs.to_parquet(folder / "runs" / "all.parquet")
    merge([bare, finished], tmp_path / "both")
    assert stored(tmp_path / "both")["trace_objective"].notna().all()


def test_the_draft_of_a_killed_merge_does_not_block_the_next(finished, tmp_path):
    (tmp_path / "both" / f".draft-{'0' * 32}" / "runs").mkdir(parents=True)
    assert merge(finished, tmp_path / "both").done == 8
    assert not list((tmp_path / "both").glob(".draft*"))
    with drafted(tmp_path / "live", "campaign.json"), pytest.raises(InputError, match="holds some"):
        merge(finished, tmp_path / "live")
