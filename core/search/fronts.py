"""An archive of non-dominated feasible points, and how a front is thinned."""

import numpy as np

from orbitbench.core.fast.jit import Array, Indices, kernel

# From three objectives on nearly every point may be non-dominated, and to find out costs more the
# more are kept. So after each so many feasible points, the archive is thinned to as many.
ARCHIVE_POINTS = 1024
_LEAST_ROOM = 64  # for waiting points


class Front:
    """Its points rise in the first objective. Of equal points it keeps the earliest.

    With two objectives it is exact and unbounded. With more, it is exact until it outgrows
    `ARCHIVE_POINTS`, and always has the least value of each objective. What it holds depends neither
    on how the points were divided among calls nor on when it was read.

    New points wait until they are about as many as the settled ones, or until the front is read.
    Each is thus copied a few times on average, and at most half of a large archive's memory is idle.
    """

    def __init__(self, dimension: int | None, objectives: int = 2) -> None:
        """With a `dimension`, each point keeps its decision vector."""
        self.objectives, self._has_vectors = objectives, dimension is not None
        self._count = 0
        self._waiting: Array | None = None  # rows of a point and its vector, `_count` of them used
        self._merged: tuple[Array, Array] | None = None
        self._settle(np.empty((0, objectives)), np.empty((0, dimension or 0)))

    @property
    def points(self) -> Array:
        return self._current()[0]

    @property
    def x(self) -> Array | None:
        return self._current()[1] if self._has_vectors else None

    def add(self, points: Array, violation: Array, population: Array) -> None:
        if self.objectives == 2:
            first, second = np.ascontiguousarray(points.T)
            rows = _undominated(self._points, first, second, violation)
        else:
            rows = np.flatnonzero((violation <= 0.0) & np.isfinite(points).all(axis=1))
        while len(rows):
            if self._waiting is None:
                room = max(len(self._points), len(rows), _LEAST_ROOM)
                room = room if self.objectives == 2 else ARCHIVE_POINTS
                self._waiting = np.empty((room, self.objectives + self._x.shape[1]))
            free = self._waiting[self._count : self._count + len(rows)]
            taken, rows = rows[: len(free)], rows[len(free) :]
            free[:, : self.objectives] = points[taken]
            if self._has_vectors:
                free[:, self.objectives :] = population[taken]
            self._count, self._merged = self._count + len(taken), None
            if self._count == len(self._waiting):
                self._current()
                if self.objectives > 2:
                    self.keep(thin(self.points, ARCHIVE_POINTS))

    def keep(self, rows: Indices) -> None:
        points, x = self._current()
        self._settle(points[rows], x[rows])

    def _settle(self, points: Array, x: Array) -> None:
        self._points, self._x, self._count = points, x, 0
        self._waiting, self._merged = None, (points, x)

    def _current(self) -> tuple[Array, Array]:
        """The front of the settled and the waiting points, and its vectors."""
        if self._merged is not None:
            return self._merged
        assert self._waiting is not None
        waiting = self._waiting[: self._count]
        new, new_x = waiting[:, : self.objectives], waiting[:, self.objectives :]
        if self.objectives == 2:
            order = new[:, 0].argsort()  # several times faster than a sort that settles ties
            if ((first := new[order, 0])[1:] == first[:-1]).any():
                order = np.lexsort((new[:, 1], new[:, 0]))
            points, kept = _merge(self._points, new[order, 0], new[order, 1])
            merged = points, np.concatenate([self._x, new_x[order]]).take(kept, axis=0)
            self._settle(*merged)
        else:  # the points go on waiting, or reading would move the next thinning
            points = np.concatenate([self._points, new])
            kept = non_dominated_rows(points)
            merged = self._merged = points[kept], np.concatenate([self._x, new_x])[kept]
        return merged


def non_dominated_rows(points: Array) -> Indices:
    """In rising order of the first objective, then of the next. Of equal points, the first."""
    import moocore  # only here, so that a run of one or two objectives starts without it

    rows = np.flatnonzero(moocore.is_nondominated(points, keep_weakly=True))
    rows = rows[np.lexsort(points[rows].T[::-1])]
    return rows[np.r_[True, (points[rows[1:]] != points[rows[:-1]]).any(axis=1)]]


