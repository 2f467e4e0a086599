"""The two forms of a coplanar transfer. Each writes its burns to a log, and returns its violation.

Lambert form, by case:  1 (Δθ, t)   2 (wait, t)   3 (wait, t₁, r, Δθ, t₂)   4 (wait, t of A, t of B)

Propagation form: the angle waited (not in case 1), then for each craft Δv and φ of its first burn,
and Δθ, Δv and φ of each further one. φ is measured from the velocity, outwards.
"""

import math
from typing import NamedTuple

import numpy as np

from orbitbench.core.fast.functions import forward_angle
from orbitbench.core.fast.jit import Array, inline, kernel
from orbitbench.core.orbits import lambert
from orbitbench.core.orbits.elements import mean_anomaly, period, short_way
from orbitbench.core.orbits.kepler import coast
from orbitbench.core.problems.transfer.cases import Case

SLACK = 1e-6  # km under the starting radius, on which the Hohmann transfer lies exactly
LOG_SHAPE = (4, 7)  # a row for each burn: the `State` before it, then radial and along-track Δv
_ESCAPED = 1e6  # violation of a flight that cannot go on


class State(NamedTuple):
    time: float
    angle: float
    radius: float
    radial: float
    along: float


@inline
def _burn(log: Array, row: int, state: State, radial: float, along: float) -> State:
    """Change to the given speeds."""
    log[row, 0], log[row, 1], log[row, 2], log[row, 3], log[row, 4] = state
    log[row, 5], log[row, 6] = radial - state.radial, along - state.along
    return State(state.time, state.angle, state.radius, radial, along)


@inline
def _parked(case: Case, seconds: float) -> State:
    speed = math.sqrt(case.mu / case.radius)
    return State(seconds, seconds * speed / case.radius, case.radius, 0.0, speed)


@inline
def _target(case: Case, craft: int, seconds: float) -> State:
    low = case.target_a * (1.0 - case.target_e)
    speed = math.sqrt(case.mu * (1.0 + case.target_e) / low)
    if case.target_e == 0.0:
        return State(seconds, craft * case.lead + seconds * speed / low, low, 0.0, speed)
    r, v = coast(case.mu, (low, 0.0, 0.0), (0.0, speed, 0.0), seconds)
    radius = math.hypot(r[0], r[1])
    radial = (r[0] * v[0] + r[1] * v[1]) / radius
    return State(seconds, math.atan2(r[1], r[0]), radius, radial, low * speed / radius)


@inline
def _conic(mu: float, state: State) -> tuple[float, float, float]:
    """p, e and the true anomaly."""
    momentum = state.radius * state.along
    p = momentum * momentum / mu
    sine, cosine = state.radial * momentum / mu, p / state.radius - 1.0
    return p, math.sqrt(sine * sine + cosine * cosine), math.atan2(sine, cosine)


@inline
def _dip(case: Case, start: State, sweep: float, end_radius: float) -> float:
    """Kilometres by which an arc goes under the starting circle."""
    p, e, anomaly = _conic(case.mu, start)
    through_periapsis = forward_angle(anomaly) + sweep >= math.tau
    lowest = p / (1.0 + e) if through_periapsis else min(start.radius, end_radius)
    return max(0.0, case.radius - SLACK - lowest)


@kernel
def _lambert_arc(
    case: Case, log: Array, row: int, start: State, goal: State
) -> tuple[State, float]:
    """Burn so as to be at the goal's place and time. Returns the arrival, and the violation."""
    sweep = forward_angle(goal.angle - start.angle)
    end = (math.cos(sweep), math.sin(sweep), 0.0)
    shape = lambert.triangle_of((1.0, 0.0, 0.0), start.radius, end, goal.radius, (0.0, 0.0, 1.0))
    time = (goal.time - start.time) * lambert.time_unit_inverse(case.mu, shape)
    x = lambert.solve_carefully(time, shape)
    speeds = lambert.speeds_of(case.mu, x, shape)
    leaving = _burn(log, row, start, speeds.start_radial, speeds.start_along)
    violation = _dip(case, leaving, sweep, goal.radius) / case.radius + max(0.0, x - 1.0 + 1e-12)
    return State(goal.time, goal.angle, goal.radius, speeds.end_radial, speeds.end_along), violation


