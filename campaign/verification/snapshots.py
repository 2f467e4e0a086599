"""Whether the snapshots of a run's front could have led to that front.

They have no vectors, so they cannot be flown again.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from orbitbench.core.fast.jit import Array
from orbitbench.core.model.case import Row
from orbitbench.core.search.tally import SNAPSHOT_POINTS, snapshot_counts
from orbitbench.jobs.single_run import FRONT_POINTS, SNAPSHOT_COLUMNS

_RESOLUTION = 1e-12  # of a front's range: thinning may take closer points for one


def snapshot_faults(run: Row) -> Iterator[str]:
    stored = [run.get(name) for name in SNAPSHOT_COLUMNS]
    if all(column is None for column in stored):
        return
    if any(column is None for column in stored):
        yield "it has only some of the columns of its snapshots"
        return
    counts, sizes, points = (run[name] for name in SNAPSHOT_COLUMNS)
    if counts != snapshot_counts(run["evaluations"]):
        yield "the counts of its snapshots are not those that its evaluations give"
    elif len(sizes) != len(counts) or sum(sizes) != len(points):
        yield "the columns of its snapshots differ in length"
    elif not all(0 <= n <= min(c, SNAPSHOT_POINTS) for n, c in zip(sizes, counts, strict=True)):
        yield "a snapshot has more points than it can"
    else:
        fronts = np.split(_pairs(points), np.cumsum(sizes, dtype=int))[:-1]
        stages = [(front, SNAPSHOT_POINTS) for front in fronts]
        stages.append((_pairs(run["front"]), FRONT_POINTS))
        for count, ((front, _), later) in zip(counts, itertools.pairwise(stages), strict=True):
            if not (np.isfinite(front).all() and np.all(np.diff(front, axis=0) * [1, -1] > 0.0)):
                yield f"its snapshot at {count} evaluations is not a front"
            elif not _may_precede(front, *later):
                yield f"its snapshot at {count} evaluations is better than the front that follows"


def _pairs(points: list[list[float]]) -> Array:
    return np.array(points, float).reshape(len(points), 2)


def _may_precede(earlier: Array, later: Array, most: int) -> bool:
    """A front of `most` points may have been thinned, and then keeps only its ends for sure."""
    if len(earlier) == 0 or len(later) == 0:
        return len(earlier) == 0
    old = earlier[:, np.newaxis]
    if ((old <= later).all(axis=2) & (old < later).any(axis=2)).any():
        return False
    if len(later) >= most:
        return bool((later.min(axis=0) <= earlier.min(axis=0)).all())
    return bool((later <= old + _RESOLUTION * np.ptp(later, axis=0)).all(axis=2).any(axis=1).all())
