"""pygmo's optimisers."""

import functools
import math
from typing import Any

import numpy as np

from orbitbench.core.algorithms.peers.adapters import as_pygmo, library_seed
from orbitbench.core.search.algorithm import Algorithm
from orbitbench.core.search.meter import Meter

_PYGMO = {
    1: "bee_colony cmaes de de1220 gaco gwo ihs pso pso_gen sade sea sga xnes",
    2: "maco moead moead_gen nsga2 nspso",
}


def _pygmo(name: str, problem: Meter, rng: np.random.Generator, **options: Any) -> None:
    import pygmo

    ours = {"gen": max(1, problem.generations - 1), "seed": library_seed(rng)}
    if name in ("cmaes", "xnes"):
        ours["force_bounds"] = True
    if name in ("cmaes", "xnes", "de", "de1220", "sade"):
        ours |= {"ftol": 0, "xtol": 0}
    method = getattr(pygmo, name)(**ours | options)
    if hasattr(method, "set_bfe"):
        method.set_bfe(pygmo.bfe(pygmo.member_bfe()))
    adapted = as_pygmo(problem, widen=name in ("moead", "moead_gen", "nsga2"))
    population, start = pygmo.population(adapted, seed=library_seed(rng)), problem.start()
    values = population.problem.batch_fitness(start.ravel()).reshape(len(start), -1)
    for x, value in zip(start, values, strict=True):
        population.push_back(x, value)
    algorithm, before = pygmo.algorithm(method), math.inf
    while problem.remaining < before:
        before, population = problem.remaining, algorithm.evolve(population)


PEERS = {
    f"pygmo:{name}": Algorithm(functools.partial(_pygmo, name), (count,), library="pygmo")
    for count, names in _PYGMO.items()
    for name in names.split()
}
