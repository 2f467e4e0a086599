"""Ways to make a plan that reaches the final orbit meet the target on it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from orbitbench.core.fast.vectors import Vector, add, dot, norm, scale
from orbitbench.core.orbits.constants import MU_EARTH
from orbitbench.core.orbits.elements import Orbit, anomaly_towards, frame_of, osculating, period
from orbitbench.core.orbits.kepler import anomalies_after, coast
from orbitbench.core.problems.rendezvous.course import Course, Itinerary, fly
from orbitbench.core.problems.rendezvous.schedules import (
    FULL,
    SHORTEST_LEG,
    impulses_of,
    period_of,
    spaced,
    spacing,
)

_SHORTEST_SHARE = 0.5  # of the final orbit's period, that a phasing orbit may have
_BURST_SHARE = 0.8  # of the limit, which leaves the optimiser room
_LONGEST_BURST = 60  # burns
_MOST_IDLE = 40  # revolutions


class _Detour(NamedTuple):
    """Some revolutions on a phasing orbit, which touches the final one where the plan arrives."""

    seconds: float
    kick: Vector  # onto it
    orbit: Orbit


def lead_of(course: Course, plan: Itinerary) -> float:
    """How long after the plan's end the target next passes there."""
    place = anomaly_towards(frame_of(MU_EARTH, course.final), plan.burns[-1].r_km)
    return course.lead(place, plan.seconds)


def delayed(course: Course, plan: Itinerary, first: int, seconds: float) -> Itinerary:
    """With a longer coast before burn `first`: whole revolutions, unless it moves a free start."""
    impulses = [(t + seconds * (k >= first), dv) for k, (t, dv) in enumerate(impulses_of(plan))]
    start = plan.start
    if first == 0 and course.depart is None:
        start = float(anomalies_after(course.initial, start, np.array([-seconds]))[0])
    return fly(course.initial, start, impulses)


def _detours(course: Course, plan: Itinerary) -> Iterator[_Detour]:
    lead, last = lead_of(course, plan), plan.burns[-1]
    r, v = last.r_km, add(last.v_kms, last.dv_kms)
    turn, escape = period_of(r, v), 2.0 * MU_EARTH / norm(r)
    for delay in lead, lead - turn:
        for count in np.unique(np.geomspace(1, 1e5, 200).round()).tolist():
            own = turn + delay / count
            square = escape - (escape - dot(v, v)) * (turn / max(own, 1.0)) ** (2.0 / 3.0)
            if own > _SHORTEST_SHARE * turn and square > 0.0 and count * own >= spacing(course):
                kick = scale(math.sqrt(square) / norm(v) - 1.0, v)
                yield _Detour(count * own, kick, osculating(MU_EARTH, r, add(v, kick))[0])


def exactly_timed(course: Course, plan: Itinerary, xi: float) -> Itinerary:
    """From a free start the plan waits. Otherwise it ends with a detour of one burn each way."""
    if course.depart is None:
        return delayed(course, plan, 0, lead_of(course, plan))
    detours = list(_detours(course, plan))
    safe = [d for d in detours if d.orbit.p / (1.0 + d.orbit.e) > course.keep_out - 1e-9]
    gentle = [d for d in safe if norm(d.kick) < FULL * course.limit]
    seconds, kick, _ = min(gentle or detours, key=lambda d: 2.0 * norm(d.kick) + xi * d.seconds)
    impulses, last = impulses_of(plan), plan.burns[-1]
    if norm(add(last.dv_kms, kick)) < FULL * course.limit:
        impulses[-1] = last.t_s, add(last.dv_kms, kick)
    else:
        turn = period(MU_EARTH, course.final.a)
        impulses.append((last.t_s + spaced(course, turn, turn), kick))
    impulses.append((impulses[-1][0] + seconds, scale(-1.0, kick)))
    return fly(course.initial, plan.start, impulses)


def with_burst_detours(course: Course, plan: Itinerary, xi: float) -> Iterator[Itinerary]:
    """The plan with a quicker detour, of a burst each way, cheapest first. They miss by a little."""
    gap, last, options = spacing(course), plan.burns[-1], []
    for seconds, kick, orbit in _detours(course, plan) if course.depart is not None else ():
        burns = math.ceil(norm(kick) / (_BURST_SHARE * course.limit))
        # The optimiser can round a phasing orbit off, so its perigee may start too low.
        if orbit.a > course.keep_out and 1 < burns <= _LONGEST_BURST and burns * gap <= seconds:
            size = math.copysign(norm(kick), dot(kick, last.v_kms)) / burns
            options.append((2.0 * norm(kick) + xi * (seconds + burns * gap), seconds, burns, size))
    for _, seconds, burns, size in sorted(options):
        impulses, r, v = impulses_of(plan), last.r_km, add(last.v_kms, last.dv_kms)
        for number in range(2 * burns):
            wait = seconds - (burns - 1) * gap if number == burns else gap
            r, v = coast(MU_EARTH, r, v, wait)
            dv = scale((size if number < burns else -size) / norm(v), v)
            impulses.append((impulses[-1][0] + wait, dv))
            v = add(v, dv)
        yield fly(course.initial, plan.start, impulses)


def with_idle_revolutions(course: Course, plan: Itinerary, xi: float) -> Iterator[Itinerary]:
    """The plan with revolutions added on one of its orbits, most promising first. They miss the
    target by a little, which a change of the periods must make up."""
    lead, turn = lead_of(course, plan), period(MU_EARTH, course.final.a)
    speed, options = math.sqrt(MU_EARTH / course.final.a), []
    for first, burn in enumerate(plan.burns):
        own = period_of(burn.r_km, burn.v_kms)
        for count in range(first > 0, _MOST_IDLE):
            left = abs((lead - count * own + 0.5 * turn) % turn - 0.5 * turn)
            lever = plan.seconds - plan.burns[0].t_s + count * own * (first > 0) + SHORTEST_LEG
            options.append((xi * count * own + speed * left / (3.0 * lever), first, count * own))
    for _, first, seconds in sorted(options):
        yield delayed(course, plan, first, seconds)
