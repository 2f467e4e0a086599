"""Flies a population through a mission, a block of individuals at a time."""

import numpy as np

from orbitbench.core.fast.jit import Array, Indices, inline, kernel
from orbitbench.core.fast.lanes import LANES, VECTOR, get, put
from orbitbench.core.fast.vectors import norm, subtract
from orbitbench.core.problems.gtop.arcs import fly_arcs, fly_coasts
from orbitbench.core.problems.gtop.bodies import DAY
from orbitbench.core.problems.gtop.ephemeris import (
    CONSTANTS,
    LAST_PLANET,
    MU,
    PENALTY,
    RADIUS,
    SAFE_RADIUS,
    locate,
)
from orbitbench.core.problems.gtop.flybys import fly_by, launch, swing_by
from orbitbench.core.problems.gtop.missions import (
    CHOSEN,
    ESCAPE,
    FIRST_TIME,
    IMPACT,
    LAUNCH_AZIMUTH,
    LAUNCH_DATE,
    LAUNCH_ELEVATION,
    LAUNCH_SPEED,
    SATURN_MASS,
)
from orbitbench.core.problems.gtop.objectives import objective_of
from orbitbench.core.problems.gtop.rows import (
    ARC,
    BLOCK_SIZE,
    BODY,
    CRAFT,
    DATE,
    EXCESS,
    GRAVITY,
    JUNCTION,
    LAUNCH,
    PERICENTRE,
    PLANET,
    SECONDS,
    SPENT,
)

LOG_WIDTH = BLOCK_SIZE // LANES


