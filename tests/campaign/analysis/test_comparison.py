"""Algorithms against a control, and a choice of algorithms."""

import itertools
import shutil
from math import inf, nan

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from orbitbench.campaign.analysis.exact_tests import Pool, rank_sum_p
from orbitbench.campaign.analysis.scoring import analyse_store
from orbitbench.campaign.analysis.tables import analyse
from orbitbench.campaign.analysis.view import View
from orbitbench.campaign.store.folder import Store
from support import RELEASED
from synthetic import FAILED, PENALISED, PLAIN, TWO, Infeasible, results_of

LOW, MIDDLE, HIGH = ([start + k for k in range(5)] for start in (1.0, 11.0, 21.0))
NEAR, FAR, FARTHER = [[1.0, 2.0], [2.0, 1.0]], [[5.0, 5.0]], [[7.0, 7.0]]


def compared(outcomes, goal=PLAIN, control="c"):
    results = results_of(outcomes, goal)
    return analyse(results, control).tables["comparison"]


def marks(table):
    return "".join(table["versus_control"].fillna("."))


def test_a_table_worked_by_hand():
    """Five runs fall among ten in 252 ways, of which 2 are sweeps, and 4 at most a swap from one."""
    table = compared(
        {"a": [LOW, [1.0, 2.0, 3.0, 4.0, 11.5]], "c": [MIDDLE] * 2, "z": [HIGH, MIDDLE]}
    )
    assert table["mean"].tolist() == pytest.approx([3, 13, 23, 4.3, 13, 13])
    assert table["median"].tolist() == [3, 13, 23, 3, 13, 13]
    assert table["sd"][0] == pytest.approx(2.5**0.5)
    assert (252 * table["p_value"]).tolist() == pytest.approx([2, nan, 2, 4, nan, 252], nan_ok=True)
    assert (252 * table["p_holm"]).tolist() == pytest.approx([8, nan, 8, 8, nan, 252], nan_ok=True)
    assert marks(table) == "+.−+.≈"
    assert table["best"].tolist() == [True, False, False] * 2
    assert set(table["note"]) == {""}


def test_the_correction_is_over_the_whole_table_and_a_note_says_when_nothing_can_show():
    assert marks(compared({"c": [MIDDLE] * 6, "a": [LOW] * 6})) == ".+" * 6  # 12/252 < 0.05
    analysis = analyse(results_of({"c": [MIDDLE] * 7, "a": [LOW] * 7}, PLAIN))
    assert marks(analysis.tables["comparison"]) == ".≈" * 7
    assert "7 tests, it takes 6 runs" in analysis.notes["comparison"]


@pytest.mark.parametrize(
    ("goal", "best_first"),
    [
        (PLAIN, [1e9, Infeasible(0.5, 0.1), Infeasible(0.1, 2.0), Infeasible(0.0, None), FAILED]),
        (PENALISED, [Infeasible(2.0), 2.5, 4.0, Infeasible(5.0), FAILED]),
        (TWO, [NEAR, FAR, FARTHER, [], FAILED]),
    ],
)
def test_tests_follow_the_order_of_outcomes(goal, best_first):
    outcomes = {f"a{k}": [[outcome] * 5] for k, outcome in enumerate(best_first)}
    assert marks(compared(outcomes, goal, "a1")) == "+.−−−"
    table = compared(outcomes, goal, "a3")
    assert marks(table) == "+++.−"
    assert table["best"].tolist() == [True, False, False, False, False]


def test_one_crash_forfeits_the_bold_and_the_plus():
    table = compared(
        {"c": [[5.0] * 12], "a": [[1.0] * 11 + [FAILED]], "b": [[Infeasible(0.0)] * 12]}
    )
    assert table["p_holm"][1] < 0.001
    assert marks(table) == ".≈−"
    counts = table[["runs", "failures", "infeasible"]].to_numpy().tolist()
    assert counts == [[12, 0, 0], [11, 1, 0], [12, 0, 12]]
    assert (table["mean"].tolist(), table["median"].tolist()) == ([5, inf, inf], [5, 1, inf])
    assert table["best"].tolist() == [True, False, False]
    fronts = compared({"c": [[[[1.9, 1.9]]] * 12, [[]]], "a": [[NEAR] * 11 + [FAILED], [[]]]}, TWO)
    assert fronts["mean"][1] > fronts["mean"][0]
    assert fronts["best"].tolist() == [True, False, False, False]


