import dataclasses
import itertools
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from orbitbench.campaign.analysis.tables import analyse
from orbitbench.campaign.inputs.settings import MAX_ALGORITHMS
from orbitbench.campaign.reporting import canvas
from orbitbench.campaign.reporting.figures import anytime, convergence, fronts
from orbitbench.campaign.reporting.figures.critical_difference import critical_difference, joins
from orbitbench.campaign.reporting.figures.subject import Subject
from orbitbench.campaign.reporting.terms import terms_in
from synthetic import FAILED, PLAIN, TWO, WITH_REFERENCE, Infeasible, results_of


def drawn(draw, results):
    """The figure, its curves by label, and its remarks."""
    subject = Subject(results, analyse(results))
    figure = draw(subject)
    labels = {style["color"]: label for label, style in subject.styles.items()}
    lines = figure.axes[0].lines if figure else []
    curves = {labels.get(line.get_color()): line.get_xydata() for line in lines}
    return figure, curves, " ".join(subject.remarks)


def test_no_two_algorithms_look_alike():
    styles = list(canvas.styles_of(list(map(str, range(MAX_ALGORITHMS)))).values())
    assert len(set(map(str, styles))) == MAX_ALGORITHMS
    assert len({style["color"] for style in styles[:17]}) == 17
    in_grey = {(style["marker"], style["markerfacecolor"] == "white") for style in styles[:16]}
    assert len(in_grey) == 16
    assert len(set(canvas.short_names([f"{'a' * 30}{k}{'b' * 30}" for k in range(3)]))) == 3


def test_a_label_keeps_its_colour_when_others_are_left_out():
    results = results_of({"a": [[2.0]], "b": [[2.2]], "c": [[2.4]]}, WITH_REFERENCE)
    figure, _, _ = drawn(convergence.convergence, results.only(["c"]))
    assert [line.get_color() for line in figure.axes[0].lines] == [canvas.COLOURS[2]]


@pytest.mark.parametrize("seed", range(20))
def test_two_algorithms_are_joined_exactly_if_the_tests_do_not_separate_them(seed):
    rng, labels = np.random.default_rng(seed), list("abcdefg")
    every = list(itertools.combinations(range(7), 2))
    apart = {(a, b) for a, b in every if b - a > rng.uniform(0, 5)}
    rows = [(labels[a], labels[b], (a, b) in apart) for a, b in every]
    bars, links = joins(labels, pd.DataFrame(rows, columns=["first", "second", "significant"]))
    barred = [set(itertools.combinations(group, 2)) for group in bars + links]
    assert set().union(*barred) == set(every) - apart
    assert all(set(np.diff(bar)) == {1} for bar in bars)
    assert not any(set(one) <= set(other) for one, other in itertools.permutations(bars, 2))


def test_the_diagram_has_a_bar_where_the_verdict_has_doubts():
    close = [[2.0 + 0.1 * (k % 2)] for k in range(8)]
    worse = [[2.5 + 0.01 * k] for k in range(8)]
    results = results_of({"a": close, "b": close[::-1], "c": worse}, WITH_REFERENCE)
    figure, _, remarks = drawn(critical_difference, results)
    bars = [line for line in figure.axes[0].lines if line.get_color() == "black"]
    assert [list(bar.get_xdata()) for bar in bars] == [[1.5, 1.5]]
    assert "Holm" in remarks
    figure, _, remarks = drawn(critical_difference, results_of({"a": [[2.0]], "b": [[2.1]]}))
    assert figure is None
    assert "too few instances" in remarks


def test_failed_and_infeasible_runs_stay_in_the_median_and_the_ecdf():
    outcomes = {"a": [[2.0, 2.5, FAILED]], "b": [[2.0, FAILED, Infeasible(1.0)]]}
    results = results_of(outcomes, WITH_REFERENCE, instance={"dimension": 4})
    _, curves, remarks = drawn(convergence.convergence, results)
    assert {label: list(curve[-1]) for label, curve in curves.items()} == {"a": [100, 0.5]}
    assert "failed or are infeasible: b." in remarks
    x, shares = drawn(anytime.ecdf, results)[1]["b"].T
    assert x[-1] == 100 / 4
    assert list(shares) == list(np.where(x >= 40 / 4, 1 / 3, 0.0))


def test_instances_of_different_scales_are_pooled_on_one():
    outcomes = {"a": [[2.0], [8.0]], "b": [[6.0], [9.0]]}  # every run starts at 10
    _, curves, _ = drawn(convergence.convergence, results_of(outcomes, PLAIN))
    assert list(curves["b"][[0, -1], 1]) == [1.0, 0.5]


