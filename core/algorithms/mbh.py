"""Monotonic basin hopping (Leary 2000): perturb the best local minimum, descend, and keep gains."""

import contextlib
import math
from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from orbitbench.core.algorithms.peers.basin import ACCURACY, Point, descend
from orbitbench.core.algorithms.peers.solvers import Solver, ipopt_solver, slsqp_solver
from orbitbench.core.fast.jit import Array
from orbitbench.core.model.errors import require_extra
from orbitbench.core.search.algorithm import Allowance
from orbitbench.core.search.meter import Meter, RunOver

_SOLVERS: dict[str, Callable[[int, float], Solver]] = {
    "scipy:slsqp": slsqp_solver,
    "pygmo:ipopt": ipopt_solver,
}
_GAIN = 1e-4  # the share by which a hop must be better to count as progress
_HOP_RANGE = 30.0  # from the shortest hop to the longest


def mbh(
    problem: Meter,
    rng: np.random.Generator,
    local: Literal["scipy:slsqp", "pygmo:ipopt"] = "scipy:slsqp",
    hop: Annotated[float, Field(gt=0, le=1)] = 0.5,
    candidates: Annotated[int, Field(ge=1, le=100_000)] = 200,
    patience: Annotated[int, Field(ge=1)] = 5,
    iterations: Annotated[int, Field(ge=1, le=1_000_000)] = 60,
) -> None:
    """Monotonic basin hopping: a local solver, started again near the best point that it found."""
    solver, longer = (_SOLVERS[local](k * iterations, ACCURACY) for k in (1, 3))
    best, record, idle = None, None, 0  # since the last fresh start, and of all
    if saved := problem.resume():
        best, record = (saved[name] and Point(*saved[name]) for name in ("best", "record"))
        idle = saved["idle"]
    with contextlib.suppress(RunOver):
        while True:
            if best is not None:
                x = _hop(problem, rng, best.x, hop, candidates)
            elif record is None:
                x = _best_of(problem, problem.start())
            else:
                x = _best_of(problem, problem.sample(rng, problem.population))
            found = descend(problem, x, solver)
            idle = 0 if best is None or _gains(found, best) else idle + 1
            if best is None or found.rank < best.rank:
                best = found
            if record is None or _gains(found, record):
                record = found
                descend(problem, found.x, longer, banded=True)
            if idle >= patience * problem.dimension or best.objective == math.inf:
                best = None  # it is exhausted, or there is nothing to stay near
            problem.checkpoint(best=best and tuple(best), record=tuple(record), idle=idle)
    problem.evaluate(problem.sample(rng, max(problem.remaining, 1)))  # too few for a gradient


def mbh_allowance(limit: int, size: int, parameters: dict[str, Any]) -> Allowance:
    """A Jacobian may take any share of the budget in one call."""
    return Allowance(limit, limit, limit)


def check_mbh(parameters: dict[str, Any]) -> None:
    require_extra(parameters["local"].partition(":")[0])


def _best_of(problem: Meter, population: Array) -> Array:
    objectives, violation = problem.evaluate_constrained(population)
    keys = objectives, violation if problem.feasible_first else objectives, np.isinf(objectives)
    return population[np.lexsort(keys)[0]]


def _gains(new: Point, old: Point) -> bool:
    cheaper = old.objective - _GAIN * abs(old.objective) if old.objective < math.inf else math.inf
    return new.rank < Point(old.violation * 0.99, cheaper, old.x).rank


def _hop(problem: Meter, rng: np.random.Generator, x: Array, hop: float, most: int) -> Array:
    """The best of some points that differ from `x` in the same variables, and by the same length."""
    lower, upper, whole = problem.lower, problem.upper, list(problem.integers)
    free, count = np.flatnonzero(lower < upper), int((most + 1) ** rng.random())
    moved = rng.permutation(free)[: int((len(free) + 1) ** rng.random())]
    steps = np.zeros((count, len(x)))
    steps[:, moved] = rng.normal(size=(count, len(moved)))
    if len(moved):
        steps /= np.linalg.norm(steps, axis=1, keepdims=True) / np.linalg.norm(steps[0])
    steps *= (upper - lower) * hop / _HOP_RANGE ** (rng.random() ** 2)
    steps[:, whole] = np.sign(steps[:, whole]) * np.ceil(np.abs(steps[:, whole]))
    x = x + steps
    x = np.where(x < lower, 2.0 * lower - x, np.where(x > upper, 2.0 * upper - x, x))
    return _best_of(problem, np.clip(x, lower, upper))
