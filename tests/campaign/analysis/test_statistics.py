import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from orbitbench.campaign.analysis.exact_tests import holm, signed_rank_test
from orbitbench.campaign.analysis.statistics import sample_size_table
from orbitbench.campaign.analysis.success import effective_runs, wilson
from orbitbench.campaign.analysis.tables import analyse
from orbitbench.campaign.inputs.settings import ScoreSettings
from orbitbench.campaign.reporting.terminal import headline
from synthetic import FAILED, PLAIN, TWO, change_case, results_of


def sweep(instances):
    """a beats b beats c on every instance, by margins that all differ."""
    steps = {"c": 0.02, "a": 0.0, "b": 0.01}
    return analyse(
        results_of({k: [[2 + v * (i + 1)] for i in range(instances)] for k, v in steps.items()})
    )


def test_a_clean_sweep_in_closed_form():
    analysis = sweep(8)
    ranks, pairs = analysis.tables["ranks"], analysis.tables["pairwise"]
    assert ranks.set_index("algorithm")["mean_rank"].to_dict() == {"a": 1, "b": 2, "c": 3}
    assert (ranks["friedman_statistic"][0], ranks["friedman_p"][0]) == pytest.approx(
        (16, math.exp(-8))
    )
    assert pairs["p_value"].tolist() == pytest.approx([2 / 2**8] * 3)
    assert pairs["p_holm"].tolist() == pytest.approx([6 / 2**8] * 3)
    assert pairs["effect_size"].tolist() == [1, 1, 1]
    assert analysis.notes["certainty"].startswith("a is significantly better than every other")
    assert "had equal evaluations" in analysis.notes["evaluations"]


def test_too_few_instances_are_said_and_not_tested():
    analysis = sweep(5)
    assert analysis.tables["pairwise"]["p_value"].isna().all()
    assert "too few instances" in analysis.notes["certainty"]
    assert "too few for any" in sweep(6).notes["certainty"]


def test_equal_algorithms_tie():
    analysis = analyse(results_of({label: [[2.0]] * 7 for label in "abc"}))
    assert analysis.tables["pairwise"]["p_holm"].tolist() == [1, 1, 1]
    assert analysis.tables["ranks"]["friedman_p"][0] == 1
    assert "tie for first" in analysis.notes["winner"]


def test_unequal_evaluations_are_said():
    results = results_of({"a": [[2.0]], "b": [[2.5]]})
    results.runs.loc[1, "evaluations"] = 150
    assert "b used up to 1.50 times" in analyse(results).notes["evaluations"]


def test_holm():
    assert holm(np.array([0.01, 0.04, 0.03, 0.005])) == pytest.approx([0.03, 0.06, 0.06, 0.02])


def test_the_bootstrap_interval_is_near_the_normal_one():
    row = sweep(40).tables["bootstrap"].set_index("algorithm").loc["b"]
    half = 1.96 * np.std(0.01 * np.arange(1, 41)) / math.sqrt(40)
    assert row[["low", "mean_gamma", "high"]].tolist() == pytest.approx(
        [0.205 - half, 0.205, 0.205 + half], abs=0.004
    )


def test_expected_running_time_and_its_distribution():
    tables = analyse(results_of({"a": [[2.0, 2.07, 2.9]]})).tables
    ert = tables["ert"].set_index("target")["ert_evaluations"].to_dict()
    assert ert == {0.01: 240, 0.05: 240, 0.1: 90, 0.25: 90}
    ecdf = tables["ecdf"].set_index("evaluations")["fraction"]
    assert (ecdf[32], ecdf[40], ecdf[100]) == (0, 0.5, 0.5)


def test_runs_needed_for_an_error():
    table = sample_size_table(20)
    assert table["error"][0] == pytest.approx(0.219, abs=5e-4)
    assert table.set_index("error")["runs"][[0.15, 0.05]].tolist() == [43, 385]


