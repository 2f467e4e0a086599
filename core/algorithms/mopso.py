"""Multi-objective particle swarm (Coello, Pulido and Lechuga 2004). Particles are rows."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from orbitbench.core.fast.jit import Array, Indices, inline, kernel
from orbitbench.core.fast.random import draw_key, uniform_pair
from orbitbench.core.model.family import NonNegative, Share
from orbitbench.core.search.fronts import Front
from orbitbench.core.search.meter import Meter

Cells = Annotated[int, Field(ge=1, le=1000)]


@dataclass(frozen=True)
class MopsoParameters:
    inertia: float = 0.4
    c1: float = 2.0
    c2: float = 2.0
    grid: int = 20
    velocity_cap: float = 0.05  # of the range
    mutation: float = 0.5


class Repository(NamedTuple):
    """The non-dominated feasible points of a swarm, or else its one of least violation."""

    x: Array
    objectives: Array
    violation: float


def mopso(
    problem: Meter,
    rng: np.random.Generator,
    inertia: Share = MopsoParameters.inertia,
    c1: NonNegative = MopsoParameters.c1,
    c2: NonNegative = MopsoParameters.c2,
    grid: Cells = MopsoParameters.grid,
    velocity_cap: Share = MopsoParameters.velocity_cap,
    mutation: Share = MopsoParameters.mutation,
) -> None:
    """Particle swarm led by a repository of non-dominated points, spread over a grid."""
    parameters = MopsoParameters(inertia, c1, c2, grid, velocity_cap, mutation)
    fly_swarm(problem, rng, problem.start(), problem.generations, parameters)


def fly_swarm(
    problem: Meter,
    rng: np.random.Generator,
    start: Array,
    generations: int,
    parameters: MopsoParameters,
    frozen: int = 0,
) -> Repository:
    """The first `frozen` variables keep their starting values."""
    position, bounds = np.array(start, order="C"), np.array([problem.lower, problem.upper])
    velocity, best = np.zeros_like(position), position.copy()
    scores = np.full((len(position), 3), np.inf)  # of each personal best: objectives, violation
    front = Front(problem.dimension)
    pulls = tuple(
        map(float, (parameters.inertia, parameters.c1, parameters.c2, parameters.velocity_cap))
    )
    for generation in range(1, generations + 1):
        objectives, violation = problem.evaluate_constrained(position)
        _judge(position, np.column_stack([objectives, violation]), best, scores, draw_key(rng))
        front.add(objectives, violation, position)
        if len(front.points) > len(position):  # the crowded give way
            crowds = _crowds(front.points, parameters.grid)
            front.keep(np.sort(np.argsort(crowds * rng.random(len(crowds)))[: len(position)]))
        assert front.x is not None
        if len(front.points):
            # A cell's chance falls with its crowd, and is shared among that crowd.
            odds = np.cumsum(np.maximum(_crowds(front.points, parameters.grid), 1.0) ** -2.0)
            leaders = front.x[np.searchsorted(odds, odds[-1] * rng.random(len(position)))]
        else:
            leaders = best[np.full(len(best), scores[:, 2].argmin())]
        unrest = (
            (1.0 - generation / generations) ** (5.0 / parameters.mutation)
            if parameters.mutation
            else 0.0
        )
        _move(position, velocity, best, leaders, bounds, frozen, pulls, unrest, draw_key(rng))
    if front.x is not None and len(front.points):
        return Repository(front.x, front.points, 0.0)
    least = scores[:, 2].argmin()
    return Repository(best[[least]], scores[[least], :2], scores[least, 2])


@kernel
def _crowds(points: Array, grid: int) -> Indices:
    """How many of a sorted front share each point's cell. Its two ends count as alone, and stay."""
    cells, crowds = np.empty(len(points), np.int64), np.empty(len(points), np.int64)
    for k in range(len(points)):
        across = (points[k, 0] - points[0, 0]) / max(points[-1, 0] - points[0, 0], 1e-300)
        down = (points[0, 1] - points[k, 1]) / max(points[0, 1] - points[-1, 1], 1e-300)
        cells[k] = min(int(grid * across), grid - 1) + min(int(grid * down), grid - 1)
    first = 0
    for k in range(1, len(points) + 1):
        if k == len(points) or cells[k] != cells[first]:
            for member in range(first, k):
                crowds[member] = k - first
            first = k
    crowds[0] = crowds[-1] = 0
    return crowds


@inline
def _beats(one: Array, other: Array) -> bool:
    if not (one[2] <= 0.0 and other[2] <= 0.0):
        return one[2] < other[2] or other[2] != other[2]
    return one[0] <= other[0] and one[1] <= other[1]


@kernel
def _judge(position: Array, new: Array, best: Array, scores: Array, key: int) -> None:
    """Where neither the new place nor the personal best dominates, a coin decides."""
    for k in range(len(position)):
        if _beats(new[k], scores[k]) or not (
            _beats(scores[k], new[k]) or uniform_pair(key, k)[0] < 0.5
        ):
            for j in range(3):
                scores[k, j] = new[k, j]
            for j in range(position.shape[1]):
                best[k, j] = position[k, j]


@kernel
def _move(
    position: Array,
    velocity: Array,
    best: Array,
    leaders: Array,
    bounds: Array,
    frozen: int,
    pulls: tuple[float, ...],
    unrest: float,
    key: int,
) -> None:
    """With the chance `unrest`, one variable also jumps, by up to that share of its range."""
    inertia, c1, c2, cap = pulls
    lower, upper, dimension = bounds[0, frozen:], bounds[1, frozen:], position.shape[1] - frozen
    for k in range(len(position)):
        x, v, own, goal = (
            position[k, frozen:],
            velocity[k, frozen:],
            best[k, frozen:],
            leaders[k, frozen:],
        )
        for j in range(dimension):
            first, second = uniform_pair(key, k * dimension + j)
            step = inertia * v[j] + c1 * first * (own[j] - x[j]) + c2 * second * (goal[j] - x[j])
            fastest = cap * (upper[j] - lower[j])
            step = min(max(step, -fastest), fastest)
            there = min(max(x[j] + step, lower[j]), upper[j])
            x[j], v[j] = there, step if there == x[j] + step else -step
        chance, place = uniform_pair(key, -1 - 2 * k)
        if chance < unrest:
            j = int(place * dimension)
            reach = unrest * (upper[j] - lower[j])
            low, high = max(x[j] - reach, lower[j]), min(x[j] + reach, upper[j])
            x[j] = min(low + uniform_pair(key, -2 - 2 * k)[0] * (high - low), high)
