import numpy as np

from orbitbench.core import BoxProblem


def shifted(mass: float = 5):
    """It seeds the global generator, from which `shake` then draws."""
    np.random.seed(0)
    centre = np.random.uniform(-1, 1, 3)
    return BoxProblem([-5] * 3, [5] * 3, lambda x: mass * ((x - centre) ** 2).sum(axis=1))


def shake(problem, rng):
    problem.evaluate(problem.start())
    while True:
        problem.evaluate(np.random.uniform(-2, 2, (problem.population, problem.dimension)))
