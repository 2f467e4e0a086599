"""`burn-nlp`: bursts of burns around good two-impulse transfers, refined by Newton's method."""

import contextlib
import itertools
import math

import numpy as np

from orbitbench.core.algorithms.burn_nlp.planner import Planner
from orbitbench.core.algorithms.burn_nlp.refining import Refiner
from orbitbench.core.meter import Meter, RunOver
from orbitbench.core.problems.rendezvous.course import Itinerary, violation
from orbitbench.core.problems.rendezvous.problem import Brief

__all__ = ["best_plan", "burn_nlp"]

# The work that `best_plan` allows itself, in legs flown, is the first number and the second for
# each impulse. It works on for up to the third times as long while it has no plan at all.
_LEGS, _LEGS_AN_IMPULSE, _OVERTIME = 3_000_000, 150_000, 3
# Each flight is charged this many legs more there, for what it costs besides them.
_CALL_LEGS = 150


def burn_nlp(problem: Meter, rng: np.random.Generator) -> None:
    """Bursts of burns around good two-impulse transfers, refined with exact derivatives."""
    brief: Brief = problem.structure
    legs_an_evaluation = 2 * brief.stages

    def spend(legs: int) -> None:
        problem.spend(math.ceil(legs / legs_an_evaluation))

    def fits(plan: Itinerary) -> bool:
        return brief.encode(plan) is not None

    plans = Planner(Refiner(brief.course, brief.xi, None, spend, fits), brief.transfer, rng).plans()
    problem.evaluate(brief.split)
    with np.errstate(all="ignore"):
        for plan in plans:
            if (x := brief.encode(plan)) is not None:
                problem.evaluate(x)


def best_plan(
    brief: Brief, fuel_cap: float | None, rng: np.random.Generator, effort: float, known: Itinerary
) -> Itinerary | None:
    """The best feasible plan that a fixed amount of work finds, of any number of burns.

    It is no worse than the `known` one, if that is feasible. If none keeps within `fuel_cap`,
    it is the one of least fuel.
    """
    best, left = None, effort * (_LEGS + _LEGS_AN_IMPULSE * brief.stages)
    overtime = _OVERTIME * left

    def spend(legs: int) -> None:
        nonlocal left
        left -= legs + _CALL_LEGS
        if left < (0.0 if best else -overtime):
            raise RunOver

    refiner = Refiner(brief.course, brief.xi, fuel_cap, spend)
    with contextlib.suppress(RunOver), np.errstate(all="ignore"):
        for plan in itertools.chain([known], Planner(refiner, brief.transfer, rng).plans()):
            better = best is None or refiner.cost_of(plan) < refiner.cost_of(best)
            if better and violation(brief.course, plan.burns)[0] == 0.0:
                best = plan
    return best
