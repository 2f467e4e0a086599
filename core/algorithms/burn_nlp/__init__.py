"""`burn-nlp`: bursts of burns around good two-impulse transfers, refined by Newton's method.

Other code uses only what is named here. `Nlp` states what to minimise. `plans_near` is the whole
search, and its steps also serve alone: `refine` or `readjust` a plan, `improve` it, and `finish` it.
"""

import math

import numpy as np

from orbitbench.core.algorithms.burn_nlp.planner import plans_near
from orbitbench.core.algorithms.burn_nlp.refining import (
    Nlp,
    Refined,
    finish,
    improve,
    readjust,
    refine,
)
from orbitbench.core.problems.rendezvous.course import Itinerary
from orbitbench.core.problems.rendezvous.problem import RendezvousStructure
from orbitbench.core.search.meter import Meter

__all__ = ["Nlp", "Refined", "burn_nlp", "finish", "improve", "plans_near", "readjust", "refine"]


def burn_nlp(problem: Meter, rng: np.random.Generator) -> None:
    """Bursts of burns around good two-impulse transfers, refined with exact derivatives."""
    structure: RendezvousStructure = problem.structure
    legs_an_evaluation = 2 * structure.stages

    def spend(legs: int) -> None:
        problem.spend(math.ceil(legs / legs_an_evaluation))

    def fits(plan: Itinerary) -> bool:
        return structure.encode(plan) is not None

    nlp = Nlp(structure.course, structure.xi, None, spend, fits)
    plans = plans_near(nlp, structure.transfer, rng)
    problem.evaluate(structure.split)
    with np.errstate(all="ignore"):
        for plan in plans:
            if (x := structure.encode(plan)) is not None:
                problem.evaluate(x)
