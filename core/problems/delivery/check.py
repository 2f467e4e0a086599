"""What `verify` makes of a delivery, from its manifest and the family's settings.

The problem only turns a vector into an order and burns. The orbits, the masses and the limits are
worked out here a second time on purpose: a mistake in shared code would confirm itself.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from orbitbench.core.fast.jit import Array
from orbitbench.core.model.case import Row
from orbitbench.core.model.family import Reflight
from orbitbench.core.orbits.burns import (
    TOLERANCE,
    Burn,
    flight_faults,
    integrate_coast,
    least_radius,
    orbit_miss,
    stated_orbit,
)
from orbitbench.core.orbits.constants import EARTH_RADIUS, MU_EARTH
from orbitbench.core.orbits.elements import Orbit

_G0 = 9.80665e-3  # km/s²
_CLOCK_ERROR = 1e-6  # s

Leg = tuple[Burn, Burn]


def refly(instance: Row, settings: Row, order: list[int], burns: list[Burn]) -> Reflight:
    """`order` has places in the manifest. Each payload is followed by a leg of two burns."""
    if sorted(order) != list(range(len(instance["payloads"]))):
        raise ValueError("its order does not name each payload once")
    names, stops = ([instance[key][place] for place in order] for key in ("names", "payloads"))
    legs = list(zip(burns[::2], burns[1::2], strict=True))
    start = np.array([*burns[0].r_km, *burns[0].v_kms])
    faults = flight_faults(MU_EARTH, start, burns)
    faults += _release_faults([*names, "disposal"], [*stops, settings["disposal"]], start, legs)
    faults += _timing_faults(settings, names, stops, legs)
    if instance.get("first_payload") not in (None, names[0]):
        faults.append(f"it begins with {names[0]}, not with {instance['first_payload']}")

    dvs = [leaving.size + reaching.size for leaving, reaching in legs]
    mass = settings["dry_mass_kg"] + instance["fuel_kg"] + sum(stop["mass_kg"] for stop in stops)
    fuel, seconds = 0.0, burns[-1].t_s
    for stop, dv in zip(stops, dvs, strict=True):
        mass = max(mass - stop["mass_kg"], 0.0)
        burnt = -mass * math.expm1(-dv / (_G0 * settings["isp_s"]))
        mass, fuel = mass - burnt, fuel + burnt
    lowest = min(least_radius(MU_EARTH, leg) for leg in legs)
    within = (
        fuel <= instance["fuel_kg"] * (1.0 + 1e-9)
        and seconds <= settings["time_limit_s"] * (1.0 + 1e-9)
        and lowest >= (EARTH_RADIUS + settings["min_altitude_km"]) * (1.0 - 1e-9)
        and all(_inverse_axis(leaving.state_after) > -1e-15 for leaving, _ in legs)
    )
    figures = {
        "order": names,
        "leg_dv_kms": dvs,
        "leg_departure_s": [leaving.t_s for leaving, _ in legs],
        "leg_arrival_s": [reaching.t_s for _, reaching in legs],
    }
    return Reflight((fuel, seconds), within, figures, faults)


def instance_faults(instance: Row, settings: Row) -> Iterator[str]:
    """The settings that stand in place of an instance's own must have reached it."""
    first = settings["first_payload"]
    expected = {
        "fuel_kg": settings["fuel_kg"],
        "first_payload": None if first is None else str(first),
    }
    for name, value in expected.items():
        if value not in (None, instance.get(name)):
            yield f"{name} is stored as {instance.get(name)}, but the campaign sets {value}"


def _orbit(stop: Row) -> Orbit:
    return stated_orbit(*(stop[key] for key in ("a_km", "e", "i_deg", "raan_deg", "argp_deg")))


def _inverse_axis(state: Array) -> float:
    return float(2.0 / np.linalg.norm(state[:3]) - state[3:] @ state[3:] / MU_EARTH)


def _release_faults(
    names: list[str], stops: list[Row], start: Array, legs: list[Leg]
) -> Iterator[str]:
    """Each payload must leave on its orbit, and where its slot is if it shares that orbit."""
    times = [0.0, *(reaching.t_s for _, reaching in legs)]
    states = [start, *(reaching.state_after for _, reaching in legs)]
    orbits = [_orbit(stop) for stop in stops]
    for name, orbit, state in zip(names, orbits, states, strict=True):
        if not orbit_miss(MU_EARTH, state, orbit) < TOLERANCE:
            yield f"it misses the orbit of {name}"
    for one, other in itertools.combinations(range(len(legs)), 2):
        if orbits[one] == orbits[other]:
            a, lead = stops[one]["a_km"], stops[other]["phase_deg"] - stops[one]["phase_deg"]
            ahead = times[other] - times[one] + math.radians(lead) * math.sqrt(a**3 / MU_EARTH)
            slot = integrate_coast(MU_EARTH, states[one], ahead)
            if not np.linalg.norm(slot[:3] - states[other][:3]) < TOLERANCE * a:
                yield f"payloads {names[one]} and {names[other]} are not spaced as asked"


def _timing_faults(
    settings: Row, names: list[str], stops: list[Row], legs: list[Leg]
) -> Iterator[str]:
    """The first payload leaves at time zero, for free. The others take their release time."""
    for name, (before, after) in zip(names[1:], itertools.pairwise(legs), strict=True):
        if after[0].t_s - before[1].t_s < settings["release_time_s"] - _CLOCK_ERROR:
            yield f"it leaves no time to release {name}"
    allowed = settings["min_phasing_revolutions"], settings["max_phasing_revolutions"]
    for number, (leaving, reaching) in enumerate(legs[:-1]):
        if _orbit(stops[number]) == _orbit(stops[number + 1]) and reaching.t_s > leaving.t_s:
            motion = math.sqrt(MU_EARTH * max(_inverse_axis(leaving.state_after), 0.0) ** 3)
            turns = round((reaching.t_s - leaving.t_s) * motion / math.tau)
            if not allowed[0] <= turns <= allowed[1]:
                yield f"it phases for {turns} revolutions after {names[number]}"
