"""A budget of seconds: how runs end, repeat, verify and are scored."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from orbitbench.campaign import InputError, debug, optimise, plan, score, verify
from orbitbench.campaign.analysis.tables import analyse
from orbitbench.campaign.execution.timing import Timer
from orbitbench.campaign.inputs.settings import BudgetSettings
from orbitbench.core import BoxProblem
from orbitbench.core.fast.clock import search_clock
from support import own_campaign, stored, stored_here, tamper
from synthetic import FAILED, WITH_REFERENCE, results_of

KEYS = {"algorithms": ["lshade", "own.py:steady"], "runs": 1, "instances": {"count": 1}}


@pytest.fixture(scope="module")
def timed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("timed")
    path = own_campaign(folder, **KEYS, budget={"population": 8, "seconds": 0.2})
    return stored_here(path, folder / "out")


def test_a_search_ends_with_the_call_in_which_its_time_runs_out(monkeypatch):
    calls = []
    monkeypatch.setattr(search_clock, "_source", lambda: float(len(calls)))
    problem = BoxProblem([0], [1], lambda x: calls.append(0) or np.full(len(x), -len(calls)))
    found = optimise(problem, "ga", seconds=99.5, population=4)  # by default it has 20 generations
    assert (len(calls), found.seconds, found.stopped_at) == (100, 100, found.evaluations)
    assert found.trace_seconds.tolist() == (-found.trace.objective).tolist()
    assert optimise(problem, "ga", seconds=99.5, evaluations=40).stopped_at is None


@pytest.mark.parametrize("seconds", [0, -1, np.nan, np.inf, "1n"])
def test_seconds_must_be_a_time(seconds):
    with pytest.raises(InputError, match="seconds"):
        optimise(BoxProblem([0], [1], np.ravel), "ga", seconds=seconds)


def test_debug_repeats_a_stored_run_on_a_machine_of_any_speed(timed, monkeypatch):
    runs, source = stored(timed), search_clock._source
    assert runs["stopped_at"].isna().tolist() == [False, True]
    for run, pace in zip(runs.itertuples(), (0.1, 1e6), strict=True):
        monkeypatch.setattr(search_clock, "_source", lambda pace=pace: pace * source())
        found = debug(timed, run.algorithm)
        assert (found.evaluations, found.x.tolist()) == (run.evaluations, run.x.tolist())


def test_it_verifies_and_is_scored(timed):
    assert not verify(timed).faults
    scores = score(timed)
    hit = scores.tables["ert"].query("successes > 0")
    assert len(hit) and hit["ert_seconds"].between(0, stored(timed)["seconds"].max()).all()
    assert any("Runs ended after 0.2 s" in note for note in scores.notes)


@pytest.mark.parametrize(
    ("column", "change", "words"),
    [
        ("stopped_at", lambda count: None, "but such a run takes"),
        ("stopped_at", lambda count: count - 1, "stopped_at is stored as"),
        ("seconds", lambda seconds: 0.19, "had not used up"),
        ("trace_seconds", lambda times: times[::-1], "do not rise"),
        ("trace_seconds", lambda times: times[1:], "one for each point"),
    ],
)
def test_verify_notices_wrong_times_and_counts(timed, tmp_path, column, change, words):
    folder = shutil.copytree(timed, tmp_path / "copy")
    tamper(folder, lambda row: row.update({column: change(row[column])}))
    assert any(words in fault for fault in verify(folder).faults)


def test_other_seconds_are_another_budget_but_another_checkpoint_interval_is_not(timed, tmp_path):
    folder, budget = shutil.copytree(timed, tmp_path / "copy"), {"population": 8, "seconds": 0.2}
    stored_here(
        own_campaign(tmp_path, **KEYS, budget=budget, execution={"checkpoint_s": 5}), folder
    )
    assert stored(folder)["seconds"].tolist() == stored(timed)["seconds"].tolist()
    with pytest.raises(InputError, match=r"budget\.seconds is 0\.3"):
        stored_here(own_campaign(tmp_path, **KEYS, budget=budget | {"seconds": 0.3}), folder)


@pytest.mark.parametrize("cpus", [["a", "a"], ["a", "b"], ["a + b", "a + b"]])
def test_time_to_target_charges_misses_and_failures_and_mixed_processors_are_named(cpus):
    hit = {"objective": 1.0, "trace_seconds": [0.5, 2.0], "seconds": 10.5, "cpu": cpus[0]}
    miss = {"objective": 3.0, "trace_seconds": [0.5, 4.0], "seconds": 10.25, "cpu": cpus[1]}
    results = results_of({"a": [[hit, miss, FAILED]]}, WITH_REFERENCE)
    campaign = results.campaign.model_copy(update={"budget": BudgetSettings(seconds=10)})
    analysis = analyse(replace(results, campaign=campaign))
    assert set(analysis.tables["ert"]["ert_seconds"]) == {2.0 + 10.25 + 10}
    assert set(analysis.tables["ert"]["ert_evaluations"]) == {40 + 100 + 100}
    assert ("neither results" in analysis.notes.get("hardware", "")) == (cpus != ["a", "a"])


def test_a_plan_counts_each_run_at_its_seconds(tmp_path, monkeypatch):
    monkeypatch.setattr(Timer, "try_cost", lambda self, specs: None)
    monkeypatch.setattr(
        Timer, "estimate", lambda self, specs, limits, share: np.divide(limits, 1e3)
    )
    found = plan(own_campaign(tmp_path, **KEYS, budget={"population": 8, "seconds": 90}))
    assert (found.longest_run_s, found.core_hours) == (90, pytest.approx(180 / 3600))
    assert found.evaluations == pytest.approx(2 * 90_000, abs=2)
