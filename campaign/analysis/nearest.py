"""The nearest of many points by relative distance, without looking at most of them.

Each point is the unit of the distances to it, which is no metric, so no library's tree applies.
"""

import math

import numpy as np

from orbitbench.core.fast.jit import Array, inline, kernel
from orbitbench.core.search.fronts import scaled_to_range

_LEAF = 16  # points, at most
# With more than three objectives a tree rules out little, and an exact search would cost as much as
# the points are many. It then ends after this many leaves, with a distance that may be too long.
MOST_LEAVES = 256


class RelativeTree:
    """A balanced k-d tree. Node k has the children 2k and 2k + 1, and the root is node 1."""

    def __init__(self, points: Array, units: Array) -> None:
        levels = ((len(points) - 1) // _LEAF).bit_length()
        size = math.ceil(len(points) / 2**levels)
        # Some points come twice, to fill the leaves.
        order, scaled = np.arange(size << levels) % len(points), scaled_to_range(points)
        for level in range(levels):
            nodes = order.reshape(2**level, -1)
            widest = np.ptp(scaled[nodes], axis=1).argmax(axis=1)[:, np.newaxis]
            halves = np.argpartition(scaled[nodes, widest], nodes.shape[1] // 2, axis=1)
            order = np.take_along_axis(nodes, halves, axis=1).ravel()
        self._points, self._units = (
            each[order].reshape(2**levels, size, -1) for each in (points, np.abs(units))
        )
        self._bounds = (
            _by_node(np.minimum, self._points),
            _by_node(np.maximum, self._points),
            _by_node(np.maximum, self._units),
        )

    def distances(self, front: Array) -> Array:
        """From each point of `front` to the nearest of the tree's."""
        most = MOST_LEAVES if front.shape[1] > 3 else len(self._points)
        return _search(np.ascontiguousarray(front), most, self._points, self._units, *self._bounds)


def _by_node(extreme: np.ufunc, leaves: Array) -> Array:
    levels = [extreme.reduce(leaves, axis=1)]
    while len(levels[0]) > 1:
        levels.insert(0, extreme(levels[0][::2], levels[0][1::2]))
    return np.concatenate([levels[0], *levels])


@kernel
def _search(
    front: Array, most: int, points: Array, units: Array, low: Array, high: Array, largest: Array
) -> Array:
    """Depth first, the nearer child first, and past any node that can hold nothing nearer."""
    found, nodes, floors = np.empty(len(front)), np.empty(64, np.int64), np.empty(64)
    for row in range(len(front)):
        point, best, depth, leaves = front[row], np.inf, 1, 0
        nodes[0], floors[0] = 1, 0.0
        while depth > 0 and leaves < most:
            depth -= 1
            node = nodes[depth]
            if floors[depth] >= best:
                continue
            if node >= len(points):
                leaf, its_units = points[node - len(points)], units[node - len(points)]
                for k in range(len(leaf)):
                    best = min(best, _distance(point, leaf, leaf, its_units, k))
                leaves += 1
                continue
            left = _distance(point, low, high, largest, 2 * node)
            right = _distance(point, low, high, largest, 2 * node + 1)
            nodes[depth], floors[depth] = 2 * node + (left <= right), max(left, right)
            nodes[depth + 1], floors[depth + 1] = 2 * node + (left > right), min(left, right)
            depth += 2
        found[row] = best
    return found


@inline
def _distance(point: Array, low: Array, high: Array, units: Array, row: int) -> float:
    """To the box between two rows. Squares serve unless they leave the range of the floats."""
    total = 0.0
    for k in range(len(point)):
        total += (max(low[row, k] - point[k], point[k] - high[row, k], 0.0) / units[row, k]) ** 2
    if 1e-290 < total < np.inf:
        return math.sqrt(total)
    total = 0.0
    for k in range(len(point)):
        value, nearest = point[k], min(max(point[k], low[row, k]), high[row, k])
        if abs(value - nearest) < np.inf:
            total = math.hypot(total, (value - nearest) / units[row, k])
        else:
            total = math.hypot(total, value / units[row, k] - nearest / units[row, k])
    return total