def test_an_instance_with_no_feasible_run_takes_no_panel():
    results = results_of({"a": [[2.0], [Infeasible(1.0)], [3.0]]}, PLAIN)
    figure, _, remarks = drawn(convergence.convergence_by_instance, results)
    assert len(figure.axes) == 2 and "no feasible run: i1." in remarks


def test_panels_go_to_the_instances_that_every_algorithm_has():
    results = results_of({"published": [[2.0]] * 9, "mine": [[2.5]] * 2}, PLAIN)
    figure, _, remarks = drawn(convergence.convergence_by_instance, results)
    assert [len(axes.lines) for axes in figure.axes] == [2, 2]
    assert "Of 9 instances, all algorithms have run 2" in remarks


def test_what_is_cut_is_said():
    results = results_of({"a": [[2.0]] * 10 + [[3.5]]}, WITH_REFERENCE)
    figure, _, remarks = drawn(convergence.convergence_by_instance, results)
    assert len(figure.axes) == 9
    assert "9 of 11 instances" in remarks
    assert "beats J*: i10." in drawn(convergence.convergence, results)[2]
    many = results_of({f"a{k}": [[2.9 - 0.01 * k]] for k in range(25)}, WITH_REFERENCE)
    figure, _, remarks = drawn(anytime.ecdf, many)
    assert [text.get_text() for text in figure.legends[0].texts] == many.labels[1:]
    assert "24 best-ranked of 25" in remarks


@pytest.mark.parametrize("draw", [convergence.convergence, anytime.ecdf, fronts.fronts])
def test_an_algorithm_without_traces_or_fronts_is_left_out_by_name(draw):
    bare = {"objective": 2.0, "trace_evaluations": [1], "trace_objective": [2.0]}
    results = results_of({"own": [[bare | {"front": [[1.0, 2.0]]}]], "theirs": [[bare]]})
    rows = results.finished.to_pylist()
    rows[1] |= dict.fromkeys(("x", "trace_evaluations", "trace_objective"))
    table = results.finished.from_pylist(rows, results.finished.schema)
    _, curves, remarks = drawn(draw, dataclasses.replace(results, finished=table))
    assert set(curves) - {None} == {"own"}
    assert re.search(r"keep no (trace|front): theirs\.", remarks)


def test_hypervolume_grows_from_the_snapshots_to_the_score_and_counts_a_failure():
    run = {
        "front": [[0.0, 1.0], [1.0, 0.0]],
        "snapshot_evaluations": [16, 32, 64],
        "snapshot_sizes": [0, 1, 1],
        "snapshot_points": [[1.0, 1.0], [0.0, 1.0]],
    }
    results = results_of({"a": [[run, FAILED]], "old": [[run["front"], run]]}, TWO)
    _, curves, remarks = drawn(anytime.hypervolume, results)
    assert list(curves) == ["a"]
    np.testing.assert_allclose(
        curves["a"].T, [[16, 32, 64, 100], [0, 0.01 / 2, 0.11 / 2, 0.21 / 2]]
    )
    assert re.search("format 1.*: old", remarks)
    figure, _, remarks = drawn(anytime.hypervolume, results_of({"old": [[run["front"]]]}, TWO))
    assert figure is None
    assert "format 1" in remarks


def test_a_page_defines_the_terms_that_it_uses_and_those_that_they_need():
    page = '<body><th>mean γ</th><img src="/ECDF+"><td>split-search</td><h2 id="terms">ERT'
    assert list(terms_in(page, results_of({"a": [[2.0]]}))) == ["J", "Jbest", "J*", "γ"]


@pytest.mark.parametrize("most", [3e3, 3e4, 3e5, 3e6, 3e9])
def test_labels_of_a_small_panels_log_axis_stay_apart(most):
    figure = Figure()
    axes = figure.add_axes((0.1, 0.1, 1.7 / figure.get_figwidth(), 0.5), xlim=(50, most))
    canvas.log_axis(axes, "x")
    axes.tick_params(labelsize=9)
    figure.draw_without_rendering()
    shown = [label for label in axes.get_xticklabels() if 50 <= label.get_position()[0] <= most]
    boxes = [label.get_window_extent() for label in shown]
    assert len(boxes) > 1
    assert all(left.x1 + 2 < right.x0 for left, right in itertools.pairwise(boxes))


def test_a_front_that_is_almost_one_value_gets_short_labels():
    figure, front = Figure(), np.array([[0.88774201, 9.0], [0.88774202, 3.0]])
    axes = figure.add_subplot()
    axes.plot(*front.T)
    axes.ticklabel_format(useOffset=False)
    fronts.set_front_axes(axes, front, ["dv_kms", "time_s"])
    figure.draw_without_rendering()
    assert max(len(label.get_text()) for label in axes.get_xticklabels()) <= 6
