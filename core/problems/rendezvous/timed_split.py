"""The split of a course with a fixed departure point or a target.

It first waits on the initial orbit. The target's phase is met by that wait, where the departure
is free, and by one idle revolution, for which the stages have room. What these leave is made up by
stretching all whole revolutions alike, which changes the impulses and may pass the limit.
"""

import math
from typing import NamedTuple

import numpy as np

from orbitbench.core.fast.vectors import Vector, combine, dot, norm, scale, subtract
from orbitbench.core.orbits.constants import MU_EARTH
from orbitbench.core.orbits.elements import coast_time, period, state_at
from orbitbench.core.orbits.kepler import anomalies_after
from orbitbench.core.problems.rendezvous.course import Course, Itinerary, fly
from orbitbench.core.problems.rendezvous.encoding import encodings
from orbitbench.core.problems.rendezvous.split import Split, part_counts
from orbitbench.core.problems.rendezvous.stage import AXIS, LEAVE, STRIDE, stage_count
from orbitbench.core.problems.rendezvous.two_impulse import TwoImpulse

_LEAST_WAIT = 1e-2  # s
_STRETCHES = (-0.3, 1.0)  # of a period: no revolution needs an orbit that cannot be


class _Timing(NamedTuple):
    strain: float  # the size of the stretch
    seconds: float
    wait: float
    idle: int  # the orbit with a revolution more, from 0 for the initial one; −1 for none
    stretch: float


def timed_split(course: Course, transfer: TwoImpulse, plain: Split) -> Split:
    periods = np.array([period(MU_EARTH, a) for a in plain.elements[:-1, 0]])
    for timing in sorted(_timings(course, transfer, periods)):
        plan = _flown(course, transfer, periods, timing)
        for x in encodings(plan, course, stage_count(len(plain.x)), plain.x):
            x[LEAVE] = plan.start
            orbits = np.reshape(x[: STRIDE * (len(x) // STRIDE)], (-1, STRIDE))[:, AXIS:]
            return Split(x, np.vstack([plain.elements, orbits]), plain.simple_seconds)
    # Any vector meets the target, since its last arc is aimed at it.
    x = plain.x.copy()
    x[LEAVE] = x[LEAVE] if course.depart is None else course.depart
    return Split(x, plain.elements, plain.simple_seconds)


def _timings(course: Course, transfer: TwoImpulse, periods: np.ndarray) -> list[_Timing]:
    coasting = part_counts(transfer, course.limit)[0]  # the transfer orbit's place in `periods`
    whole = float(periods[1:].sum() - periods[coasting])
    forced, longest = 0.0, float(periods[0]) * 0.999
    if course.depart is not None:
        forced = longest = coast_time(MU_EARTH, course.initial, course.depart, transfer.leave)
        if not _LEAST_WAIT < forced < periods[0] - _LEAST_WAIT:
            forced = longest = 0.0
    if course.target is None:
        return [_Timing(0.0, 0.0, forced, -1, 0.0)]
    timings = []
    for idle in range(-1, len(periods)):
        extra = float(periods[idle]) if idle >= 0 else 0.0
        seconds = forced + whole + transfer.seconds + extra
        room = whole + extra * (idle not in (0, coasting))
        lead = course.lead(transfer.reach, seconds)
        for delay in lead, lead - period(MU_EARTH, course.final.a):
            wait = min(max(forced + delay, forced), longest)
            left = delay - (wait - forced)
            stretch = float(np.clip(left / room, *_STRETCHES)) if room > 1.0 else 0.0
            unmet = abs(left - stretch * room) > 1e-6
            strain = round(abs(stretch), 12) + unmet * (1.0 + abs(left))
            timings.append(_Timing(strain, seconds + delay, wait, idle, stretch))
    return timings


def _flown(course: Course, transfer: TwoImpulse, periods: np.ndarray, timing: _Timing) -> Itinerary:
    first, second = part_counts(transfer, course.limit)
    r1, v1 = state_at(MU_EARTH, course.initial, transfer.leave)
    r2, v2 = state_at(MU_EARTH, course.final, transfer.reach)
    outward = [combine(1.0, v1, k / first, transfer.first) for k in range(first + 1)]
    inward = [combine(1.0, v2, -k / second, transfer.second) for k in range(second, -1, -1)]
    for r, velocities in (r1, outward), (r2, inward):
        velocities[1:-1] = [_stretched(r, v, timing.stretch) for v in velocities[1:-1]]
    impulses = [
        subtract(group[k + 1], group[k])
        for group in (outward, inward)
        for k in range(len(group) - 1)
    ]
    revolutions = periods * (1.0 + timing.stretch)
    revolutions[[0, first]] = periods[[0, first]]
    legs = revolutions.copy()
    legs[[0, first]] = timing.wait, transfer.seconds
    if timing.idle >= 0:
        legs[timing.idle] += revolutions[timing.idle]
    start = anomalies_after(course.initial, transfer.leave, -legs[:1])[0]
    start = float(start) if course.depart is None else course.depart
    return fly(course.initial, start, list(zip(np.cumsum(legs).tolist(), impulses, strict=True)))


def _stretched(r: Vector, v: Vector, stretch: float) -> Vector:
    """The velocity in the same direction whose period is longer by that share."""
    escape, square = 2.0 * MU_EARTH / norm(r), dot(v, v)
    wanted = escape - (escape - square) * (1.0 + stretch) ** (-2.0 / 3.0)
    return scale(math.sqrt(max(wanted / square, 1e-4)), v)
