"""What `verify` makes of an apse rotation, from the mission and the family's settings.

The problem's layout, goal and tolerances are stated here a second time on purpose: a mistake in
shared code would confirm itself.
"""

import math
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from orbitbench.core.fast.jit import Array
from orbitbench.core.model.case import Row
from orbitbench.core.model.family import Reflight
from orbitbench.core.orbits.burns import integrate
from orbitbench.core.orbits.constants import MU_EARTH
from orbitbench.core.problems.apse_rotation import check_forces
from orbitbench.core.problems.checks import Elements, derived_faults, wrapped

_G0 = 9.80665  # m/s²
_AGREEMENT = 0.02  # tolerances between the fixed steps and the checking integrator
_TOLERANCE_DEG = 0.01


def _first_orbit(instance: Row) -> Elements:
    return Elements(*(instance[name] for name in ("a_km", "e", "i_deg", "raan_deg", "argp_deg")))


def _engine(instance: Row, orbit: Elements, mass: float) -> tuple[float, float, float]:
    """The period, and the thrust in N and flow in kg/s that give the impulsive Δv within it."""
    motion, exhaust = math.sqrt(MU_EARTH / orbit.a**3), _G0 * instance["isp_s"]
    # The orbits cross half the turn from the apse, where the impulse reverses the radial speed.
    crossing = math.radians(instance["rotation_deg"]) / 2.0
    radial = motion * orbit.a * orbit.e * math.sin(crossing) / math.sqrt(1.0 - orbit.e**2)
    period, dv = math.tau / motion, 2000.0 * abs(radial)
    flow = -mass * math.expm1(-dv / exhaust) / period
    return period, flow * exhaust, flow


def _turned(orbit: Elements, degrees: float) -> Elements:
    return orbit._replace(argp=orbit.argp + degrees)


def _miss(orbit: Elements, goal: Elements) -> float:
    """√J: the distance in a, e and ω, in tolerances."""
    turn = wrapped(orbit.argp - goal.argp)
    return math.hypot(orbit.a - goal.a, (orbit.e - goal.e) / 0.001, turn / _TOLERANCE_DEG)


def _apart(one: Elements, other: Elements) -> float:
    """The larger of that and the angle between the planes, in the tolerance of ω."""
    swing = wrapped(one.raan - other.raan) * math.sin(math.radians(one.i))
    return float(np.max([_miss(one, other), math.hypot(one.i - other.i, swing) / _TOLERANCE_DEG]))


def _from_problem(orbit: Any) -> Elements:
    p, e, *angles = map(float, orbit)
    return Elements(p / (1.0 - e * e), e, *map(math.degrees, angles))


def _fly(start: Array, seconds: float, arc: Array) -> Elements:
    end = integrate(lambda t, y: check_forces.rates(t, y, arc), start, 0.0, seconds, 1e-11)
    return Elements.of(MU_EARTH, end)


def refly(
    instance: Row, forces: Collection[str], relative: bool, problem: Any, x: Array
) -> Reflight:
    """J depends on the fixed steps, so a record can match only the problem's own to the last digits.
    That of each revolution is held against the integration, and the figures are worked out here.

    Flown in one piece, a chain would add up the errors of all its steps. So a revolution starts on
    the orbit at which the fixed steps ended the last, once that has met the integration. Its mass,
    date, thrust and goal never come from the problem.
    """
    orbit = first = _first_orbit(instance)
    turn = instance["rotation_deg"]
    mass, day = instance["mass_kg"], (instance["epoch_year"] - 2000.0) * 365.25
    drag = instance["area_m2"] * instance["drag_coefficient"] if "drag" in forces else 0.0
    light = instance["area_m2"] * instance["reflectivity"] if "sunlight" in forces else 0.0
    nature = drag, light, "j2" in forces, "moon" in forces
    costs, burns, fuel, faults = [], [], 0.0, []
    links = zip(problem.chain(x), x.reshape(-1, 4), strict=True)
    for number, ((link, _), own) in enumerate(links, start=1):
        anomaly, first_angle, last_angle, periods = own.tolist()
        if not 0.0 <= periods <= 0.9:
            faults.append(f"revolution {number} burns for {periods:.6g} periods, outside 0 to 0.9")
        if not _apart(_from_problem(link.orbit), orbit) < 1e-6:
            faults.append(f"revolution {number} does not start on the orbit that the craft is on")
        period, thrust, flow = _engine(instance, orbit, mass)
        start, seconds = orbit.state(MU_EARTH, anomaly), periods * period
        steering = first_angle, (last_angle - first_angle) / seconds if seconds > 1e-100 else 0.0
        flown = _fly(start, seconds, np.array([day, mass, thrust, flow, *steering, *nature]))
        if relative:
            idle = _fly(start, seconds, np.array([day, mass, 0.0, 0.0, *steering, *nature]))
            stepped = _from_problem(link.fly(own[np.newaxis], engine=False)[0])
            if not (gap := _apart(stepped, idle)) < _AGREEMENT:
                faults.append(
                    f"revolution {number} coasts {gap:.2g} tolerances from an integration"
                )
            goal, stepped_goal = _turned(idle, turn), _turned(stepped, turn)
        else:
            goal = stepped_goal = _turned(first, number * turn)

        orbit = _from_problem(link.fly(own[np.newaxis])[0])
        cost, miss = float(link.evaluate(own[np.newaxis]).objectives[0]), _miss(flown, goal)
        if not (gap := _apart(orbit, flown)) < _AGREEMENT:
            faults.append(f"revolution {number} ends {gap:.2g} tolerances from an integration")
        elif not abs(math.sqrt(cost) - miss) < _AGREEMENT:
            faults.append(
                f"revolution {number} has J = {cost:.6g}, but an integration gives {miss**2:.6g}"
            )
        elif not abs(math.sqrt(cost) - _miss(orbit, stepped_goal)) < 1e-6 * (1.0 + miss):
            faults.append(f"revolution {number} has J = {cost:.6g}, which is not that of its end")
        costs.append(cost)
        burns.append(seconds)
        mass, fuel, day = mass - flow * seconds, fuel + flow * seconds, day + period / 86400.0

    if problem.target != 1.0:
        faults.append(f"its problem succeeds at J < {problem.target}, not at J < 1")
    left = instance["revolutions"] - len(costs)
    if max(costs[:-1], default=0.0) >= 1.0 or left < 0 or (left > 0 and costs[-1] < 1.0):
        faults.append("its chain does not end at its first miss or at its last revolution")
    figures = {"fuel_kg": fuel, "mean_burn_s": math.fsum(burns) / len(burns)}
    return Reflight((max(costs),), True, figures, faults)


def instance_faults(instance: Row) -> Iterator[str]:
    period, thrust, _ = _engine(instance, _first_orbit(instance), instance["mass_kg"])
    sizes = {"dimension": 4, "steps": instance["revolutions"]}
    return derived_faults(instance, {"period_s": period, "thrust_n": thrust} | sizes)