def test_equal_means_share_the_bold_and_a_missing_control_gives_no_test():
    table = compared({"a": [[0.1, 0.2, 0.3], LOW], "c": [[0.3, 0.2, 0.1]]})
    assert (marks(table), table["best"].all()) == ("≈..", True)


def pool_of(first, second):
    values = np.concatenate([first, second])
    return Pool(np.sign(values - values[:, None]).sum(axis=1).astype(int), len(first))


def every_lead(pool):
    return np.array([sum(sample) for sample in itertools.combinations(pool.scores, pool.first)])


def test_p_values_are_those_of_counting_every_sample_and_of_scipy():
    rng = np.random.default_rng(0)
    for sizes in rng.integers(1, 6, (40, 2, 2)):
        one, other = (pool_of(*(rng.integers(0, 5, size) for size in pair)) for pair in sizes)
        assert rank_sum_p([one]) == pytest.approx(np.mean(abs(every_lead(one)) >= abs(one.lead)))
        sums = abs(every_lead(one)[:, None] + every_lead(other))
        assert rank_sum_p([one, other]) == pytest.approx(
            np.mean(sums >= abs(one.lead + other.lead))
        )
    for method, size in ("exact", 25), ("asymptotic", 200):
        expected = stats.mannwhitneyu(*(values := rng.random((2, size))), method=method).pvalue
        assert rank_sum_p([pool_of(*values)]) == pytest.approx(expected)
    rare = pool_of([0, 1, 1], [1] * 10 + [0] * 990)  # far from normal, and still exact
    assert rank_sum_p([rare]) == pytest.approx(stats.hypergeom.sf(1, 1003, 12, 3))


def test_equal_algorithms_seldom_differ():
    rng, kinds = np.random.default_rng(1), [*LOW, Infeasible(0.0), FAILED]
    draws = rng.integers(len(kinds), size=(2, 300, 8))
    outcomes = {
        k: [[kinds[i] for i in cell] for cell in d] for k, d in zip("ca", draws, strict=True)
    }
    table = compared(outcomes)
    for level in 0.05, 0.25:
        assert level / 3 < (table["p_value"].dropna() <= level).mean() < level + 0.03
    assert set(marks(table)) == {".", "≈"}


@pytest.mark.parametrize(
    ("goal", "table", "outcomes"),
    [(PENALISED, "gamma", [2.0, 2.5, 2.75]), (TWO, "pareto", [NEAR, FAR, FARTHER])],
)
def test_the_chosen_rank_among_themselves_and_keep_their_scores(goal, table, outcomes):
    cells = {label: [[outcome, FAILED]] for label, outcome in zip("abc", outcomes, strict=True)}
    results = results_of(cells, goal)
    whole, part = analyse(results), analyse(results.only(["c", "b"]))
    expected = whole.tables[table].query("algorithm != 'a'").reset_index(drop=True)
    pd.testing.assert_frame_equal(part.tables[table], expected)
    assert part.tables["instances"]["rank"].tolist() == [1, 2]
    assert (part.control, "only" in whole.notes) == ("b", False)
    assert "2 of the campaign's 3" in part.notes["only"]


def test_the_control_joins_the_chosen(tmp_path):
    store = Store(shutil.copytree(RELEASED / "sweep" / "stored", tmp_path / "out"))
    labels = [entry.label for entry in store.campaign.algorithms]
    results, analysis, _ = analyse_store(store, View([labels[1]], labels[3]))
    assert (results.labels, analysis.control) == (labels[1::2], labels[3])
    assert analyse_store(store, View(labels[2], "pso"))[1].control == labels[2]
