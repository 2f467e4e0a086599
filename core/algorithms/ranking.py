"""Non-dominated sorting and crowding for two objectives (Deb et al. 2002), in n log n."""

import numpy as np

from orbitbench.core.fast.jit import Array, Indices, kernel


def best_first(objectives: Array, classes: Array) -> tuple[Indices, Array]:
    """By class, lowest first; within it by level of domination; within that, the loneliest first.

    With that order come the crowding distances, in the same order.
    """
    first, second = np.nan_to_num(objectives.T, nan=1e300, posinf=1e300)
    classes = np.nan_to_num(classes, nan=np.inf)
    order = np.lexsort((second, first, classes))
    levels, room = _levels_and_room(first[order], second[order], classes[order])
    merit = np.lexsort((-room, levels))
    return order[merit], room[merit]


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
