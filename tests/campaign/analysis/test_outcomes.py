"""Failed, infeasible and capped runs, in every table. J* is 3, and the budget 120 evaluations."""

from math import inf

import pytest

from orbitbench.campaign.analysis.tables import analyse
from synthetic import (
    FAILED,
    PENALISED,
    PLAIN,
    TWO,
    WITH_REFERENCE,
    WITH_TARGET,
    Infeasible,
    change_case,
    results_of,
)

NEAR, FAR, FARTHER = [[1.0, 2.0], [2.0, 1.0]], [[5.0, 5.0]], [[7.0, 7.0]]


def scored(outcomes, goal=PENALISED, **options):
    return analyse(results_of(outcomes, goal, **options))


def by_label(analysis, table, column):
    return analysis.tables[table].set_index("algorithm")[column].to_dict()


def order_of(outcomes, goal):
    """The rank of each, where each is the only run of an algorithm."""
    analysis = scored({f"a{k}": [[outcome]] for k, outcome in enumerate(outcomes)}, goal)
    return analysis.tables["instances"]["rank"].tolist()


INFEASIBLE = [Infeasible(0.5, 0.1), Infeasible(0.1, 2.0), Infeasible(0.0, None)]


@pytest.mark.parametrize(
    ("goal", "best_first"),
    [
        (WITH_REFERENCE, [2.0, 2.5, 4.0, 1e9, *INFEASIBLE, FAILED]),
        (PLAIN, [-2.0, 2.5, 1e9, *INFEASIBLE, FAILED]),
        (PENALISED, [Infeasible(2.0), 2.5, Infeasible(4.0, 9.0), 5.0, Infeasible(1e9), FAILED]),
        (WITH_TARGET, [0.2, 0.7, 1.5, 1e9, *INFEASIBLE, FAILED]),
        (TWO, [NEAR, [[1.9, 1.9]], FAR, FARTHER, [], FAILED]),
    ],
)
def test_the_order_of_outcomes(goal, best_first):
    assert order_of(best_first, goal) == list(range(1, len(best_first) + 1))
    assert order_of(best_first[::-1], goal) == list(range(len(best_first), 0, -1))


def test_equal_outcomes_share_their_ranks():
    assert order_of([FAILED, 4.0, FAILED, 4.0, 2.0], PLAIN) == [4.5, 2.5, 4.5, 2.5, 1]
    successes = [{"objective": j, "penalised_generations": 3.0} for j in (0.2, 0.4)]
    assert order_of(successes, WITH_TARGET) == [1.5, 1.5]


def test_the_capped_mean_comes_before_what_settles_ties():
    outcomes = {"bold": [[2.0, FAILED]], "wild": [[2.2, 1e6]], "dull": [[2.7, 2.7]]}
    analysis = scored(outcomes, WITH_REFERENCE)
    means = {"bold": 0.5, "wild": 0.6, "dull": 0.7}
    assert by_label(analysis, "summary", "mean_gamma") == pytest.approx(means)
    assert by_label(analysis, "summary", "mean_rank") == {"bold": 1, "wild": 2, "dull": 3}
    assert "ties" not in analysis.notes


def test_only_the_runs_beyond_the_cap_settle_a_tie():
    """Both have a mean γ of 2/3, and the same mean J."""
    outcomes = {"a": [[2.0, 3.0, 5.0], [2.0]], "b": [[2.5, 2.5, 5.0], [2.5]]}
    assert scored(outcomes).tables["instances"]["rank"].tolist() == [1.5, 1.5, 1, 2]
    outcomes["b"][0][2] = 4.5
    assert "On 1 instance, algorithms with the same mean γ" in scored(outcomes).notes["ties"]