@kernel
def fly_lambert(case: Case, x: Array, log: Array) -> float:
    violation, row = 0.0, 0
    for craft in range(2 if case.number == 4 else 1):
        state = _parked(case, 0.0 if case.number == 1 else x[0])
        if case.number == 3:
            waypoint = State(x[0] + x[1], state.angle + x[3], x[2], 0.0, 0.0)
            state, violation = _lambert_arc(case, log, row, state, waypoint)
            row += 1
        goal = _target(case, craft, state.time + x[4 if case.number == 3 else 1 + craft])
        if case.number == 1:
            goal = State(goal.time, x[0], goal.radius, goal.radial, goal.along)
        state, breach = _lambert_arc(case, log, row, state, goal)
        _burn(log, row + 1, state, goal.radial, goal.along)
        violation, row = violation + breach, row + 2
    return violation


@inline
def _kick(log: Array, row: int, state: State, size: float, direction: float) -> State:
    heading = math.atan2(state.radial, state.along) + direction
    radial, along = size * math.sin(heading), size * math.cos(heading)
    return _burn(log, row, state, state.radial + radial, state.along + along)


@inline
def _swept(mu: float, state: State, sweep: float) -> State:
    """Further along an ellipse."""
    p, e, anomaly = _conic(mu, state)
    turns = (mean_anomaly(e, anomaly + sweep) - mean_anomaly(e, anomaly)) / math.tau
    closeness, speed = 1.0 + e * math.cos(anomaly + sweep), math.sqrt(mu / p)
    time = state.time + turns * period(mu, p / (1.0 - e * e))
    radial = speed * e * math.sin(anomaly + sweep)
    return State(time, state.angle + sweep, p / closeness, radial, speed * closeness)


@inline
def _beyond(error: float, tolerance: float) -> float:
    return min(max(abs(error) / tolerance - 1.0, 0.0), 1e4)


@inline
def _arrival_violation(case: Case, craft: int, state: State) -> float:
    """Each miss counts in its own tolerances."""
    p, e, anomaly = _conic(case.mu, state)
    a = p / (1.0 - e * e) if e < 1.0 else math.inf
    total = _beyond(a - case.target_a, case.a_tolerance)
    total += _beyond(e - case.target_e, case.e_tolerance) + (0.0 if state.along > 0.0 else 1e4)
    if case.target_e > 0.0:
        total += _beyond(short_way(state.angle - anomaly), case.angle_tolerance)
    if case.number > 1:
        behind = short_way(state.angle - _target(case, craft, state.time).angle)
        total += _beyond(behind, case.angle_tolerance)
    return total


@kernel
def fly_propagation(case: Case, x: Array, log: Array) -> float:
    # The bounds admit a negative angle, which would be a burn before the start: it burns at once.
    angle = 0.0 if case.number == 1 else max(x[0], 0.0)
    violation, row, at = 0.0, 0, 0 if case.number == 1 else 1
    for craft in range(2 if case.number == 4 else 1):
        state = _parked(case, angle / math.tau * period(case.mu, case.radius))
        state = _kick(log, row, state, x[at], x[at + 1])
        row, at = row + 1, at + 2
        for _ in range(2 if case.number == 3 else 1):
            e = _conic(case.mu, state)[1]
            if e < 1.0 and state.along > 0.0:
                arrival = _swept(case.mu, state, x[at])
                violation += _dip(case, state, x[at], arrival.radius) / case.a_tolerance
                state = arrival
            else:
                violation += _ESCAPED * max(e, 1.0)
            state = _kick(log, row, state, x[at + 1], x[at + 2])
            row, at = row + 1, at + 3
        violation += _arrival_violation(case, craft, state)
    return violation


@inline
def _totals(log: Array) -> tuple[float, float]:
    fuel = time = 0.0
    for row in range(len(log)):
        fuel, time = fuel + math.hypot(log[row, 5], log[row, 6]), max(time, log[row, 0])
    return fuel, time


@kernel
def evaluate(case: Case, by_lambert: bool, population: Array) -> tuple[Array, Array]:
    objectives, violation = np.empty((len(population), 2)), np.empty(len(population))
    log = np.zeros(LOG_SHAPE)
    for k in range(len(population)):
        x = population[k]
        violation[k] = fly_lambert(case, x, log) if by_lambert else fly_propagation(case, x, log)
        objectives[k, 0], objectives[k, 1] = _totals(log)
    return objectives, violation
