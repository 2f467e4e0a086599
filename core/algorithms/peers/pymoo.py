"""pymoo's optimisers."""

import copy
import functools
import importlib
import inspect
import math
from typing import Any

import numpy as np

from orbitbench.core.algorithms.peers.adapters import (
    View,
    as_pymoo,
    bounds_of,
    library_seed,
    pymoo_problem,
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

_GENETIC = (
    "crossover_index mutation_index n_offsprings eliminate_duplicates "
    "selection crossover mutation repair"
)
_SWARM = "w c1 c2 adaptive initial_velocity max_velocity_rate pertube_best repair"
# Its numbers of objectives, its class, and the parameters that it uses. pymoo swallows any other.
_PYMOO = {
    "de": ((1,), "soo.nonconvex.de.DE", "variant F CR jitter prob_mut n_offsprings control repair"),
    "ga": ((1,), "soo.nonconvex.ga.GA", f"{_GENETIC} survival"),
    "pso": ((1,), "soo.nonconvex.pso.PSO", _SWARM),
    "agemoea": (SEVERAL, "moo.age.AGEMOEA", _GENETIC),
    "nsga2": (SEVERAL, "moo.nsga2.NSGA2", f"{_GENETIC} survival"),
    "nsga3": (SEVERAL, "moo.nsga3.NSGA3", _GENETIC),
    "smsemoa": ((2, 3, 4, 5), "moo.sms.SMSEMOA", f"{_GENETIC} survival normalize"),
    "spea2": (SEVERAL, "moo.spea2.SPEA2", f"{_GENETIC} survival"),
}
_OBJECTS = "selection", "crossover", "mutation", "repair", "survival", "control"
_LEAST_POPULATION = 6  # differential evolution with two differences


def _class_of(name: str) -> Any:
    module, _, attribute = f"pymoo.algorithms.{_PYMOO[name][1]}".rpartition(".")
    return getattr(importlib.import_module(module), attribute)


def _method(name: str, start: Array, objectives: int, options: dict[str, Any]) -> Any:
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.mutation.pm import PM

    options = dict(options)
    # pymoo takes these as objects, which a campaign file cannot hold.
    if "crossover_index" in options:
        options["crossover"] = SBX(eta=options.pop("crossover_index"), prob=0.9)
    if "mutation_index" in options:
        options["mutation"] = PM(eta=options.pop("mutation_index"))
    if name == "nsga3":
        options["ref_dirs"] = _directions(objectives, len(start))
    algorithm = _class_of(name)(pop_size=len(start), sampling=start.copy(), **options)
    return copy.deepcopy(algorithm)  # its default operators are shared, and some keep state


def _directions(objectives: int, most: int) -> Array:
    """Das and Dennis's finest lattice of so many. If it has none inside, a second one is added."""
    from pymoo.util.ref_dirs import get_reference_directions

    def lattice(room: int, scaling: float | None) -> tuple[int, Array]:
        parts = 0
        while math.comb(parts + objectives, objectives - 1) <= room:
            parts += 1
        return parts, get_reference_directions(
            "das-dennis", objectives, n_partitions=parts, scaling=scaling
        )

    parts, outer = lattice(most, None)
    if 0 < parts < objectives and len(outer) < most:
        return np.vstack([outer, lattice(most - len(outer), 0.5)[1]])
    return outer


def _evolve(algorithm: Any, adapted: Any, rng: np.random.Generator) -> None:
    """Until a generation evaluates nothing."""
    from pymoo.core.termination import NoTermination

    algorithm.setup(adapted, termination=NoTermination(), seed=library_seed(rng))
    before = -1
    while algorithm.evaluator.n_eval > before:
        before = algorithm.evaluator.n_eval
        algorithm.next()


def _pymoo(
    name: str,
    problem: Meter,
    rng: np.random.Generator,
    fair: bool = False,
    own_population: bool = False,
    **options: Any,
) -> None:
    widen = name == "pso" and bool(options.get("adaptive", True))  # which divides by each range
    if not fair:
        algorithm = _method(name, problem.start(), problem.objectives, options)
        return _evolve(algorithm, as_pymoo(problem, widen=widen), rng)

    points = Evaluator(problem)
    bounds = bounds_of(problem, widen, rounded=problem.integers)
    view = View(points.values, bounds, problem.objectives, points.tolerance, points.equalities)
    if problem.integers:
        options = {"repair": _rounding(points)} | options

    def attempt(start: Array) -> None:
        algorithm = _method(name, start, problem.objectives, options)
        _evolve(algorithm, pymoo_problem(view), rng)

    usual = inspect.signature(_class_of(name)).parameters["pop_size"].default or 100
    size = max(_LEAST_POPULATION, problem.population if own_population else usual)
    points.restart(attempt, rng, size)


def _rounding(points: Evaluator) -> Any:
    """pymoo's way with integers is a repair. Its own `RoundingRepair` rounds every variable."""
    from pymoo.core.repair import Repair

    class Rounding(Repair):
        def _do(self, problem: Any, x: Array, **kwargs: Any) -> Array:
            return points.legal(x)

    return Rounding()


def _check(name: str, parameters: dict[str, Any]) -> None:
    from pymoo.core.termination import NoTermination

    if not parameters.get("fair"):
        return
    options = library_options(parameters)
    refuse_unknown(options, _PYMOO[name][2].split())
    for key in _OBJECTS:
        if isinstance(options.get(key), str | int | float | dict | list):
            raise InputError(f"{key} must be one of pymoo's objects, which only optimise can pass")
        if key in options and f"{key}_index" in options:
            raise InputError(f"set {key} or {key}_index, not both")
    if options.keys() & set(_OBJECTS):  # which may be made for the user's problem alone
        return
    count = _PYMOO[name][0][0]
    view = View(lambda x: x[:, :count], (np.zeros(2), np.ones(2)), count)
    try:
        algorithm = _method(name, np.random.default_rng(0).random((8, 2)), count, options)
        algorithm.setup(pymoo_problem(view), termination=NoTermination(), seed=1)
        for _ in range(2 * bool(options)):
            algorithm.next()
    except Exception as error:  # pymoo raises the bare class
        raise InputError(f"pymoo refuses its parameters: {error}") from None


PEERS = {
    f"pymoo:{name}": Algorithm(
        functools.partial(_pymoo, name),
        counts,
        library="pymoo",
        new_defaults=fair_defaults,
        check=functools.partial(_check, name),
        paced=False,
    )
    for name, (counts, _, _) in _PYMOO.items()
}
