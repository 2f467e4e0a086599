"""The box that fronts are measured in, and references too large to look at whole."""

from dataclasses import replace

import moocore
import numpy as np
import pytest

from orbitbench.campaign.analysis import nearest, pareto
from orbitbench.campaign.analysis.hypervolume import hypervolume_curves
from orbitbench.campaign.analysis.pareto import Reference, judged_fronts, pareto_tables
from synthetic import TWO, results_of

pytestmark = pytest.mark.filterwarnings("error")
FIXED = replace(TWO, ideal_point=(2.0, 0.0), reference_point=(4.0, 10.0))
UNSCALED = replace(TWO, reference_point=(4.0, 10.0))
FROZEN = replace(TWO, reference_front=((2.0, 10.0), (4.0, 0.0)))


def on_a_sphere(count, objectives):
    points = np.abs(np.random.default_rng(0).normal(size=(count, objectives)))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


@pytest.mark.parametrize(
    ("goal", "box", "volumes", "igd_plus"),
    [
        (FIXED, "fixed", [0.25, 1.35, 0], 2**0.5 / 2),
        (UNSCALED, "fixed", [5, 27, 0], 2**0.5 / 2),
        (FROZEN, "frozen front", [0.36, 1.6, 0], 0.5),
        (TWO, "runs", [0.36, 1.21, 0.01], 2**0.5 / 2),
    ],
)
def test_tables_curves_and_pairs_share_the_goals_box(goal, box, volumes, igd_plus):
    fronts = [[3.0, 5.0]], [[1.0, 1.0]], [[5.0, 9.0]]
    early = {"snapshot_sizes": [1], "snapshot_points": fronts[0]}
    results = results_of(
        {k: [[early | {"front": f}]] for k, f in zip("abc", fronts, strict=True)}, goal
    )
    runs, listed = pareto_tables(results)
    assert runs["hypervolume"].tolist() == pytest.approx(volumes)
    assert runs["igd_plus"][0] == pytest.approx(igd_plus)
    assert runs["mconv"][1] == runs["mspr"][1] == 0
    assert listed.iloc[0].tolist() == ["i0", 1, [[1.0, 1.0]], box]
    curves = hypervolume_curves(results, runs.assign(evaluations=100))
    assert curves[16].tolist() == pytest.approx([volumes[0]] * 3)
    assert judged_fronts(list(map(np.array, fronts)), goal, 1e-9)[0] == pytest.approx(volumes)


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1, -1), (1, 1e4), (1e200, 0)])
def test_a_reference_without_spread_is_scaled_by_the_range_of_all_runs(scale, shift):
    found = np.array([[1.0, 1.0], [1.5, 1.0], [1.0, 2.0], [3.0, 5.0]]) * [scale, 1] + [shift, 0]
    volumes = Reference(found).box.hypervolumes(np.split(found, 4))
    assert volumes == pytest.approx([1.21, 0.85 * 1.1, 1.1 * 0.85, 0.01])


def test_rounding_is_not_magnified():
    found = np.array([[3.0, 7.0], [3.0 + 1e-14, 7.0 - 1e-14], [3.0 + 2e-14, 7.0 + 1e-14]])
    volumes, _, slack = judged_fronts(np.split(found, 3), TWO, 1e-9)
    assert np.ptp(volumes) < 1e-13 < slack < 1e-8


@pytest.mark.parametrize("rounding", [-1e-14, 0.0, 1e-14])
def test_a_point_that_is_non_dominated_by_rounding_does_not_move_the_box(rounding):
    found = np.array([[2.0, 1.0], [2.0 + rounding, 2.0], [4.0, 5.0]])
    assert judged_fronts(np.split(found, 3), TWO, 1e-9)[0] == pytest.approx([1.21, 0.935, 0.01])


@pytest.mark.parametrize("goal", [TWO, FIXED, FROZEN, replace(TWO, reference_point=(4.0, 1e12))])
@pytest.mark.parametrize("far", [1.0, 10.0, 1e8])
def test_the_slack_ties_what_the_tolerance_does_and_not_much_more(goal, far):
    best = np.array([[2.5, 6.0], [3.0, 4.0], [3.5, 3.0]])
    fronts = [best * far * (1 + change) for change in (0, 0.9e-9, 1e-7)]
    volumes, behind, slack = judged_fronts([*fronts, best, np.empty((0, 2))], goal, 1e-9)
    losses = (behind - volumes)[:3]
    assert abs(losses[1] - losses[0]) <= slack < losses[2] - losses[0]


def test_fronts_without_a_point_are_tied():
    volumes, behind, slack = judged_fronts([np.empty((0, 2))] * 2, TWO, 1e-9)
    assert (volumes.tolist(), behind.tolist(), slack) == ([0, 0], [0, 0], 0)


@pytest.mark.parametrize("objectives", [2, 3, 10])
@pytest.mark.parametrize("unit", [1.0, 1e-310, 1e308])
def test_against_a_large_reference_mconv_is_exact_and_the_means_are_close(
    objectives, unit, monkeypatch
):
    best = 2.0 * on_a_sphere(1500, objectives) - 1.0
    best[np.abs(best[:, 0]).argmin(), 0] = 0.0
    front = best[::50] + 0.05
    whole = Reference(best).measure(front)
    units = np.where(best == 0.0, np.abs(best).max(axis=0), best)
    apart = 100 * np.linalg.norm((front[:, np.newaxis] - best) / units, axis=2)
    assert whole[:2] == pytest.approx([apart.min(axis=1).mean(), apart.min(axis=0).mean()])
    monkeypatch.setattr(pareto, "MEAN_POINTS", 500)
    with np.errstate(under="ignore"):
        sampled = Reference(best * unit).measure(front * unit)
    assert sampled.mconv == pytest.approx(whole.mconv, rel=1e-9)
    assert sampled.hypervolume == pytest.approx(whole.hypervolume, rel=1e-9)
    assert sampled.igd_plus == pytest.approx(whole.igd_plus, rel=0.03)
    every_third = apart.min(axis=0)[best[:, 0].argsort()][1::3]
    assert sampled.mspr == pytest.approx(every_third.mean())


@pytest.mark.parametrize("objectives", [3, 10])
def test_only_beyond_three_objectives_is_the_search_cut_short(objectives, monkeypatch):
    best = 1.0 + on_a_sphere(1500, objectives)
    front, tree = best[::50] + 0.2, nearest.RelativeTree(best, best)
    exact = tree.distances(front)
    monkeypatch.setattr(nearest, "MOST_LEAVES", 2)
    assert (tree.distances(front) >= exact).all()
    assert np.array_equal(tree.distances(front), exact) == (objectives == 3)
    assert not tree.distances(best).any()


@pytest.mark.parametrize(("objectives", "error"), [(3, 1e-12), (5, 1e-12), (6, 0.01), (10, 0.03)])
def test_hypervolume_of_many_objectives_in_unlike_units(objectives, error):
    units = 10.0 ** np.arange(objectives)
    front, corner = on_a_sphere(12, objectives) * units, 1.1 * units
    volume = Reference(front, replace(TWO, reference_point=tuple(corner))).box.hypervolume(front)
    assert volume == pytest.approx(moocore.hypervolume(front, ref=corner), rel=error)
