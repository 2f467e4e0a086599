"""An archive of the non-dominated feasible points of two objectives."""

import numpy as np

from orbitbench.core.fast.jit import Array, Indices, kernel


class Front:
    """Exact and unbounded. Its points rise in the first objective and fall in the second."""

    def __init__(self, dimension: int | None) -> None:
        """With a `dimension`, each point keeps its decision vector."""
        self.points = np.empty((0, 2))
        self.x = None if dimension is None else np.empty((0, dimension))

    def add(self, points: Array, violation: Array, population: Array) -> None:
        first, second = np.ascontiguousarray(points.T)
        newcomers = _undominated(self.points, first, second, violation)
        if len(newcomers) == 0:
            return
        newcomers = newcomers[np.lexsort((second[newcomers], first[newcomers]))]
        self.points, kept = _merge(self.points, first[newcomers], second[newcomers])
        if self.x is not None:
            self.x = np.concatenate([self.x, population[newcomers]])[kept]

    def keep(self, rows: Indices) -> None:
        self.points, self.x = self.points[rows], None if self.x is None else self.x[rows]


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
            old < len(front) and (front[old, 0], front[old, 1]) < (first[new], second[new])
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


def thin(points: Array, count: int) -> Indices:
    """Indices of at most `count` points of a sorted front: its ends, then each farthest point."""
    if len(points) <= count:
        return np.arange(len(points))
    least = points.min(axis=0)
    scaled = ratio_of_differences(points, least, points.max(axis=0), least)
    along = scaled[:, 0] - scaled[:, 1]  # on a front, city-block distance lies along one line
    chosen, distance = [0], along - along[0]
    while len(chosen) < count and distance.max() > 0.0:
        chosen.append(int(distance.argmax()))
        np.minimum(distance, np.abs(along - along[chosen[-1]]), out=distance)
    return np.sort(chosen)