def test_without_a_cap_fewer_failures_win():
    outcomes = {"a": [[0.0, 0.0, FAILED]], "b": [[9.0] * 3], "c": [[-5.0, FAILED, FAILED]]}
    analysis = scored(outcomes, PLAIN)
    assert by_label(analysis, "summary", "mean_rank") == {"b": 1, "a": 2, "c": 3}
    assert by_label(analysis, "summary", "mean_objective") == {"b": 9, "a": inf, "c": inf}
    assert by_label(analysis, "instances", "best_objective") == {"b": 9, "a": 0, "c": -5}


MIXED = {
    "a": [[2.0, FAILED, 2.07, Infeasible(1.0)], [FAILED] * 4],
    "b": [[2.2, 2.5, 2.8, 5.0], [2.5, 2.5, 2.75, 3.5]],
}


def test_failed_and_infeasible_runs_stay_in_every_denominator():
    analysis = scored(MIXED, WITH_REFERENCE)
    gamma, cells = analysis.tables["gamma"], analysis.tables["instances"]
    assert gamma["run"].tolist() == [0, 1, 2, 3] * 4
    assert gamma["gamma"][:8].tolist() == pytest.approx([0, 1, 0.07, 1, 0.2, 0.5, 0.8, 1])
    assert gamma["gamma_raw"][:4].tolist() == pytest.approx([0, inf, 0.07, inf])
    assert gamma["tau"][:4].tolist() == pytest.approx([1 / 3, -inf, 0.31, -inf])
    assert gamma.index[gamma["failed"]].tolist() == [1, 8, 9, 10, 11]
    assert cells[["runs", "failures"]].values.tolist() == [[3, 1], [4, 0], [0, 4], [4, 0]]
    assert cells["mean_gamma"].tolist() == pytest.approx([0.5175, 0.625, 1, 0.375])
    assert cells["median_gamma"].tolist() == pytest.approx([0.535, 0.65, 1, 0.25])
    assert cells["success_rate"].tolist() == [0.25, 0, 0, 0.5]
    summary = analysis.tables["summary"].set_index("algorithm")
    counts = summary[["planned", "runs", "failures", "instances_at_zero"]]
    assert counts.values.tolist() == [[8, 3, 5, 1], [8, 8, 0, 1]]
    assert summary["mean_gamma"].tolist() == pytest.approx([0.75875, 0.5])
    assert summary["median_gamma"].tolist() == pytest.approx([1, 0.5])
    assert summary["success_rate"].tolist() == [1 / 8, 2 / 8]
    success = analysis.tables["success"].query("algorithm == 'a'")
    assert success["criterion"].tolist() == ["gamma"] * 4 + ["feasible"]
    assert success[["successes", "runs"]].values.tolist() == [[1, 8]] * 2 + [[2, 8]] * 3
    assert success["probability"].tolist() == [1 / 8] * 2 + [2 / 8] * 3


def test_time_to_target_charges_a_failed_run_the_whole_budget():
    tables = scored(MIXED, WITH_REFERENCE).tables
    ert = tables["ert"].set_index(["instance", "algorithm", "target"])
    assert ert.loc["i0", "a", 0.05].tolist() == [4, 1, 40 + 120 + 100 + 100]
    assert ert.loc["i0", "a", 0.1].tolist() == [4, 2, (40 + 120 + 40 + 100) / 2]
    assert ert.loc["i1", "a", 0.25].tolist() == [4, 0, inf]
    assert ert.loc["i1", "b", 0.25].tolist() == [4, 2, (40 + 40 + 100 + 100) / 2]
    ecdf = tables["ecdf"].query("evaluations == 100").set_index("algorithm")["fraction"]
    assert ecdf.to_dict() == {"a": 6 / 32, "b": 9 / 32}
    gradients = scored({"a": [[{"objective": 2.0, "evaluations": 150}, FAILED]]})
    assert set(gradients.tables["ert"]["ert_evaluations"]) == {40 + 150}


