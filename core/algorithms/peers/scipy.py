"""scipy's optimisers."""

from typing import Any

import numpy as np
import scipy

from orbitbench.core.search.algorithm import Algorithm
from orbitbench.core.search.meter import Meter


def scipy_de(problem: Meter, rng: np.random.Generator, **options: Any) -> None:
    """scipy's differential evolution."""
    population = problem.start()
    while True:
        scipy.optimize.differential_evolution(
            lambda x: problem.evaluate(np.clip(x.T, problem.lower, problem.upper)),
            list(zip(problem.lower, problem.upper, strict=True)),
            **{"maxiter": problem.remaining, "tol": 0.0, "polish": False} | options,
            init=population,
            rng=rng,
            vectorized=True,
            updating="deferred",
        )
        population = problem.sample(rng, problem.population)


PEERS = {"scipy:de": Algorithm(scipy_de, library="scipy", modules=("scipy.optimize",))}
