"""Plans to start from: splits and bursts of a two-impulse transfer, and ways to meet a target."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from orbitbench.core.algorithms.burn_nlp.chain import SHORTEST_LEG, spacing
from orbitbench.core.fast.vectors import Vector, add, combine, cross, dot, norm, scale, unit
from orbitbench.core.orbits.constants import MU_EARTH
from orbitbench.core.orbits.elements import (
    anomaly_towards,
    coast_time,
    frame_of,
    osculating,
    period,
    state_at,
)
from orbitbench.core.orbits.kepler import anomalies_after, coast
from orbitbench.core.problems.rendezvous.course import Course, Itinerary, fly
from orbitbench.core.problems.rendezvous.two_impulse import TwoImpulse

Impulses = list[tuple[float, Vector]]

_FULL = 1.0 - 1e-10  # of the limit
_SHORTEST_SHARE = 0.5  # of a period, that a phasing orbit may have


class Group(NamedTuple):
    """One of a transfer's two impulses."""

    r: Vector
    v: Vector  # before it
    dv: Vector

    def period_at(self, share: float) -> float:
        return _period(self.r, combine(1.0, self.v, share, self.dv))


def groups_of(course: Course, transfer: TwoImpulse) -> tuple[Group, Group]:
    r, v = state_at(MU_EARTH, course.final, transfer.reach)
    first = Group(*state_at(MU_EARTH, course.initial, transfer.leave), transfer.first)
    return first, Group(r, combine(1.0, v, -1.0, transfer.second), transfer.second)


def impulses_of(plan: Itinerary) -> Impulses:
    return [(burn.t_s, burn.dv_kms) for burn in plan.burns]


def _period(r: Vector, v: Vector) -> float:
    over_a = 2.0 / norm(r) - dot(v, v) / MU_EARTH
    return period(MU_EARTH, 1.0 / over_a) if over_a > 0.0 else math.inf


def _spaced(course: Course, seconds: float, revolution: float) -> float:
    """A coast, with as many more revolutions as the gap needs."""
    return seconds + revolution * max(0, math.ceil((spacing(course) - seconds) / revolution))


def _start(course: Course, anomaly: float, early: float) -> tuple[float, float]:
    """Where a plan starts, and its wait, for a first burn `early` seconds before an anomaly."""
    if course.depart is None:
        return float(anomalies_after(course.initial, anomaly, np.array([-early]))[0]), 0.0
    wait = coast_time(MU_EARTH, course.initial, course.depart, anomaly) - early
    return course.depart, max(wait, 0.0)


def unequal_split(course: Course, transfer: TwoImpulse) -> Itinerary:
    """Every part of an impulse is the limit but one, which goes where it saves most time."""
    start, now = _start(course, transfer.leave, 0.0)
    impulses: Impulses = []
    for group in groups_of(course, transfer):
        size = max(norm(group.dv), 1e-300)
        parts = np.full(math.ceil(size / course.limit), _FULL * course.limit / size)
        parts[0] = 1.0 - parts[1:].sum()
        parts = min(parts, parts[::-1], key=lambda p: sum(map(group.period_at, p.cumsum()[:-1])))
        for part, share in zip(parts.tolist(), parts.cumsum().tolist(), strict=True):
            impulses.append((now, scale(part, group.dv)))
            now += _spaced(course, group.period_at(share), group.period_at(share))
        now = impulses[-1][0] + _spaced(course, transfer.seconds, group.period_at(1.0))
    return fly(course.initial, start, impulses)


def burst_estimates(course: Course, group: Group) -> tuple[np.ndarray, np.ndarray]:
    """Rough fuel lost and time taken, if the impulse is given in 1, 2, ... passes."""
    count = max(1, math.ceil(norm(group.dv) / course.limit))
    passes = np.arange(1, count + 1)
    rate = norm(cross(group.r, combine(1.0, group.v, 0.5, group.dv))) / dot(group.r, group.r)
    spread = (rate * spacing(course)) ** 2 * ((count / passes) ** 2 - 1.0)
    seconds = (passes - 1) * group.period_at(0.5) + (count - passes) / passes * spacing(course)
    return norm(group.dv) * spread / 24.0, seconds


