"""What `verify` makes of a transfer, from its case and the family's settings.

The problem only turns a vector into burns. The cases and their tolerances are stated here a second
time on purpose: a mistake in shared code would confirm itself.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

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
    orbit_vectors,
    state_on,
    stated_orbit,
)

_DIP = 1e-6  # km that an arc may go under the starting circle


class _Goal(NamedTuple):
    mu: float
    start_km: float  # the radius of the starting circle
    a: float
    e: float
    tolerances: tuple[float, float, float]  # of a, e and angles, in the propagation form
    burns: int  # of each craft
    targets: tuple[float | None, ...]  # each one's angle at time zero; None where any place will do


def _goal(case: int, radius_km: float, separation_deg: float) -> _Goal:
    high = 398600.0, 7000.0, radius_km, 0.0, (140.0, 0.002, 0.01)
    return {
        1: _Goal(42828.0, 8000.0, 15000.0, 0.0, (20.0, 0.005, 0.02), 2, (None,)),
        2: _Goal(398600.0, 6721.0, 26610.0, 0.667, (40.0, 0.002, 0.01), 2, (0.0,)),
        3: _Goal(*high, 3, (0.0,)),
        4: _Goal(*high, 2, (0.0, math.radians(separation_deg))),
    }[case]


def refly(
    instance: Row, radius_km: float, separation_deg: float, flights: list[list[Burn]]
) -> Reflight:
    goal = _goal(instance["case"], radius_km, separation_deg)
    start = np.array([goal.start_km, 0.0, 0.0, 0.0, math.sqrt(goal.mu / goal.start_km), 0.0])
    faults, shares = [], list[float]()
    for burns, target in zip(flights, goal.targets, strict=True):
        faults += flight_faults(goal.mu, start, burns)
        if len(burns) != goal.burns:
            faults.append(f"a craft has {len(burns)} burns, not {goal.burns}")
        shares += _path_shares(goal, burns)
        shares += _arrival_shares(goal, burns[-1], target, instance["form"] == "lambert")
    fuel = sum(burn.size for burns in flights for burn in burns)
    seconds = max(burns[-1].t_s for burns in flights)
    return Reflight((fuel, seconds), all(share <= 1.0 for share in shares), faults=faults)


def _path_shares(goal: _Goal, burns: list[Burn]) -> Iterator[float]:
    """How much of each allowance a flight uses, give or take the error of integration."""
    for burn in burns:
        momentum, eccentricity = orbit_vectors(goal.mu, burn.state_after)
        yield float(np.linalg.norm(eccentricity)) - 1e-12 if momentum[2] > 0.0 else math.inf
    yield (goal.start_km - least_radius(goal.mu, burns)) / (_DIP + 1e-12 * goal.start_km)


def _arrival_shares(goal: _Goal, last: Burn, target: float | None, exact: bool) -> Iterator[float]:
    end, final, behind = last.state_after, stated_orbit(goal.a, goal.e, 0.0, 0.0, 0.0), 0.0
    if target is not None:
        place: Array = integrate_coast(goal.mu, state_on(goal.mu, final, target), last.t_s)
        behind = abs(np.angle(complex(*end[:2]) / complex(*place[:2])))
    if exact:
        yield from (behind / TOLERANCE, orbit_miss(goal.mu, end, final) / TOLERANCE)
        return
    momentum, eccentricity = orbit_vectors(goal.mu, end)
    e = float(np.linalg.norm(eccentricity))
    turned = abs(math.atan2(eccentricity[1], eccentricity[0])) if goal.e else 0.0
    yield abs(momentum[2] ** 2 / goal.mu / (1 - e * e) - goal.a) / goal.tolerances[0] - 1e-9
    yield abs(e - goal.e) / goal.tolerances[1] - 1e-9
    yield (max(behind, turned) - TOLERANCE) / goal.tolerances[2]
