import numpy as np
from shapes import squares

from orbitbench.core import BoxProblem


def fenced(size: int, *, least: float = 1.0):
    """The lowest costs lie where the constraint is broken, and one side has no value."""

    def cost(x):
        return np.where(x[:, 1] > 4, np.nan, squares(x)), least - x[:, 0]

    return BoxProblem([-5] * size, [5] * size, cost, reference_objective=9)


def scatter(problem, rng, share: float = 1.0):
    problem.evaluate(problem.start())
    while True:
        problem.evaluate(share * problem.sample(rng, problem.population))
