"""How algorithms that compare single numbers follow constraints.

The rule (Deb 2000): a feasible point beats every infeasible one, and of two infeasible points the one
with less violation wins. A point's score is one number that orders so. A feasible point's is its cost.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orbitbench.core.fast.jit import Array, kernel
from orbitbench.core.search.algorithm import Occasion
from orbitbench.core.search.meter import Meter

# Times the sixteenth root of any finite violation, it lies between the two ends, where sums are safe.
_UNIT, _ENDS = 1e125, (1e104, 1e145)


def on_own_problems(occasion: Occasion) -> dict[str, Any]:
    """The defaults of new runs. On our families these algorithms stay as their papers have them."""
    return {"constraints": occasion.own_problem}


class Scorer:
    """Evaluates points and scores them. Without `constraints`, every score is the cost."""

    def __init__(self, problem: Meter, constraints: bool = False) -> None:
        self._problem, self._follows = problem, constraints and problem.feasible_first
        self._met_violation = False

    def evaluate(self, population: Array) -> Array:
        if not self._follows:
            return self._problem.evaluate(population)
        result = self._problem.evaluate_all(population)
        scores, violated = _scores(result.objectives, result.violation)
        self._met_violation |= violated
        assert result.constraints is not None
        if not (self._met_violation or result.constraints.shape[1]):
            self._follows = False  # it has no constraints, and so gets the faster way
        return scores

    def evaluate_with_cutoff(self, variables: Array, ceilings: Array) -> Array:
        """See the meter's. A cut-off would hide how far an infeasible point is from feasible."""
        if self._follows:
            return self.evaluate(variables.T)
        return self._problem._evaluate_with_cutoff(variables, ceilings)

    def gradient(self, population: Array, smoothing: float) -> tuple[Array, Array, Array]:
        """As the meter's, with scores for the costs, and for the values of infeasible points.

        A gradient comes without its violation. So once the problem has shown any, each point is
        evaluated again. A cost under the run's best shows one, or it would have become the best.
        """
        costs, values, gradients = self._problem.gradient(population, smoothing)
        if self._follows and (self._met_violation or costs.min() < self._problem.tally.objective):
            costs = self.evaluate(population)
            values = np.where(costs > _ENDS[0], costs, values)
        return costs, values, gradients

    def infeasible(self, scores: Array) -> NDArray[np.bool_]:
        if not self._met_violation:
            return np.zeros(len(scores), bool)
        return (_ENDS[0] < scores) & (scores < _ENDS[1])


@kernel
def _scores(costs: Array, violations: Array) -> tuple[Array, bool]:
    """And whether there is any violation. A point with no cost stays the worst of all."""
    scores, violated = np.empty(len(costs)), False
    for k in range(len(costs)):
        scores[k] = costs[k]
        if violations[k] > 0.0:
            violated = True
            if costs[k] < math.inf:
                scores[k] = _UNIT * math.sqrt(math.sqrt(math.sqrt(math.sqrt(violations[k]))))
    return scores, violated
