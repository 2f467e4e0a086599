"""A problem seen from the unit cube."""

import numpy as np

from orbitbench.core.algorithms.feasibility import Scorer
from orbitbench.core.fast.jit import Array
from orbitbench.core.search.meter import Meter

_WORST = 1e150  # stands for a cost that is not a number, and still allows sums


class Cube:
    def __init__(self, problem: Meter, constraints: bool = False) -> None:
        self._problem, self._span = problem, problem.upper - problem.lower
        self.scorer = Scorer(problem, constraints)

    def of(self, x: Array) -> Array:
        return (x - self._problem.lower) / np.where(self._span > 0.0, self._span, 1.0)

    def back(self, points: Array) -> Array:
        return np.minimum(self._problem.lower + self._span * points, self._problem.upper)

    def evaluate(self, points: Array) -> Array:
        return np.fmin(self.scorer.evaluate(self.back(points)), _WORST)


def halfway_inside(points: Array, origins: Array) -> Array:
    """A coordinate that left the cube goes halfway between its origin and that bound."""
    points = np.where(points < 0.0, 0.5 * origins, points)
    return np.where(points > 1.0, 0.5 * (origins + 1.0), points)
