"""What `verify` makes of a tour: each arc is integrated, and each fly-by held against its hyperbola.

The problem only turns a vector into events. The routes, goals and limits are stated here a second
time on purpose, and no formula is the problem's. Only the table of the bodies is shared.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy
from numpy.linalg import norm

from orbitbench.core.fast.jit import Array
from orbitbench.core.model.family import Reflight
from orbitbench.core.orbits.burns import (
    TOLERANCE,
    orbit_vectors,
)
from orbitbench.core.problems.gtop.bodies import AU, BODIES, MU_SUN, Body
from orbitbench.core.problems.gtop.check_physics import (
    arrives,
    bend,
    capture,
    fastest,
    joins,
    state_of,
    unit,
)

_ROUTES = {
    "cassini1": (3, 2, 2, 3, 5, 6),
    "cassini2": (3, 2, 2, 3, 5, 6),
    "gtoc1": (3, 2, 3, 2, 3, 5, 6, 10),
    "messenger-reduced": (3, 3, 2, 2, 1),
    "messenger-full": (3, 2, 2, 1, 1, 1, 1),
    "rosetta": (3, 3, 4, 3, 3, 11),
    "sagas": (3, 3, 5),
}
_LEAST_RADII = {
    "cassini1": (6351.8, 6351.8, 6778.1, 671492.0),
    "gtoc1": (6351.8, 6778.1, 6351.8, 6778.1, 600000.0, 70000.0),
}


@functools.cache
def _atlas() -> Any:
    return scipy.interpolate.RegularGridInterpolator(
        ([0, 28.5, 29, 30, 90], [2.5, 3, 3.5, 4, 4.5, 5]),
        [
            *2 * [[2335, 2195, 2035, 1865, 1675, 1480]],
            [1160, 1100, 1010, 930, 830, 740],
            *2 * [6 * [0]],
        ],
    )


_G0 = 9.80665e-3
_PLACE = 1e-10  # of a body's distance from the Sun
_SPEED = 1e-8  # km/s, or relative
_DIRECTION = 1e-12  # radians, within which two models agree on a velocity
_MARGIN = 1e-9  # km/s from a limit, within which either verdict stands


def refly(name: str, time_limit: bool, x: Array, events: Sequence[Any]) -> Reflight:
    kind = next(kind for kind in (*_ROUTES, "tandem") if name.startswith(kind))
    tour = _Tour(kind, _route(name, kind, x), x, events)
    if [(event.kind, event.body) for event in events if event.kind != "50 AU"] != tour.expected():
        count = 2 if "-mo" in name else 1
        return Reflight((math.nan,) * count, None, faults=["its events are not its mission's"])
    faults = [*tour.arc_faults(), *tour.encounter_faults(), *tour.escape_faults()]

    objective, days = tour.objective(), sum(tour.times.tolist())
    objectives = (objective, days) if "-mo" in name else (objective,)
    exact, rounded = [], []  # margins
    if kind in _LEAST_RADII:
        radii = [event.pericentre_km for event in tour.encounters[1:-1]]
        exact = [radius - least for radius, least in zip(radii, _LEAST_RADII[kind], strict=True)]
    elif kind == "tandem" and time_limit:
        exact = [10 * 365.25 - days]
    elif kind == "sagas":
        rounded = [6.782 - x[1] - tour.spent(), 1.782 - tour.spent()]
    if "-mo" in name:
        rounded = [(6.0 if name.endswith("minlp") else 7.0) - objective]
    violation = float(sum(max(-margin, 0.0) for margin in exact + rounded))
    unsure = violation < _MARGIN and any(abs(margin) < _MARGIN for margin in rounded)
    return Reflight(objectives, None if unsure else violation == 0.0, {}, faults, violation)


def _route(name: str, kind: str, x: Array) -> list[Body]:
    if kind == "tandem":
        k = int(name.partition("-")[2]) - 1
        numbers = [3, 2 + k // 12, 2 + k // 4 % 3, 2 + k % 4, 6]
    elif name.endswith("minlp"):
        numbers = [3, *(int(value) + (value % 1 >= 0.5) for value in x[6:].tolist()), 6]
    else:
        numbers = list(_ROUTES[kind])
    return [BODIES[number] for number in numbers]


class _Tour:
    def __init__(self, kind: str, route: list[Body], x: Array, events: Sequence[Any]) -> None:
        self.kind, self.route, self.x, self.events = kind, route, x, events
        self.powered, legs = kind in _LEAST_RADII, len(route) - 1
        self.times = x[1 : 1 + legs] if self.powered else x[4 : 4 + legs]
        self.shares, self.radii, self.angles = x[4 + legs :], x[4 + 2 * legs :], x[3 + 3 * legs :]
        self.dates = np.cumsum([x[0], *self.times])
        self.planets = [state_of(*pair) for pair in zip(route, self.dates, strict=True)]
        self.encounters = [event for event in events if event.body]
        self.beyond = events[-1] if events[-1].kind == "50 AU" else None

    def expected(self) -> list[tuple[str, str | None]]:
        found: list[tuple[str, str | None]] = [("launch", "Earth")]
        for stop, body in enumerate(self.route[1:], 2):
            ends = stop == len(self.route) and self.kind != "sagas"
            found += [("manoeuvre", None)] * (not self.powered)
            found += [("arrival" if ends else "fly-by", body.name)]
        return found

    def excess(self, stop: int) -> tuple[Array, Array]:
        event, planet = self.encounters[stop], self.planets[stop][3:]
        return event.before_kms - planet, event.after_kms - planet

    def arc_faults(self) -> Iterator[str]:
        spans = self.times.tolist()
        if not self.powered:
            parts = zip(spans, self.shares, strict=False)
            spans = [part * days for days, share in parts for part in (share, 1.0 - share)]
        if self.beyond:
            spans.append(self.beyond.mjd2000 - self.dates[-1])
        pairs = zip(itertools.pairwise(self.events), spans, strict=True)
        for number, ((start, end), days) in enumerate(pairs, 2):
            state = np.array([*start.r_km, *start.after_kms])
            if not abs(end.mjd2000 - start.mjd2000 - days) < 1e-9:
                yield f"event {number} is not on its date"
            if not arrives(state, np.array([*end.r_km, *end.before_kms]), 86400.0 * days):
                yield f"the arc to event {number} misses it"
            if end.body is None:
                continue
            momentum = np.cross(state[:3], state[3:])
            sense = -1.0 if self.kind == "gtoc1" and end.kind == "arrival" else 1.0
            if sense * momentum[2] < -1e-12 * norm(state[:3]) * norm(state[3:]):
                yield f"the arc to event {number} turns the wrong way"
            binding = max(2.0 * MU_SUN / norm(state[:3]) - state[3:] @ state[3:], 0.0)
            if 86400.0 * days * binding**1.5 > math.tau * MU_SUN * (1.0 + TOLERANCE):
                yield f"the arc to event {number} makes a whole revolution"

    def encounter_faults(self) -> Iterator[str]:
        for stop, (event, planet) in enumerate(zip(self.encounters, self.planets, strict=True)):
            which = f"the {event.kind} at {event.body} on {event.date}"
            if not norm(event.r_km - planet[:3]) < _PLACE * norm(planet[:3]):
                yield f"{which} is not where that body is"
            if event.kind == "arrival" or (self.powered and stop == 0):
                continue
            arriving, leaving = self.excess(stop)
            if self.powered:
                if not joins(self.route[stop].mu, event.pericentre_km, arriving, leaving):
                    yield f"{which} does not turn the craft onto its next arc"
                continue
            wanted = self._deflected(stop, arriving) if stop else self._launched()
            miss = leaving - wanted
            if stop:
                miss = self._beyond_the_planes_rounding(stop, arriving, wanted, miss)
            if not norm(miss) < _SPEED * max(1.0, float(norm(wanted))):
                yield f"{which} does not leave as its variables say"

    def _beyond_the_planes_rounding(
        self, stop: int, arriving: Array, wanted: Array, miss: Array
    ) -> Array:
        """A fly-by's plane is measured from that of the craft's and the planet's velocities.

        Where those are almost parallel, their rounding turns it. Speed and bend are not affected.
        """
        sine = norm(np.cross(unit(arriving), unit(self.planets[stop][3:])))
        sideways = np.cross(unit(arriving), wanted)  # where a turn of the plane takes it, by radian
        turn = miss @ sideways / max(float(sideways @ sideways), 1e-300)
        most = _DIRECTION / max(float(sine), _DIRECTION)
        return miss - np.clip(turn, -most, most) * sideways

    def _launched(self) -> Array:
        (speed, p, q), (r, v) = self.x[1:4], self.planets[0].reshape(2, 3)
        pole = unit(np.cross(r, v))
        tilt = scipy.spatial.transform.Rotation.from_rotvec(
            np.cross(unit(v), pole) * (math.acos(2 * q - 1) - math.pi / 2)
        )
        return (scipy.spatial.transform.Rotation.from_rotvec(math.tau * p * pole) * tilt).apply(
            speed * unit(v)
        )

    def _deflected(self, stop: int, arriving: Array) -> Array:
        body, ahead = self.route[stop], unit(arriving)
        axis = np.cross(ahead, unit(np.cross(ahead, self.planets[stop][3:])))
        axis = scipy.spatial.transform.Rotation.from_rotvec(self.angles[stop - 1] * ahead).apply(
            axis
        )
        turn = 2.0 * bend(body.mu, self.radii[stop - 1] * body.radius, arriving)
        return scipy.spatial.transform.Rotation.from_rotvec(turn * axis).apply(arriving)

    def escape_faults(self) -> Iterator[str]:
        if self.kind != "sagas":
            return
        last = self.encounters[-1]
        momentum, apse = orbit_vectors(MU_SUN, np.array([*last.r_km, *last.after_kms]))
        if self.beyond is None:
            if momentum @ momentum / MU_SUN > 50.0 * AU * (1.0 - norm(apse)) * (1.0 + TOLERANCE):
                yield "it reaches 50 AU, and is scored as if it did not"
            return
        r, v = np.array(self.beyond.r_km), np.array(self.beyond.before_kms)
        if not abs(norm(r) / AU - 50.0) < 1e-8 or r @ v < -TOLERANCE * norm(r) * norm(v):
            yield "it does not end on its way out through 50 AU"

    def spent(self) -> float:
        """Burns and penalties between the launch and the arrival."""
        if not self.powered:
            kicks = (event for event in self.events if event.kind == "manoeuvre")
            return sum(math.dist(event.before_kms, event.after_kms) for event in kicks)
        total = 0.0
        for stop, body in enumerate(self.route[1:-1], 1):
            radius = self.encounters[stop].pericentre_km
            before, after = (fastest(body.mu, radius, excess) for excess in self.excess(stop))
            total += abs(after - before) + body.penalty * max(body.safe_radius - radius, 0.0)
        return total

    def objective(self) -> float:
        spent, leaving, arriving = self.spent(), self.excess(0)[1], self.excess(-1)[0]
        launch, arrival = math.hypot(*leaving), math.hypot(*arriving)
        match self.kind:
            case "cassini1":
                return launch + spent + capture(37.9e6, 108950.0, 0.98, arriving)
            case "cassini2" | "messenger-reduced":
                return launch + spent + arrival
            case "messenger-full":
                return spent + capture(22321.0, 2640.0, 0.704, arriving)
            case "rosetta":
                return spent + arrival
            case "gtoc1":
                mass = 1500.0 * math.exp(-(spent + max(launch, 2.5) - 2.5) / (2500.0 * _G0))
                return -mass * abs(float(arriving @ self.planets[-1][3:]))
            case "sagas":
                return float(self.beyond.mjd2000 - self.x[0]) / 365.25 if self.beyond else 1e5
        east, north, up = scipy.spatial.transform.Rotation.from_euler("x", 0.409072975).apply(
            leaving
        )
        declination = math.degrees(math.atan2(abs(up), math.hypot(east, north)))
        spent += capture(37939519.70883, 80330.0, 0.98531407996358, arriving) + 0.165
        return -float(_atlas()((declination, self.x[1]))) * math.exp(-spent / (312.0 * _G0))
