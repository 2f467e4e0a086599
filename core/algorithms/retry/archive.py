"""The attempts' good results, from which further attempts are planned."""

import numpy as np

from orbitbench.core.algorithms.retry.attempts import SIZE, Region
from orbitbench.core.fast.jit import Array

LEAST_TO_CROSS = 10  # results
_GREED = 0.2  # at most this chance that a parent is the next in rank


class Archive:
    """Points of the unit cube, best first, of which no two lie within `apart` (a root mean square)."""

    def __init__(self, dimension: int, capacity: int, apart: float) -> None:
        self.points, self.scores = np.empty((0, dimension)), np.empty(0)
        self._capacity, self._apart = capacity, apart

    @property
    def record(self) -> float:
        return float(self.scores[0]) if len(self.scores) else np.inf

    def add(self, point: Array, score: float) -> None:
        """It takes the place of worse neighbours, unless it has one that is no worse."""
        rank = int(np.searchsorted(self.scores, score, side="right"))
        far = np.square(self.points - point).mean(axis=1) >= self._apart**2
        if rank < self._capacity and far[:rank].all():
            self.points = np.insert(self.points[far], rank, point, axis=0)[: self._capacity]
            self.scores = np.insert(self.scores[far], rank, score)[: self._capacity]

    def parents(self, rng: np.random.Generator) -> tuple[int, int]:
        """Two ranks, with a bias to the best whose strength is itself random."""
        chance = rng.uniform(min(1.0 / len(self.scores), _GREED), _GREED)
        while True:
            better = int(rng.geometric(chance)) - 1
            worse = better + int(rng.geometric(chance))
            if worse < len(self.scores):
                return better, worse

    def crossing(self, rng: np.random.Generator) -> Region:
        """A box about the better parent: narrow where the two agree, and wide where they differ.

        Neither parent is among its first individuals, or the evolution would close up on it at once.
        """
        better, worse = self.parents(rng)
        centre, least = self.points[better], 10.0 ** rng.uniform(-2.7, -1.7)
        step = rng.uniform(0.5, 1.0) * np.maximum(np.abs(self.points[worse] - centre), least)
        reach = rng.uniform(2.0, 4.0) * step
        low, high = np.maximum(centre - reach, 0.0), np.minimum(centre + reach, 1.0)
        start = low + rng.random((SIZE, len(centre))) * (high - low)
        return Region(low, high, np.minimum(step, 0.5), start, float(self.scores[better]))
