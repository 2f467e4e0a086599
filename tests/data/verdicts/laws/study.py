"""Problems whose objectives are their variables, and algorithms that end where they are told to."""

import numpy as np

from orbitbench.core import BoxProblem


def line(offset: float = 0.0):
    """J = offset + x. Beyond x = 90 a point is infeasible."""
    return BoxProblem([0], [100], lambda x: (offset + x[:, 0], x[:, 0] - 90))


def ends_at(problem, rng, place: float = 1.0, noise: float = 0.0, miss: float = 0.0):
    x = 95.0 if rng.random() < miss else place + noise * rng.random()
    problem.evaluate(np.array([x]))


def two_kinds(kind: int, unit: float):
    """The instance's kind says which of the two variables is the objective."""
    return BoxProblem([0, 0], [100, 100], lambda x: unit * x[:, kind])


def ends_at_pair(problem, rng, first: float = 1.0, second: float = 1.0):
    problem.evaluate(np.array([first, second]) + 0.01 * rng.random(2))


def plane(tag: float = 0.0):
    return BoxProblem([0, 0], [1000, 1000], lambda x: x + 0.0, objectives=2)


def front(problem, rng, shape: str = "knee"):
    points = {"knee": [[13, 13]], "ends": [[10, 19], [19, 10]], "outlier": [[9, 100]]}[shape]
    problem.evaluate(np.array(points, float) + 0.01 * rng.random((len(points), 2)))
