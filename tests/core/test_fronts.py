"""The archive and its thinning, against brute force, for two objectives and more."""

import numpy as np
import pytest

from orbitbench.campaign.verification.snapshots import snapshot_faults
from orbitbench.core.model.problem import Budget, Evaluation, Problem
from orbitbench.core.search import fronts
from orbitbench.core.search.fronts import ARCHIVE_POINTS, Front, thin
from orbitbench.core.search.meter import Meter
from orbitbench.core.search.tally import snapshot_counts


class Mirror(Problem):
    """Its objectives are its variables, but the last has no value at either bound."""

    def __init__(self, objectives):
        self.objectives = objectives
        self.lower, self.upper = np.zeros(objectives), np.full(objectives, 2.0)

    def evaluate(self, population):
        values = population.copy()
        values[population[:, -1] == 0.0, -1], values[population[:, -1] == 2.0, -1] = np.nan, -np.inf
        return Evaluation(values, np.zeros(len(values)))


def on_a_plane(count, objectives):
    return np.random.default_rng(0).dirichlet(np.ones(objectives), count)


def filled(points, batch, read=False):
    front = Front(1, points.shape[1])
    for rows in np.split(np.arange(len(points)), range(batch, len(points), batch)):
        front.add(points[rows], np.zeros(len(rows)), 1.0 * rows[:, np.newaxis])
        assert not read or len(front.points) == len(front.x)
    return front


@pytest.mark.parametrize("objectives", [2, 3, 10])
@pytest.mark.parametrize("batch", [1, 37, 600])
def test_the_archive_holds_the_earliest_of_each_non_dominated_point(objectives, batch):
    points = np.round(150 * on_a_plane(400, objectives))[np.arange(600) % 400]
    points[::3] += 1.0
    covers = (points[:, np.newaxis] <= points).all(axis=2)
    beaten = (covers & (~covers.T | ~np.tri(600, dtype=bool))).any(axis=0)
    rows = sorted(np.flatnonzero(~beaten), key=lambda row: tuple(points[row]))
    front = filled(points, batch)
    assert front.x[:, 0].tolist() == rows
    assert np.array_equal(front.points, points[rows])


def test_points_that_come_one_at_a_time_are_copied_a_few_times_each(monkeypatch):
    merge, copied = fronts._merge, []
    monkeypatch.setattr(fronts, "_merge", lambda *a: copied.append(len(a[0])) or merge(*a))
    assert len(filled(on_a_plane(3000, 2), 1).points) == 3000
    assert sum(copied) < 3 * 3000


@pytest.mark.parametrize("objectives", [3, 10])
def test_a_bounded_archive_keeps_its_ends_however_it_is_filled_and_read(objectives):
    points = on_a_plane(5000, objectives)
    front = filled(points, 5000)
    assert ARCHIVE_POINTS <= len(front.points) < 2 * ARCHIVE_POINTS
    assert np.array_equal(front.points.min(axis=0), points.min(axis=0))
    assert np.array_equal(front.points, points[front.x[:, 0].astype(int)])
    assert np.array_equal(front.points, filled(points, 333, read=True).points)


@pytest.mark.parametrize("objectives", [2, 3, 10])
@pytest.mark.parametrize("count", [12, 33, 200])
def test_thinning_takes_the_ends_and_then_the_first_of_the_farthest(objectives, count):
    points = np.round(256 * on_a_plane(700, objectives))  # so that distances are exact, and tie
    points = filled(np.r_[points, 256 * np.eye(objectives)], 700).points
    assert (np.ptp(points, axis=0) == 256).all()
    chosen = sorted(set(points.argmin(axis=0)))
    apart = np.abs(points[:, np.newaxis] - points).sum(axis=2)
    while len(chosen) < count:
        chosen.append(apart[chosen].min(axis=0).argmax())
    assert thin(points * 2.0 ** np.arange(objectives), count).tolist() == sorted(chosen)


@pytest.mark.parametrize("objectives", [3, 10])
def test_the_meter_follows_many_objectives(objectives):
    meter, points = Meter(Mirror(objectives), Budget(100, 99), 0), on_a_plane(5000, objectives)
    points[:2, -1] = 0.0, 2.0
    values = np.concatenate([meter.evaluate(batch) for batch in np.split(points, 50)])
    tally = meter.tally
    assert (tally.nan_evaluations, values[:2, -1].tolist()) == (2, [np.inf, np.inf])
    assert tally.snapshots[0].tolist() == sorted(points[2:16].tolist())
    assert np.array_equal(tally.front.x, tally.front.points)
    record = {
        "evaluations": 5000,
        "front": tally.front.points[thin(tally.front.points, 200)].tolist(),
        "snapshot_evaluations": snapshot_counts(5000),
        "snapshot_sizes": list(map(len, tally.snapshots)),
        "snapshot_points": np.concatenate(tally.snapshots).tolist(),
    }
    assert list(snapshot_faults(record)) == []
    worse = (np.array(record["front"]) + np.eye(objectives)[-1]).tolist()
    assert "better than" in next(snapshot_faults(record | {"front": worse}))
    assert "lack objectives" in next(snapshot_faults(record | {"front": [[0.0, 0.0]]}))
