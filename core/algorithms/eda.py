"""Estimation of distribution, with one full Gaussian or a mixture of them, in the unit cube.

The selected individuals survive. Their spread is widened, or it would shrink before it arrives.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from orbitbench.core.algorithms.cube import Cube, halfway_inside
from orbitbench.core.family import Positive
from orbitbench.core.fast.jit import Array, Indices
from orbitbench.core.meter import Meter

Selection = Annotated[float, Field(gt=0, le=1)]
Count = Annotated[int, Field(ge=1, le=1000)]

_CLUSTERING_ROUNDS = 5


def fmg_eda(
    problem: Meter,
    rng: np.random.Generator,
    selection: Selection = 0.3,
    widening: Positive = 1.3,
) -> None:
    """Estimation of distribution with a full multivariate Gaussian."""
    mmg_eda(problem, rng, selection, widening, components=1)


def mmg_eda(
    problem: Meter,
    rng: np.random.Generator,
    selection: Selection = 0.3,
    widening: Positive = 1.5,
    components: Count = 3,
) -> None:
    """Estimation of distribution with a mixture of multivariate Gaussians, from k-means."""
    cube, size = Cube(problem), problem.population
    pool = cube.of(problem.start())
    costs = cube.evaluate(pool)
    for _ in range(1, problem.generations):
        chosen = np.argsort(costs, kind="stable")[: max(2, round(selection * size))]
        pool, costs = pool[chosen], costs[chosen]
        clusters = _clusters(rng, pool, components)
        # Each child comes from the Gaussian of a random selected individual's cluster.
        homes = clusters[rng.integers(len(pool), size=size)]
        children = np.empty((size, problem.dimension))
        for home in np.unique(homes):
            members = pool[clusters == home]
            # A cluster too small to have a shape of its own borrows that of all the selected.
            shaped = members if len(members) > problem.dimension + 2 else pool
            steps = widening * _steps_like(rng, shaped, int((homes == home).sum()))
            centre = members.mean(axis=0)
            children[homes == home] = halfway_inside(centre + steps, np.clip(centre, 0.0, 1.0))
        pool, costs = np.concatenate([pool, children]), np.append(costs, cube.evaluate(children))


def _clusters(rng: np.random.Generator, points: Array, count: int) -> Indices:
    labels = np.zeros(len(points), np.int64)
    centres = points[rng.permutation(len(points))[:count]]
    for _ in range(_CLUSTERING_ROUNDS if count > 1 else 0):
        labels = ((points[:, np.newaxis] - centres) ** 2).sum(axis=2).argmin(axis=1)
        centres = np.array([points[labels == label].mean(axis=0) for label in np.unique(labels)])
    return labels


def _steps_like(rng: np.random.Generator, points: Array, count: int) -> Array:
    """Gaussian, with the points' covariance. QR gives its root even where it is singular."""
    root = np.linalg.qr(points - points.mean(axis=0), mode="r") / np.sqrt(len(points) - 1)
    return rng.standard_normal((count, len(root))) @ root
