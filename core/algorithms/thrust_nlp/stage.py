"""One stage of a local search: damped steps down an augmented Lagrangian that stays fixed."""

from typing import NamedTuple

import numpy as np

from orbitbench.core.algorithms.thrust_nlp.curvature import learn
from orbitbench.core.algorithms.thrust_nlp.model import GAPS, Flown, Model, flown, slopes
from orbitbench.core.algorithms.thrust_nlp.subproblem import ROWS, Subproblem, dot, solved
from orbitbench.core.fast.jit import Array, inline, kernel
from orbitbench.core.problems.low_thrust.flight import EXACT

_MOST_STEPS = 30
_MOST_FLIGHTS = 6  # for one step
_GOOD, _POOR = 0.6, 0.2  # shares of a step's promise
_NOTHING = 1e-11  # a promise that is lost in the error of integration
_MOST_DAMPING = 1e12


class Aim(NamedTuple):
    """The merit is  cost + prices · gap + |gap|² / (2 softness)."""

    prices: Array
    softness: float
    precision: float  # a gain under this share of the cost is no progress
    least_damping: float


class Progress(NamedTuple):
    y: Array
    at: Flown
    slopes: Array
    damping: float
    rows: Array  # of the subproblem, with what is known of the curvature
    multipliers: Array


@inline
def merit_of(aim: Aim, cost: float, gap: Array) -> float:
    return cost + dot(aim.prices, gap) + 0.5 * dot(gap, gap) / aim.softness


@kernel
def _attempt(
    model: Model, aim: Aim, now: Progress, log: Array
) -> tuple[Array, Flown, float, float, int]:
    """A new point, its flight, what was promised and gained, and the flights that it took.

    Where the gap bends away from its linear model, the step is solved again with the error that
    the flight has shown. That needs no new Jacobian. After a gain, `log` is the new point's.
    """
    y, at, matrix, rows = now.y, now.at, now.slopes, now.rows
    offsets, softness = np.zeros(ROWS), np.ones(ROWS)
    step, linear = np.empty(len(y)), np.empty(GAPS)
    for k in range(GAPS):
        softness[k], offsets[k] = aim.softness, at.gap[k] + aim.softness * aim.prices[k]
        for j in range(len(y)):
            rows[k, j] = matrix[k, j]
    for k in range(GAPS, ROWS):
        now.multipliers[k] = 0.0
    limits = model.cones, model.lower, model.upper
    problem = Subproblem(*limits, y, matrix[GAPS], rows, offsets, softness, now.damping)
    merit, promised, gained, best = merit_of(aim, at.cost, at.gap), 0.0, -np.inf, (y, at)
    for flights in range(1, _MOST_FLIGHTS + 1):
        moved = solved(problem, now.multipliers)
        for j in range(len(y)):
            step[j] = moved[j] - y[j]
        for k in range(GAPS):
            linear[k] = at.gap[k] + dot(matrix[k], step)
        if flights == 1:
            promised = merit - merit_of(aim, at.cost + dot(matrix[GAPS], step), linear)
            for k in range(GAPS, ROWS):
                promised -= 0.5 * dot(rows[k], step) ** 2
            if not promised > 0.01 * _NOTHING:
                return y, at, promised, gained, 0
        trial = flown(model, EXACT, moved, log)
        gain = merit - merit_of(aim, trial.cost, trial.gap)
        if not gain > gained:
            if gained > 0.0:
                return best[0], flown(model, EXACT, best[0], log), promised, gained, flights + 1
            break
        gained, best, error = gain, (moved, trial), 0.0
        for k in range(GAPS):
            offset = at.gap[k] + aim.softness * aim.prices[k] + trial.gap[k] - linear[k]
            error += 0.5 * (offset - offsets[k]) ** 2 / aim.softness
            offsets[k] = offset
        if gain > _GOOD * promised or error < _POOR * (promised - gain):
            break
    return best[0], best[1], promised, gained, flights


@kernel
def settle(model: Model, aim: Aim, now: Progress, log: Array) -> tuple[Progress, float, int, int]:
    """Step until the gains are small beside the penalty.

    Returns also the pace of the last gains, and the flights and Jacobians that it took.
    """
    y, at, matrix, damping, rows, multipliers = now
    step, change = np.empty(len(y)), np.empty(len(y))
    pace, flights, jacobians = 0.0, 0, 0
    while jacobians < _MOST_STEPS:
        now = Progress(y, at, matrix, damping, rows, multipliers)
        moved, there, promised, gained, took = _attempt(model, aim, now, log)
        flights += took
        if not gained > 0.0:
            if abs(promised) > _NOTHING and damping < _MOST_DAMPING:
                damping *= 4.0
                continue
            pace = 0.0
            break
        new = slopes(model, moved, there, log)
        for j in range(len(y)):
            step[j], change[j] = moved[j] - y[j], new[GAPS, j] - matrix[GAPS, j]
            for k in range(GAPS):
                change[j] += multipliers[k] * (new[k, j] - matrix[k, j])
        learn(rows[GAPS:], step, change)
        y, at, matrix, jacobians = moved, there, new, jacobians + 1
        if gained > _GOOD * promised:
            damping = max(0.5 * damping, aim.least_damping)
        elif gained < _POOR * promised:
            damping *= 2.0
        pace = max(gained, 0.5 * pace)
        if pace <= 0.015 * dot(at.gap, at.gap) / aim.softness + aim.precision * at.cost:
            break
    return Progress(y, at, matrix, damping, rows, multipliers), pace, flights, jacobians
