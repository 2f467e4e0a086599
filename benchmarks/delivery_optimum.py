"""The least fuel of the built-in deliveries, by dynamic programming over the best legs.

A leg between two orbits is the cheapest two-impulse transfer, and one within an orbit is phasing by the
most revolutions allowed. Neither uses the family's own legs. Time is not limited, so the result is a
lower bound, which a plan reaches if those legs fit into the time.
"""

import functools
import math

from orbitbench.campaign import problem
from orbitbench.core import Problem
from orbitbench.core.orbits import MU_EARTH, Orbit
from orbitbench.core.problems.rendezvous.two_impulse import best_two_impulse

INSTANCES = "fuel-2500", "fuel-2000", "start-3", "start-5", "start-7"


@functools.cache
def transfer(origin: Orbit, goal: Orbit) -> float:
    return best_two_impulse(origin, goal).dv


def phasing(radius: float, degrees: float, revolutions: int) -> float:
    """Onto an orbit of another period and back, on a circle."""
    axis = radius * (1.0 - degrees / 360.0 / revolutions) ** (2.0 / 3.0)
    return 2.0 * abs(
        math.sqrt(MU_EARTH * (2.0 / radius - 1.0 / axis)) - math.sqrt(MU_EARTH / radius)
    )


def least_fuel(delivery: Problem) -> tuple[float, list[str]]:
    """More mass after the same stops is never worse, so each set and last stop keeps one order."""
    stage, orbits, payloads = delivery.stage, delivery.orbits, delivery.manifest.payloads
    stops = range(len(payloads))

    def after(mass: float, here: int, there: int) -> float:
        if orbits[here] == orbits[there]:
            slip = payloads[there].phase_deg - payloads[here].phase_deg
            dv = phasing(orbits[here].a, slip, stage.most_turns)
        else:
            dv = transfer(orbits[here], orbits[there])
        return (mass - payloads[here].mass_kg) * math.exp(-dv / stage.exhaust_speed)

    best = [(stage.mass, (k,)) for k in stops if stage.first in (-1, k)]
    for _ in stops[1:]:
        longer = {}
        for mass, order in best:
            rest = [k for k in stops if k not in order]
            for k in [k for k in rest if orbits[k] == orbits[order[-1]]] or rest:
                key, new = (frozenset(order), k), (after(mass, order[-1], k), (*order, k))
                longer[key] = max(longer.get(key, new), new)
        best = list(longer.values())
    mass, order = max((after(mass, order[-1], len(stops)), order) for mass, order in best)
    fuel = stage.mass - mass - sum(payload.mass_kg for payload in payloads)
    return fuel, [delivery.manifest.names[k] for k in order]


if __name__ == "__main__":
    for name in INSTANCES:
        fuel, order = least_fuel(problem("delivery", name))
        print(f"{name:10} {fuel:.1f} kg  {'-'.join(order)}")
