"""scipy's optimisers."""

import warnings
from typing import Any

import numpy as np
import scipy

from orbitbench.core.algorithms.peers.fair import (
    Evaluator,
    fair_defaults,
    library_options,
    refuse_unknown,
)
from orbitbench.core.fast.jit import Array
from orbitbench.core.model.errors import InputError
from orbitbench.core.search.algorithm import Algorithm
from orbitbench.core.search.meter import Meter

_DE_OPTIONS = "strategy maxiter popsize tol atol mutation recombination updating polish disp"


def scipy_de(
    problem: Meter,
    rng: np.random.Generator,
    fair: bool = False,
    own_population: bool = False,
    **options: Any,
) -> None:
    """scipy's differential evolution."""
    if fair:
        return _fair_de(problem, rng, own_population, options)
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


def _fair_de(
    problem: Meter, rng: np.random.Generator, own_population: bool, options: dict[str, Any]
) -> None:
    points, span = Evaluator(problem), problem.upper - problem.lower
    usual = options.get("popsize", 15) * np.count_nonzero(span)
    tol = (
        0.01 if options.get("polish") else 1e-12
    )  # scipy's own leaves the last digits to polishing
    settings = {"tol": tol, "polish": False, "updating": "deferred"} | options
    settings["vectorized"] = settings["updating"] == "deferred"
    if problem.integers:
        settings["integrality"] = np.isin(np.arange(problem.dimension), problem.integers)

    def values(x: Array) -> Array:
        """scipy has a column for each point."""
        if x.size == 0:  # none was feasible
            return np.empty((1, 0))
        return points.values(x.T).T if x.ndim == 2 else points.values(x)[0]

    if points.constraints:
        least = np.where(np.arange(points.constraints) < points.equalities, 0.0, -np.inf)
        settings["constraints"] = scipy.optimize.NonlinearConstraint(
            lambda x: values(x)[1:], least - points.tolerance, points.tolerance
        )

    def attempt(population: Array) -> None:
        middle = 0.5 * (problem.lower + problem.upper)
        unit = (population - middle) * (1 / np.where(span > 0.0, span, np.inf)) + 0.5
        points.alias(middle + (np.clip(unit, 0, 1) - 0.5) * span, population)
        scipy.optimize.differential_evolution(
            lambda x: values(x)[0],
            list(zip(problem.lower, problem.upper, strict=True)),
            **{"maxiter": problem.remaining} | settings,
            init=population,
            rng=rng,
        )

    least_size = 6 if "rand2" in str(options.get("strategy")) else 5
    size = max(least_size, problem.population if own_population else usual)
    with warnings.catch_warnings():  # of polishing from an infeasible point, or a linear constraint
        warnings.filterwarnings("ignore", "differential evolution didn't|delta_grad|Singular Jac")
        points.restart(attempt, rng, size)


def _check_de(parameters: dict[str, Any]) -> None:
    options = library_options(parameters)
    if not parameters.get("fair"):
        return
    refuse_unknown(options, _DE_OPTIONS.split())
    if not isinstance(options.get("polish", False), bool):
        raise InputError("polish must be true or false")
    if options.get("updating", "deferred") not in ("deferred", "immediate"):
        raise InputError("updating must be 'deferred' or 'immediate'")
    if "popsize" in options and parameters.get("own_population"):
        raise InputError("set popsize or population, not both")
    if type(size := options.get("popsize", 1)) is not int or size < 1:
        raise InputError(f"popsize = {size!r} must be a whole number of points for each variable")
    try:
        trial = options | {"maxiter": 1, "disp": False, "polish": False, "popsize": 6, "rng": 0}
        scipy.optimize.differential_evolution(np.sum, [(0, 1)], **trial)
    except (TypeError, ValueError) as error:
        raise InputError(f"scipy refuses its parameters: {error}") from None


PEERS = {
    "scipy:de": Algorithm(
        scipy_de,
        library="scipy",
        modules=("scipy.optimize",),
        new_defaults=fair_defaults,
        check=_check_de,
        paced=False,
    )
}
