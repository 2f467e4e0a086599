"""One local search, by the method of multipliers (Hestenes 1969; Powell 1969).

It begins with a soft penalty on the gap between the halves, under which a flight can change a
great deal for little propellant, and hardens it from stage to stage.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from orbitbench.core.algorithms.thrust_nlp.model import GAPS, Model, flown, slopes
from orbitbench.core.algorithms.thrust_nlp.stage import Aim, Progress, merit_of, settle
from orbitbench.core.algorithms.thrust_nlp.subproblem import ROWS
from orbitbench.core.fast.jit import Array
from orbitbench.core.problems.low_thrust.flight import EXACT, empty_log

_MOST_STALLS = 6  # stages in a row that leave the gap as it was
_MOST_STAGES = 60


class Effort(NamedTuple):
    precision: float
    least_damping: float
    closed: float  # a gap
    jacobians: int  # at most


ROUGH = Effort(1e-5, 0.02, 3e-7, 250)
FINE = Effort(1e-8, 0.001, 1e-8, 300)
CLOSING = Effort(1e-2, 1.0, 1e-8, 50)


class Descent(NamedTuple):
    y: Array
    cost: float  # infinite if the start could not be flown, or the ceiling was out of reach
    gap: float


def descend(
    model: Model,
    y: Array,
    stiffness: float,
    effort: Effort,
    pay: Callable[[int, int], None],
    ceiling: float = math.inf,
) -> Descent:
    """The first penalty is `stiffness` times the cost of full throttle throughout.

    `pay` is told the flights and the Jacobians of each stage.
    """
    log = empty_log(model.course)
    at = flown(model, EXACT, y, log)
    pay(1, at.cost < math.inf)
    if at.cost == math.inf:
        return Descent(y, math.inf, math.inf)
    now = Progress(y, at, slopes(model, y, at, log), 1.0, np.zeros((ROWS, len(y))), np.zeros(ROWS))
    gap, stalls, spent = math.hypot(*at.gap), 0, 0
    softness = max(gap, 1e-3) ** 2 / (2.0 * stiffness * model.encoding.segments)
    aim = Aim(np.zeros(GAPS), softness, effort.precision, effort.least_damping)
    for _ in range(_MOST_STAGES):
        now, pace, flights, jacobians = settle(model, aim, now, log)
        pay(flights, jacobians)
        before, gap, cost = gap, math.hypot(*now.at.gap), now.at.cost
        closed, spent = gap < effort.closed, spent + jacobians
        stalls = stalls + 1 if gap > 0.9 * before and not closed else 0
        if closed and (pace <= effort.precision * cost or cost == 0.0):
            break
        # The least merit nearby bounds the cost of any flight nearby that has no gap.
        if merit_of(aim, cost, now.at.gap) - 10.0 * pace > ceiling:
            return Descent(now.y, math.inf, gap)
        if stalls > _MOST_STALLS or spent > effort.jacobians:
            break
        harder = 1.0 if closed or gap <= 0.25 * before else 4.0
        prices = aim.prices + now.at.gap / aim.softness
        aim = aim._replace(prices=prices, softness=aim.softness / harder)
    return Descent(now.y, now.at.cost, gap)
