"""What must hold on any campaign, tried on seeded random ones."""

import copy

import numpy as np
import pandas as pd
import pytest

from orbitbench.campaign.analysis.duels import Duels
from orbitbench.campaign.analysis.pairwise import pair_test
from orbitbench.campaign.analysis.ranking import ranks_by_instance
from orbitbench.campaign.analysis.results import CELL
from orbitbench.campaign.analysis.success import effective_runs, wilson
from orbitbench.campaign.analysis.tables import analyse, scored_runs
from synthetic import (
    FAILED,
    PENALISED,
    PLAIN,
    TWO,
    WITH_REFERENCE,
    WITH_TARGET,
    Infeasible,
    results_of,
)

KINDS = {
    "penalised": PENALISED,
    "reference": WITH_REFERENCE,
    "plain": PLAIN,
    "target": WITH_TARGET,
    "two": TWO,
}
any_kind = pytest.mark.parametrize("goal", KINDS.values(), ids=KINDS)
IDEAL = [[1.0, 2.0], [2.0, 1.0]]


def outcome(rng, goal):
    """In quarters, so that ties are common."""
    luck, value = rng.random(), int(rng.integers(1, 24)) / 4
    if luck < 0.12:
        return FAILED
    if goal is TWO:
        return [] if luck < 0.25 else (np.array(IDEAL) + rng.integers(0, 8, 2) / 4).tolist()
    return Infeasible(value, int(rng.integers(1, 4)) / 2) if luck < 0.25 else value


def campaign(rng, goal, labels, instances, runs=3):
    return {
        label: [[outcome(rng, goal) for _ in range(runs)] for _ in range(instances)]
        for label in labels
    }


def worsened(rng, before):
    luck = rng.random()
    if luck < 0.35 or before in (FAILED, []):
        return FAILED
    if isinstance(before, list):
        return [] if luck < 0.5 else (np.array(before) + 0.25).tolist()
    if isinstance(before, Infeasible):
        return Infeasible(before.objective + 0.25, before.violation + 0.5)
    return Infeasible(before) if luck < 0.5 else before + int(rng.integers(1, 9)) / 4


def cells_of(outcomes, goal):
    results = results_of(outcomes, goal)
    runs = scored_runs(results)[0]
    ranks = ranks_by_instance(results, runs).reset_index()
    return ranks.merge(runs.groupby(CELL)["success"].mean().rename("success_rate").reset_index())


def before_and_after(goal, anchor):
    """Each of 400 instances is a campaign of its own, in which some runs of `a` get worse."""
    rng = np.random.default_rng(1)
    before = campaign(rng, goal, "abc", 400)
    if anchor:
        before["anchor"] = [[IDEAL if goal is TWO else 0.25]] * 400
    after = copy.deepcopy(before)
    after["a"] = [[worsened(rng, r) if rng.random() < 0.5 else r for r in c] for c in before["a"]]
    return (
        cells_of(outcomes, goal).query("algorithm == 'a'").set_index("instance").sort_index()
        for outcomes in (before, after)
    )


@pytest.mark.parametrize("kind", ["penalised", "reference", "plain", "target"])
def test_worse_runs_never_improve_a_rank(kind):
    before, after = before_and_after(KINDS[kind], anchor=False)
    assert (after["rank"] >= before["rank"]).all()
    assert (after["rank"] > before["rank"]).sum() > 40


@any_kind
def test_worse_runs_never_improve_success_or_rank_while_the_best_result_stands(goal):
    """γ and hypervolume are measured from the best result. Losing that moves the goal for all."""
    before, after = before_and_after(goal, anchor=True)
    assert (after["rank"] >= before["rank"]).all()
    assert (after["success_rate"] <= before["success_rate"]).all()
    assert (after["success_rate"] < before["success_rate"]).any()


@any_kind
def test_names_and_order_change_no_score(goal):
    outcomes = campaign(np.random.default_rng(2), goal, "abcd", 15)
    names = {"c": "ga", "a": "zz", "d": "b", "b": "a"}
    one = analyse(results_of(outcomes, goal), control="c").tables
    other = analyse(
        results_of({new: outcomes[old] for old, new in names.items()}, goal), "ga"
    ).tables
    assert one.keys() == other.keys()
    for name in one.keys() - {"notes", "pairwise"}:
        tables = one[name].replace({"algorithm": names}), other[name]
        pd.testing.assert_frame_equal(*map(_without_times_in_order, tables), obj=name)
    assert _pairs(one["pairwise"].replace(names)) == _pairs(other["pairwise"])


def _without_times_in_order(table):
    table = table.drop(columns=table.filter(regex="seconds|relative_|corrected_for").columns)
    order = [key for key in ("algorithm", "instance") if key in table]
    return table.sort_values(order, kind="stable").reset_index(drop=True)


def _pairs(table):
    rows = [(r.first, r.second, r.wins, r.effect_size, r.p_value) for r in table.itertuples()]
    rows += [(r.second, r.first, r.losses, -r.effect_size, r.p_value) for r in table.itertuples()]
    return sorted(rows)


@any_kind
def test_two_copies_of_an_algorithm_seldom_differ_significantly(goal):
    """Of 100 campaigns of 8 instances, 11 are within chance of 5% (one-sided, at 1%)."""
    results = results_of(campaign(np.random.default_rng(3), goal, "ab", 100 * 8, runs=2), goal)
    duels = Duels(results, scored_runs(results)[0], goal.measure)
    verdicts = [pair_test(duels, own, 0, 1)[1] < 0.05 for own in np.arange(800).reshape(100, 8)]
    assert np.sum(verdicts) <= 11


@pytest.mark.parametrize(("instances", "likeness"), [(8, 0.3), (30, 0.3), (30, 3.0), (30, 300.0)])
def test_an_interval_holds_the_true_probability_though_runs_on_an_instance_are_alike(
    instances, likeness
):
    rng, counts, held, naive = np.random.default_rng(4), np.full(instances, 10), 0, 0
    for _ in range(500):
        hits = rng.binomial(10, rng.beta(0.3 * likeness, 0.7 * likeness, instances))
        worth = effective_runs(hits, counts)
        low, high = wilson(hits.mean() / 10 * worth, worth)
        held += low <= 0.3 <= high
        low, high = wilson(hits.sum(), counts.sum())
        naive += low <= 0.3 <= high
    assert 0.93 <= held / 500 <= 0.99
    assert naive / 500 < 0.8 or likeness > 100
