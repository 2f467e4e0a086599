"""Meets a target exactly, by whole revolutions on an orbit whose period is chosen for that.

At any burn, the spacecraft can stop part of the way, or go beyond, and circle there. While the period
lies between those before and after the burn, that costs no fuel. Phasing by k revolutions is the
case of a burn of nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from orbitbench.core.fast.jit import Array
from orbitbench.core.fast.vectors import add, as_vector, norm, subtract
from orbitbench.core.orbits.constants import MU_EARTH
from orbitbench.core.orbits.elements import period
from orbitbench.core.planning.cutting import may_circle
from orbitbench.core.problems.rendezvous.course import Course, Itinerary, fly
from orbitbench.core.problems.rendezvous.phasing import lead_of
from orbitbench.core.problems.rendezvous.schedules import impulses_of, period_of, spacing

_TURNS = np.unique(np.concatenate([np.arange(1.0, 200.0), np.geomspace(200, 1e5, 300).round()]))
_MOST_PLACES = 8  # burns of one plan at which to try
_NOTHING = 1e-11  # km/s


class Drifts(NamedTuple):
    """Ways to drift, a row for each."""

    place: Array  # the burn
    velocity: Array  # with which it circles
    delay: Array
    fuel: Array  # of the whole plan
    largest: Array  # of the two burns that replace the one

    def plan(self, course: Course, base: Itinerary, row: int) -> Itinerary:
        place, circling, delay = (
            int(self.place[row]),
            as_vector(self.velocity[row]),
            float(self.delay[row]),
        )
        burn, impulses = base.burns[place], impulses_of(base)
        halves = [
            (burn.t_s, subtract(circling, burn.v_kms)),
            (burn.t_s + delay, subtract(add(burn.v_kms, burn.dv_kms), circling)),
        ]
        whole = impulses[:place] + halves + [(t + delay, dv) for t, dv in impulses[place + 1 :]]
        return fly(course.initial, base.start, [i for i in whole if norm(i[1]) > _NOTHING] or whole)


def drifts_of(course: Course, plan: Itinerary, horizon: float) -> Drifts:
    """For a plan that reaches the final orbit. `horizon` is a flight time of special interest."""
    count, lead = len(plan.burns), lead_of(course, plan)
    places = np.unique(np.linspace(0, count - 1, min(count, _MOST_PLACES)).round().astype(int))
    rows = [_drifts_at(course, plan, place, lead, horizon - plan.seconds) for place in places]
    return Drifts(*map(np.concatenate, zip(*rows, strict=True)))


def _drifts_at(course: Course, plan: Itinerary, place: int, lead: float, spare: float) -> Drifts:
    burn, turn = plan.burns[place], period(MU_EARTH, course.final.a)
    ends = sorted([burn.v_kms, add(burn.v_kms, burn.dv_kms)], key=norm)
    periods = [period_of(burn.r_km, velocity) for velocity in ends]
    # The target comes round every `turn`: take its passes that are next to each end's own time.
    turns, passes = np.repeat(_TURNS, 8), np.tile([-1.0, 0.0, 1.0, 2.0], 2 * len(_TURNS))
    natural = turns * np.tile(np.repeat(np.minimum(periods, 1e12), 4), len(_TURNS))
    passes += np.floor((natural - lead) / turn)
    turns = np.append(turns, _TURNS)  # and the last pass within the horizon
    passes = np.append(passes, np.full(len(_TURNS), math.floor((spare - lead) / turn)))
    turns, passes = np.unique([turns, passes], axis=1)
    delay = lead + passes * turn
    turns, delay = turns[delay >= spacing(course)], delay[delay >= spacing(course)]

    axis = np.cbrt(MU_EARTH * np.square(delay / turns / math.tau))
    square = np.maximum(MU_EARTH * (2.0 / norm(burn.r_km) - 1.0 / axis), 0.0)
    velocity = _with_speed(np.array(ends[0]), np.array(ends[1]), square)
    sizes = np.linalg.norm(velocity[:, np.newaxis] - np.array(ends), axis=2)
    fuel = plan.fuel - burn.size + sizes.sum(axis=1)
    safe = may_circle(course, burn.r_km, velocity)
    parts = np.full(len(delay), place), velocity, delay, fuel, sizes.max(axis=1)
    return Drifts(*(part[safe] for part in parts))


def _with_speed(slow: Array, fast: Array, square: Array) -> Array:
    """Velocities of these squared speeds: on the line between the two, or along the nearer one."""
    way = fast - slow
    a, b, c = max(float(way @ way), 1e-300), slow @ way, slow @ slow - square
    share = (np.sqrt(np.maximum(b * b - a * c, 0.0)) - b) / a
    velocity = slow + np.outer(np.clip(share, 0.0, 1.0), way)
    for end, beyond in (slow, square <= slow @ slow), (fast, square >= fast @ fast):
        velocity[beyond] = np.outer(np.sqrt(square[beyond] / (end @ end)), end)
    return velocity
