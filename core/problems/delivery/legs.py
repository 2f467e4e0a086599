"""Flies a delivery: N keys whose sorting is the order, then three numbers for each of N legs.

A Lambert leg has its departure angle from the line where the two planes cross, its arc angle, and
its flight time as a factor of angle over mean motion. Near a node, an arc of nearly 180° snaps to
exactly node to node. Two positions fix no plane there, so the arc angle's place within the window
shares the plane change between the two burns instead.

A phasing leg reads its revolutions from the same place: the fewest below the window, the most above.
"""

import math
from typing import NamedTuple

import numpy as np

from orbitbench.core.fast.functions import atan2, forward_angle, sincos
from orbitbench.core.fast.jit import Array, Indices, inline, kernel
from orbitbench.core.fast.vectors import Vector, combine, cross, norm, scale, subtract, unit
from orbitbench.core.orbits import lambert
from orbitbench.core.orbits.constants import MU_EARTH
from orbitbench.core.orbits.elements import (
    Frame,
    Point,
    frame_from,
    point_on,
    pole,
    position,
    velocity,
)
from orbitbench.core.orbits.kepler import periapsis_radius
from orbitbench.core.orbits.lambert_step import solve_quickly

LEAST_ARC, SNAP = math.radians(20.0), math.radians(15.0)
# Columns of `stops`, after the nine of an orbit's frame; the last row is the disposal orbit.
AXIS, MOTION, MASS, PHASE, GROUP = range(9, 14)
# Columns of `crossings[from, to]`: the true anomaly of their common node on each, and their angle.
OWN_NODE, OTHER_NODE, TILT = range(3)
BURN_COLUMNS = 10  # of the log: time, position, velocity before, Δv
_ROUND = 0.01  # an orbit of less eccentricity phases from anywhere, others from their periapsis


class Stage(NamedTuple):
    mass: float  # at the start, with fuel and all payloads
    fuel: float
    exhaust_speed: float
    time_limit: float
    least_radius: float
    release_time: float
    least_turns: int
    most_turns: int
    first: int  # the forced first payload, or −1


@inline
def read_order(x: Array, stops: Array, first: int, order: Indices) -> None:
    """Lowest key first, but payloads that share an orbit stay together, to keep their spacing."""
    count = len(stops) - 1
    for k in range(count + 1):
        order[k] = k
    for place in range(count):
        group, best, lowest = stops[order[place - 1], GROUP] if place else -1.0, place, math.inf
        for k in range(place, count):
            key = x[order[k]] - 2.0 * (stops[order[k], GROUP] == group) - 4.0 * (order[k] == first)
            if key < lowest:
                best, lowest = k, key
        order[place], order[best] = order[best], order[place]


@inline
def _mean_anomaly(frame: Frame, anomaly: float, sine: float, cosine: float) -> float:
    root = math.sqrt(1.0 - frame.e * frame.e)
    eccentric = anomaly - 2.0 * atan2(frame.e * sine, 1.0 + root + frame.e * cosine)
    return eccentric - frame.e * root * sine / (1.0 + frame.e * cosine)


@inline
def _place(stop: Array, anomaly: float) -> tuple[Point, float]:
    """A point of a stop's orbit, and its mean anomaly."""
    frame, (sine, cosine) = frame_from(stop), sincos(anomaly)
    return point_on(frame, (sine, cosine)), _mean_anomaly(frame, anomaly, sine, cosine)


@inline
def _wait(stage: Stage, stop: Array, arrived: float, leaving: float) -> float:
    """From one mean anomaly to another, with time for the release. Rounding costs no revolution."""
    ahead = forward_angle(leaving - arrived - stage.release_time * stop[MOTION] + 1e-11) - 1e-11
    return stage.release_time + max(ahead, 0.0) / stop[MOTION]


@inline
def _note(log: Array, row: int, time: float, point: Point, before: Vector, after: Vector) -> float:
    """Log a burn, and return its size."""
    kick = subtract(after, before)
    log[row, 0] = time
    log[row, 1], log[row, 2], log[row, 3] = position(point)
    log[row, 4], log[row, 5], log[row, 6] = before
    log[row, 7], log[row, 8], log[row, 9] = kick
    return norm(kick)


