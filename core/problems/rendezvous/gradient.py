"""The gradient of the smoothed objective: one sweep forward, kept on a tape, and one back.

Smoothing by δ turns |Δv| into √(Δv² + δ²), and max(0, z) into (z + √(z² + δ²))/2.
"""

import math

import numpy as np

from orbitbench.core.fast.functions import sincos
from orbitbench.core.fast.jit import Array, inline, kernel
from orbitbench.core.fast.lanes import LANES, Layout, get, put
from orbitbench.core.fast.vectors import ZERO, add, dot, scale
from orbitbench.core.orbits.elements import pole
from orbitbench.core.problems.rendezvous import adjoint, rules
from orbitbench.core.problems.rendezvous.flight import (
    ARRIVAL,
    BLOCK_SIZE,
    COAST,
    DEPARTURE,
    IMPULSES,
    LEAVE_ANOMALY,
    NORMAL,
    ORBIT,
    REACH_ANOMALY,
    REACH_RADIUS,
    ROOT,
    SCALED_TIME,
    SPEEDS,
    TRIANGLE,
    fly_stage,
)
from orbitbench.core.problems.rendezvous.objective import (
    TIME,
    TOTALS,
    Rules,
    add_stage,
    log_shape,
    weigh,
)
from orbitbench.core.problems.rendezvous.stage import (
    AXIS,
    ECCENTRICITY,
    FLIGHT,
    INCLINATION,
    LEAVE,
    NODE,
    PERIAPSIS,
    REACH,
    STRIDE,
    stage_count,
    velocity_gap,
)

_layout = Layout()
_BY_GAPS = _layout.add((ZERO, ZERO))
_END_PULLS = _layout.add((adjoint.BLANK_END_PULL, adjoint.BLANK_END_PULL))
_BY_LOG_FLIGHT = _layout.add(0.0)
_ARRIVAL_PULL = _layout.add(adjoint.BLANK_POINT_PULL)
# What the departure of the stage after this one adds to their common orbit: torque, log a, e.
_FROM_NEXT = _layout.add((ZERO, 0.0, 0.0))
_DEPARTURE_PULL = _layout.add(adjoint.BLANK_POINT_PULL)
_WORK_SIZE = _layout.size


@kernel
def differentiate(
    x: Array, ends: Array, obeyed: Rules, zeta: float, xi: float, delta: float
) -> tuple[Array, Array, Array]:
    """The true totals, the smoothed cost, and its gradient with a row for each variable.

    The smoothed cost and its gradient leave out the keep-out radius.
    """
    limit, gap, _ = obeyed
    own_zeta = 0.0 if gap > 0.0 else zeta  # with a gap, loads are priced and not impulses
    count, stages = x.shape[1], stage_count(len(x))
    totals, smoothed, gradient = np.zeros((TOTALS, count)), np.zeros(count), np.empty(x.shape)
    tape, work = np.empty((stages, BLOCK_SIZE)), np.empty(_WORK_SIZE)
    log = np.empty(log_shape(stages, obeyed))
    by_size = np.empty(log.shape[1:])
    delta = max(delta, 1e-150)  # an impulse of exactly zero then has a slope of zero
    for first in range(0, count, LANES):
        last = min(first + LANES, count)
        for stage in range(stages):
            if stage > 0:
                _carry_over(tape[stage - 1], tape[stage], last - first)
            fly_stage(x, first, last - first, stage, ends, tape[stage])
            add_stage(totals, log, x, first, last, stage, tape[stage], obeyed)
        _price_loads(log, by_size, smoothed[first:last], limit, zeta, delta)
        for stage in range(stages - 1, -1, -1):
            _pull_impulses(tape[stage], work, smoothed[first:last], limit, own_zeta, delta)
            if gap > 0.0:
                _pull_loads(tape[stage], work, by_size[2 * stage :], last - first, delta)
            _pull_arcs(tape[stage], work, last - first)
            _write_stage(tape, work, x, gradient, stage, first, last, xi)
    weigh(totals, zeta, xi, x.shape[1])
    for k in range(count):
        smoothed[k] += xi * totals[TIME, k]
    return totals, smoothed, gradient


