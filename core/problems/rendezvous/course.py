"""What a plan must achieve and obey, and the independent check that it does."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orbitbench.core.fast.vectors import Vector, add
from orbitbench.core.orbits.burns import (
    TOLERANCE,
    Burn,
    flight_faults,
    integrate_coast,
    least_radius,
    orbit_miss,
    state_on,
)
from orbitbench.core.orbits.constants import MU_EARTH
from orbitbench.core.orbits.elements import Orbit, mean_anomaly, period, state_at
from orbitbench.core.orbits.kepler import coast

# An impulse may pass the limit by 1 mm/s and still be feasible.
SLACK = 1e-6
# Each km inside the keep-out radius counts as 1 m/s over the limit: about thrice what it saves.
DEPTH_PRICE = 1e-3

# A whole flight is integrated in one piece, so its error grows with every burn.
_MEETING_KM, _MEETING_KMS = 1.0, 1e-3


@dataclass(frozen=True)
class Course:
    """In km, s and radians. A gap or a keep-out radius of zero is none."""

    initial: Orbit
    final: Orbit
    limit: float
    gap: float = 0.0
    keep_out: float = 0.0
    depart: float | None = None  # true anomaly on the initial orbit at time zero
    target: float | None = None  # that of the target on the final orbit

    def lead(self, anomaly: float, seconds: float) -> float:
        """How long after `seconds` the target next passes a true anomaly of the final orbit."""
        assert self.target is not None
        ahead = mean_anomaly(self.final.e, anomaly) - mean_anomaly(self.final.e, self.target)
        turn = period(MU_EARTH, self.final.a)
        return (ahead / math.tau * turn - seconds) % turn


class Itinerary(NamedTuple):
    """A plan: where on the initial orbit it is at time zero, and its burns."""

    start: float
    burns: list[Burn]

    @property
    def fuel(self) -> float:
        return sum(burn.size for burn in self.burns)

    @property
    def seconds(self) -> float:
        return self.burns[-1].t_s


def fly(initial: Orbit, start: float, impulses: Sequence[tuple[float, Vector]]) -> Itinerary:
    """The plan that gives inertial impulses at these times."""
    (r, v), now, burns = state_at(MU_EARTH, initial, start), 0.0, []
    for seconds, dv in impulses:
        r, v = coast(MU_EARTH, r, v, float(seconds - now))
        burns.append(Burn(float(seconds), r, v, dv))
        v, now = add(v, dv), seconds
    return Itinerary(start, burns)


def violation(
    course: Course, burns: Sequence[Burn], gap: float | None = None
) -> tuple[float, float]:
    """Jv, and by how much its largest term passes the slack. A plan with none above is feasible."""
    times, sizes = np.array([(burn.t_s, burn.size) for burn in burns]).T
    earliest = np.searchsorted(times, times - (course.gap if gap is None else gap), "right")
    loads = [sizes[min(first, k) : k + 1].sum() for k, first in enumerate(earliest)]
    excesses = np.subtract(loads, course.limit)
    if course.keep_out:
        depth = course.keep_out - least_radius(MU_EARTH, burns)
        excesses = np.append(excesses, DEPTH_PRICE * depth)
    return float(np.maximum(excesses, 0.0).sum()), float(excesses.max() - SLACK)


def faults_of(course: Course, plan: Itinerary) -> list[str]:
    """How a plan fails to arrive, when each of its legs is integrated numerically."""
    faults = flight_faults(MU_EARTH, state_on(MU_EARTH, course.initial, plan.start), plan.burns)
    end = plan.burns[-1].state_after
    if not (miss := orbit_miss(MU_EARTH, end, course.final)) < TOLERANCE:
        faults.append(f"it misses the final orbit by {miss:.1e}, relatively")
    if course.target is not None:
        target = state_on(MU_EARTH, course.final, course.target)
        apart = end - integrate_coast(MU_EARTH, target, plan.seconds)
        faults += meeting_faults(math.hypot(*apart[:3]), math.hypot(*apart[3:]))
    return faults


def meeting_faults(km: float, kms: float) -> list[str]:
    met = km < _MEETING_KM and kms < _MEETING_KMS
    return [] if met else [f"it misses the target by {km:.3g} km and {1000 * kms:.3g} m/s"]


def target_miss(course: Course, plan: Itinerary) -> tuple[float, float]:
    """In km and km/s, from the times and impulses alone, with the flight integrated in one piece."""
    assert course.target is not None
    state, now = state_on(MU_EARTH, course.initial, plan.start), 0.0
    for burn in plan.burns:
        state = integrate_coast(MU_EARTH, state, burn.t_s - now) + np.array([0, 0, 0, *burn.dv_kms])
        now = burn.t_s
    apart = state - integrate_coast(MU_EARTH, state_on(MU_EARTH, course.final, course.target), now)
    return math.hypot(*apart[:3]), math.hypot(*apart[3:])
