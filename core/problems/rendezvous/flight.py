"""Flies one stage for a block of individuals at once.

A stage is a series of short loops over lanes. Each is simple enough to vectorise, and short enough
that the processor overlaps its iterations. They pass their values through named rows of a block.
"""

import math
from typing import Any

import numpy as np

from orbitbench.core.fast.functions import atan2, forward_angle, sincos
from orbitbench.core.fast.jit import Array, inline, kernel
from orbitbench.core.fast.lanes import LANES, SINGLE_VECTOR, VECTOR, Layout, get, put, side_by_side
from orbitbench.core.fast.vectors import ZERO, cross, dot, norm, scale
from orbitbench.core.orbits.constants import MU_EARTH
from orbitbench.core.orbits.elements import Frame, frame_of, orient, point_on, pole
from orbitbench.core.orbits.lambert import (
    Shape,
    Speeds,
    speeds_of,
    time_unit_inverse,
    triangle_of,
)
from orbitbench.core.orbits.lambert_step import householder_step, single_guess, single_step
from orbitbench.core.problems.rendezvous.stage import (
    AXIS,
    BLANK_STAGE,
    ECCENTRICITY,
    FLIGHT,
    INCLINATION,
    LEAVE,
    NODE,
    PERIAPSIS,
    REACH,
    STRIDE,
    careful_stage,
    orbit_after,
    stage_count,
    velocity_gap,
)

_layout = Layout()
ORBIT = _layout.add(Frame(ZERO, ZERO, 0.0, 0.0, 0.0))  # the one left, then the one reached
REACH_ANOMALY, REACH_RADIUS = _layout.add((0.0, 0.0)), _layout.add(0.0)  # sine, cosine; km
CARRIED_SIZE = _layout.size  # the start of a block, which is all that the next stage reads
LEAVE_ANOMALY = _layout.add((0.0, 0.0))
DEPARTURE, ARRIVAL, NORMAL, TRIANGLE, ROOT = (_layout.add(part) for part in BLANK_STAGE)
SCALED_TIME = _layout.add(0.0)
DOUBTFUL = _layout.add(0.0)  # 1 where the careful solver must take over
SPEEDS = _layout.add(Speeds(0.0, 0.0, 0.0, 0.0))
IMPULSES = _layout.add((0.0, 0.0))
COAST = _layout.add(0.0)  # seconds since the stage before
_SINGLES = _layout.size  # where the block goes on as four rows in single precision:
_TIME, _LAMBDA, _NARROWNESS, _ROUGH_ROOT = range(0, 4 * LANES, LANES)
BLOCK_SIZE = _SINGLES + 2 * LANES

# Nearer than this to 0° or 180°, the last bits of the positions decide the plane of the arc.
_NEARLY_COLLINEAR = 1e-4


@kernel
def fly_stage(x: Array, first: int, width: int, stage: int, ends: Array, block: Array) -> None:
    """Fill `block` for individuals `first` to `first + width`. `x` has a row for each variable.

    From the second stage on, `block` must still hold the stage before.
    """
    if solve_quickly(x, first, width, stage, ends, block, block):
        for lane in range(width):
            settle_doubt(block, lane, x, first + lane, stage, ends)
    measure_impulses(block, block, width)


@kernel
def solve_quickly(
    x: Array, first: int, width: int, stage: int, ends: Array, carried: Array, block: Array
) -> int:
    """Returns how many lanes are in doubt. Reads this stage's rows of `x`, and the θ₂ before.

    `carried` stands in for the start of `block`, so that many groups of lanes can share the rest.
    """
    at, last = STRIDE * stage, first + width
    if stage == 0:
        _use_fixed_orbit(carried, width, frame_of(MU_EARTH, orbit_after(-1, x[:, first], ends)))
    depart(carried, block, x[at + LEAVE, first:last])
    if stage == 0:
        for lane in range(width):
            put(block, COAST, lane, 0.0)
    else:
        coast(carried, block, x[at - STRIDE + REACH, first:last], x[at + LEAVE, first:last])

    if stage == stage_count(len(x)) - 1:
        _use_fixed_orbit(carried, width, frame_of(MU_EARTH, orbit_after(stage, x[:, first], ends)))
    else:
        use_free_orbit(carried, x, at, first, last)
    arrive(carried, block, x[at + REACH, first:last])

    measure_triangles(block, x[at + FLIGHT, first:last])
    singles = block[_SINGLES:].view(np.float32)
    _approach_roots(block, singles, width)
    return _finish_roots(block, singles, width)


