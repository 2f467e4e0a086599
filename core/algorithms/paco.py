"""Population-based ant colony over orders, with a swarm over the legs of each order."""

import itertools
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from orbitbench.core.algorithms.mopso import MopsoParameters, Repository, fly_swarm
from orbitbench.core.algorithms.polish import polished
from orbitbench.core.fast.jit import Array
from orbitbench.core.model.family import NonNegative, Share
from orbitbench.core.model.problem import Tour
from orbitbench.core.search.fronts import Front
from orbitbench.core.search.meter import Meter

Count = Annotated[int, Field(ge=1, le=100_000)]
Exponent = Annotated[NonNegative, Field(le=20)]
Rule = Literal["weighted", "fuel", "time", "random"]
Order = tuple[int, ...]


def paco(
    problem: Meter,
    rng: np.random.Generator,
    rule: Rule = "weighted",
    ants: Count = 25,
    elite: Count = 3,
    alpha: Exponent = 1.0,
    beta: Exponent = 5.0,
    greed: Share = 0.9,
    swarm_generations: Count = 100,
    polish_rounds: Annotated[int, Field(ge=0, le=100_000)] = 0,
) -> None:
    """P-ACO over the orders of a tour, with mopso over all legs of each."""
    tour: Tour = problem.structure
    size = len(tour.distances)
    closeness = np.vstack([tour.distances.min() / tour.distances, np.ones(size)]) ** beta
    faintest = 1.0 / max(size - 1, 2)
    found: dict[Order, Repository] = {}
    costs: dict[Order, tuple[float, ...]] = {}  # objectives and violation
    while True:
        # The last row is the start. The pheromone is rebuilt from the best orders each generation.
        pheromone = np.full((size + 1, size), faintest)
        for order in _elite(rng, costs, elite):
            pheromone[[size, *order[:-1]], order] += (1.0 - faintest) / elite
        appeal = pheromone**alpha * closeness
        for order in dict.fromkeys(_walk(rng, tour, appeal, greed) for _ in range(ants)):
            start = problem.sample(rng, problem.population) if found else problem.start()
            start[:, :size] = (np.argsort(order) + 0.5) / size
            if order in found:  # an order that is walked again keeps what was learnt about it
                known = rng.permutation(found[order].x)[: problem.population // 2]
                start[: len(known)] = known
            found[order] = fly_swarm(
                problem, rng, start, swarm_generations, MopsoParameters(), size
            )
            if polish_rounds:
                found[order] = polished(problem, rng, found[order], polish_rounds, size)
            pair = found[order].objectives[choose(rng, found[order].objectives, rule, tour.limits)]
            costs[order] = *pair, found[order].violation


def choose(rng: np.random.Generator, front: Array, rule: Rule, limits: tuple[float, float]) -> int:
    """The point of an order's front that stands for it."""
    if rule == "random":
        return int(rng.integers(len(front)))
    if rule != "weighted":
        return int(front[:, 0 if rule == "fuel" else 1].argmin())
    fuel, time = np.maximum(1.0 - front / limits, 0.0).T  # the shares that are left
    return int((2.0 * fuel * time / np.maximum(fuel + time, 1e-300)).argmax())


def _elite(
    rng: np.random.Generator, costs: dict[Order, tuple[float, ...]], count: int
) -> list[Order]:
    if not costs:
        return []
    orders, table, front = list(costs), np.array(list(costs.values())), Front(1)
    front.add(table[:, :2], table[:, 2].copy(), np.arange(float(len(orders)))[:, np.newaxis])
    assert front.x is not None
    places = front.x[:, 0] if len(front.x) else np.argsort(table[:, 2], kind="stable")[:count]
    return [
        orders[int(k)] for k in itertools.islice(itertools.cycle(rng.permutation(places)), count)
    ]


def _walk(rng: np.random.Generator, tour: Tour, appeal: Array, greed: float) -> Order:
    """The first stop is always drawn, since no distance guides it."""
    order: list[int] = []
    while choices := tour.may_follow(order):
        odds = appeal[order[-1] if order else -1, choices] + 1e-300
        if order and rng.random() < greed:
            odds = 1.0 * (odds == odds.max())
        order.append(int(rng.choice(choices, p=odds / odds.sum())))
    return tuple(order)
