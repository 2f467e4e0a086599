"""pycma's CMA-ES."""

import itertools
import math
from typing import Any

import numpy as np

from orbitbench.core.algorithms.peers.adapters import library_seed
from orbitbench.core.model.family import Positive
from orbitbench.core.search.algorithm import Algorithm
from orbitbench.core.search.meter import Meter


def cma_es(problem: Meter, rng: np.random.Generator, sigma: Positive = 1.0, **options: Any) -> None:
    """CMA-ES from pycma, restarted with twice the population each time (IPOP)."""
    import cma

    span = np.where(problem.upper > problem.lower, problem.upper - problem.lower, 1.0)
    start = problem.start()
    ranked = (start[np.argsort(problem.evaluate(start), kind="stable")] - problem.lower) / span
    # `sigma` is in units of the spread of the better half of the starting population.
    spread = np.maximum(ranked[: max(2, len(ranked) // 2)].std(axis=0), 1e-6)
    size = options.pop("popsize", 4 + int(3 * math.log(problem.dimension)))
    ours = {"bounds": [0.0, 1.0], "CMA_stds": spread, "verbose": -9, "signals_filename": ""}
    for restart in itertools.count():
        settings = ours | {"popsize": size * 2**restart, "seed": library_seed(rng)} | options
        strategy = cma.CMAEvolutionStrategy(ranked[restart % len(ranked)], sigma, settings)
        while not strategy.stop():
            points = strategy.ask()
            x = np.clip(problem.lower + span * np.array(points), problem.lower, problem.upper)
            strategy.tell(points, problem.evaluate(x).tolist())


PEERS = {"cma": Algorithm(cma_es, library="cma")}
