"""The result of a run on a noisy cost, where the lowest value that it saw is mostly luck.

Each stretch of the run names a candidate. After the run these meet in rounds of fresh evaluations,
and the winner is evaluated afresh once more. None of that is charged to the budget.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from orbitbench.core.fast.jit import Array
from orbitbench.core.model.constraints import violation_of
from orbitbench.core.model.problem import Evaluation, Problem, nan_as_inf

_STRETCHES = 15  # and the last point of all
_DRAWS_A_ROUND = 32  # shared among its candidates, of which the better half go on
FRESH_DRAWS = 64


class Estimate(NamedTuple):
    """Means over fresh evaluations of one point."""

    violation: float
    objective: float
    error: float  # the standard error of the objective


def estimate(
    problem: Problem,
    x: Array,
    draws: int = FRESH_DRAWS,
    evaluate: Callable[[Array], Evaluation] | None = None,
) -> Estimate:
    """A constraint is met if its mean is."""
    result = nan_as_inf((evaluate or problem.evaluate)(np.repeat(x[np.newaxis], draws, axis=0)))
    with np.errstate(invalid="ignore"):
        violation = result.violation.mean()
        if result.constraints is not None:
            means = result.constraints.mean(axis=0, keepdims=True)
            violation = violation_of(means, problem.equalities, problem.tolerance)[0]
        error = result.objectives.std(ddof=1) / math.sqrt(draws)
        values = violation, result.objectives.mean(), error
    return Estimate(*(math.inf if math.isnan(value) else float(value) for value in values))


class Candidates:
    """The point that looked best in each stretch of a budget, and the last point."""

    def __init__(self, limit: int | None) -> None:
        """With no `limit`, as under a budget of seconds, the stretches double as the run goes on."""
        self._limit = limit or _STRETCHES
        self._best: dict[int, tuple[tuple[float, float], Array]] = {}

    def add(self, population: Array, result: Evaluation, spent: int) -> None:
        while spent >= self._limit:
            worst_first = sorted(self._best.items(), key=lambda item: item[1][0], reverse=True)
            self._best = {k // 2: best for k, best in worst_first if k < _STRETCHES}
            self._limit *= 2
        for row in np.lexsort((result.objectives, result.violation))[:1]:
            stretch, looks = (
                _STRETCHES * spent // self._limit,
                (result.violation[row], result.objectives[row]),
            )
            if stretch not in self._best or looks < self._best[stretch][0]:
                self._best[stretch] = looks, population[row].copy()
            self._best[_STRETCHES] = looks, population[-1].copy()

    def winner(
        self, problem: Problem, evaluate: Callable[[Array], Evaluation]
    ) -> tuple[Array, Estimate] | None:
        """None if the run evaluated nothing."""
        points = [x for _, (_, x) in sorted(self._best.items(), reverse=True)]
        while len(points) > 1:
            draws = _DRAWS_A_ROUND // len(points)
            points.sort(key=lambda x: estimate(problem, x, draws, evaluate)[:2])
            points = points[: (len(points) + 1) // 2]
        return (points[0], estimate(problem, points[0], FRESH_DRAWS, evaluate)) if points else None
