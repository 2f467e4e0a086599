"""Two-body propagation of any conic, in universal variables."""

import math

import numpy as np

from orbitbench.core.fast.functions import polynomial
from orbitbench.core.fast.jit import Array, inline, kernel
from orbitbench.core.fast.vectors import Vector, combine, cross, dot, norm
from orbitbench.core.orbits.constants import MU_EARTH
from orbitbench.core.orbits.elements import Orbit, anomaly_towards, frame_of, state_at

_C2_SERIES = tuple((-1) ** k / math.factorial(2 * k + 2) for k in range(9, -1, -1))
_C3_SERIES = tuple((-1) ** k / math.factorial(2 * k + 3) for k in range(9, -1, -1))


@inline
def stumpff(z: float) -> tuple[float, float]:
    """Stumpff's c₂ and c₃."""
    if abs(z) < 1.0:
        return polynomial(_C2_SERIES, z), polynomial(_C3_SERIES, z)
    root = math.sqrt(abs(z))
    if z > 0.0:
        return 2.0 * math.sin(0.5 * root) ** 2 / z, (root - math.sin(root)) / (z * root)
    return (1.0 - math.cosh(root)) / z, (root - math.sinh(root)) / (z * root)


@inline
def universal_anomaly(radius: float, climb: float, inverse_axis: float, time: float) -> float:
    """Root χ ≥ 0 of Kepler's equation, where `climb` is r·v/√μ and `time` is √μ t ≥ 0.

    Newton's method, replaced by bisection whenever it leaves the bracket or stops halving its
    step, so it ends on every input.
    """
    low, high = 0.0, math.inf
    chi = time * inverse_axis if inverse_axis * radius > 0.1 else time / radius
    last_step = math.inf
    for _ in range(300):
        c2, c3 = stumpff(inverse_axis * chi * chi)
        u2, u3 = chi * chi * c2, chi * chi * chi * c3
        u1 = chi - inverse_axis * u3
        excess = radius * u1 + climb * u2 + u3 - time
        if excess < 0.0:
            low = chi
        else:  # an overflow, too, means that χ is too large
            high = chi
        step = -excess / (radius * (1.0 - inverse_axis * u2) + climb * u1 + u2)
        if abs(step) <= 1e-13 * chi and math.isfinite(excess) and step != 0.0:
            return chi + step
        if excess == 0.0 or high - low <= 4e-16 * chi:
            break
        if not (low < chi + step < high and abs(step) < 0.5 * last_step):
            step = chi if high == math.inf else 0.5 * (low + high) - chi
        chi += step
        last_step = abs(step)
    return chi


@kernel
def coast(mu: float, r: Vector, v: Vector, duration: float) -> tuple[Vector, Vector]:
    """The state after `duration` seconds, which may be negative."""
    radius, root_mu = norm(r), math.sqrt(mu)
    inverse_axis = 2.0 / radius - dot(v, v) / mu
    direction = math.copysign(1.0, duration)
    time = root_mu * abs(duration)
    if inverse_axis > 0.0:
        time %= math.tau / inverse_axis**1.5
    climb = dot(r, v) / root_mu
    chi = direction * universal_anomaly(radius, direction * climb, inverse_axis, time)

    c2, c3 = stumpff(inverse_axis * chi * chi)
    u1, u2 = chi * (1.0 - inverse_axis * chi * chi * c3), chi * chi * c2
    r_end = combine(1.0 - u2 / radius, r, (radius * u1 + climb * u2) / root_mu, v)
    radius_end = norm(r_end)
    return r_end, combine(-root_mu * u1 / (radius * radius_end), r, 1.0 - u2 / radius_end, v)


@kernel
def anomalies_after(orbit: Orbit, anomaly: float, seconds: Array) -> Array:
    """The true anomalies that an Earth orbit reaches from `anomaly`, after each of these times."""
    (r, v), frame = state_at(MU_EARTH, orbit, anomaly), frame_of(MU_EARTH, orbit)
    reached = np.empty(len(seconds))
    for k in range(len(seconds)):
        reached[k] = anomaly_towards(frame, coast(MU_EARTH, r, v, seconds[k])[0])
    return reached


@inline
def periapsis_radius(mu: float, radius: float, radial_speed: float, along_speed: float) -> float:
    p = (radius * along_speed) ** 2 / mu
    e_sine, e_cosine = radial_speed * radius * along_speed / mu, p / radius - 1.0
    return p / (1.0 + math.sqrt(e_sine * e_sine + e_cosine * e_cosine))


@inline
def passes_periapsis(start_climb: float, end_climb: float, long_way: bool) -> bool:
    """Whether an arc of under one revolution holds its periapsis, from its radial speeds."""
    falls_first, climbs_last = start_climb < 0.0, end_climb > 0.0
    return (falls_first & climbs_last) | (long_way & (falls_first | climbs_last))


@inline
def lowest_radius(mu: float, r: Vector, v: Vector, end: Vector, end_velocity: Vector) -> float:
    """Least radius between two states of one conic that are under a revolution apart."""
    radius, momentum = norm(r), cross(r, v)
    long_way = dot(cross(r, end), momentum) < 0.0
    if passes_periapsis(dot(r, v), dot(end, end_velocity), long_way):
        return periapsis_radius(mu, radius, dot(r, v) / radius, norm(momentum) / radius)
    return min(radius, norm(end))