def test_the_notes_name_failed_and_infeasible_runs():
    notes = scored(MIXED, WITH_REFERENCE).notes
    assert "partial" not in notes
    assert notes["failures"].startswith("5 of the runs failed (a: 5)")
    assert notes["infeasible"].startswith("1 of the runs ended infeasible (a: 1)")
    assert "lowest objective" not in notes["infeasible"]
    assert "lowest objective" in scored(MIXED, WITH_REFERENCE, meter=1).notes["infeasible"]
    assert set(scored({"a": [[2.0]]}).notes) == set()
    assert "infeasible_best" not in scored({"a": [[Infeasible(3.0)]]}).notes
    lost = scored({"a": [[2.0], [Infeasible(2.0)], [Infeasible(2.0), 2.5]]}).notes
    assert lost["infeasible"] == "Infeasible in every run: 1 instance (i1)."
    assert scored({"a": [[Infeasible(2.0), FAILED]]}, PLAIN).notes["infeasible"] == (
        "Infeasible: no run found a solution that meets the limits."
    )
    assert "ended infeasible" not in scored({"a": [[NEAR, []]]}, TWO).notes.get("infeasible", "")


def test_a_penalised_run_keeps_its_gamma_but_beats_nothing_if_infeasible():
    analysis = scored({"a": [[Infeasible(2.0), 2.02, 2.6, 2.6 - 1e-12], [2.0]]})
    gamma, success = analysis.tables["gamma"], analysis.tables["success"]
    assert gamma["gamma"][:3].tolist() == pytest.approx([0, 0.02, 0.6])
    assert gamma["beats_split"].tolist() == [False, True, False, False, True]
    assert success.set_index("criterion").loc["beats_split", "successes"] == 2
    assert success["successes"][:2].tolist() == [1, 2]
    assert analysis.tables["ert"]["successes"][:2].tolist() == [0, 1]
    assert analysis.notes["infeasible_best"].startswith("On 1 instance (i0), γ = 0 belongs")


def test_a_failed_run_misses_its_target():
    analysis = scored({"a": [[0.4, 2.0, FAILED]], "b": [[FAILED] * 3]}, WITH_TARGET)
    column = "mean_penalised_generations"
    assert by_label(analysis, "summary", column) == pytest.approx({"a": 44 / 3, "b": 20})
    assert by_label(analysis, "summary", "success_rate") == {"a": 1 / 3, "b": 0}
    success = analysis.tables["success"].query("criterion == 'objective'")
    assert success[["threshold", "successes", "runs"]].values.tolist() == [[1, 1, 3], [1, 0, 3]]
    chain = scored({"a": [[FAILED]]}, WITH_TARGET, instance={"steps": 3})
    assert by_label(chain, "summary", column) == {"a": 60}


def test_a_failed_run_has_no_front():
    analysis = scored({"a": [[NEAR, FAILED]], "b": [[NEAR, NEAR]]}, TWO)
    whole = 1.1 * 0.1 + 0.1
    expected = {"b": whole, "a": whole / 2}
    assert by_label(analysis, "summary", "mean_hypervolume") == pytest.approx(expected)
    assert by_label(analysis, "summary", "mean_rank") == {"b": 1, "a": 2}
    assert by_label(analysis, "instances", "p_fs") == {"a": 0.5, "b": 1}
    assert by_label(analysis, "summary", "success_rate") == {"a": 0.5, "b": 1}
    assert analysis.tables["pareto"]["failed"].tolist() == [False, True, False, False]


def test_means_are_over_the_instances_that_all_have_reached():
    analysis = scored({"a": [[2.0], [2.0], [2.0]], "b": [[2.5], [2.02]], "idle": []})
    summary = analysis.tables["summary"].set_index("algorithm")
    assert summary["runs"].to_dict() == {"a": 2, "b": 2, "idle": 0}
    assert summary.loc["a", "instances_at_zero"] == 2
    assert set(analysis.tables["success"]["runs"]) == {2}
    assert analysis.tables["bootstrap"]["instances"].tolist() == [2, 2]
    assert "use the 2 instances that all" in analysis.notes["partial"]
    lucky = scored({"a": [[2.5], [2.0]], "b": [[2.0]]})
    assert by_label(lucky, "summary", "mean_gamma") == {"b": 0, "a": 0.5}
    assert by_label(lucky, "summary", "median_gamma") == {"b": 0, "a": 0.5}
    assert lucky.tables["ecdf"].query("algorithm == 'a'")["fraction"].max() == 0