@kernel
def fly(
    variables: Array, goal: int, bodies: Indices, limits: Array, careful: bool, log: Array
) -> tuple[Array, Array, Array]:
    """Objectives, violations, and a row of margins g for each limit. `variables` has a row for each.

    `careful` leaves every coast and arc to the careful solvers. If `log` has a row for each body,
    it gets the block's first lane as it is after that body.
    """
    count, legs, powered = variables.shape[1], len(bodies) - 1, goal <= IMPACT
    objectives, violation = np.empty(count), np.zeros(count)
    margins = np.empty((len(limits), count))
    block, x = np.empty(BLOCK_SIZE), np.empty((len(variables), LANES))
    first_time = 1 if powered else FIRST_TIME
    for first in range(0, count, LANES):
        used = min(LANES, count - first)
        width = used if used == 1 else -(-used // VECTOR) * VECTOR
        for row in range(len(x)):
            _fill(x[row], variables[row, first : first + used], width)

        for stop in range(legs + 1):
            _meet(block, width, x, bodies[stop], stop, first_time + stop - 1, legs + stop)
            if stop > 0:
                sense = -1.0 if goal == IMPACT and stop == legs else 1.0
                _fly_leg(block, width, x, first_time + stop - 1, legs, powered, sense, careful)
                _pay(block, width, stop, powered)
            if powered:
                _wait_for_arc(block, width)
                for lane in range(used if stop > 1 else 0):
                    margins[stop - 2, first + lane] = (
                        get(block, PERICENTRE, lane) - limits[stop - 2]
                    )
            elif stop < legs or goal == ESCAPE:
                _leave(block, width, x, bodies[stop], stop, legs)
            for row in range(LOG_WIDTH if len(log) else 0):
                log[stop, row] = block[row * LANES]

        for lane in range(used):
            days, spent = get(block, DATE, lane) - x[LAUNCH_DATE, lane], get(block, SPENT, lane)
            objectives[first + lane] = objective_of(block, lane, goal, days)
            if goal == ESCAPE:
                margins[0, first + lane] = limits[0] - x[LAUNCH_SPEED, lane] - spent
                margins[1, first + lane] = limits[1] - spent
            elif goal == SATURN_MASS and len(limits):
                margins[0, first + lane] = limits[0] - _total_time(x, lane, legs)
    for row in range(len(limits)):
        for k in range(count):
            violation[k] -= 0.0 if margins[row, k] >= 0.0 else margins[row, k]
    return objectives, violation, margins


@inline
def _fill(lanes: Array, values: Array, width: int) -> None:
    for lane in range(len(values)):
        lanes[lane] = values[lane]
    for lane in range(len(values), width):
        lanes[lane] = values[0]


@inline
def _total_time(x: Array, lane: int, legs: int) -> float:
    """Free of the rounding of dates, which would break a limit that the times just meet."""
    total = 0.0
    for leg in range(legs):
        total += x[FIRST_TIME + leg, lane]
    return total


@inline
def _meet(block: Array, width: int, x: Array, body: int, stop: int, time: int, choice: int) -> None:
    """DATE, BODY and PLANET. `time` and `choice` are the variables that decide them."""
    if stop == 0:
        for lane in range(width):
            put(block, DATE, lane, x[LAUNCH_DATE, lane])
            put(block, SPENT, lane, 0.0)
    else:
        for lane in range(width):
            put(block, DATE, lane, get(block, DATE, lane) + x[time, lane])
    if body == CHOSEN:
        for lane in range(width):
            number = np.floor(
                x[choice, lane] + 0.5
            )  # it indexes a table, so not even NaN may stray
            put(block, BODY, lane, min(number, float(LAST_PLANET)) if number >= 1.0 else 1.0)
    else:
        for lane in range(width):
            put(block, BODY, lane, float(body))
    locate(block, width, body)


@inline
def _fly_leg(
    block: Array,
    width: int,
    x: Array,
    time: int,
    legs: int,
    powered: bool,
    sense: float,
    careful: bool,
) -> None:
    """JUNCTION and ARC."""
    if powered:
        for lane in range(width):
            put(block, JUNCTION, lane, get(block, CRAFT, lane))
            put(block, SECONDS, lane, x[time, lane] * DAY)
    else:
        for lane in range(width):
            put(block, SECONDS, lane, x[time + legs, lane] * x[time, lane] * DAY)
        fly_coasts(block, width, careful)
        for lane in range(width):
            put(block, SECONDS, lane, (1.0 - x[time + legs, lane]) * x[time, lane] * DAY)
    fly_arcs(block, width, sense, careful)


@inline
def _pay(block: Array, width: int, stop: int, powered: bool) -> None:
    """What it costs to get onto the arc, and then EXCESS at its end."""
    if not powered:
        for lane in range(width):
            kick = subtract(get(block, ARC, lane)[0], get(block, JUNCTION, lane)[1])
            put(block, SPENT, lane, get(block, SPENT, lane) + norm(kick))
    elif stop == 1:
        for lane in range(width):
            put(block, LAUNCH, lane, subtract(get(block, ARC, lane)[0], get(block, CRAFT, lane)[1]))
    else:
        swing_by(block, width)
    for lane in range(width):
        put(block, EXCESS, lane, subtract(get(block, ARC, lane)[1], get(block, PLANET, lane)[1]))


@inline
def _wait_for_arc(block: Array, width: int) -> None:
    """A powered fly-by is known only with the arc that follows it."""
    for lane in range(width):
        put(block, CRAFT, lane, get(block, PLANET, lane))
    for lane in range(width):
        body = int(get(block, BODY, lane))
        gravity = CONSTANTS[body, MU], CONSTANTS[body, SAFE_RADIUS], CONSTANTS[body, PENALTY]
        put(block, GRAVITY, lane, gravity)


@inline
def _leave(block: Array, width: int, x: Array, body: int, stop: int, legs: int) -> None:
    """CRAFT, after the launch or an unpowered fly-by.

    Sagas has one radius more than the others, but GTOP looks for its angles in the same place. So
    Jupiter's radius is also the Earth's angle, and its record depends on that.
    """
    if stop == 0:
        for lane in range(width):
            p, q = x[LAUNCH_AZIMUTH, lane], x[LAUNCH_ELEVATION, lane]
            launch(block, lane, x[LAUNCH_SPEED, lane], p, q)
    else:
        radius = FIRST_TIME + 2 * legs + stop - 1
        unit = CONSTANTS[body, RADIUS] / CONSTANTS[body, MU]
        for lane in range(width):
            fly_by(block, lane, unit * x[radius, lane], x[radius + legs - 1, lane])