@inline
def _use_fixed_orbit(carried: Array, width: int, frame: Frame) -> None:
    for lane in range(width):
        put(carried, ORBIT, lane, frame)


@inline
def use_free_orbit(carried: Array, x: Array, at: int, first: int, last: int) -> None:
    a, e = x[at + AXIS, first:last], x[at + ECCENTRICITY, first:last]
    i, raan = x[at + INCLINATION, first:last], x[at + NODE, first:last]
    argp = x[at + PERIAPSIS, first:last]
    for lane in range(len(a)):
        p = a[lane] * (1.0 - e[lane] * e[lane])
        angles = sincos(i[lane]), sincos(raan[lane]), sincos(argp[lane])
        put(carried, ORBIT, lane, orient(MU_EARTH, p, e[lane], angles[0], angles[1], angles[2]))
        side_by_side(VECTOR)


@inline
def depart(carried: Array, block: Array, anomalies: Array) -> None:
    for lane in range(len(anomalies)):
        anomaly = sincos(anomalies[lane])
        put(block, LEAVE_ANOMALY, lane, anomaly)
        put(block, DEPARTURE, lane, point_on(get(carried, ORBIT, lane), anomaly))
        side_by_side(VECTOR)


@inline
def arrive(carried: Array, block: Array, anomalies: Array) -> None:
    for lane in range(len(anomalies)):
        anomaly = sincos(anomalies[lane])
        put(carried, REACH_ANOMALY, lane, anomaly)
        put(block, ARRIVAL, lane, point_on(get(carried, ORBIT, lane), anomaly))
        side_by_side(VECTOR)


@inline
def coast(carried: Array, block: Array, reached: Array, left: Array) -> None:
    """Kepler's equation between two true anomalies, with a single arctangent.

    θ − E is twice the angle of 1 + √(1 − e²) + e exp(iθ), so its change is that of a product.
    """
    for lane in range(len(left)):
        orbit = get(carried, ORBIT, lane)
        sine1, cosine1 = get(carried, REACH_ANOMALY, lane)
        sine2, cosine2 = get(block, LEAVE_ANOMALY, lane)
        root = math.sqrt(1.0 - orbit.e * orbit.e)
        real1, imag1 = 1.0 + root + orbit.e * cosine1, orbit.e * sine1
        real2, imag2 = 1.0 + root + orbit.e * cosine2, orbit.e * sine2
        lag = 2.0 * atan2(imag2 * real1 - imag1 * real2, real1 * real2 + imag1 * imag2)
        eccentric = forward_angle(left[lane] - reached[lane]) - lag
        start, end = get(carried, REACH_RADIUS, lane), get(block, DEPARTURE, lane).radius
        swept = orbit.p * eccentric - root * (imag2 * end - imag1 * start)
        put(block, COAST, lane, max(swept, 0.0) / (orbit.speed * root**3))
        side_by_side(VECTOR)


@inline
def measure_triangles(block: Array, seconds: Array) -> None:
    for lane in range(len(seconds)):
        start, end = get(block, DEPARTURE, lane), get(block, ARRIVAL, lane)
        plane = cross(start.radial, end.radial)
        plane = scale(math.copysign(1.0, dot(plane, pole(start))), plane)
        triangle = triangle_of(start.radial, start.radius, end.radial, end.radius, plane)
        sine = abs(2.0 * triangle.half_sine * triangle.half_cosine)
        put(block, NORMAL, lane, scale(1.0 / sine, plane))
        put(block, TRIANGLE, lane, triangle)
        put(block, SCALED_TIME, lane, seconds[lane] * time_unit_inverse(MU_EARTH, triangle))
        put(block, DOUBTFUL, lane, 1.0 if sine < _NEARLY_COLLINEAR else 0.0)
        side_by_side(VECTOR)


