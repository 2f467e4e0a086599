"""The gap between burns and the keep-out radius, inside the compiled objective."""

import math

from orbitbench.core.fast.functions import forward_angle
from orbitbench.core.fast.jit import Array, inline, kernel
from orbitbench.core.fast.lanes import get
from orbitbench.core.orbits.constants import MU_EARTH
from orbitbench.core.orbits.lambert import lowest_on_arc, speeds_of
from orbitbench.core.problems.rendezvous.flight import COAST, IMPULSES, SPEEDS, TRIANGLE
from orbitbench.core.problems.rendezvous.stage import (
    AXIS,
    ECCENTRICITY,
    FLIGHT,
    LEAVE,
    REACH,
    STRIDE,
    careful_stage,
    orbit_after,
    stage_count,
)

# Planes of a log, which has a row for each impulse and a column for each lane. An impulse's load
# is the sum of itself and of those less than the gap before it.
SIZE, CLOCK, LOAD, OLDEST = range(4)
LOG_PLANES = 4


@inline
def log_stage(log: Array, stage: int, seconds: Array, block: Array) -> None:
    for lane in range(len(seconds)):
        begin = log[CLOCK, 2 * stage - 1, lane] + get(block, COAST, lane) if stage else 0.0
        log[CLOCK, 2 * stage, lane], log[CLOCK, 2 * stage + 1, lane] = begin, begin + seconds[lane]
        log[SIZE, 2 * stage, lane], log[SIZE, 2 * stage + 1, lane] = get(block, IMPULSES, lane)


@inline
def sum_loads(log: Array, width: int, gap: float) -> None:
    for lane in range(width):
        oldest, load = 0, 0.0
        for k in range(log.shape[1]):
            while oldest < k and log[CLOCK, k, lane] - log[CLOCK, oldest, lane] >= gap:
                load -= log[SIZE, oldest, lane]
                oldest += 1
            load = log[SIZE, k, lane] + (load if oldest < k else 0.0)
            log[LOAD, k, lane], log[OLDEST, k, lane] = load, oldest


@inline
def _perigee_passed(a: float, e: float, reach: float, leave: float) -> float:
    """A coast that passes no perigee is lowest at an end, which belongs to an arc too."""
    return a * (1.0 - e) if forward_angle(-reach) <= forward_angle(leave - reach) else math.inf


@inline
def lower_to_stage(lowest: Array, x: Array, first: int, stage: int, block: Array) -> None:
    """Take a stage's arc, and the coast before it, into each lane's least radius."""
    for lane in range(len(lowest)):
        arc = lowest_on_arc(MU_EARTH, get(block, TRIANGLE, lane), get(block, SPEEDS, lane))
        lowest[lane] = min(lowest[lane], arc) if stage else arc
    if stage > 0:
        before = STRIDE * (stage - 1)
        a, e = x[before + AXIS, first:], x[before + ECCENTRICITY, first:]
        reach, leave = x[before + REACH, first:], x[before + STRIDE + LEAVE, first:]
        for lane in range(len(lowest)):
            perigee = _perigee_passed(a[lane], e[lane], reach[lane], leave[lane])
            lowest[lane] = min(lowest[lane], perigee)


@inline
def _lowest_of_stage(x: Array, stage: int, ends: Array) -> float:
    at, origin = STRIDE * stage, orbit_after(stage - 1, x, ends)
    goal = orbit_after(stage, x, ends)
    arc = careful_stage(origin, x[at + LEAVE], goal, x[at + REACH], x[at + FLIGHT])
    lowest = lowest_on_arc(MU_EARTH, arc.triangle, speeds_of(MU_EARTH, arc.x, arc.triangle))
    if stage == 0:
        return lowest
    a, reach = x[at - STRIDE + AXIS], x[at - STRIDE + REACH]
    return min(lowest, _perigee_passed(a, origin.e, reach, x[at + LEAVE]))


@kernel
def lowest_radius_slope(x: Array, ends: Array, slope: Array) -> None:
    """Gradient of one individual's least radius: differences over the one stage that sets it."""
    lowest, deepest = math.inf, 0
    for stage in range(stage_count(len(x))):
        radius = _lowest_of_stage(x, stage, ends)
        if radius < lowest:
            lowest, deepest = radius, stage
    for k in range(max(0, STRIDE * (deepest - 1) + AXIS), min(len(x), STRIDE * (deepest + 1))):
        value = x[k]
        x[k] += 1e-8 * max(1.0, abs(value))
        slope[k] = (_lowest_of_stage(x, deepest, ends) - lowest) / (x[k] - value)
        x[k] = value
