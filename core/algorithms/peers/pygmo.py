"""pygmo's optimisers."""

import functools
import math
import re
from typing import Any

import numpy as np

from orbitbench.core.algorithms.peers.adapters import (
    View,
    as_pygmo,
    bounds_of,
    library_seed,
    pygmo_problem,
)
from orbitbench.core.algorithms.peers.fair import (
    Evaluator,
    fair_defaults,
    library_options,
    refuse_unknown,
)
from orbitbench.core.fast.jit import Array
from orbitbench.core.model.errors import InputError
from orbitbench.core.search.algorithm import SEVERAL, Algorithm
from orbitbench.core.search.meter import Meter

_SINGLE = "bee_colony cmaes de de1220 gaco gwo ihs pso pso_gen sade sea sga xnes"
_SEVERAL = "maco moead moead_gen nsga2 nspso"
_TAKE_CONSTRAINTS = "gaco", "ihs"
_TAKE_INTEGERS = "gaco", "ihs", "maco", "nsga2", "sga"
_PACED = "gwo", "ihs"  # their steps shrink as `gen` runs out
_SCHEDULED = "gaco", *_PACED  # its steps shrink and widen in cycles, so a stall is no end either
_NEED_A_RANGE = "moead", "moead_gen", "nsga2"
_KERNEL, _NEIGHBOURS = 63, 20  # pygmo's defaults, which a population must exceed
_LEAST_POPULATION = {"de1220": 7, "sade": 7}  # 5 does for the rest


def _method(name: str, generations: int, seed: int, options: dict[str, Any]) -> Any:
    import pygmo

    ours = {"gen": max(1, generations), "seed": seed}
    if name in ("cmaes", "xnes"):
        ours["force_bounds"] = True
    if name in ("cmaes", "xnes", "de", "de1220", "sade"):
        ours |= {"ftol": 0, "xtol": 0}
    method = getattr(pygmo, name)(**ours | options)
    if hasattr(method, "set_bfe"):
        method.set_bfe(pygmo.bfe(pygmo.member_bfe()))
    return pygmo.algorithm(method)


def _population(adapted: Any, start: Array, seed: int) -> Any:
    import pygmo

    population = pygmo.population(adapted, seed=seed)
    values = population.problem.batch_fitness(start.ravel()).reshape(len(start), -1)
    for x, value in zip(start, values, strict=True):
        population.push_back(x, value)
    return population


def _pygmo(
    name: str,
    problem: Meter,
    rng: np.random.Generator,
    fair: bool = False,
    own_population: bool = False,
    **options: Any,
) -> None:
    if fair:
        return _fair(name, problem, rng, own_population, options)
    algorithm = _method(name, problem.generations - 1, library_seed(rng), options)
    adapted = as_pygmo(problem, widen=name in _NEED_A_RANGE)
    population, before = _population(adapted, problem.start(), library_seed(rng)), math.inf
    while problem.remaining < before:
        before, population = problem.remaining, algorithm.evolve(population)


def _fair(
    name: str,
    problem: Meter,
    rng: np.random.Generator,
    own_population: bool,
    options: dict[str, Any],
) -> None:
    points = Evaluator(problem)
    view, size = _view(name, points), _size(name, problem, own_population, options)
    if name in ("gaco", "maco"):
        options = {"ker": min(_KERNEL, size)} | options
    if name in ("moead", "moead_gen"):  # a grid of weights fits few sizes beyond two objectives
        weights = "grid" if problem.objectives == 2 else "low discrepancy"
        options = {"neighbours": min(_NEIGHBOURS, size - 1), "weight_generation": weights} | options
    adapted = pygmo_problem(view)
    each = {"ihs": 1, "sea": 1, "bee_colony": 2 * size}.get(name, size)  # evaluations in a `gen`

    def attempt(start: Array) -> None:
        population = _population(adapted, start[:, view.integers_last], library_seed(rng))
        generations = min(-(-problem.remaining // each), 2**31)
        algorithm, before = _method(name, generations, library_seed(rng), options), math.inf
        while problem.remaining < before:  # points that it has met before leave some budget over
            before, population = problem.remaining, algorithm.evolve(population)
            if options.get("ftol") or options.get("xtol"):  # the user's test of convergence
                return

    points.restart(attempt, rng, size, scheduled=name in _SCHEDULED)


def _view(name: str, points: Evaluator) -> View:
    problem = points.problem
    native, rounded = (problem.integers, ()) if name in _TAKE_INTEGERS else ((), problem.integers)
    bounds = bounds_of(problem, name in _NEED_A_RANGE, rounded)
    if name in _TAKE_CONSTRAINTS:
        return View(points.values, bounds, 1, points.tolerance, points.equalities, native)
    scores = (lambda x: _compressed(points.scores(x))) if name == "maco" else points.scores
    return View(scores, bounds, problem.objectives, integers=native)


def _compressed(scores: Array) -> Array:
    """In the same order. `maco` adds 0.1 for its reference point, and fails if that is lost."""
    size = np.maximum(np.abs(scores) / 1e12, 1.0)
    return np.where(size > 1.0, np.sign(scores) * 1e12 * (1.0 + np.log(size)), scores)


def _size(name: str, problem: Meter, own_population: bool, options: dict[str, Any]) -> int:
    """pygmo has no default. Raised to the next that the algorithm accepts."""
    usual = 100 if problem.objectives > 1 or name == "gaco" else 20
    size = max(
        problem.population if own_population else usual,
        _LEAST_POPULATION.get(name, 5),
        problem.objectives + 1,
        options.get("ker", 0),
        options.get("neighbours", 0) + 1,
        options.get("param_s", 0),
    )
    return size + -size % 4 * (name == "nsga2")


def _check(name: str, parameters: dict[str, Any]) -> None:
    import pygmo

    if not parameters.get("fair"):
        return
    options, signature = library_options(parameters), getattr(pygmo, name).__doc__.partition(")")[0]
    refuse_unknown(options, [key for key in re.findall(r"(\w+) ?=", signature) if key != "seed"])
    try:
        _method(name, 2**20, 1, options)
    except (TypeError, ValueError) as error:
        said = str(error).partition("what: ")[2].strip() or "one has the wrong type"
        raise InputError(f"pygmo refuses its parameters: {said}") from None


PEERS = {
    f"pygmo:{name}": Algorithm(
        functools.partial(_pygmo, name),
        counts,
        library="pygmo",
        new_defaults=fair_defaults,
        check=functools.partial(_check, name),
        paced=name in _PACED,
    )
    for counts, names in (((1,), _SINGLE), (SEVERAL, _SEVERAL))
    for name in names.split()
}
