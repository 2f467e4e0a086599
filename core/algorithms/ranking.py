"""Non-dominated sorting and crowding (Deb et al. 2002). For two objectives it takes n log n."""

import numpy as np

from orbitbench.core.fast.jit import Array, Indices, kernel


def best_first(objectives: Array, classes: Array) -> tuple[Indices, Array]:
    """By class, lowest first; within it by level of domination; within that, the loneliest first.

    With that order come the crowding distances, in the same order.
    """
    columns = np.nan_to_num(objectives.T, nan=1e300, posinf=1e300)
    classes = np.nan_to_num(classes, nan=np.inf)
    order = np.lexsort((*columns[::-1], classes))
    if len(columns) == 2:
        levels, room = _levels_and_room(columns[0][order], columns[1][order], classes[order])
    else:
        points = np.ascontiguousarray(columns.T[order])
        levels = _levels(points, classes[order])
        room = _room(points, levels)
    merit = np.lexsort((-room, levels))
    return order[merit], room[merit]


@kernel
def _levels(points: Array, classes: Array) -> Indices:
    """In sorted order only an earlier point can dominate, and a level is one past its dominators'."""
    levels = np.empty(len(points), np.int64)
    first = lowest = total = 0
    for k in range(len(points)):
        if classes[k] != classes[first]:
            first, lowest = k, total
        level = lowest
        for rival in range(k - 1, first - 1, -1):
            if levels[rival] >= level:
                worse = better = False
                for j in range(points.shape[1]):
                    worse |= points[rival, j] > points[k, j]
                    better |= points[rival, j] < points[k, j]
                if better and not worse:
                    level = levels[rival] + 1
        levels[k], total = level, max(total, level + 1)
    return levels


def _room(points: Array, levels: Indices) -> Array:
    """The gaps between a point's two neighbours in each objective, as shares of its level's range.

    An objective in which a whole level agrees has no ends to keep.
    """
    room, sizes = np.zeros(len(points)), np.bincount(levels)
    last = np.cumsum(sizes) - 1
    first = last - sizes + 1
    for column in points.T:
        order = np.lexsort((column, levels))
        values = column[order]
        spans = values[last] - values[first]
        gaps = np.zeros(len(values))
        gaps[1:-1] = values[2:] - values[:-2]
        gaps[first] = gaps[last] = np.where((spans > 0.0) | (sizes == 1), np.inf, 0.0)
        room[order] += gaps / np.repeat(np.maximum(spans, 1e-300), sizes)
    return room


@kernel
def _levels_and_room(first: Array, second: Array, classes: Array) -> tuple[Indices, Array]:
    """In sorted order a point joins the first level whose latest point does not dominate it."""
    count = len(first)
    levels, before = np.empty(count, np.int64), np.empty(count, np.int64)
    earliest, latest = np.empty(count, np.int64), np.empty(count, np.int64)
    lowest = total = 0
    for k in range(count):
        if k > 0 and classes[k] != classes[k - 1]:
            lowest = total
        low, high = lowest, total
        while low < high:
            middle = (low + high) // 2
            rival = latest[middle]
            if second[rival] < second[k] or (
                second[rival] == second[k] and first[rival] < first[k]
            ):
                low = middle + 1
            else:
                high = middle
        if low == total:
            earliest[low], latest[low], total = k, -1, total + 1
        levels[k], before[k], latest[low] = low, latest[low], k

    room = np.empty(count)
    for k in range(count):
        room[k] = np.inf
    for k in range(count):
        if before[k] >= 0 and before[before[k]] >= 0:
            left, start, end = before[before[k]], earliest[levels[k]], latest[levels[k]]
            width = (first[k] - first[left]) / max(first[end] - first[start], 1e-300)
            height = (second[left] - second[k]) / max(second[start] - second[end], 1e-300)
            room[before[k]] = width + height
    return levels, room