def gaps(*differences, goal=PLAIN):
    """`a` is better than `b` by each of these in turn."""
    return analyse(
        results_of({"a": [[0.0]] * len(differences), "b": [[d] for d in differences]}, goal)
    )


def margins(*eighths):
    """On each instance, a run of `a` beats so many more of `b`'s eight than it loses to."""
    cells = [[1.0] * max(k, 0) + [-1.0] * max(-k, 0) + [0.0] * (8 - abs(k)) for k in eighths]
    return analyse(
        results_of({"a": [[0.0] * 8] * len(cells), "b": cells}, replace(PLAIN, unit="s"))
    )


def test_a_mixed_wilcoxon_case_by_hand():
    """The losses have the ranks 1 and 3. Of the 256 sets of ranks, 7 sum to 4 or less."""
    analysis = margins(-1, 2, -3, 4, 5, 6, 7, 8, 0)
    pair = analysis.tables["pairwise"].iloc[0]
    assert pair[["first", "second", "wins", "ties", "losses"]].tolist() == ["a", "b", 6, 1, 2]
    assert pair["p_value"] == pytest.approx(2 * 7 / 256)
    assert pair["effect_size"] == pytest.approx((32 - 4) / 36)
    assert pair["win_probability"] == pytest.approx(0.5 + 28 / 8 / 9 / 2)
    assert (pair["median_difference"], pair["significant"]) == (-0.5, False)
    assert analysis.notes["winner"] == "a ranks first by objective: mean rank 1.28 on 9 instances."
    assert analysis.notes["certainty"] == (
        "a is not significantly better than b (p = 0.055), at 0.05 by Wilcoxon tests with Holm's "
        "correction for 1 test of all pairs."
    )
    assert "three algorithms" in analysis.tables["ranks"]["note"][0]


def test_six_instances_are_the_fewest_that_can_decide():
    analysis = gaps(1.0, 2.0, 3.0, 4.0, 5.0, 6.0)
    assert analysis.notes["certainty"].endswith("p ≤ 0.031).")
    assert analysis.tables["pairwise"]["note"][0] == ""
    assert "too few for any" not in gaps(1.0, 2.0, 3.0, 4.0, 5.0, -6.0).notes["certainty"]
    assert gaps(0.0, 0.0, 0.0, 0.0, 0.0, 1.0).tables["pairwise"]["p_value"][0] == 1
    assert gaps(0.0, 0.0, 0.0, 0.0, 1.0, 2.0).tables["pairwise"]["p_value"][0] == 0.5


@pytest.mark.parametrize(("count", "method"), [(40, "exact"), (300, "asymptotic")])
def test_the_signed_rank_test_is_scipys(count, method):
    values = np.random.default_rng(0).normal(0.2, 1, count)
    assert signed_rank_test(values)[1] == pytest.approx(
        stats.wilcoxon(values, method=method).pvalue
    )


def test_a_leader_by_rank_that_the_test_puts_behind_is_said_to_be():
    """`b` mostly ends lower, but one wild run spoils its mean."""
    outcomes = {"a": [[2.0] * 5] * 8, "b": [[1.0] * 4 + [99.0]] * 8}
    notes = analyse(results_of(outcomes, PLAIN)).notes
    assert notes["winner"].startswith("a ranks first")
    assert "significantly behind b" in notes["certainty"]
    assert "The tests disagree with the ranks: b beats a." in notes["certainty"]


def test_no_mean_is_taken_across_units():
    outcomes = {"a": [[1.0], [2.0]], "b": [[2.0], [1000.0]]}
    for units, mean in (("kg", "kg"), 1.5), (("kg", "s"), math.nan), ((None, None), math.nan):
        results = results_of(outcomes, PLAIN)
        for name, unit in zip(results.cases, units, strict=True):
            change_case(results, name, goal=replace(PLAIN, unit=unit))
        tables = analyse(results).tables
        means = [tables[name]["mean_objective"][0] for name in ("summary", "bootstrap")]
        assert means == pytest.approx([mean] * 2, nan_ok=True)
        assert tables["pairwise"]["median_difference"].isna()[0] == math.isnan(mean)
        assert tables["bootstrap"]["win_probability"].tolist() == [1, 0]
        assert ("mean J" in headline(tables, PLAIN)) == (mean == 1.5)


