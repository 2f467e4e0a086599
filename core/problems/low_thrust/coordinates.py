"""Between Cartesian states and prograde modified equinoctial elements (p, f, g, h, k, L)."""

import math
from collections.abc import Sequence

import numpy as np

from orbitbench.core.fast.jit import Array
from orbitbench.core.fast.vectors import as_vector
from orbitbench.core.orbits.elements import osculating

_MOST_TILT = math.radians(179.0)


def positions(mass_ratio: float) -> Array:
    """Of the bodies, a row for each, in scaled units."""
    places = [-mass_ratio, 1.0 - mass_ratio] if mass_ratio else [0.0]
    return np.outer(places, [1.0, 0.0, 0.0])


def equinoctial(mu: float, state: Sequence[float]) -> tuple[float, ...]:
    if not np.cross(state[:3], state[3:]).any():
        raise ValueError("a state with no plane of motion has no elements: use twobody")
    (p, e, i, raan, argp), anomaly = osculating(mu, as_vector(state[:3]), as_vector(state[3:]))
    if i > _MOST_TILT:
        raise ValueError("equinoctial elements fail at an inclination of 180°: use twobody")
    apse, tilt = raan + argp, math.tan(0.5 * i)
    shape = e * math.cos(apse), e * math.sin(apse)
    plane = tilt * math.cos(raan), tilt * math.sin(raan)
    return p, *shape, *plane, float(apse + anomaly) % math.tau


def cartesian(elements: Array) -> Array:
    """With μ = 1, and a row for each state."""
    p, f, g, h, k, longitude = elements.T[:6]
    size = 1.0 + h * h + k * k
    first = np.array([1.0 + h * h - k * k, 2.0 * h * k, -2.0 * k]) / size
    second = np.array([2.0 * h * k, 1.0 - h * h + k * k, 2.0 * h]) / size
    cosine, sine = np.cos(longitude), np.sin(longitude)
    r = p / (1.0 + f * cosine + g * sine) * (cosine * first + sine * second)
    v = ((cosine + f) * second - (sine + g) * first) / np.sqrt(p)
    return np.concatenate([r, v]).T
