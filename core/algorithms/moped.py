"""MOPED: a multi-objective estimation of distribution, with a Parzen kernel on each individual."""

from typing import Annotated

import numpy as np
from pydantic import Field

from orbitbench.core.algorithms.cube import Cube, halfway_inside
from orbitbench.core.algorithms.ranking import best_first
from orbitbench.core.fast.jit import Array
from orbitbench.core.model.family import Positive, Share
from orbitbench.core.search.meter import Meter

Proportion = Annotated[float, Field(ge=1, le=100)]


def moped(
    problem: Meter,
    rng: np.random.Generator,
    class_share: Share = 0.1,
    alpha: Share = 0.5,
    tau: Proportion = 1.0,
    kernel_scale: Positive = 1.0,
) -> None:
    """Parzen estimation of distribution, with Gauss and Cauchy kernels by turns."""
    size, cube = problem.population, Cube(problem)
    classes = max(1, round(class_share * size))
    weights = np.linspace(2.0 - alpha, alpha, size)
    shares, narrowing = weights / weights.sum(), weights.sum() ** (-0.5 / problem.dimension)
    start = problem.start()
    objectives, violation = problem.evaluate_constrained(start)
    pool = cube.of(start)
    for generation in range(1, problem.generations):
        kept = best_first(objectives, _classes_of(violation, classes))[0][:size]
        centred = pool[kept] - shares @ pool[kept]
        covariance = kernel_scale * narrowing * (centred.T * shares) @ centred
        parents = pool[rng.choice(kept, round(tau * size), p=shares)]
        children = parents + _steps(rng, covariance, len(parents), gauss=generation % 2 == 1)
        children = halfway_inside(children, parents)
        new_objectives, new_violation = problem.evaluate_constrained(cube.back(children))
        pool = np.concatenate([pool[kept], children])
        objectives = np.concatenate([objectives[kept], new_objectives])
        violation = np.concatenate([violation[kept], new_violation])


def _classes_of(violation: Array, count: int) -> Array:
    """0 for the feasible. The others fall into `count` equal classes, by their violation."""
    feasible = np.count_nonzero(violation <= 0.0)
    classes, rest = np.zeros(len(violation)), np.argsort(violation, kind="stable")[feasible:]
    classes[rest] = 1 + np.arange(len(rest)) * count // max(len(rest), 1)
    return classes


def _steps(rng: np.random.Generator, covariance: Array, count: int, gauss: bool) -> Array:
    shape = count, len(covariance)
    if not gauss:
        return rng.standard_cauchy(shape) * np.sqrt(covariance.diagonal())
    variances, axes = np.linalg.eigh(covariance)  # Cholesky fails once the population is flat
    return rng.standard_normal(shape) @ (axes * np.sqrt(np.maximum(variances, 0.0))).T