@inline
def _lambert_leg(
    stage: Stage,
    stop: Array,
    goal: Array,
    crossing: Array,
    leg: Array,
    now: float,
    here: float,
    log: Array,
) -> tuple[float, float, float, float]:
    """Δv, time and true anomaly of arrival, and violation. `here` is NaN on the first leg."""
    angle, arc, node = leg[0], leg[1], math.pi * np.rint(leg[0] / math.pi)
    snapped = crossing[TILT] > 0.0 and max(abs(angle - node), abs(arc - math.pi)) < SNAP
    share = 0.5 + 0.5 * (arc - math.pi) / SNAP
    angle, arc = (node, math.pi) if snapped else (angle, arc)
    start, leaving = _place(stop, crossing[OWN_NODE] + angle)
    reach = crossing[OTHER_NODE] + angle + arc
    end = point_on(frame_from(goal), sincos(reach))
    if snapped:
        normal = unit(combine(1.0 - share + 1e-12, pole(start), share, pole(end)))
    else:
        normal = lambert.plane_of(start.radial, end.radial, pole(start))
    axis = 0.5 * (start.radius + end.radius)  # so a factor of 1 at 180° is Hohmann's transfer
    seconds = leg[2] * arc * axis * math.sqrt(axis / MU_EARTH)
    shape = lambert.triangle_of(start.radial, start.radius, end.radial, end.radius, normal)
    x = solve_quickly(seconds * lambert.time_unit_inverse(MU_EARTH, shape), shape)
    speeds = lambert.speeds_of(MU_EARTH, x, shape)
    v1, v2 = lambert.velocities_of(speeds, start.radial, end.radial, normal)

    now += _wait(stage, stop, _place(stop, here)[1], leaving) if here == here else 0.0
    dv = _note(log, 0, now, start, velocity(start), v1)
    dv += _note(log, 1, now + seconds, end, v2, velocity(end))
    lowest = lambert.lowest_on_arc(MU_EARTH, shape, speeds)
    return dv, now + seconds, reach, max(0.0, 1.0 - lowest / stage.least_radius) + max(0.0, x - 1.0)


@inline
def _phasing_leg(
    stage: Stage, stop: Array, slip: float, leg: Array, now: float, here: float, log: Array
) -> tuple[float, float, float, float]:
    """Two opposite burns along the velocity, whole revolutions apart, that gain `slip` (eqs 6–7)."""
    first = here != here
    anomaly = 0.0 if slip != 0.0 and stop[7] >= _ROUND else (leg[0] if first else here)
    point, leaving = _place(stop, anomaly)
    if not first:
        now += _wait(stage, stop, _place(stop, here)[1], leaving)
    choices = stage.most_turns - stage.least_turns + 1
    place = min(max(0.5 + 0.5 * (leg[1] - math.pi) / SNAP, 0.0), 1.0)
    turns = stage.least_turns + min(int(place * choices), choices - 1)
    ratio = 1.0 - slip / (math.tau * turns)  # of the periods
    squared = MU_EARTH * (2.0 / point.radius - 1.0 / (stop[AXIS] * ratio ** (2.0 / 3.0)))
    before = velocity(point)
    during = scale(math.sqrt(max(squared, 1e-2)) / norm(before), before)
    seconds = turns * ratio * math.tau / stop[MOTION] if slip != 0.0 else 0.0
    dv = _note(log, 0, now, point, before, during) + _note(
        log, 1, now + seconds, point, during, before
    )
    along = norm(cross(point.radial, during))
    lowest = periapsis_radius(
        MU_EARTH, point.radius, point.radial_speed * along / point.along_speed, along
    )
    return dv, now + seconds, anomaly, max(0.0, 1.0 - lowest / stage.least_radius)


@kernel
def fly(
    stage: Stage, stops: Array, crossings: Array, x: Array, order: Indices, log: Array
) -> tuple[float, float, float]:
    """Fuel, time and violation. `order` gets the stops, and `log` two burns a leg."""
    count = len(stops) - 1
    read_order(x, stops, stage.first, order)
    mass, fuel, now, here, violation = stage.mass, 0.0, 0.0, math.nan, 0.0
    for k in range(count):
        stop, goal, leg, rows = (
            stops[order[k]],
            stops[order[k + 1]],
            x[count + 3 * k :],
            log[2 * k :],
        )
        if stop[GROUP] == goal[GROUP]:
            slip = forward_angle(goal[PHASE] - stop[PHASE] + math.pi) - math.pi
            slip = slip if k + 1 < count and abs(slip) > 1e-12 else 0.0
            dv, now, here, breach = _phasing_leg(stage, stop, slip, leg, now, here, rows)
        else:
            crossing = crossings[order[k], order[k + 1]]
            dv, now, here, breach = _lambert_leg(stage, stop, goal, crossing, leg, now, here, rows)
        burnt = (mass - stop[MASS]) * (1.0 - math.exp(-dv / stage.exhaust_speed))
        mass, fuel, violation = (
            max(mass - stop[MASS] - burnt, 0.0),
            fuel + burnt,
            violation + breach,
        )
    violation += max(0.0, fuel / stage.fuel - 1.0) + max(0.0, now / stage.time_limit - 1.0)
    return fuel, now, violation


@kernel
def evaluate(
    stage: Stage, stops: Array, crossings: Array, population: Array
) -> tuple[Array, Array]:
    objectives, violation = np.empty((len(population), 2)), np.empty(len(population))
    order, log = np.empty(len(stops), np.int64), np.empty((2 * len(stops), BURN_COLUMNS))
    for k in range(len(population)):
        objectives[k, 0], objectives[k, 1], violation[k] = fly(
            stage, stops, crossings, population[k], order, log
        )
    return objectives, violation
