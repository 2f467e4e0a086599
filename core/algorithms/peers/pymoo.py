"""pymoo's optimisers."""

import copy
import functools
import importlib
import math
from typing import Any

import numpy as np

from orbitbench.core.algorithms.peers.adapters import (
    as_pymoo,
    library_seed,
)
from orbitbench.core.search.algorithm import Algorithm
from orbitbench.core.search.meter import Meter

_PYMOO = {
    "de": (1, "soo.nonconvex.de.DE"),
    "ga": (1, "soo.nonconvex.ga.GA"),
    "pso": (1, "soo.nonconvex.pso.PSO"),
    "agemoea": (2, "moo.age.AGEMOEA"),
    "nsga2": (2, "moo.nsga2.NSGA2"),
    "smsemoa": (2, "moo.sms.SMSEMOA"),
    "spea2": (2, "moo.spea2.SPEA2"),
}


def _pymoo(path: str, problem: Meter, rng: np.random.Generator, **options: Any) -> None:
    from pymoo.core.termination import NoTermination
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.mutation.pm import PM

    # pymoo takes these as objects, which a campaign file cannot hold.
    if "crossover_index" in options:
        options["crossover"] = SBX(eta=options.pop("crossover_index"), prob=0.9)
    if "mutation_index" in options:
        options["mutation"] = PM(eta=options.pop("mutation_index"))
    module, _, name = f"pymoo.algorithms.{path}".rpartition(".")
    kind = getattr(importlib.import_module(module), name)
    algorithm = kind(pop_size=problem.population, sampling=problem.start().copy(), **options)
    algorithm = copy.deepcopy(algorithm)  # its default operators are shared, and some keep state
    widen = name == "PSO" and algorithm.adaptive  # which divides by each range
    algorithm.setup(
        as_pymoo(problem, widen=widen), termination=NoTermination(), seed=library_seed(rng)
    )
    before = math.inf
    while problem.remaining < before:
        before = problem.remaining
        algorithm.next()


PEERS = {
    f"pymoo:{name}": Algorithm(functools.partial(_pymoo, path), (count,), library="pymoo")
    for name, (count, path) in _PYMOO.items()
}