@kernel
def _undominated(front: Array, first: Array, second: Array, violation: Array) -> Indices:
    """The feasible points that nothing on the front equals or dominates."""
    found, count = np.empty(len(first), np.int64), 0
    suspect = 0  # neighbours in a population tend to share a dominator, so try the last one first
    for k in range(len(first)):
        if not (violation[k] <= 0.0 and (abs(first[k]) < np.inf) & (abs(second[k]) < np.inf)):
            continue
        if len(front) > 0:
            if (front[suspect, 0] <= first[k]) & (front[suspect, 1] <= second[k]):
                continue
            suspect, span = 0, len(front)
            while span > 1:
                half = span // 2
                suspect += half * (front[suspect + half, 0] <= first[k])
                span -= half
            if (front[suspect, 0] <= first[k]) & (front[suspect, 1] <= second[k]):
                continue
        found[count] = k
        count += 1
    return found[:count]


@kernel
def _merge(front: Array, first: Array, second: Array) -> tuple[Array, Indices]:
    """The front of two sorted sets, and where its points stand in the two laid end to end."""
    total = len(front) + len(first)
    merged, kept = np.empty((total, 2)), np.empty(total, np.int64)
    old = new = count = 0
    for _ in range(total):
        if new == len(first) or (
            old < len(front) and (front[old, 0], front[old, 1]) <= (first[new], second[new])
        ):
            one, two, origin = front[old, 0], front[old, 1], old
            old += 1
        else:
            one, two, origin = first[new], second[new], len(front) + new
            new += 1
        if count == 0 or two < merged[count - 1, 1]:
            merged[count, 0], merged[count, 1], kept[count] = one, two, origin
            count += 1
    return merged[:count], kept[:count]


def ratio_of_differences(a: Array, b: Array, c: Array, d: Array | float) -> Array:
    """(a − b) / (c − d), even if a difference overflows. A ratio that overflows is infinite."""
    with np.errstate(all="ignore"):
        above, below = a - b, c - d
        if not (overflows := np.isinf(above) | np.isinf(below)).any():
            return above / below
        return np.where(overflows, (a / 2 - b / 2) / (c / 2 - d / 2), above / below)


def scaled_to_range(points: Array) -> Array:
    """Each objective from 0 to 1, or 0 if it has one value."""
    columns = np.ascontiguousarray(points.T)
    least, most = columns.min(axis=1, keepdims=True), columns.max(axis=1, keepdims=True)
    return np.where(most > least, ratio_of_differences(columns, least, most, least), 0.0).T


def thin(points: Array, count: int) -> Indices:
    """Indices of at most `count` points of a sorted front: its ends, then each farthest point.

    An end has the least value of an objective. Distance is city-block, in units of the ranges.
    """
    if len(points) <= count:
        return np.arange(len(points))
    scaled = scaled_to_range(points)
    if points.shape[1] == 2:  # the distance then lies along one line
        return np.sort(_farthest_on_line(scaled[:, 0] - scaled[:, 1], count))
    ends = np.unique(points.argmin(axis=0))[:count]
    return np.sort(_farthest(np.ascontiguousarray(scaled.T), ends, count))


@kernel
def _farthest(columns: Array, ends: Indices, count: int) -> Indices:
    chosen, size = np.empty(count, np.int64), columns.shape[1]
    nearest, distance = np.full(size, np.inf), np.empty(size)
    for place in range(count):
        new = chosen[place] = ends[place] if place < len(ends) else nearest.argmax()
        if place >= len(ends) and nearest[new] == 0.0:
            return chosen[:place]
        distance[:] = 0.0
        for axis in range(len(columns)):
            column, value = columns[axis], columns[axis, new]
            for k in range(size):
                distance[k] += abs(column[k] - value)
        for k in range(size):
            nearest[k] = min(nearest[k], distance[k])
    return chosen


@kernel
def _farthest_on_line(along: Array, count: int) -> Indices:
    """`along` rises, so a new point changes distances only in the gap that it splits.

    Each chosen point has the gap after it: where that ends, its farthest point, and how far that is.
    """
    chosen, ends = np.zeros(count, np.int64), np.full(count, len(along))
    farthest, reach = np.zeros(count, np.int64), np.zeros(count)
    split = 0
    for place in range(1, count):
        for gap in (split, place - 1):
            start, end = chosen[gap], ends[gap]
            before, after = along[start], along[end] if end < len(along) else np.inf
            reach[gap] = 0.0
            for k in range(start + 1, end):
                distance = min(along[k] - before, after - along[k])
                if distance > reach[gap]:
                    reach[gap], farthest[gap] = distance, k
        for gap in range(place):
            earlier = farthest[gap] < farthest[split]
            if reach[gap] > reach[split] or (reach[gap] == reach[split] and earlier):
                split = gap
        if reach[split] == 0.0:
            return chosen[:place]
        chosen[place], ends[place] = farthest[split], ends[split]
        ends[split] = chosen[place]
    return chosen
