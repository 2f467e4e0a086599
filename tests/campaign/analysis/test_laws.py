"""The laws of docs/reference/statistics.md, on seeded random campaigns."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from orbitbench.campaign.analysis.duels import Duels
from orbitbench.campaign.analysis.pairwise import pair_test
from orbitbench.campaign.analysis.tables import analyse
from orbitbench.campaign.reporting.printed import printed_table
from synthetic import FAILED, PLAIN, TWO, WITH_REFERENCE, WITH_TARGET, Infeasible, results_of

pytestmark = pytest.mark.long

SEEDS = range(3)


def campaign(rng, runs, instances=10, fronts=False, bad=0.15):
    """`runs` has a count for each label. How good an algorithm is differs between instances."""

    def outcome(level):
        if (luck := rng.random()) < bad:
            return FAILED if luck < bad / 2 else [] if fronts else Infeasible(1.0, rng.random())
        if fronts:
            return sorted((level + rng.random((rng.integers(1, 4), 2))).tolist())
        return float(level[0] + rng.random())

    levels = {label: 1 + rng.random((instances, 2)) for label in runs}
    return {k: [[outcome(at) for _ in range(runs[k])] for at in levels[k]] for k in runs}


def changed(outcomes, change):
    """`change(label, instance, value)` of every objective, or of every front as an array."""

    def one(label, place, outcome):
        if isinstance(outcome, list) and outcome:
            return change(label, place, np.array(outcome)).tolist()
        return float(change(label, place, outcome)) if isinstance(outcome, float) else outcome

    return {
        label: [[one(label, k, outcome) for outcome in cell] for k, cell in enumerate(cells)]
        for label, cells in outcomes.items()
    }


def tables_of(outcomes, goal, **options):
    return analyse(results_of(outcomes, goal), **options).tables


def pair(tables, first, second):
    """Its effect size in favour of `first`, and its p."""
    for row in tables["pairwise"].itertuples():
        if {row.first, row.second} == {first, second}:
            return row.effect_size * (1 if row.first == first else -1), row.p_value


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("goal", [PLAIN, TWO])
def test_1_no_unit_or_offset_changes_a_rank_or_a_p(goal, seed):
    rng = np.random.default_rng(seed)
    outcomes = campaign(rng, {"a": 3, "b": 3, "c": 4}, fronts=goal is TWO)
    shape = (10, 2) if goal is TWO else 10
    units, offsets = 10.0 ** rng.integers(-9, 9, shape), rng.uniform(-100, 100, shape)
    before = tables_of(outcomes, goal)
    after = tables_of(changed(outcomes, lambda _, k, j: units[k] * (j + offsets[k])), goal)
    for name, columns in (
        ("instances", ["rank"]),
        ("ranks", ["algorithm", "mean_rank", "friedman_p"]),
        ("pairwise", ["first", "wins", "ties", "effect_size", "p_value", "p_holm"]),
        ("comparison", ["best", "p_value", "p_holm", "versus_control"]),
    ):
        pd.testing.assert_frame_equal(after[name][columns], before[name][columns], obj=name)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("goal", [PLAIN, WITH_REFERENCE, TWO])
def test_2_results_within_the_tolerance_are_tied(goal, seed):
    rng = np.random.default_rng(seed)
    (cells,) = campaign(rng, {"a": 1}, fronts=goal is TWO, bad=0).values()
    twins = {label: [cell * 5 for cell in cells] for label in "ab"}
    tables = tables_of(changed(twins, lambda k, _, j: j * (1 + 1e-13 * (k == "b"))), goal)
    assert set(tables["instances"]["rank"]) == {1.5}
    assert (pair(tables, "a", "b"), tables["pairwise"]["ties"][0]) == ((0, 1), 10)
    assert (tables["comparison"]["best"].all(), tables["comparison"]["p_value"].min()) == (True, 1)
    tables = tables_of(changed(twins, lambda k, _, j: j * (1 + 1e-6 * (k == "b"))), goal)
    assert (tables["ranks"]["mean_rank"].tolist(), pair(tables, "a", "b")[0]) == ([1, 2], 1)


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: Infeasible(1.0) if rng.random() < 0.08 else rng.random(),
        lambda rng: FAILED if rng.random() < 0.03 else 1.0,
        lambda rng: rng.pareto(0.7),
    ],
    ids=["infeasible", "solved or failed", "heavy tail"],
)
def test_3_an_algorithm_seldom_differs_from_itself(draw):
    """Of 100 campaigns of 2 runs against 12, 11 are within chance of 5% (one-sided, at 1%)."""
    rng, runs = np.random.default_rng(0), {"few": 2, "many": 12}
    outcomes = {k: [[draw(rng) for _ in range(n)] for _ in range(2000)] for k, n in runs.items()}
    assert sum(p < 0.05 for p in chances(outcomes, 20)) <= 11
    three = {label: cells[:20] for label, cells in outcomes.items()} | {
        "more": outcomes["many"][20:40]
    }
    assert "equal numbers of runs" in tables_of(three, PLAIN)["ranks"]["note"][0]


def chances(outcomes, instances):
    """The p of each campaign, which is a stretch of so many instances."""
    results = results_of(outcomes, PLAIN)
    duels, places = Duels(results, results.runs, "objective"), np.arange(len(results.cases))
    return [pair_test(duels, own, 0, 1)[1] for own in places.reshape(-1, instances)]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("goal", [PLAIN, WITH_REFERENCE, WITH_TARGET, TWO])
def test_4_a_third_algorithm_changes_no_test_of_two_others(goal, seed):
    rng = np.random.default_rng(seed)
    two = changed(campaign(rng, {"a": 3, "b": 3}, fronts=goal is TWO), lambda *v: v[2] - 0.9)
    (cells,) = campaign(rng, {"c": 3}, fronts=goal is TWO).values()
    stretch = np.array([0.01, 30.0]) if goal is TWO else 0.1
    third = changed({"c": cells[: 10 - seed]}, lambda _, k, j: j * stretch)
    alone, joined = tables_of(two, goal), tables_of(two | third, goal)
    assert pair(joined, "a", "b") == pair(alone, "a", "b")
    tests = (t["comparison"].query("algorithm == 'b'")["p_value"] for t in (alone, joined))
    assert next(tests).tolist()[: 10 - seed] == next(tests).tolist()[: 10 - seed]


@pytest.mark.parametrize("seed", SEEDS)
def test_5_p_is_that_of_counting_every_way_to_turn_the_instances(seed):
    cells = np.random.default_rng(seed).integers(0, 4, (2, 17, 2)).astype(float)
    cells[1] += 0.5 * seed
    margins = np.sign(cells[1][:, :, None] - cells[0][:, None, :]).mean(axis=(1, 2))
    ranks = stats.rankdata(np.abs(margins[margins != 0]))
    sums = np.abs(np.array(list(itertools.product((-1, 1), repeat=len(ranks)))) @ ranks)
    expected = np.mean(sums >= abs(ranks @ np.sign(margins[margins != 0])))
    tables = tables_of(dict(zip("ab", cells.tolist(), strict=True)), PLAIN)
    assert pair(tables, "a", "b")[1] == pytest.approx(expected, rel=1e-12)


def test_5_eleven_equal_wins_to_three_are_not_significant():
    tables = tables_of({"a": [[1.0]] * 14, "b": [[2.0]] * 11 + [[0.0]] * 3}, PLAIN)
    assert pair(tables, "a", "b")[1] == pytest.approx(stats.binomtest(3, 14).pvalue)


def test_5_a_table_says_what_it_is_corrected_for_and_a_control_narrows_that():
    results = results_of({label: [[float(k)]] * 8 for k, label in enumerate("abcd")}, PLAIN)
    for analysis, tests, words in (
        (analyse(results), 6, "6 tests of all pairs"),
        (analyse(results, "c"), 3, "3 tests against c"),
        (analyse(results.only("ab")), 1, "1 test of all pairs, among the 2 chosen of 4 algorithms"),
    ):
        table = analysis.tables["pairwise"]
        assert table["p_holm"].dropna().tolist() == pytest.approx([tests * 2 / 2**8] * tests)
        assert table["significant"].sum() == tests
        assert words in printed_table("pairwise", table).caption
        assert words in analysis.notes["certainty"]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("goal", [PLAIN, WITH_REFERENCE, WITH_TARGET])
def test_6_a_run_that_gets_worse_never_helps(goal, seed):
    """Pairs of copies, of which the second has some worse runs, meet one rival."""
    rng = np.random.default_rng(seed)
    outcomes = campaign(rng, {"rival": 4} | {f"a{k}": 2 + k % 3 for k in range(8)}, bad=0.3)
    outcomes = changed(outcomes, lambda *v: v[2] - 0.9)

    def worse(outcome):
        if rng.random() < 0.9:
            return outcome
        return (
            outcome + rng.random() if isinstance(outcome, float) and rng.random() < 0.5 else FAILED
        )

    for k in range(8):
        outcomes[f"b{k}"] = [list(map(worse, cell)) for cell in outcomes[f"a{k}"]]
    tables = tables_of(outcomes, goal)
    ranks = tables["instances"].pivot(index="instance", columns="algorithm", values="rank")
    wins = tables["instances"].pivot(
        index="instance", columns="algorithm", values="win_probability"
    )
    for before, after in ((f"a{k}", f"b{k}") for k in range(8)):
        assert (ranks[after] >= ranks[before]).all()
        assert (wins[after] <= wins[before]).all()
        assert pair(tables, after, "rival")[0] <= pair(tables, before, "rival")[0]
