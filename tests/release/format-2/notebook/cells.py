# %%
import dataclasses
import functools

import numpy as np

from orbitbench.core import BoxProblem, Evaluation, Meter, Problem

CENTRE = np.array([0.5, -1.0, 2.0])


# %%
@dataclasses.dataclass
class Bowl:
    weight: float

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self.weight * ((x - CENTRE) ** 2).sum(axis=1)


def bowl(weight: float = 2.0) -> Problem:
    problem = BoxProblem([-5] * 3, [5] * 3, Bowl(weight), reference_objective=20)
    at_centre: Evaluation = problem.evaluate(CENTRE[np.newaxis])
    assert isinstance(at_centre, Evaluation)
    return problem


# %%
def climb(problem: Meter, rng: np.random.Generator, step: float = 0.1, shrink: float = 1.0) -> None:
    points = problem.start()
    while True:
        best = points[problem.evaluate(points).argmin()]
        points = np.clip(best + step * rng.standard_normal(points.shape), -5, 5)
        step *= shrink


GUESS = BoxProblem([-5] * 3, [5] * 3, Bowl(1.0))


def screen(problem: Meter, rng: np.random.Generator) -> None:
    """It reaches an object of one of our classes."""
    while True:
        points = problem.sample(rng, 2 * problem.population)
        problem.evaluate(points[GUESS.evaluate(points).objectives.argsort()[: problem.population]])


campaign = {
    "name": "notebook",
    "seed": 30,
    "runs": 2,
    "algorithms": [
        {"name": climb, "step": 0.5},
        {"name": functools.partial(climb, shrink=0.8), "label": "cooling", "step": 2.0},
        screen,
    ],
    "problem": {"family": bowl},
    "budget": {"population": 10, "generations": 6},
}
