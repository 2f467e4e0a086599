"""What the checks of the families with thrust have in common. No problem uses any of it."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from orbitbench.core.fast.jit import Array
from orbitbench.core.model.case import Row
from orbitbench.core.orbits.burns import orbit_vectors, state_on
from orbitbench.core.orbits.elements import Orbit

NOISE = 1e-12  # an eccentricity, or the sine of an inclination, that has no direction


class Elements(NamedTuple):
    """In km and degrees."""

    a: float
    e: float
    i: float
    raan: float
    argp: float

    @classmethod
    def of(cls, mu: float, state: Array) -> "Elements":
        """From the energy, and the vectors of angular momentum and eccentricity."""
        momentum, apse = orbit_vectors(mu, state)
        pole, e = momentum / np.linalg.norm(momentum), float(np.linalg.norm(apse))
        tilt = math.hypot(pole[0], pole[1])
        node = np.array([-pole[1], pole[0], 0.0]) / tilt if tilt > NOISE else np.eye(3)[0]
        argp = math.atan2(np.cross(node, apse) @ pole, node @ apse) if e > NOISE else 0.0
        a = 1.0 / (2.0 / np.linalg.norm(state[:3]) - state[3:6] @ state[3:6] / mu)
        angles = math.atan2(tilt, pole[2]), math.atan2(node[1], node[0]), argp
        return cls(float(a), e, *map(math.degrees, angles))

    def state(self, mu: float, anomaly: float) -> Array:
        """Position and velocity at a true anomaly in radians."""
        p = self.a * (1.0 - self.e) * (1.0 + self.e)
        return state_on(mu, Orbit(p, self.e, *map(math.radians, self[2:])), anomaly)


def wrapped(degrees: float) -> float:
    return math.remainder(degrees, 360.0)


def derived_faults(
    instance: Row, expected: Mapping[str, float], slack: float = 0.0
) -> Iterator[str]:
    """Columns that differ from what is expected by more than rounding and an absolute `slack`."""
    for name, value in expected.items():
        stored = instance.get(name)
        if stored is None or not math.isclose(stored, value, rel_tol=1e-9, abs_tol=slack):
            yield f"{name} is stored as {stored}, but its inputs give {value:.10g}"