def test_the_summary_counts_the_runs_that_its_means_use_and_a_pair_uses_all_that_it_has():
    outcomes = {"mine": [[2.0] * 2], "a": [[2.1] * 3] * 7, "b": [[2.2, 2.2, FAILED]] * 7}
    analysis = analyse(results_of(outcomes))
    counts = analysis.tables["summary"][["instances", "planned", "runs", "failures"]]
    assert counts.to_numpy().tolist() == [[1, 3, 2, 0], [1, 3, 3, 0], [1, 3, 2, 1]]
    assert analysis.tables["pairwise"]["instances"].tolist() == [1, 1, 7]
    assert "The numbers of runs differ" in analysis.notes["certainty"]


def test_a_mixed_friedman_case_by_hand():
    """The sums of ranks are 7, 13 and 16, so χ² = 12 / (6·3·4) · (49 + 169 + 256) − 3·6·4."""
    orders = [(1, 2, 3), (1, 2, 3), (1, 2, 3), (1, 3, 2), (2, 1, 3), (1, 3, 2)]
    outcomes = {label: [[float(o[k])] for o in orders] for k, label in enumerate("abc")}
    ranks = analyse(results_of(outcomes, PLAIN)).tables["ranks"]
    assert (6 * ranks["mean_rank"]).tolist() == pytest.approx([7, 13, 16])
    assert (ranks["friedman_statistic"][0], ranks["friedman_p"][0]) == pytest.approx(
        (7, math.exp(-3.5))
    )


def test_a_higher_hypervolume_wins():
    fronts = {"near": [[[[1.0, 2.0], [2.0, 1.0]]]] * 6, "far": [[[[1.5, 2.0], [2.0, 1.5]]]] * 6}
    analysis = analyse(results_of(fronts, TWO))
    assert analysis.tables["ranks"]["algorithm"].tolist() == ["near", "far"]
    assert analysis.tables["pairwise"]["effect_size"][0] == 1
    assert analysis.tables["pairwise"]["median_difference"][0] == pytest.approx(0.1)


def test_the_runs_that_instances_are_worth():
    tens = np.full(4, 10)
    assert effective_runs(np.array([3]), tens[:1]) == 10
    assert [effective_runs(np.array(h), tens) for h in ([0] * 4, [10] * 4, [10, 10, 0, 0])] == [
        4
    ] * 3
    unsure = (1.959964 / 3.182446) ** 2  # the normal and Student quantiles
    assert effective_runs(np.array([5] * 4), tens) == pytest.approx(40 * unsure)
    # The shares 0.2, 0.2, 0.6 and 0.6 have a variance of 0.16 / 3, and their mean a quarter of it.
    assert effective_runs(np.array([2, 2, 6, 6]), tens) == pytest.approx(0.24 / (0.04 / 3) * unsure)


def test_the_success_table_has_that_interval():
    outcomes = {"a": [[2.0] * 10, [2.0] * 10, [FAILED] * 10, [FAILED] * 10]}
    row = analyse(results_of(outcomes, PLAIN)).tables["success"].iloc[0]
    assert row[["probability", "low", "high", "effective_runs"]].tolist() == pytest.approx(
        [0.5, 0.1500, 0.8500, 4], abs=1e-4
    )


@pytest.mark.parametrize(("hits", "runs"), [(0, 7), (1, 7), (7, 7), (81, 263)])
def test_wilsons_interval_is_scipys(hits, runs):
    assert wilson(hits, runs) == pytest.approx(
        stats.binomtest(hits, runs).proportion_ci(method="wilson")
    )


