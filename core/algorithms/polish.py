"""A pattern search on the end of a front where the first objective is least.

The legs of a tour hardly affect each other's fuel. So each round tries every variable alone, and then
takes all the changes that helped at once.
"""

import numpy as np

from orbitbench.core.algorithms.mopso import Repository
from orbitbench.core.fast.jit import Array
from orbitbench.core.search.fronts import Front
from orbitbench.core.search.meter import Meter

_FIRST_STEP, _LONGEST_STEP = 0.01, 0.1  # of the range
_LONGER, _SHORTER = 1.5, 0.5  # after a variable's step helped, and after it did not


def polished(
    problem: Meter, rng: np.random.Generator, found: Repository, rounds: int, frozen: int
) -> Repository:
    """The repository, with what the search adds to it. The first `frozen` variables stay."""
    if found.violation > 0.0:
        return found
    front, free = Front(problem.dimension), np.arange(frozen, problem.dimension)
    front.add(found.objectives, np.zeros(len(found.x)), found.x)
    lower, upper = problem.lower[free], problem.upper[free]
    steps, each = np.full(len(free), _FIRST_STEP), np.arange(len(free))

    def costs_of(population: Array) -> Array:
        objectives, violation = problem.evaluate_constrained(population)
        front.add(objectives, violation, population)
        return np.where(violation <= 0.0, objectives[:, 0], np.inf)

    for _ in range(rounds):
        assert front.x is not None
        x, cost, reach = front.x[0], front.points[0, 0], steps * (upper - lower)
        # A value from the starting distribution lets a variable jump, as to the other node.
        values = np.array([x[free] - reach, x[free] + reach, problem.sample(rng, 1)[0, free]])
        values = np.clip(values, lower, upper)
        trials = np.tile(x, (len(values), len(free), 1))
        trials[:, each, free] = values
        costs = costs_of(trials.reshape(-1, len(x))).reshape(values.shape)
        steps = np.minimum(
            steps * np.where(costs[:2].min(axis=0) < cost, _LONGER, _SHORTER), _LONGEST_STEP
        )
        if (helped := costs.min(axis=0) < cost).sum() > 1:
            costs_of(
                _combined(x, free, values[costs.argmin(axis=0), each], costs.min(axis=0), helped)
            )
    assert front.x is not None
    return Repository(front.x, front.points, 0.0)


def _combined(x: Array, free: np.ndarray, values: Array, costs: Array, helped: np.ndarray) -> Array:
    """The best two changes together, the best three, and so on, since some of them may clash."""
    ranked = np.argsort(costs, kind="stable")[: helped.sum()]
    trials = np.tile(x, (len(ranked), 1))
    trials[:, free[ranked]] = np.where(np.tri(len(ranked)), values[ranked], x[free[ranked]])
    return trials[1:]
