"""One plan as a nonlinear programme: from burns to controls and back, with all work paid for."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from orbitbench.core.algorithms.burn_nlp import nodes, sweeps
from orbitbench.core.algorithms.burn_nlp.nodes import CLOCK, SIZE, STATES, SWEEP, WAIT
from orbitbench.core.fast.jit import Array
from orbitbench.core.fast.vectors import Vector, as_vector, dot, norm
from orbitbench.core.orbits.burns import Burn
from orbitbench.core.orbits.constants import MU_EARTH
from orbitbench.core.orbits.elements import (
    anomaly_towards,
    frame_of,
    mean_anomaly,
    state_at,
)
from orbitbench.core.orbits.kepler import anomalies_after, universal_anomaly
from orbitbench.core.problems.rendezvous.course import Course, Itinerary
from orbitbench.core.problems.rendezvous.schedules import spacing

Spend = Callable[[int], None]  # is told how many legs were flown

# Burns are further apart than the gap by more than rounding, and than a stage's shortest arc.
_KEEP_OUT_MARGIN = 2.0  # km
_TOLL = 0.01  # km/s for each km of depth
_PROBES = 24  # of the primer vector, on a leg


class Chain:
    """The cost is fuel, in km/s, times `fuel_weight`, plus seconds times `xi`."""

    def __init__(
        self,
        course: Course,
        fuel_weight: float,
        xi: float,
        fuel_cap: float | None,
        spend: Spend,
        deadline: float | None = None,
        signed: bool = False,
    ) -> None:
        self.course, self._spend = course, spend
        initial, final = course.initial, course.final
        self._km = math.sqrt(initial.a * final.a)
        self._kms = math.sqrt(MU_EARTH / self._km)
        self._s = self._km / self._kms
        self._scales = np.repeat([self._km, self._kms], 3)
        origin = np.hstack(state_at(MU_EARTH, initial, course.depart or 0.0))
        self._origin = np.append(origin / self._scales, [0.0, 0.0])

        clearance = min(orbit.p / (1.0 + orbit.e) for orbit in (initial, final)) - course.keep_out
        margin, frame = min(max(0.5 * clearance, 0.01), _KEEP_OUT_MARGIN), frame_of(MU_EARTH, final)
        self.model = nodes.Model(
            limit=course.limit / self._kms,
            gap=spacing(course) / self._s,
            floor=(course.keep_out + margin) / self._km,
            margin=margin / self._km,
            toll=_TOLL * self._km / course.limit,
            timed_start=course.depart is not None,
            periapsis=frame.periapsis,
            ahead=frame.ahead,
            momentum=math.sqrt(final.p / self._km),
            e=final.e,
            target_anomaly=mean_anomaly(final.e, course.target or 0.0),
            target_motion=(self._km / final.a) ** 1.5,
            fuel_cap=(fuel_cap or 0.0) / course.limit,
            fuel_weight=fuel_weight * course.limit,
            time_weight=xi * self._s,
            deadline=(deadline or 0.0) / self._s,
            signed=signed,
        )
        # The outputs that must vanish.
        wanted = [*[True] * 5, course.target is not None, (fuel_cap, deadline) != (None, None)]
        self.rows = np.flatnonzero(wanted)

    def fly(self, controls: Array) -> Array:
        self._spend(len(controls))
        return sweeps.fly(self.model, self._origin, controls)

    def differentiate(
        self, states: Array, controls: Array, multipliers: Array
    ) -> tuple[Array, Array, Array, Array]:
        self._spend(sweeps.DERIVATIVE_FLIGHTS * len(controls))
        weights = np.zeros(STATES)
        weights[self.rows], weights[nodes.COST] = multipliers, 1.0
        return sweeps.differentiate(self.model, states, controls, weights)

    def bounds(self, count: int, may_wait: bool) -> tuple[Array, Array]:
        """Of the controls of `count` nodes. One that does nothing is held at zero."""
        lower, upper = np.full((count, 4), -np.inf), np.full((count, 4), np.inf)
        lower[:, [SIZE, SWEEP]], upper[:, SIZE] = 0.0, 1.0
        lower[0] = upper[0] = 0.0
        if self.course.depart is None:
            lower[0, SWEEP], upper[0, SWEEP] = -np.inf, np.inf
            upper[0, WAIT] = np.inf if may_wait and self.course.target is not None else 0.0
        elif may_wait:
            upper[0, SWEEP] = np.inf
        upper[-1, nodes.UNSPENT] = np.inf if nodes.OVERSPENT in self.rows else 0.0
        return lower, upper

    def controls_of(self, plan: Itinerary) -> Array:
        self._spend(len(plan.burns))
        controls, first = np.zeros((len(plan.burns) + 1, 4)), plan.burns[0]
        if self.course.depart is None:
            anomaly = anomaly_towards(frame_of(MU_EARTH, self.course.initial), first.r_km)
            stretch = math.sqrt((1.0 - self.course.initial.e) / (1.0 + self.course.initial.e))
            controls[0, SWEEP] = 2.0 * math.atan(stretch * math.tan(0.5 * anomaly))
            controls[0, WAIT] = first.t_s / self._s
        else:
            controls[0, SWEEP] = _swept(self._origin[:6] * self._scales, first.t_s)
        for row, burn in zip(controls[1:], plan.burns, strict=True):
            radial, along, normal = burn.dv_local_kms
            angles = math.atan2(normal, along), math.atan2(radial, math.hypot(along, normal))
            row[:SWEEP] = burn.size / self.course.limit, *angles
        for row, (burn, later) in zip(controls[1:], itertools.pairwise(plan.burns), strict=False):
            state, gap = burn.state_after, spacing(self.course)
            row[SWEEP] = _swept(state, later.t_s - burn.t_s) - _swept(state, gap)
        controls[-1, nodes.UNSPENT] = self.model.fuel_cap - plan.fuel / self.course.limit
        if self.model.deadline:
            controls[-1, nodes.UNSPENT] = 1.0 - plan.seconds / self._s / self.model.deadline
        return controls

    def plan_of(self, states: Array, controls: Array) -> Itinerary:
        r, v = np.hsplit(states[1:-1, :6] * self._scales, 2)
        radial, normal = (a / np.linalg.norm(a, axis=1)[:, None] for a in (r, np.cross(r, v)))
        size, azimuth, elevation = controls[1:, :SWEEP].T[..., None]
        level = np.cos(azimuth) * np.cross(normal, radial) + np.sin(azimuth) * normal
        dv = self.course.limit * size * (np.cos(elevation) * level + np.sin(elevation) * radial)
        times = states[1:-1, CLOCK] * self._s
        rows = zip(times.tolist(), *(map(tuple, a.tolist()) for a in (r, v, dv)), strict=True)
        burns, initial = [Burn(*row) for row in rows], self.course.initial
        if self.course.depart is not None:
            return Itinerary(self.course.depart, burns)
        place = anomaly_towards(frame_of(MU_EARTH, initial), burns[0].r_km)
        return Itinerary(float(anomalies_after(initial, place, -times[:1])[0]), burns)

    def openings(self, states: Array, costates: Array) -> list[tuple[float, float, Vector]]:
        """On each leg with room for one, where a new burn pays best: what it gains for each unit of
        fuel that it costs, its time, and its direction."""
        found, gap = [], self.model.gap
        for node in range(len(costates) - 1):
            end = states[node + 1]
            room = end[CLOCK] - states[node, CLOCK] - gap * (node > 0)
            if room > gap:
                self._spend(4 * _PROBES)
                times = np.linspace(gap, room, _PROBES)
                primers = sweeps.primers(end, costates[node], times)
                best = int(np.argmax(lengths := np.linalg.norm(primers, axis=1)))
                gain = lengths[best] * self.model.limit / costates[node, nodes.FUEL]
                way = as_vector(-primers[best] / (lengths[best] or 1.0))
                found.append((float(gain), (end[CLOCK] - times[best]) * self._s, way))
        return found


def _swept(state: Array, seconds: float) -> float:
    """The eccentric anomaly that an ellipse sweeps in that time. NaN for any other conic."""
    r, v, root_mu = as_vector(state[:3]), as_vector(state[3:]), math.sqrt(MU_EARTH)
    over_a = 2.0 / norm(r) - dot(v, v) / MU_EARTH
    if not (over_a > 0.0 and seconds > 0.0):
        return 0.0 if over_a > 0.0 else math.nan
    chi = universal_anomaly(norm(r), dot(r, v) / root_mu, over_a, root_mu * seconds)
    return chi * math.sqrt(over_a)