def test_a_mean_over_runs_with_a_front_skips_the_same_instances_for_all():
    off = [[1.1, 2.0]]
    analysis = scored({"a": [[NEAR], [[]]], "b": [[off], [NEAR]], "c": [[[]], [[]]]}, TWO)
    means = by_label(analysis, "summary", "mean_mconv")
    assert (means["a"], means["b"]) == pytest.approx((0, 10))


@pytest.mark.parametrize("goal", [PENALISED, WITH_REFERENCE, PLAIN, WITH_TARGET, TWO])
def test_where_all_runs_failed_nobody_wins(goal):
    analysis = scored({label: [[FAILED]] * 6 for label in "abc"}, goal)
    assert set(analysis.notes) == {"failures"}
    assert analysis.tables["summary"]["success_rate"].tolist() == [0, 0, 0]


def test_nan_and_mixed_processors_are_said():
    runs = [{"objective": 2.0, "nan_evaluations": count} for count in (0, 1, 6)]
    assert scored({"a": [runs]}).notes == {
        "nan": "The problem had no value (NaN, masked, or an objective of −∞), 7 times in 2 runs. "
        "That counts as +∞."
    }
    assert "hands NaN on as it is" in scored({"a": [runs]}, meter=1).notes["nan"]
    assert "CPU types" in scored({"a": [[2.0, {"objective": 2.0, "cpu": "two"}]]}).notes["hardware"]


def test_a_long_list_says_how_much_is_left_out():
    notes = scored({f"a{k}": [[2.0]] * 6 for k in range(12)}).notes
    assert notes["winner"].startswith("a0, a1, a2, a3, a4, a5, a6, a7, and 4 more tie for first")
    assert "a8 (p = 1), and 3 more, at" in notes["certainty"]


def test_a_tie_is_settled_by_the_excess_over_the_floor_alone():
    """Each pair has equal means of its measure, and the one with the lower mean J falls further short."""
    outcomes = {"a": [[{"objective": 0.1, "penalised_generations": 5.0}, 2.1]], "b": [[0.5, 2.0]]}
    assert scored(outcomes, WITH_TARGET).tables["instances"]["rank"].tolist() == [2, 1]
    results = results_of({"a": [[2.0, 5.0], [1.0]], "b": [[1.0, 5.5], [2.0]]}, WITH_REFERENCE)
    change_case(results, "i0", goal=PLAIN)
    assert analyse(results).tables["instances"]["rank"].tolist() == [2, 1, 1, 2]  # with no J*, by J


def test_the_notes_on_instances_that_differ():
    notes = scored({"a": [[Infeasible(2.0)], [2.0]]}, WITH_REFERENCE).notes
    assert notes["infeasible"].startswith("Infeasible in every run: 1 instance (i0). 1 of the runs")
    assert "infeasible_best" not in scored({"a": [[Infeasible(2.0), 2.0]]}).notes
    assert "(i0, i1, i2, " in scored({"a": [[Infeasible(2.0)]] * 11}).notes["infeasible_best"]
    assert scored({"a": [[2.0]], "b": [[2.0]]}).notes["winner"].startswith("a and b tie for first")
    assert scored({label: [[2.0]] for label in "abc"}).notes["winner"].startswith("a, b, c tie")


@pytest.mark.parametrize(("spent", "words"), [(101, "had equal"), (102, "b used up to 1.02 times")])
def test_evaluations_are_unequal_if_they_are_on_any_instance(spent, words):
    outcomes = {"a": [[2.0], [2.0]], "b": [[2.0], [{"objective": 2.0, "evaluations": spent}]]}
    assert words in scored(outcomes).notes["evaluations"]