def test_friedmans_test_allows_for_an_instance_of_ties():
    """Five sweeps and a tie are five sweeps. Ties alone are no evidence."""
    outcomes = {label: [[float(k)]] * 5 + [[9.0]] for k, label in enumerate("cba")}
    ranks = analyse(results_of(outcomes, PLAIN)).tables["ranks"]
    assert ranks["friedman_statistic"][0] == pytest.approx(10)
    ties = analyse(results_of({label: [[2.0]] * 6 for label in "abc"})).tables
    assert (ties["ranks"]["friedman_statistic"][0], ties["pairwise"]["effect_size"][0]) == (0, 0)


def test_where_both_have_failures_fewer_is_the_smaller_win():
    outcomes = {
        "b": [[FAILED, FAILED], [0.0, 0.0]],
        "a": [[FAILED, 1.0], [0.5, 0.5]],
        "c": [[-1.0] * 2] * 2,
    }
    tables = analyse(results_of(outcomes, PLAIN)).tables
    assert tables["ranks"]["algorithm"][0] == "c"
    assert tables["pairwise"].iloc[-1][["first", "effect_size"]].tolist() == [
        "b",
        pytest.approx(1 / 3),
    ]


def test_the_bootstrap_needs_two_instances_and_finite_means():
    outcomes = {"a": [[1.0], [2.0]], "b": [[1.0], [FAILED]]}
    goal = replace(PLAIN, unit="s")
    table = analyse(results_of(outcomes, goal)).tables["bootstrap"]
    assert table.iloc[0, :5].tolist() == ["a", 1.5, 1, 2, 2]
    assert table.loc[1, ["low", "high"]].isna().all()
    assert gaps(1.0, 1.0, 7.0, goal=goal).tables["bootstrap"]["mean_objective"].tolist() == [0, 3]


def test_the_table_of_sample_sizes_is_the_textbooks():
    table = sample_size_table(20)
    assert table["runs"].tolist() == [20, 16, 25, 43, 97, 385, 2401, 9604]
    assert table["this_campaign"].tolist() == [True] + [False] * 7


def test_a_run_at_a_threshold_of_gamma_succeeds_and_one_at_a_threshold_of_fronts_does_not():
    results = results_of({"a": [[2.0, 2.25, 2.5]]})
    scores = ScoreSettings(gamma_thresholds=[0.25], success_gamma=0.25)
    tables = analyse(
        replace(results, campaign=results.campaign.model_copy(update={"scores": scores}))
    ).tables
    assert (tables["success"]["successes"][0], tables["summary"]["success_rate"][0]) == (2, 2 / 3)
    results = results_of({"a": [[[[4.0, 4.0]], [[5.0, 4.0]], [[8.0, 4.0]]]]}, TWO)
    scores = ScoreSettings(mconv_threshold=25, mspr_threshold=25)
    tables = analyse(
        replace(results, campaign=results.campaign.model_copy(update={"scores": scores}))
    ).tables
    assert tables["success"]["successes"].tolist() == [3, 1, 1]
    assert tables["instances"]["p_s_mconv"][0] == pytest.approx(1 / 3)


def test_a_trade_off_that_no_family_declares_is_scored_all_the_same():
    outcomes = {"a": [[{"objective": 2.0, "front": [[1.0, 2.0]]}, 2.0]]}
    assert analyse(results_of(outcomes, PLAIN)).tables["pareto"]["points"].tolist() == [1, 0]


def test_baselines_do_not_make_the_evaluations_unequal():
    results = results_of({label: [[2.0]] for label in ("pso", "ga", "split")})
    counts = [1 if label == "split" else 500 for label in results.finished["algorithm"].to_pylist()]
    place = results.finished.column_names.index("evaluations")
    results = replace(results, finished=results.finished.set_column(place, "evaluations", [counts]))
    note = analyse(results).notes["evaluations"]
    assert "had equal evaluations" in note
    assert "leaves out split" in note