@inline
def _approach_roots(block: Array, singles: Any, width: int) -> None:
    """A guess and two rough steps. A loop that touches no double takes twice the lanes at once."""
    for lane in range(width):
        triangle = get(block, TRIANGLE, lane)
        singles[_TIME + lane] = get(block, SCALED_TIME, lane)
        singles[_LAMBDA + lane], singles[_NARROWNESS + lane] = triangle.lam, triangle.narrowness
    width += -width % SINGLE_VECTOR  # what the spare lanes come to is never read
    for lane in range(width):
        singles[_ROUGH_ROOT + lane] = single_guess(singles[_TIME + lane], _shape(singles, lane))
        side_by_side(SINGLE_VECTOR)
    _step_roughly(singles, width, 1)
    _step_roughly(singles, width, 2)


@inline
def _step_roughly(singles: Any, width: int, halvings: int) -> None:
    for lane in range(width):
        x, time = singles[_ROUGH_ROOT + lane], singles[_TIME + lane]
        singles[_ROUGH_ROOT + lane] = single_step(x, time, _shape(singles, lane), halvings)[0]
        side_by_side(SINGLE_VECTOR)


@inline
def _shape(singles: Any, lane: int) -> Shape:
    return Shape(singles[_LAMBDA + lane], singles[_NARROWNESS + lane])


@inline
def _finish_roots(block: Array, singles: Any, width: int) -> int:
    """One exact step. Returns how many lanes are in doubt."""
    for lane in range(width):
        put(block, ROOT, lane, np.float64(singles[_ROUGH_ROOT + lane]))
    doubtful = 0
    for lane in range(width):
        time, triangle = get(block, SCALED_TIME, lane), get(block, TRIANGLE, lane)
        x, settled = householder_step(get(block, ROOT, lane), time, triangle, 3)
        sound = settled & (get(block, DOUBTFUL, lane) == 0.0)
        put(block, ROOT, lane, x)
        put(block, DOUBTFUL, lane, 0.0 if sound else 1.0)
        doubtful += 0 if sound else 1
        side_by_side(VECTOR)
    return doubtful


@inline
def settle_doubt(block: Array, lane: int, x: Array, column: int, stage: int, ends: Array) -> None:
    if get(block, DOUBTFUL, lane):
        _redo_carefully(block, lane, x[:, column], stage, ends)


@kernel
def _redo_carefully(block: Array, lane: int, x: Array, stage: int, ends: Array) -> None:
    at = STRIDE * stage
    origin, goal = orbit_after(stage - 1, x, ends), orbit_after(stage, x, ends)
    solved = careful_stage(origin, x[at + LEAVE], goal, x[at + REACH], x[at + FLIGHT])
    put(block, DEPARTURE, lane, solved.departure)
    put(block, ARRIVAL, lane, solved.arrival)
    put(block, NORMAL, lane, solved.normal)
    put(block, TRIANGLE, lane, solved.triangle)
    put(block, ROOT, lane, solved.x)


@kernel
def measure_impulses(carried: Array, block: Array, width: int) -> None:
    impulses(carried, block, width)


@inline
def impulses(carried: Array, block: Array, width: int) -> None:
    for lane in range(width):
        speeds = speeds_of(MU_EARTH, get(block, ROOT, lane), get(block, TRIANGLE, lane))
        start, end = get(block, DEPARTURE, lane), get(block, ARRIVAL, lane)
        normal = get(block, NORMAL, lane)
        leaving = velocity_gap(start, normal, speeds.start_radial, speeds.start_along)
        reaching = velocity_gap(end, normal, speeds.end_radial, speeds.end_along)
        put(carried, REACH_RADIUS, lane, end.radius)
        put(block, SPEEDS, lane, speeds)
        put(block, IMPULSES, lane, (norm(leaving), norm(reaching)))
        side_by_side(VECTOR)