@inline
def _carry_over(before: Array, block: Array, width: int) -> None:
    for lane in range(width):
        put(block, ORBIT, lane, get(before, ORBIT, lane))
        put(block, REACH_RADIUS, lane, get(before, REACH_RADIUS, lane))
        put(block, REACH_ANOMALY, lane, get(before, REACH_ANOMALY, lane))


@inline
def _smooth_price(impulse: float, limit: float, zeta: float, delta: float) -> tuple[float, float]:
    """What one impulse adds to the smoothed cost, and the slope of that over its length."""
    length = math.sqrt(impulse * impulse + delta * delta)
    excess = impulse - limit
    rounded = math.sqrt(excess * excess + delta * delta)
    penalty = 0.5 * zeta * (excess + rounded)
    return length + penalty, 1.0 / length + penalty / (rounded * max(impulse, 1e-100))


@inline
def _pull_impulses(
    block: Array, work: Array, smoothed: Array, limit: float, zeta: float, delta: float
) -> None:
    for lane in range(len(smoothed)):
        leaving, reaching = get(block, IMPULSES, lane)
        price1, slope1 = _smooth_price(leaving, limit, zeta, delta)
        price2, slope2 = _smooth_price(reaching, limit, zeta, delta)
        smoothed[lane] += price1 + price2
        speeds, normal = get(block, SPEEDS, lane), get(block, NORMAL, lane)
        start, end = get(block, DEPARTURE, lane), get(block, ARRIVAL, lane)
        gap1 = velocity_gap(start, normal, speeds.start_radial, speeds.start_along)
        gap2 = velocity_gap(end, normal, speeds.end_radial, speeds.end_along)
        put(work, _BY_GAPS, lane, (scale(slope1, gap1), scale(slope2, gap2)))


@inline
def _price_loads(
    log: Array, by_size: Array, smoothed: Array, limit: float, zeta: float, delta: float
) -> None:
    """An impulse answers for every load that it is part of. Who is part of which is held fixed."""
    for k in range(log.shape[1]):
        for lane in range(len(smoothed)):
            excess = log[rules.LOAD, k, lane] - limit
            rounded = math.sqrt(excess * excess + delta * delta)
            penalty = 0.5 * zeta * (excess + rounded)
            smoothed[lane] += penalty
            by_size[k, lane] = 0.0
            for member in range(int(log[rules.OLDEST, k, lane]), k + 1):
                by_size[member, lane] += penalty / rounded


@inline
def _pull_loads(block: Array, work: Array, by_size: Array, width: int, delta: float) -> None:
    """Lengthen the pulls that `_pull_impulses` has set for fuel alone."""
    for lane in range(width):
        (leaving, reaching), (start, end) = get(block, IMPULSES, lane), get(work, _BY_GAPS, lane)
        more1 = by_size[0, lane] * math.hypot(leaving, delta) / max(leaving, 1e-100)
        more2 = by_size[1, lane] * math.hypot(reaching, delta) / max(reaching, 1e-100)
        put(work, _BY_GAPS, lane, (scale(1.0 + more1, start), scale(1.0 + more2, end)))


@inline
def _pull_arcs(block: Array, work: Array, width: int) -> None:
    for lane in range(width):
        by_start, by_end = get(work, _BY_GAPS, lane)
        triangle, speeds = get(block, TRIANGLE, lane), get(block, SPEEDS, lane)
        x, time = get(block, ROOT, lane), get(block, SCALED_TIME, lane)
        start, end, by_log_flight = adjoint.pull_arc(triangle, x, time, speeds, by_start, by_end)
        put(work, _END_PULLS, lane, (start, end))
        put(work, _BY_LOG_FLIGHT, lane, by_log_flight)
    for lane in range(width):
        by_start, by_end = get(work, _BY_GAPS, lane)
        start, end = get(work, _END_PULLS, lane)
        normal = get(block, NORMAL, lane)
        departure, arrival = get(block, DEPARTURE, lane), get(block, ARRIVAL, lane)
        put(work, _DEPARTURE_PULL, lane, adjoint.pull_point(departure, normal, start, by_start))
        put(work, _ARRIVAL_PULL, lane, adjoint.pull_point(arrival, normal, end, by_end))


