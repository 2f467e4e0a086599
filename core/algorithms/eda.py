"""Estimation of distribution, with one full Gaussian or a mixture of them, in the unit cube.

The selected individuals survive. Their spread is widened, or it would shrink before it arrives.
With `restart`, where the problem has a target, a search that is too slow to reach it starts afresh.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from orbitbench.core.algorithms.cube import Cube, halfway_inside
from orbitbench.core.fast.jit import Array, Indices
from orbitbench.core.model.family import Positive
from orbitbench.core.search.meter import Meter

Selection = Annotated[float, Field(gt=0, le=1)]
Count = Annotated[int, Field(ge=1, le=1000)]

_CLUSTERING_ROUNDS = 5
_PACE_GENERATIONS = 3


def fmg_eda(
    problem: Meter,
    rng: np.random.Generator,
    selection: Selection = 0.3,
    widening: Positive = 1.3,
    restart: bool = True,
    constraints: bool = False,
) -> None:
    """Estimation of distribution with a full multivariate Gaussian."""
    mmg_eda(problem, rng, selection, widening, 1, restart, constraints)


def mmg_eda(
    problem: Meter,
    rng: np.random.Generator,
    selection: Selection = 0.2,
    widening: Positive = 1.3,
    components: Count = 3,
    restart: bool = True,
    constraints: bool = False,
) -> None:
    """Estimation of distribution with a mixture of multivariate Gaussians, from k-means."""
    cube, size = Cube(problem, constraints), problem.population
    pool, target = cube.of(problem.start()), problem.target if restart else None
    costs, medians = cube.evaluate(pool), list[float]()
    for left in range(problem.generations - 1, 0, -1):
        chosen = np.argsort(costs, kind="stable")[: max(2, round(selection * size))]
        infeasible = cube.scorer.infeasible(costs)
        # A constraint that cuts the Gaussian off narrows the selected, which would stall before it.
        cut_off = 0.0 if infeasible[chosen[-1]] else np.count_nonzero(infeasible[-size:]) / size
        pool, costs = pool[chosen], costs[chosen]
        medians.append(float(costs[len(costs) // 2]))
        too_slow = target is not None and _reach(medians, left) < costs[0] - target
        if too_slow and not infeasible[chosen[0]]:  # whose pace is not a cost's
            pool = rng.random((size, problem.dimension))  # a warm start may be the trouble
            costs, medians = cube.evaluate(pool), []
            continue
        clusters = _clusters(rng, pool, components)
        # Each child comes from the Gaussian of a random selected individual's cluster.
        homes = clusters[rng.integers(len(pool), size=size)]
        children = np.empty((size, problem.dimension))
        for home in np.unique(homes):
            members = pool[clusters == home]
            # A cluster too small to have a shape of its own borrows that of all the selected.
            shaped = members if len(members) > problem.dimension + 2 else pool
            steps = (
                widening * (1.0 + cut_off) * _steps_like(rng, shaped, int((homes == home).sum()))
            )
            centre = members.mean(axis=0)
            children[homes == home] = halfway_inside(centre + steps, np.clip(centre, 0.0, 1.0))
        pool, costs = np.concatenate([pool, children]), np.append(costs, cube.evaluate(children))


def _reach(medians: list[float], generations: int) -> float:
    """How far the cost falls in that many generations, if it keeps its recent pace."""
    if len(medians) <= _PACE_GENERATIONS:
        return np.inf
    return (medians[-1 - _PACE_GENERATIONS] - medians[-1]) / _PACE_GENERATIONS * generations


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
