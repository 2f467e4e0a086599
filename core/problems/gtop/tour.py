"""A flight as a list of dated events, and as a picture."""

import datetime
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from orbitbench.core.fast.jit import Array
from orbitbench.core.fast.lanes import Rows
from orbitbench.core.fast.vectors import (
    ZERO,
    Vector,
    add,
    combine,
    cross,
    norm,
    scale,
    subtract,
    unit,
)
from orbitbench.core.model import trajectory
from orbitbench.core.model.epoch import Epoch
from orbitbench.core.model.sketch import Sketch, arc_points, path_of
from orbitbench.core.orbits.burns import Burn
from orbitbench.core.orbits.elements import Orbit, osculating
from orbitbench.core.orbits.kepler import coast
from orbitbench.core.problems.gtop import rows
from orbitbench.core.problems.gtop.bodies import AU, BODIES, DAY, MU_SUN
from orbitbench.core.problems.gtop.missions import ESCAPE, FIRST_TIME, IMPACT, Mission
from orbitbench.core.problems.gtop.objectives import FINAL_ORBITS, days_to_escape, insertion

_SUN_RADIUS = 695700.0
_CLOSE_UP = 2.0 * AU
_MJD2000 = datetime.datetime(2000, 1, 1)
_FRAME = trajectory.Frame(
    "SUN",
    trajectory.ECLIPTIC,
    MU_SUN,
    "GTOP's planets are not those of a precise ephemeris. They run half a day ahead of their dates, "
    "and follow the equinox of date, which the model holds fixed and which is taken to be J2000's. "
    "A fly-by is an instant change of velocity at the planet's centre.",
)


@dataclass(frozen=True)
class Event:
    """Positions and velocities are about the Sun, in ecliptic axes."""

    kind: str  # launch, manoeuvre, fly-by, arrival or 50 AU
    body: str | None
    mjd2000: float
    r_km: Vector
    before_kms: Vector  # at the launch, the Earth's
    after_kms: Vector
    dv_kms: float = 0.0  # of the craft's own engine
    excess_kms: float | None = None  # relative to the body: leaving the first, reaching the others
    pericentre_km: float | None = None

    @property
    def date(self) -> datetime.date:
        return _MJD2000.date() + datetime.timedelta(math.floor(self.mjd2000))


def _read(log: Array, place: Rows[Any]) -> Any:
    values = iter(log[place.first :].tolist())

    def like(example: Any) -> Any:
        return tuple(map(like, example)) if isinstance(example, tuple) else next(values)

    return like(place.example)


def events_of(mission: Mission, x: Array, log: Array) -> list[Event]:
    """From the log of the very flight that was scored."""
    legs, powered, events = len(log) - 1, mission.goal <= IMPACT, []
    for stop, now in enumerate(log):
        body, date = BODIES[int(_read(now, rows.BODY))], _read(now, rows.DATE)
        (r, planet), (onto_arc, before) = _read(now, rows.PLANET), _read(now, rows.ARC)
        if stop > 0 and not powered:
            days, share = x[FIRST_TIME + stop - 1], x[FIRST_TIME + legs + stop - 1]
            (place, coasting), when = _read(now, rows.JUNCTION), float(date - (1.0 - share) * days)
            dv = norm(subtract(onto_arc, coasting))
            events.append(Event("manoeuvre", None, when, place, coasting, onto_arc, dv))

        after, dv, radius = _read(now, rows.CRAFT)[1], 0.0, None
        if powered and stop < legs:
            after = _read(log[stop + 1], rows.ARC)[0]
        if stop == 0:
            speed = norm(subtract(after, planet))
            events.append(Event("launch", body.name, date, r, planet, after, 0.0, speed))
            continue
        kind, excess = "fly-by", subtract(before, planet)
        if stop == legs and mission.goal != ESCAPE:
            kind, after = "arrival", planet
            if orbit := FINAL_ORBITS.get(mission.goal):
                dv, radius = insertion(excess, orbit), orbit[1]
            elif mission.goal != IMPACT:
                dv = norm(excess)
        elif powered:
            dv, radius = _read(log[stop + 1], rows.BURN), _read(log[stop + 1], rows.PERICENTRE)
        else:
            radius = float(x[FIRST_TIME + 2 * legs + stop - 1]) * body.radius
        events.append(Event(kind, body.name, date, r, before, after, dv, norm(excess), radius))

    last = events[-1]
    if mission.goal == ESCAPE and (days := days_to_escape(last.r_km, last.after_kms)) < math.inf:
        r, v = coast(MU_SUN, last.r_km, last.after_kms, days * DAY)
        events.append(Event("50 AU", None, last.mjd2000 + days, r, v, v))
    return events