def bursts(
    course: Course, transfer: TwoImpulse, passes: Sequence[int], spare: float
) -> Itinerary | None:
    """Each impulse in equal bursts, one a pass, with room for a share `spare` more than it needs.

    The plan ends only near the final orbit. None if it leaves the Earth on the way.
    """
    gap, impulses = spacing(course), Impulses()
    for group, count in zip(groups_of(course, transfer), passes, strict=True):
        burns = max(count, math.ceil((1.0 + spare) * norm(group.dv) / course.limit))
        for number in range(count):
            length = (number + 1) * burns // count - number * burns // count
            early = 0.5 * (length - 1) * gap
            if not impulses:
                start, now = _start(course, transfer.leave, early)
                r, v = coast(MU_EARTH, *state_at(MU_EARTH, course.initial, start), now)
                wait = 0.0
            else:
                orbit, anomaly = osculating(MU_EARTH, r, v)
                if not orbit.e < 0.999:
                    return None
                place = anomaly_towards(frame_of(MU_EARTH, orbit), group.r)
                wait = max(coast_time(MU_EARTH, orbit, anomaly, place) - early, gap)
                if number and wait < 0.05 * _period(r, v):  # it has not yet passed the last place
                    wait += _period(r, v)
            for _ in range(length):
                r, v = coast(MU_EARTH, r, v, wait)
                now, wait, dv = now + wait, gap, _turned(scale(1.0 / burns, group.dv), group.r, r)
                impulses.append((now, dv))
                v = add(v, dv)
    return fly(course.initial, start, impulses)


def _turned(dv: Vector, home: Vector, r: Vector) -> Vector:
    """Half-way between keeping its inertial direction and keeping its local one."""
    start, middle = unit(home), unit(combine(1.0, unit(home), 0.999, unit(r)))
    axis, cosine = cross(start, middle), dot(start, middle)
    return add(combine(cosine, dv, dot(axis, dv) / (1.0 + cosine), axis), cross(axis, dv))


def _lead(course: Course, plan: Itinerary) -> float:
    place = anomaly_towards(frame_of(MU_EARTH, course.final), plan.burns[-1].r_km)
    return course.lead(place, plan.seconds)


def _delayed(course: Course, plan: Itinerary, first: int, seconds: float) -> Itinerary:
    """With a longer coast before burn `first`: whole revolutions, unless it moves a free start."""
    impulses = [(t + seconds * (k >= first), dv) for k, (t, dv) in enumerate(impulses_of(plan))]
    start = plan.start
    if first == 0 and course.depart is None:
        start = float(anomalies_after(course.initial, start, np.array([-seconds]))[0])
    return fly(course.initial, start, impulses)


def with_phasing_orbit(course: Course, plan: Itinerary, xi: float) -> Itinerary:
    """A plan that arrives on the final orbit, made to meet the target exactly.

    From a free start it waits. Otherwise it leaves the final orbit again for some revolutions.
    """
    lead, last = _lead(course, plan), plan.burns[-1]
    if course.depart is None:
        return _delayed(course, plan, 0, lead)
    r, v = last.r_km, add(last.v_kms, last.dv_kms)
    turn, escape = _period(r, v), 2.0 * MU_EARTH / norm(r)
    options = []
    for delay in lead, lead - turn:
        for count in np.unique(np.geomspace(1, 1e5, 200).round()).tolist():
            own = turn + delay / count
            square = escape - (escape - dot(v, v)) * (turn / max(own, 1.0)) ** (2.0 / 3.0)
            if own > _SHORTEST_SHARE * turn and square > 0.0 and count * own >= spacing(course):
                kick = scale(math.sqrt(square) / norm(v) - 1.0, v)
                orbit = osculating(MU_EARTH, r, add(v, kick))[0]
                safe = delay >= 0.0 or orbit.p / (1.0 + orbit.e) > course.keep_out
                if safe and norm(kick) < _FULL * course.limit:
                    options.append((2.0 * norm(kick) + xi * count * own, count * own, kick))
    _, seconds, kick = min(options, default=(0.0, turn, (0.0, 0.0, 0.0)))
    impulses = impulses_of(plan)
    if norm(add(last.dv_kms, kick)) < _FULL * course.limit:
        impulses[-1] = last.t_s, add(last.dv_kms, kick)
    else:
        impulses.append((last.t_s + _spaced(course, turn, turn), kick))
    impulses.append((impulses[-1][0] + seconds, scale(-1.0, kick)))
    return fly(course.initial, plan.start, impulses)


def with_idle_revolutions(course: Course, plan: Itinerary, xi: float) -> Iterator[Itinerary]:
    """The plan with revolutions added on one of its orbits, most promising first. They miss the
    target by a little, which a change of the periods must make up."""
    lead, turn = _lead(course, plan), period(MU_EARTH, course.final.a)
    speed, options = math.sqrt(MU_EARTH / course.final.a), []
    for first, burn in enumerate(plan.burns):
        own = _period(burn.r_km, burn.v_kms)
        for count in range(first > 0, 40):
            left = abs((lead - count * own + 0.5 * turn) % turn - 0.5 * turn)
            lever = plan.seconds - plan.burns[0].t_s + count * own * (first > 0) + SHORTEST_LEG
            options.append((xi * count * own + speed * left / (3.0 * lever), first, count * own))
    for _, first, seconds in sorted(options):
        yield _delayed(course, plan, first, seconds)
