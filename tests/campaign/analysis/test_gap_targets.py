"""Running times to gap targets, and runs that stop at a gap, worked out on paper."""

import json
from dataclasses import replace

import pandas as pd
import pytest
from numpy import inf

from orbitbench.campaign import InputError, export, problem, report, run, score
from orbitbench.campaign.analysis.tables import analyse
from orbitbench.campaign.inputs.settings import ScoreSettings
from orbitbench.campaign.reporting.comparison import printed_comparison
from orbitbench.core.model.goal import Goal
from orbitbench.core.problems import FAMILIES
from support import campaign_file, stored, stored_here
from synthetic import FAILED, Infeasible, results_of, with_best_known

GTOP = {"problem": {"family": "gtop"}, "instances": {"names": ["cassini1", "tandem-1"]}}


def with_gaps(outcomes, best, thresholds=(0.1, 0.5), **goal):
    """`best` has a value, or None, for each instance."""
    results = with_best_known(results_of(outcomes, Goal(unit="J", **goal)), best)
    scores = ScoreSettings(gap_thresholds=list(thresholds))
    return replace(
        results,
        campaign=results.campaign.model_copy(update={"scores": scores}),
    )


def traced(points, evaluations=100):
    trace = {"trace_evaluations": list(points), "trace_objective": list(points.values())}
    return trace | {"objective": min(points.values()), "evaluations": evaluations}


def test_only_feasible_runs_hit_and_all_are_charged():
    runs = [traced({1: 9.0, 20: 6.0, 70: 4.2}), 5.0, Infeasible(4.0), FAILED]
    tables = analyse(with_gaps({"a": [runs]}, [4.0])).tables  # the targets are 4.4 and 6
    assert tables["ert"].to_numpy().tolist() == [
        ["i0", "a", "gap", 0.1, 4, 1, 70 + 100 + 100 + 120],
        ["i0", "a", "gap", 0.5, 4, 2, (20 + 40 + 100 + 120) / 2],
    ]
    ecdf = tables["ecdf"].set_index("evaluations")
    assert ecdf.loc[[16, 20, 40, 64, 80], "fraction"].tolist() == [0, 1 / 8, 2 / 8, 2 / 8, 3 / 8]
    assert set(ecdf["measure"]) == {"gap"}
    success = tables["success"][["criterion", "successes", "runs"]]
    assert success.to_numpy().tolist() == [["gap", 1, 4], ["gap", 2, 4], ["feasible", 2, 4]]
    assert tables["summary"]["success_rate"].tolist() == [0.5]


@pytest.mark.parametrize(
    ("best", "runs", "successes"),
    [(-10.0, [-11.0, -9.0, -8.9, -5.0, -4.9], [2, 4]), (0.0, [0.0, 0.1, 0.11, 0.6], [2, 3])],
)
def test_targets_of_negative_values_and_of_zero(best, runs, successes):
    tables = analyse(with_gaps({"a": [runs]}, [best])).tables
    assert tables["ert"]["successes"].tolist() == successes
    assert tables["success"].query("criterion == 'gap'")["successes"].tolist() == successes


def test_an_instance_with_no_best_known_value_is_left_out_and_named():
    analysis = analyse(with_gaps({"a": [[7.0], [4.0]]}, [None, 4.0]))
    assert set(analysis.tables["ert"]["instance"]) == {"i1"}
    assert analysis.tables["ecdf"]["fraction"].max() == 1
    assert analysis.tables["success"]["runs"].tolist() == [1, 1, 2]
    assert "1 instance with no best known value (i0)" in analysis.notes["targets"]
    assert "ert" not in analyse(with_gaps({"a": [[7.0]]}, [None])).tables


def test_a_campaign_that_has_not_reached_such_an_instance_has_empty_tables():
    results = with_gaps({"a": [[7.0], []]}, [None, 4.0])
    assert [len(analyse(results).tables[name]) for name in ("ert", "ecdf")] == [0, 0]


def test_gamma_goes_before_gaps():
    outcomes = {"a": [[2.0, 2.5]]}
    both = analyse(with_gaps(outcomes, [1.0], reference=3.0))
    alone = analyse(results_of(outcomes, Goal(reference=3.0)))
    for name in "ert", "ecdf", "success", "notes":
        pd.testing.assert_frame_equal(both.tables[name], alone.tables[name])


def test_runs_of_two_billion_evaluations():
    runs = [traced({1: 9.0, 1_900_000_001: 4.0}, 2 * 10**9), *[traced({1: 9.0}, 2 * 10**9)] * 2]
    tables = analyse(with_gaps({"a": [runs]}, [4.0])).tables
    assert set(tables["ert"]["ert_evaluations"]) == {5_900_000_001}
    last = tables["ecdf"].tail(3)
    assert last["evaluations"].tolist() == [1_584_893_193, 1_995_262_315, 2_511_886_432]
    assert last["fraction"].tolist() == [0, 1 / 3, 1 / 3]


