"""`ga` and `pso` with a parameter for each choice that Shirazi et al. 2019 leave open.

The defaults are the choices of our `ga` and `pso`, and the constants are the paper's. Arrays have a
row for each variable. `paper_order.py` runs these as a user's own code.
"""

import math
from typing import Literal

import numpy as np

from orbitbench.core import Meter

Start = Literal["seeded", "uniform"]

CROSSOVER_SHARE, CROSSOVER_RANGE = 0.6, 0.3  # the other 0.4 of the children are mutants
C1, C2, DAMPING = 1.8, 2.0, 0.95
PRESSURE = 8.0  # of the roulette wheel


def ga(
    problem: Meter,
    rng: np.random.Generator,
    start: Start = "seeded",
    selection: Literal["tournament", "roulette", "random"] = "tournament",
    survival: Literal["best", "elite", "children"] = "best",
    blend: Literal["variable", "vector"] = "variable",
    rate: float = 0.02,
    width: float = 0.2,
    jump: Literal["normal", "uniform"] = "normal",
    bounds: Literal["clip", "redraw"] = "clip",
) -> None:
    """The `best` of parents and children survive, or the `children`, or those and one `elite`.

    A `blend` draws its share for each variable, or once. A mutant has a share `rate` of its
    variables moved, by `width` of their range: as a standard deviation, or at most.
    """
    size, lower, upper = problem.population, *_bounds(problem)
    couples, genes = int(CROSSOVER_SHARE * size / 2 + 0.25), math.ceil(rate * problem.dimension)
    mutants, parents = np.arange(2 * couples, size), _start(problem, rng, start)
    costs = problem.evaluate(parents.T)
    while True:
        chosen = _mates(rng, costs, 2 * couples, selection), rng.integers(size, size=len(mutants))
        children = parents.take(np.concatenate(chosen), axis=1)
        first, second = children[:, :couples], children[:, couples : 2 * couples]
        draws = rng.random(first.shape if blend == "variable" else couples)
        shift = ((1.0 + 2.0 * CROSSOVER_RANGE) * draws - CROSSOVER_RANGE) * (second - first)
        first += shift
        second -= shift
        rows = _some_rows(rng, problem.dimension, genes, len(mutants))
        jumps = rng.normal(size=rows.shape) if jump == "normal" else rng.uniform(-1, 1, rows.shape)
        children[rows, mutants] += width * jumps * (upper - lower)[rows, 0]
        children = _inside(rng, children, lower, upper, bounds)
        child_costs = problem.evaluate(children.T)
        if survival == "children":
            parents, costs = children, child_costs
            continue
        old = np.arange(size) if survival == "best" else [costs.argmin()]
        both = np.concatenate([child_costs, costs[old]])
        kept = np.argpartition(both, size - 1)[:size]
        parents, costs = np.hstack([children, parents[:, old]]).take(kept, axis=1), both[kept]


def pso(
    problem: Meter,
    rng: np.random.Generator,
    start: Start = "seeded",
    limit: float | None = None,
    bounds: Literal["clip", "stop", "mirror", "redraw"] = "clip",
    pulls: Literal["variable", "vector"] = "variable",
    moving: bool = False,
    groups: int = 1,
) -> None:
    """Velocities are within `limit` of each range, and start at random if the swarm is `moving`.

    At a bound a particle keeps its velocity, stops, turns round, or is placed anew. The `pulls` are
    drawn for each variable, or once. The leader is updated after each of so many `groups`.
    """
    lower, upper = _bounds(problem)
    swarm = _start(problem, rng, start)
    costs = problem.evaluate(swarm.T)
    leader, record, inertia = swarm[:, [costs.argmin()]], costs.min(), 1.0
    velocity = moving * (rng.uniform(lower, upper, swarm.shape) - swarm) / 2.0
    split = [np.array_split(each, groups, axis=-1) for each in (swarm, velocity, swarm, costs)]
    states = [[each.copy() for each in group] for group in zip(*split, strict=True)]
    while True:
        for x, v, best, best_costs in states:
            own, social = rng.random((2, len(x) if pulls == "variable" else 1, x.shape[1]))
            v *= inertia
            v += C1 * own * (best - x) + C2 * social * (leader - x)
            if limit is not None:
                np.clip(v, -limit * (upper - lower), limit * (upper - lower), out=v)
            x += v
            if bounds in ("stop", "mirror"):
                v[(x < lower) | (x > upper)] *= 0.0 if bounds == "stop" else -1.0
            x[:] = _inside(rng, x, lower, upper, bounds)
            costs = problem.evaluate(x.T)
            better = np.flatnonzero(costs < best_costs)
            best[:, better], best_costs[better] = x[:, better], costs[better]
            if costs.min() < record:
                leader, record = x[:, [costs.argmin()]], costs.min()
        inertia *= DAMPING


def _bounds(problem: Meter) -> tuple[np.ndarray, np.ndarray]:
    return problem.lower[:, np.newaxis], problem.upper[:, np.newaxis]


def _start(problem: Meter, rng: np.random.Generator, start: Start) -> np.ndarray:
    """Half of a seeded start lies around the split (eq. 21)."""
    if start == "seeded":
        return problem.start().T.copy()
    return rng.uniform(*_bounds(problem), (problem.dimension, problem.population))


def _mates(rng: np.random.Generator, costs: np.ndarray, count: int, selection: str) -> np.ndarray:
    if selection == "roulette":
        weights = np.exp(-PRESSURE * costs / costs[np.isfinite(costs)].max())
        return rng.choice(len(costs), count, p=weights / weights.sum())
    one, other = rng.integers(len(costs), size=(2, count))
    return one if selection == "random" else np.where(costs[other] < costs[one], other, one)


def _some_rows(rng: np.random.Generator, rows: int, each: int, columns: int) -> np.ndarray:
    """For each column, so many different rows."""
    if each == 1:
        return rng.integers(rows, size=(1, columns))
    return rng.random((columns, rows)).argpartition(each - 1, axis=1)[:, :each].T


def _inside(
    rng: np.random.Generator, x: np.ndarray, lower: np.ndarray, upper: np.ndarray, bounds: str
) -> np.ndarray:
    if bounds == "redraw":
        rows, columns = np.nonzero((x < lower) | (x > upper))
        x[rows, columns] = rng.uniform(lower[rows, 0], upper[rows, 0])
    return np.minimum(np.maximum(x, lower, out=x), upper, out=x)
