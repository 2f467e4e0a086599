"""pycma's CMA-ES."""

import itertools
import math
import warnings
from typing import Any

import numpy as np

from orbitbench.core.algorithms.peers.adapters import library_seed
from orbitbench.core.algorithms.peers.fair import WORST, evaluate_visible, refuse_unknown, table_of
from orbitbench.core.fast.jit import Array
from orbitbench.core.model.errors import InputError
from orbitbench.core.model.family import Positive
from orbitbench.core.model.problem import Evaluation
from orbitbench.core.search.algorithm import Algorithm, Occasion
from orbitbench.core.search.meter import Meter


def cma_es(problem: Meter, rng: np.random.Generator, sigma: Positive = 1.0, **options: Any) -> None:
    """CMA-ES from pycma, restarted with twice the population each time (IPOP)."""
    import cma

    # Not in the signature, so that it is not stored where it changes nothing.
    fair = options.pop("fair", False)

    def evaluate(x: Array) -> Evaluation:
        if fair:
            return evaluate_visible(problem, x)
        return Evaluation(problem.evaluate(x), np.zeros(len(x)), None, np.empty((len(x), 0)))

    span = np.where(problem.upper > problem.lower, problem.upper - problem.lower, 1.0)
    start = problem.start()
    ranked = (start[np.argsort(_scores(evaluate(start)), kind="stable")] - problem.lower) / span
    # `sigma` is in units of the spread of the better half of the starting population.
    spread = np.maximum(ranked[: max(2, len(ranked) // 2)].std(axis=0), 1e-6)
    size = options.pop("popsize", 4 + int(3 * math.log(problem.dimension)))
    ours = {"bounds": [0.0, 1.0], "CMA_stds": spread, "verbose": -9, "signals_filename": ""}
    if fair and (whole := [k for k in problem.integers if problem.upper[k] > problem.lower[k]]):
        top = np.ones(problem.dimension)  # pycma wants its integers a unit apart
        top[whole], span[whole] = span[whole], 1.0
        ranked *= top
        bounds = [[0.0] * len(top), top.tolist()]
        ours |= {"bounds": bounds, "CMA_stds": spread * top, "integer_variables": whole}
    for restart in itertools.count():
        settings = ours | {"popsize": size * 2**restart, "seed": library_seed(rng)} | options
        strategy = cma.CMAEvolutionStrategy(ranked[restart % len(ranked)], sigma, settings)
        fitness = _Lagrangian(problem)
        while not strategy.stop():
            points = strategy.ask()
            x = np.clip(problem.lower + span * np.array(points), problem.lower, problem.upper)
            strategy.tell(points, fitness(evaluate(x)).tolist())


def _scores(result: Evaluation) -> Array:
    return table_of(result)[:, 0] if result.violation.any() else result.objectives


class _Lagrangian:
    """pycma's augmented Lagrangian, updated as its `ConstrainedFitnessAL` does.

    It needs constraints that go below zero. A summed violation does not, and gets the scores.
    """

    def __init__(self, problem: Meter) -> None:
        self._problem = problem
        self._signed, self._violated = problem.equalities > 0, False
        self._penalty: Any = None

    def __call__(self, result: Evaluation) -> Array:
        assert result.constraints is not None
        self._signed |= bool((result.constraints < 0.0).any())
        self._violated |= bool(result.violation.any())
        if not (self._signed and self._violated):
            return _scores(result)
        table, problem = table_of(result), self._problem
        valued = table[:, 0] < WORST
        if np.count_nonzero(valued) < 2:
            return table[:, 0]
        costs, constraints = table[valued, 1], table[valued, 2:]
        below = (-constraints - problem.tolerance)[:, : problem.equalities]
        excess = np.hstack([constraints - problem.tolerance, below])
        if self._penalty is None:
            self._penalty = _unlogged_lagrangian(problem.dimension)
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            if not self._penalty.is_initialized:
                self._penalty.set_coefficients(costs, excess)
            merits = costs + [sum(self._penalty(row)) for row in excess]
            merits = np.nan_to_num(merits, nan=1e300, posinf=1e300, neginf=-1e300)
            self._penalty.update(costs[merits.argmin()], excess[merits.argmin()])
        fitness = np.full(len(table), np.inf)
        fitness[valued] = merits
        return fitness


def _unlogged_lagrangian(dimension: int) -> Any:
    from cma.constraints_handler import AugmentedLagrangian

    class Unlogged(AugmentedLagrangian):
        def _init_(self) -> None:  # which would make a folder for its logs
            self.logging = 0
            super()._init_()

    return Unlogged(dimension)


def _new_defaults(occasion: Occasion) -> dict[str, Any]:
    """Where the objective holds the penalty, `fair` would change nothing but what is stored."""
    return {} if getattr(occasion, "penalised", False) else {"fair": True}


def _check(parameters: dict[str, Any]) -> None:
    import cma

    if not isinstance(fair := parameters.get("fair", False), bool):
        raise InputError(f"fair = {fair!r} must be true or false")
    if fair:
        refuse_unknown(parameters, ["fair", "sigma", *cma.CMAOptions.defaults()])


PEERS = {
    "cma": Algorithm(cma_es, library="cma", new_defaults=_new_defaults, check=_check, paced=False)
}
