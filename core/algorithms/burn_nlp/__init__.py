"""`burn-nlp`: bursts of burns around good two-impulse transfers, refined by Newton's method."""

import math

import numpy as np

from orbitbench.core.algorithms.burn_nlp.planner import Planner
from orbitbench.core.algorithms.burn_nlp.refining import Refiner
from orbitbench.core.problems.rendezvous.course import Itinerary
from orbitbench.core.problems.rendezvous.problem import RendezvousStructure
from orbitbench.core.search.meter import Meter

__all__ = ["burn_nlp"]


def burn_nlp(problem: Meter, rng: np.random.Generator) -> None:
    """Bursts of burns around good two-impulse transfers, refined with exact derivatives."""
    structure: RendezvousStructure = problem.structure
    legs_an_evaluation = 2 * structure.stages

    def spend(legs: int) -> None:
        problem.spend(math.ceil(legs / legs_an_evaluation))

    def fits(plan: Itinerary) -> bool:
        return structure.encode(plan) is not None

    plans = Planner(
        Refiner(structure.course, structure.xi, None, spend, fits), structure.transfer, rng
    ).plans()
    problem.evaluate(structure.split)
    with np.errstate(all="ignore"):
        for plan in plans:
            if (x := structure.encode(plan)) is not None:
                problem.evaluate(x)
