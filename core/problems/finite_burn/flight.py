"""A steered burn, by Runge and Kutta's fourth-order method, and what it costs.

A control is a row: the start anomaly, the burn time, and then the coefficients of α, β and the
thrust, lowest power first, in a time that runs from −1 to 1.
"""

import math
from typing import NamedTuple

import numpy as np

from orbitbench.core.fast.functions import sincos
from orbitbench.core.fast.jit import Array, inline, kernel
from orbitbench.core.fast.vectors import Vector, combine, dot, runge_kutta_sum, scale
from orbitbench.core.orbits.elements import UNDEFINED, Orbit, osculating, short_way, state_at

MU = 398600.0  # the paper's
ANOMALY, DURATION, ALPHA, BETA, THRUST, CONTROL_SIZE = 0, 1, 2, 8, 14, 17
# Columns of a result: position and velocity at burn-out, then these.
FUEL, ACCURACY_COST, FUEL_COST = 6, 7, 8
TOLERANCES = (100.0, 0.1, math.radians(1.0))  # σ of a, of e, and of each angle


class Model(NamedTuple):
    initial: Orbit
    final: Orbit
    final_mass: float
    exhaust_speed: float  # m/s, since thrust is in newtons
    impulsive_fuel: float
    steps: int


@inline
def _series(control: Array, first: int, last: int, time: float) -> float:
    total = 0.0
    for k in range(last - 1, first - 1, -1):
        total = total * time + control[k]
    return total


@inline
def thrust_at(control: Array, time: float) -> float:
    return max(_series(control, THRUST, CONTROL_SIZE, time), 0.0)


@inline
def _force(control: Array, time: float) -> tuple[Vector, float]:
    """In kN, so that over kg it is km/s²; and its size in N."""
    (up, level), (left, ahead) = (
        sincos(_series(control, ALPHA, BETA, time)),
        sincos(_series(control, BETA, THRUST, time)),
    )
    thrust = thrust_at(control, time)
    return scale(1e-3 * thrust, (level * ahead, level * left, up)), thrust


@inline
def _acceleration(r: Vector, force: Vector, mass: float) -> Vector:
    square = dot(r, r)
    return combine(-MU / (square * math.sqrt(square)), r, 1.0 / mass, force)


@inline
def _fuel(model: Model, control: Array) -> float:
    """By Simpson's rule, which is what the steps of the flight add up to."""
    total = thrust_at(control, 1.0) - thrust_at(control, -1.0)
    for step in range(model.steps):
        time = 2.0 * step / model.steps - 1.0
        total += 2.0 * thrust_at(control, time) + 4.0 * thrust_at(control, time + 1.0 / model.steps)
    return total * control[DURATION] / (6.0 * model.steps * model.exhaust_speed)


@inline
def _fly(model: Model, control: Array, fuel: float) -> tuple[Vector, Vector]:
    r, v = state_at(MU, model.initial, control[ANOMALY])
    mass, h = model.final_mass + fuel, control[DURATION] / model.steps
    flow = h / model.exhaust_speed
    force, thrust = _force(control, -1.0)
    for step in range(model.steps):
        middle, middle_thrust = _force(control, (2.0 * step + 1.0) / model.steps - 1.0)
        end, end_thrust = _force(control, (2.0 * step + 2.0) / model.steps - 1.0)
        a1 = _acceleration(r, force, mass)
        v2 = combine(1.0, v, 0.5 * h, a1)
        a2 = _acceleration(combine(1.0, r, 0.5 * h, v), middle, mass - 0.5 * flow * thrust)
        v3 = combine(1.0, v, 0.5 * h, a2)
        a3 = _acceleration(combine(1.0, r, 0.5 * h, v2), middle, mass - 0.5 * flow * middle_thrust)
        a4 = _acceleration(combine(1.0, r, h, v3), end, mass - flow * middle_thrust)
        r, v = runge_kutta_sum(r, v, h, a1, a2, a3, a4)
        mass -= flow * (thrust + 4.0 * middle_thrust + end_thrust) / 6.0
        force, thrust = end, end_thrust
    return r, v


@inline
def accuracy_cost(orbit: Orbit, goal: Orbit) -> float:
    """Je. An angle that the goal does not have is left out."""
    node, periapsis = short_way(orbit.raan - goal.raan), orbit.argp - goal.argp
    if abs(math.sin(goal.i)) < UNDEFINED:
        node, periapsis = 0.0, periapsis + math.cos(goal.i) * node
    periapsis = short_way(periapsis) if goal.e > UNDEFINED else 0.0
    size = min(abs(orbit.p / (1.0 - orbit.e * orbit.e) - goal.p / (1.0 - goal.e * goal.e)), 1e9)
    angles = (orbit.i - goal.i) ** 2 + node * node + periapsis * periapsis
    return (
        (size / TOLERANCES[0]) ** 2
        + ((orbit.e - goal.e) / TOLERANCES[1]) ** 2
        + angles / TOLERANCES[2] ** 2
    )


@kernel
def fly_all(model: Model, controls: Array) -> Array:
    results = np.empty((len(controls), FUEL_COST + 1))
    for k in range(len(controls)):
        fuel, row = _fuel(model, controls[k]), results[k]
        r, v = _fly(model, controls[k], fuel)
        row[0], row[1], row[2] = r
        row[3], row[4], row[5] = v
        row[FUEL], row[ACCURACY_COST] = fuel, accuracy_cost(osculating(MU, r, v)[0], model.final)
        row[FUEL_COST] = ((fuel - model.impulsive_fuel) / (0.1 * model.impulsive_fuel)) ** 2
    return results
