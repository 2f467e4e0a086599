"""The imperialist competitive algorithm. Countries are rows, in the unit cube."""

from typing import Annotated

import numpy as np
from pydantic import Field

from orbitbench.core.algorithms.cube import Cube
from orbitbench.core.fast.jit import Array, Indices
from orbitbench.core.model.family import NonNegative, Positive, Share
from orbitbench.core.search.meter import Meter


def ica(
    problem: Meter,
    rng: np.random.Generator,
    imperialists: Annotated[int, Field(ge=1)] = 20,
    revolution_rate: Share = 0.4,
    assimilation: Positive = 1.8,
    assimilation_angle: NonNegative = 0.7,
    colony_weight: NonNegative = 0.02,
    damping: Share = 0.99,
    uniting_threshold: Share = 0.02,
    constraints: bool = False,
) -> None:
    """Imperialist competition: colonies move towards their rulers, and empires vie for them."""
    cube = Cube(problem, constraints)
    countries = cube.of(problem.start())
    costs = cube.evaluate(countries)
    ruler = _found_empires(rng, costs, max(1, min(imperialists, len(costs) // 2)))
    while True:  # a decade; the rulers are not evaluated again, so the meter decides the last
        colonies = np.flatnonzero(ruler != np.arange(len(ruler)))
        pull = countries[ruler[colonies]] - countries[colonies]
        moved = countries[colonies] + _assimilate(rng, pull, assimilation, assimilation_angle)
        rebels = rng.random(len(colonies)) < revolution_rate
        moved[rebels] = cube.of(problem.sample(rng, int(rebels.sum())))
        countries[colonies] = np.clip(moved, 0.0, 1.0)
        costs[colonies] = cube.evaluate(countries[colonies])
        revolution_rate *= damping
        _crown_the_best(ruler, costs)
        _unite_neighbours(ruler, costs, countries, uniting_threshold)
        _compete(rng, ruler, costs, colony_weight)


def power(costs: Array) -> Array:
    """|Cₙ / ΣC| for Cₙ = cₙ − max c. Equal costs share it equally."""
    margins = costs.max() - costs
    return margins / margins.sum() if margins.any() else np.full(len(costs), 1.0 / len(costs))


def _found_empires(rng: np.random.Generator, costs: Array, count: int) -> Indices:
    """Each country's ruler; an imperialist is its own. The weakest, too, gets one colony."""
    order = np.argsort(costs, kind="stable")
    rulers, colonies = order[:count], rng.permutation(order[count:])
    ends = np.rint(np.cumsum(power(costs[rulers])) * (len(colonies) - count)).astype(int)
    ruler = np.arange(len(costs))
    ruler[colonies] = np.repeat(rulers, 1 + np.diff(ends, prepend=0))
    return ruler


def _assimilate(rng: np.random.Generator, pull: Array, reach: float, angle: float) -> Array:
    """Each variable goes up to `reach` of the way, and the step turns by up to `angle` radians."""
    steps = reach * rng.random(pull.shape) * pull
    sideways, turns = rng.standard_normal(pull.shape), rng.uniform(-angle, angle, (len(pull), 1))
    squares = np.maximum((steps * steps).sum(axis=1, keepdims=True), 1e-300)
    sideways *= np.abs(steps)  # a variable that has arrived stays
    sideways -= steps * (sideways * steps).sum(axis=1, keepdims=True) / squares
    sideways *= np.sqrt(
        squares / np.maximum((sideways**2).sum(axis=1, keepdims=True), 1e-300 + 1e-20 * squares)
    )
    return np.cos(turns) * steps + np.sin(turns) * sideways


def _crown_the_best(ruler: Indices, costs: Array) -> None:
    for old in np.unique(ruler):
        members = np.flatnonzero(ruler == old)
        if costs[best := members[costs[members].argmin()]] < costs[old]:
            ruler[members] = best


def _unite_neighbours(ruler: Indices, costs: Array, countries: Array, threshold: float) -> None:
    """The closest two empires, if they are within that share of the cube's diagonal."""
    rulers = np.unique(ruler)
    rulers = rulers[np.argsort(costs[rulers], kind="stable")]
    stronger, weaker = np.triu_indices(len(rulers), 1)
    squares = ((countries[rulers[stronger]] - countries[rulers[weaker]]) ** 2).mean(axis=1)
    if len(squares) and squares[pair := squares.argmin()] < threshold**2:
        ruler[ruler == rulers[weaker[pair]]] = rulers[stronger[pair]]


def _compete(rng: np.random.Generator, ruler: Indices, costs: Array, colony_weight: float) -> None:
    """The weakest empire loses its weakest colony, and falls with its last."""
    rulers, empire, sizes = np.unique(ruler, return_inverse=True, return_counts=True)
    if len(rulers) == 1:
        return
    colonial = (np.bincount(empire, costs) - costs[rulers]) / (sizes - 1)
    totals = costs[rulers] + colony_weight * colonial
    weakest, bids = totals.argmax(), power(totals) - rng.random(len(rulers))
    bids[weakest] = -np.inf
    members = np.flatnonzero(empire == weakest)
    lost = members[np.where(members == rulers[weakest], -np.inf, costs[members]).argmax()]
    ruler[members if len(members) == 2 else lost] = rulers[bids.argmax()]