def test_targets_under_the_gap_that_stops_a_run_are_left_out():
    analysis = analyse(with_gaps({"a": [[4.0]]}, [4.0], [0.01, 0.1, 0.5], stop_gap=0.1))
    assert analysis.tables["ert"]["target"].tolist() == [0.1, 0.5]
    assert analysis.tables["success"]["threshold"].dropna().tolist() == [0.1, 0.5]
    assert "targets under it (0.01) are left out" in analysis.notes["stop"]
    none = analyse(with_gaps({"a": [[4.0]]}, [4.0], stop_gap=2.0))
    assert not {"ert", "ecdf"} & set(none.tables)
    assert "Add 2 to scores.gap_thresholds" in none.notes["stop"]


@pytest.mark.parametrize("stops", [False, True])
def test_runs_that_stop_at_their_success_have_no_gap_targets(stops):
    for name in "finite-burn", "apse-rotation":
        assert (
            FAMILIES[name](stop_at_success=stops).goal({"dimension": 1}).stops_at_success == stops
        )
    results = with_gaps({"a": [[0.5]]}, [0.4], target=1.0, stops_at_success=stops)
    assert ("ert" in analyse(results).tables) != stops


def test_runs_that_reached_the_gap_are_tied():
    outcomes = {"a": [[4.01, 4.02, 4.03] * 3] * 8, "b": [[4.31, 4.32, 4.33, 4.34] * 3] * 8}
    free = analyse(with_gaps(outcomes, [4.0] * 8)).tables
    assert free["pairwise"]["significant"].all()
    assert set(free["comparison"]["versus_control"].dropna()) == {"−"}
    results = with_gaps(outcomes, [4.0] * 8, stop_gap=0.1)
    tables = analyse(results).tables
    assert tables["ranks"]["mean_rank"].tolist() == [1.5, 1.5]
    pair = tables["pairwise"].iloc[0]
    assert (pair["ties"], pair["median_difference"], pair["p_value"]) == (8, 0, 1)
    comparison = tables["comparison"]
    assert comparison["best"].all()
    assert set(comparison["p_value"].dropna()) == {1}
    assert comparison["mean"][:2].tolist() == pytest.approx([4.02, 4.325])
    assert "gap of 0.1 are tied" in printed_comparison(comparison, [results.goal], "a").caption


def test_luck_under_the_gap_does_not_pay_for_a_miss():
    outcomes = {
        "lucky": [[4.0, 4.5], [1.0, 1.0]],
        "steady": [[4.39, 4.39], [2.0, 2.0]],
        "unsound": [[4.0, Infeasible(4.0)], [3.0, 3.0]],
    }
    tables = analyse(with_gaps(outcomes, [4.0, None], stop_gap=0.1)).tables
    assert tables["instances"]["rank"].tolist() == [2, 1, 3, 1, 2, 3]
    assert tables["comparison"]["best"].tolist() == [False, True, False, True, False, False]
    assert tables["instances"]["mean_objective"][:3].tolist() == [4.25, 4.39, inf]


def test_gtop_stops_where_the_scores_tie():
    assert FAMILIES["gtop"](stop_at_gap=0.25).goal({"dimension": 1}).stop_gap == 0.25
    best = problem("gtop", "gtoc1", stop_at_gap=0.0).target
    stop = problem("gtop", "gtoc1", stop_at_gap=0.25).target
    results = with_gaps({"a": [[best]], "b": [[stop]], "c": [[stop + 1]]}, [best], stop_gap=0.25)
    assert analyse(results).tables["instances"]["rank"].tolist() == [1.5, 1.5, 3]


@pytest.mark.parametrize("thresholds", [[], [-0.1], [inf]])
def test_unsound_thresholds_are_refused(thresholds, tmp_path):
    with pytest.raises(InputError, match="gap_thresholds"):
        run(campaign_file(tmp_path, scores={"gap_thresholds": thresholds}), tmp_path / "out")


@pytest.mark.long
def test_every_output_says_that_the_targets_are_gaps(tmp_path):
    file = campaign_file(tmp_path, scores={"gap_thresholds": [0.5, 20]}, **GTOP)
    folder = stored_here(file, tmp_path / "out")
    assert "gap targets 0.5, 20" in " ".join(score(folder).notes)
    page = report(folder).read_text()
    assert "<th>gap ≤ 20</th>" in page
    assert "needed for a gap ≤ 0.5, 20" in page
    assert "γ" not in page
    assert (folder / "figures" / "ecdf.png").exists()
    for kind in "csv", "latex":
        export(folder, kind, tmp_path / kind)
    for name in "ert", "ecdf":
        assert set(pd.read_csv(tmp_path / "csv" / f"{name}.csv")["measure"]) == {"gap"}
        text = (tmp_path / "latex" / f"{name}.tex").read_text()
        assert "gap target" in text
        assert "gamma" not in text


def test_a_campaign_stored_without_the_key_resumes(tmp_path):
    folder = stored_here(campaign_file(tmp_path, runs=1, **GTOP), tmp_path / "out")
    manifest = json.loads((folder / "campaign.json").read_text())
    del manifest["settings"]["scores"]["gap_thresholds"]
    (folder / "campaign.json").write_text(json.dumps(manifest))
    scores = run(campaign_file(tmp_path, runs=2, **GTOP), folder, workers=1)
    assert len(stored(folder)) == 8
    assert scores.tables["ert"]["target"].unique().tolist() == [0.005, 0.01, 0.05, 0.1, 0.5]