@inline
def _write_stage(
    tape: Array,
    work: Array,
    x: Array,
    gradient: Array,
    stage: int,
    first: int,
    last: int,
    xi: float,
) -> None:
    """A coast runs from an arrival to the next departure, so their clocks weigh −ξ and +ξ."""
    block, at = tape[stage], STRIDE * stage
    arrival_clock, departure_clock = -xi if stage < len(tape) - 1 else 0.0, xi if stage else 0.0
    by_leave, by_reach = gradient[at + LEAVE, first:last], gradient[at + REACH, first:last]
    by_flight, flight = gradient[at + FLIGHT, first:last], x[at + FLIGHT, first:last]
    for lane in range(len(flight)):
        point, pull = get(block, DEPARTURE, lane), get(work, _DEPARTURE_PULL, lane)
        by_leave[lane] = adjoint.by_anomaly(point, pull, departure_clock)
    for lane in range(len(flight)):
        point, pull = get(block, ARRIVAL, lane), get(work, _ARRIVAL_PULL, lane)
        by_reach[lane] = adjoint.by_anomaly(point, pull, arrival_clock)
    for lane in range(len(flight)):
        by_flight[lane] = get(work, _BY_LOG_FLIGHT, lane) / flight[lane] + xi

    if stage < len(tape) - 1:
        _write_orbit(block, work, x, gradient, at, first, last, xi)
    if stage > 0:
        e = x[at - STRIDE + ECCENTRICITY, first:last]
        for lane in range(len(e)):
            point, pull = get(block, DEPARTURE, lane), get(work, _DEPARTURE_PULL, lane)
            anomaly = get(block, LEAVE_ANOMALY, lane)
            by_log_a, by_e = adjoint.by_shape(point, pull, xi, e[lane], anomaly)
            by_log_a += 1.5 * xi * get(block, COAST, lane)
            put(work, _FROM_NEXT, lane, (pull.torque, by_log_a, by_e))


@inline
def _write_orbit(
    block: Array, work: Array, x: Array, gradient: Array, at: int, first: int, last: int, xi: float
) -> None:
    a, e = x[at + AXIS, first:last], x[at + ECCENTRICITY, first:last]
    by_a, by_e = gradient[at + AXIS, first:last], gradient[at + ECCENTRICITY, first:last]
    for lane in range(len(a)):
        point, pull = get(block, ARRIVAL, lane), get(work, _ARRIVAL_PULL, lane)
        own = adjoint.by_shape(point, pull, -xi, e[lane], get(block, REACH_ANOMALY, lane))
        _, next_by_log_a, next_by_e = get(work, _FROM_NEXT, lane)
        by_a[lane], by_e[lane] = (own[0] + next_by_log_a) / a[lane], own[1] + next_by_e

    # i, Ω and ω turn the whole orbit about the node line, the z axis and its own pole.
    raan, by_i = x[at + NODE, first:last], gradient[at + INCLINATION, first:last]
    by_raan, by_argp = gradient[at + NODE, first:last], gradient[at + PERIAPSIS, first:last]
    for lane in range(len(raan)):
        torque = add(get(work, _ARRIVAL_PULL, lane).torque, get(work, _FROM_NEXT, lane)[0])
        sine, cosine = sincos(raan[lane])
        by_i[lane], by_raan[lane] = torque[0] * cosine + torque[1] * sine, torque[2]
        by_argp[lane] = dot(torque, pole(get(block, ARRIVAL, lane)))
