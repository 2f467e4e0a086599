import moocore
import numpy as np
import pytest

from orbitbench.campaign.verification.snapshots import snapshot_faults
from orbitbench.core.model.problem import Evaluation
from orbitbench.core.search.tally import Tally, snapshot_counts


def tally_of(points, violation, batch):
    tally = Tally(2, None, True)
    for start in range(0, len(points), batch):
        rows = slice(start, start + batch)
        tally.add(points[rows], Evaluation(points[rows], violation[rows]), 1)
    return tally


def near_a_line(count, seed=0):
    rng = np.random.default_rng(seed)
    first = rng.random(count)
    return np.c_[first, 1 - first + 0.2 * rng.random(count)], 1.0 * (rng.random(count) < 0.3)


def record_of(tally):
    return {
        "evaluations": tally.evaluations,
        "front": tally.front.points.tolist(),
        "snapshot_evaluations": snapshot_counts(tally.evaluations),
        "snapshot_sizes": [len(front) for front in tally.snapshots],
        "snapshot_points": [point for front in tally.snapshots for point in front.tolist()],
    }


def test_counts_double_and_stop_short_of_the_end():
    assert list(map(snapshot_counts, (1, 16, 17, 64, 65))) == [[], [], [16], [16, 32], [16, 32, 64]]


@pytest.mark.parametrize("batch", [1, 16, 50, 3000])
def test_a_snapshot_is_the_front_of_the_first_evaluations_whatever_the_population(batch):
    points, violation = near_a_line(3000)
    tally = tally_of(points, violation, batch)
    for count, snapshot in zip(snapshot_counts(3000), tally.snapshots, strict=True):
        seen = points[:count][violation[:count] == 0]
        front = set(map(tuple, moocore.filter_dominated(seen)))
        assert {min(front), max(front)} <= set(map(tuple, snapshot)) <= front
        assert len(snapshot) == min(33, len(front))
    assert list(snapshot_faults(record_of(tally))) == []


def test_evaluations_that_find_no_point_leave_the_front_as_it_is():
    tally = tally_of(*near_a_line(10), 10)
    before = tally.front.points.tolist()
    tally.evaluations += 60
    assert [front.tolist() for front in tally.snapshots] == [before] * 3
    tally.add(np.zeros((1, 2)), Evaluation(np.zeros((1, 2)), np.zeros(1)), 1)
    assert [front.tolist() for front in tally.snapshots] == [before] * 3


@pytest.mark.parametrize(
    ("column", "change", "words"),
    [
        ("snapshot_sizes", lambda _: None, "only some"),
        ("snapshot_evaluations", lambda counts: [8, *counts[1:]], "counts"),
        ("snapshot_points", lambda points: points[1:], "differ in length"),
        ("snapshot_sizes", lambda n: [17, n[0] + n[1] - 17, *n[2:]], "more points"),
        ("snapshot_points", lambda points: [points[1], points[0], *points[2:]], "not a front"),
        ("snapshot_points", lambda points: [[-1.0, 9.0], *points[1:]], "at 16 evaluations is bet"),
        ("snapshot_points", lambda points: (np.array(points) - 1e-6).tolist(), "at 256 evalua"),
        ("front", lambda _: [], "better than"),
    ],
)
def test_verify_names_snapshots_that_cannot_be(column, change, words):
    record = record_of(tally_of(*near_a_line(300), 20))
    assert words in " ".join(snapshot_faults(record | {column: change(record[column])}))
