"""What a mission tunes for itself: weights, starting variances and bounds (Shirazi et al. 2019)."""

import math

import numpy as np

from orbitbench.core.fast.jit import Array
from orbitbench.core.orbits.constants import EARTH_RADIUS, MU_EARTH
from orbitbench.core.orbits.elements import Orbit, period, short_way
from orbitbench.core.problems.rendezvous.split import Split
from orbitbench.core.problems.rendezvous.stage import FLIGHT, LEAVE, REACH, STRIDE

SHORTEST_ARC = 1.0  # s

_AXIS_MARGIN = 0.1  # relative
_ECCENTRICITY_MARGIN = 0.1
_INCLINATION_MARGIN = math.radians(5.0)
_LEAST_ANGLE_MARGIN = math.radians(20.0)


def distance_terms(initial: Orbit, final: Orbit) -> Array:
    """The five terms of the distance Γ between two orbits (eq. 22)."""
    angles = [abs(short_way(a - b)) / math.pi for a, b in zip(initial[2:], final[2:], strict=True)]
    size = abs(initial.a - final.a) / (3.0 * EARTH_RADIUS)
    return np.array([size, abs(initial.e - final.e) / 0.5, *angles])


def violation_weight(initial: Orbit, final: Orbit, impulses: int) -> float:
    """ζ (eq. 25)."""
    return float(distance_terms(initial, final).sum()) + math.log(impulses)


def variances(initial: Orbit, final: Orbit, impulses: int) -> Array:
    """σ² of θ₁, θ₂, t, a, e, i, Ω and ω, in deg², s² and km².

    Eq. 24 gives the paper's Table 2 only when each element's χ is multiplied by its term of Γ.
    """
    elements = np.array([100.0, 0.1, 100.0, 100.0, 100.0]) * distance_terms(initial, final)
    return np.array([180.0, 180.0, 5000.0, *elements]) * (1.0 - math.exp(-0.1 * impulses))


def deviations(initial: Orbit, final: Orbit, impulses: int) -> Array:
    """σ of one stage's variables, in the decision vector's units."""
    degree = math.radians(1.0)
    units = np.array([degree, degree, 1.0, 1.0, 1.0, degree, degree, degree])
    return np.sqrt(variances(initial, final, impulses)) * units


def bounds(split: Split) -> tuple[Array, Array]:
    """Anomalies within half a turn of the split's; elements over its range, plus a margin.

    Ω means little near the equator and ω little near a circle, so their margins grow there.
    """
    least, most = split.elements.min(axis=0), split.elements.max(axis=0)
    tilt = np.sin(split.elements[:, 2]).min()
    node = _angle_margin(_INCLINATION_MARGIN, tilt)
    periapsis = max(node, _angle_margin(_ECCENTRICITY_MARGIN, least[1]))
    angles = np.array([_INCLINATION_MARGIN, node, periapsis])
    low = [least[0] * (1.0 - _AXIS_MARGIN), max(least[1] - _ECCENTRICITY_MARGIN, 0.0)]
    high = [most[0] * (1.0 + _AXIS_MARGIN), min(most[1] + _ECCENTRICITY_MARGIN, (1 + most[1]) / 2)]
    shortest = min(SHORTEST_ARC, 0.5 * split.x[FLIGHT::STRIDE].min())
    lower = np.resize([0.0, 0.0, shortest, *low, *(least[2:] - angles)], len(split.x))
    longest = period(MU_EARTH, most[0])
    upper = np.resize([0.0, 0.0, longest, *high, *(most[2:] + angles)], len(split.x))
    for anomaly in (LEAVE, REACH):
        lower[anomaly::STRIDE] = split.x[anomaly::STRIDE] - math.pi
        upper[anomaly::STRIDE] = split.x[anomaly::STRIDE] + math.pi
    return lower, upper


def _angle_margin(sideways: float, lever: float) -> float:
    return min(max(sideways / max(lever, 1e-9), _LEAST_ANGLE_MARGIN), math.pi)
