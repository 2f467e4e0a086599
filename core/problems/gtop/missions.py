"""The missions: their bodies, bounds, limits and records.

With bodies 0 to L, dates in MJD2000 and times T in days, a decision vector is

    powered fly-bys:        t0, T1..TL, and then the number of each planet that is free to choose
    deep-space manoeuvres:  t0, v∞, p, q, T1..TL, η1..ηL, ρ1..ρ(L−1), γ1..γ(L−1)

p and q aim the launch. Leg j coasts for the share ηj of its time before its manoeuvre. A fly-by
passes at ρ planet radii, in a plane that is turned by the angle γ.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

# What is minimised. The first two have powered fly-bys, and the others deep-space manoeuvres.
SATURN_ORBIT, IMPACT, RENDEZVOUS, FREE_LAUNCH, MERCURY_ORBIT, ESCAPE, SATURN_MASS = range(7)
CHOSEN = 0  # in place of a body: the decision vector names it

LAUNCH_DATE, LAUNCH_SPEED, LAUNCH_AZIMUTH, LAUNCH_ELEVATION, FIRST_TIME = range(5)

Bounds = Sequence[tuple[float, float]]


class Record(NamedTuple):
    objective: float
    found_by: str


class Mission(NamedTuple):
    goal: int
    bodies: tuple[int, ...]
    bounds: Bounds
    limits: tuple[float, ...] = ()  # least fly-by radii; or most Δv of Sagas; or most days
    record: Record | None = None
    dv_limit: float | None = None  # with it, the time of flight is a second objective

    @property
    def unit(self) -> str:
        """Of its first objective."""
        return {IMPACT: "kg km²/s²", ESCAPE: "years", SATURN_MASS: "kg"}.get(self.goal, "km/s")


def _with_manoeuvres(launch: Bounds, times: Bounds, latest: float, radii: Bounds) -> Bounds:
    """`launch` bounds the date and the speed, and `latest` is the greatest η."""
    shares, angles = [(0.01, latest)] * len(times), [(-math.pi, math.pi)] * len(radii)
    return [*launch, (0, 1), (0, 1), *times, *shares, *radii, *angles]


_CASSINI1 = Mission(
    SATURN_ORBIT,
    (3, 2, 2, 3, 5, 6),
    [(-1000, 0), (30, 400), (100, 470), (30, 400), (400, 2000), (1000, 6000)],
    (6351.8, 6351.8, 6778.1, 671492.0),
    Record(4.930708734, "Stickel"),
)
# GTOPX lets a number round to 9, for which it has no planet.
_MINLP = _CASSINI1._replace(
    bodies=(3, *[CHOSEN] * 4, 6),
    bounds=[*_CASSINI1.bounds, *[(1, math.nextafter(8.5, 0.0))] * 4],
    record=Record(3.500717820, "Schlueter and Munetomo"),
)
_TANDEM = _with_manoeuvres([(5475, 9132), (2.5, 4.9)], [(20, 2500)] * 4, 0.99, [(1.05, 10)] * 3)
_LISTED = "listed by Wolz's fcmaes"
_TANDEM_6, _TANDEM_6_UNLIMITED = Record(-1500.46, _LISTED), Record(-1673.88, _LISTED)

MISSIONS = {
    "cassini1": _CASSINI1,
    "cassini2": Mission(
        RENDEZVOUS,
        (3, 2, 2, 3, 5, 6),
        _with_manoeuvres(
            [(-1000, 0), (3, 5)],
            [(100, 400), (100, 500), (30, 300), (400, 1600), (800, 2200)],
            0.9,
            [(1.05, 6), (1.05, 6), (1.15, 6.5), (1.7, 291)],
        ),
        record=Record(8.382998066, "Schlueter, Fiala and Gerdts"),
    ),
    "messenger-reduced": Mission(
        RENDEZVOUS,
        (3, 3, 2, 2, 1),
        _with_manoeuvres([(1000, 4000), (1, 5)], [(30, 400)] * 4, 0.99, [(1.1, 6)] * 3),
        record=Record(8.629944278, "Biscani, Rucinski and Izzo"),
    ),
    "messenger-full": Mission(
        MERCURY_ORBIT,
        (3, 2, 2, 1, 1, 1, 1),
        _with_manoeuvres(
            [(1900, 2300), (2.5, 4.05)],
            [(100, 500)] * 5 + [(100, 600)],
            0.99,
            [(1.1, 6)] * 2 + [(1.05, 6)] * 3,
        ),
        record=Record(1.957873052, "Schlueter and others"),
    ),
    "gtoc1": Mission(
        IMPACT,
        (3, 2, 3, 2, 3, 5, 6, 10),
        [(3000, 10000), *[(14, 2000)] * 4, (100, 9000), (366, 9000), (300, 9000)],
        (6351.8, 6778.1, 6351.8, 6778.1, 600000.0, 70000.0),
        Record(-1581950.1318, "Schlueter and Gerdts"),
    ),
    "rosetta": Mission(
        FREE_LAUNCH,
        (3, 3, 4, 3, 3, 11),
        _with_manoeuvres(
            [(1460, 1825), (3, 5)],
            [(300, 500), (150, 800), (150, 800), (300, 800), (700, 1850)],
            0.9,
            [(1.06, 9), (1.05, 9), (1.05, 9), (1.05, 9)],
        ),
        record=Record(1.343367, "Vasile and Minisci"),
    ),
    "sagas": Mission(
        ESCAPE,
        (3, 3, 5),
        _with_manoeuvres(
            [(7000, 9100), (0, 7)], [(50, 2000), (300, 2000)], 0.9, [(1.05, 7), (8, 500)]
        ),
        (6.782, 1.782),
        Record(18.187747259, "Vinkó and Izzo"),
    ),
    "cassini1-minlp": _MINLP,
    **{
        f"tandem-{number}": Mission(
            SATURN_MASS, (3, *planets, 6), _TANDEM, (3652.5,), _TANDEM_6 if number == 6 else None
        )
        for number, planets in enumerate(itertools.product((2, 3), (2, 3, 4), (2, 3, 4, 5)), 1)
    },
    "cassini1-mo": _CASSINI1._replace(record=None, dv_limit=7.0),
    "cassini1-mo-minlp": _MINLP._replace(record=None, dv_limit=6.0),
}


def without_time_limit(mission: Mission) -> Mission:
    """TandEM's free form. Other missions have no such limit."""
    if mission.goal != SATURN_MASS:
        return mission
    return mission._replace(limits=(), record=mission.record and _TANDEM_6_UNLIMITED)