def sketch_of(events: list[Event], log: Array) -> Sketch:
    """The orbits of the first and the last body come first."""
    orbits: dict[str, Array] = {}
    for now in log[0], *log[:0:-1]:
        orbit, _ = osculating(MU_SUN, *_read(now, rows.PLANET))
        orbits.setdefault(BODIES[int(_read(now, rows.BODY))].name, _from_equinox(orbit))
    turns = [
        Burn(
            (event.mjd2000 - events[0].mjd2000) * DAY,
            event.r_km,
            event.before_kms,
            subtract(event.after_kms, event.before_kms),
        )
        for event in events
    ]
    farthest = max(norm(event.r_km) for event in events)
    return Sketch(
        orbits,
        [path_of(MU_SUN, pair) for pair in itertools.pairwise(turns)],
        list(_burns(events, turns, log)),
        bodies=[(ZERO, _SUN_RADIUS)],
        unit=("AU", AU),
        close_up=_CLOSE_UP if farthest > 2.0 * _CLOSE_UP else None,
        places=[
            (event.r_km, f"{number} {event.body}")
            for number, event in enumerate(events, 1)
            if event.body
        ],
        timeline=[_line(number, event, events[0]) for number, event in enumerate(events, 1)],
        trajectory=_trajectory(events),
    )


def _burns(events: list[Event], turns: list[Burn], log: Array) -> Iterator[Burn]:
    """Those of the craft's own engine. `turns` are the whole changes of velocity, gravity's included."""
    stops = iter(log)
    for event, turn in zip(events, turns, strict=True):
        now = next(stops) if event.body else None
        if now is not None and event.dv_kms and event.pericentre_km:
            mu, planet = BODIES[int(_read(now, rows.BODY))].mu, _read(now, rows.PLANET)[1]
            yield _at_pericentre(event, turn.t_s, event.pericentre_km, mu, planet)
        elif event.dv_kms or event.kind == "manoeuvre":
            yield turn


def _at_pericentre(event: Event, seconds: float, radius: float, mu: float, planet: Vector) -> Burn:
    """The model leaves the plane of a capture free. It is taken to be the nearest to the ecliptic."""
    arriving, leaving = subtract(event.before_kms, planet), subtract(event.after_kms, planet)
    pole = cross(arriving, leaving)
    ahead = unit(arriving)
    inward = unit(cross((0.0, 0.0, 1.0) if pole == ZERO else pole, arriving))
    sine = 1.0 / (1.0 + radius * norm(arriving) ** 2 / mu)  # of the turn until then
    cosine = math.sqrt(1.0 - sine * sine)
    along, outward = combine(cosine, ahead, sine, inward), combine(sine, ahead, -cosine, inward)
    speed = math.sqrt(norm(arriving) ** 2 + 2.0 * mu / radius)
    kick = scale(math.copysign(event.dv_kms, norm(leaving) - norm(arriving)), along)
    place = add(event.r_km, scale(radius, outward))
    return Burn(seconds, place, add(planet, scale(speed, along)), kick)


def _trajectory(events: list[Event]) -> trajectory.Trajectory:
    launch = events[0].mjd2000
    timed = [
        trajectory.Event(
            event.kind,
            (event.mjd2000 - launch) * DAY,
            event.r_km,
            event.before_kms,
            event.after_kms,
            event.dv_kms,
            {
                key: getattr(event, key)
                for key in ("body", "mjd2000", "excess_kms", "pericentre_km")
            },
        )
        for event in events
    ]
    return trajectory.coasting(_FRAME, timed, Epoch(_MJD2000 + datetime.timedelta(launch), "TDB"))


def _from_equinox(orbit: Orbit) -> Array:
    """The first point of the first orbit lies on the picture's x axis."""
    return arc_points(MU_SUN, orbit, -orbit.raan - orbit.argp)


def _line(number: int, event: Event, launch: Event) -> dict[str, str]:
    return {
        "event": f"{number} {event.body or ''} {event.kind}".replace("  ", " "),
        "date": event.date.isoformat(),
        "day": f"{event.mjd2000 - launch.mjd2000:.1f}",
        "Δv, m/s": f"{1000 * event.dv_kms:.1f}",
        "v∞, km/s": "" if event.excess_kms is None else f"{event.excess_kms:.3f}",
        "pericentre, km": "" if event.pericentre_km is None else f"{event.pericentre_km:.0f}",
    }
