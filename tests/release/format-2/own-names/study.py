import numpy as np

from orbitbench.core import BoxProblem


def integral(steps: int = 200, dimension: int = 3):
    """Its inputs have the names of columns that instances have anyway. It is no chain."""
    times = np.linspace(0, 1, steps)

    def cost(x):
        return ((x[:, :, np.newaxis] - times) ** 2).mean(axis=2).sum(axis=1)

    return BoxProblem([-2] * dimension, [2] * dimension, cost, reference_objective=3)


def brittle(problem, rng):
    if rng.random() < 0.4:
        raise ValueError("an unlucky seed")
    problem.evaluate(problem.start())
    while True:
        problem.evaluate(0.5 + 0.1 * problem.sample(rng, problem.population))
