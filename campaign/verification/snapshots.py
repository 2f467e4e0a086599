"""Whether the snapshots of a run's front could have led to that front.

They have no vectors, so they cannot be flown again.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from orbitbench.core.fast.jit import Array
from orbitbench.core.model.case import Row
from orbitbench.core.search.fronts import ARCHIVE_POINTS, non_dominated_rows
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
    elif len(widths := {len(point) for point in [*points, *run["front"]]}) > 1 or widths & {0, 1}:
        yield "the points of its snapshots and its front lack objectives"
    else:
        width = max(widths, default=2)
        earlier, last = (np.array(p, float).reshape(-1, width) for p in (points, run["front"]))
        fronts = np.split(earlier, np.cumsum(sizes, dtype=int))[:-1]
        stages = [(*each, SNAPSHOT_POINTS) for each in zip(counts, fronts, strict=True)]
        stages.append((run["evaluations"], last, FRONT_POINTS))
        for (count, front, _), (spent, later, most) in itertools.pairwise(stages):
            if not is_front(front):
                yield f"its snapshot at {count} evaluations is not a front"
            elif not _may_precede(front, later, most, width == 2 or spent <= ARCHIVE_POINTS):
                yield f"its snapshot at {count} evaluations is better than the front that follows"


def is_front(points: Array) -> bool:
    """Whether the points are finite, distinct, non-dominated and in order."""
    return len(points) == 0 or bool(
        np.isfinite(points).all()
        and np.array_equal(non_dominated_rows(points), np.arange(len(points)))
    )


def _may_precede(earlier: Array, later: Array, most: int, exact: bool) -> bool:
    """A front of `most` points may have been thinned, and then keeps only its ends for sure.

    An archive that is not `exact` may also have forgotten what dominates a later point.
    """
    if len(earlier) == 0 or len(later) == 0:
        return len(earlier) == 0
    old = earlier[:, np.newaxis]
    if exact and ((old <= later).all(axis=2) & (old < later).any(axis=2)).any():
        return False
    if len(later) >= most or not exact:
        return bool((later.min(axis=0) <= earlier.min(axis=0)).all())
    return bool((later <= old + _RESOLUTION * np.ptp(later, axis=0)).all(axis=2).any(axis=1).all())
