"""The public orbit functions: arrays in and out, and a `ValueError` where there is no answer."""

import math

import numpy as np
from numpy.typing import ArrayLike

from orbitbench.core.fast.jit import Array
from orbitbench.core.fast.vectors import Vector, as_vector, cross, dot, norm, unit
from orbitbench.core.orbits.elements import Orbit, osculating, state_at
from orbitbench.core.orbits.kepler import coast
from orbitbench.core.orbits.lambert import COLLINEAR, arc_between


def solve_lambert(
    mu: float, r1: ArrayLike, r2: ArrayLike, tof: float, normal: ArrayLike
) -> tuple[Array, Array]:
    """Velocities at both ends of the arc of under one revolution that joins two places in a given time.

    Args:
        mu: The central body's gravitational parameter, in km³/s².
        r1, r2: The positions at its start and its end, in km.
        tof: The time of flight, in s.
        normal: The arc turns anticlockwise about this vector. Where the positions are collinear, it
            also sets the plane.
    """
    start, end, turn = _direction("r1", r1), _direction("r2", r2), _direction("normal", normal)
    if start == end:
        raise ValueError("r1 and r2 are the same point")
    plane = cross(unit(start), unit(end))
    if norm(plane) < COLLINEAR:
        if norm(cross(unit(start), unit(turn))) < COLLINEAR:
            raise ValueError("normal is parallel to r1 and r2, so it sets no plane")
    elif abs(dot(unit(plane), unit(turn))) < 1e-15:
        raise ValueError("normal lies in the plane of r1 and r2, so it sets no direction")
    return _finite(arc_between(_positive("mu", mu), start, end, _positive("tof", tof), turn))


def propagate(mu: float, r: ArrayLike, v: ArrayLike, dt: float) -> tuple[Array, Array]:
    """Position and velocity at another time, on any conic.

    Args:
        mu: The central body's gravitational parameter, in km³/s².
        r, v: Position and velocity, in km and km/s.
        dt: The seconds until then, which may be negative.
    """
    if not math.isfinite(dt):
        raise ValueError(f"dt must be finite, not {dt}")
    return _finite(coast(_positive("mu", mu), _direction("r", r), _vector("v", v), float(dt)))


def elements_from_state(mu: float, r: ArrayLike, v: ArrayLike) -> tuple[Orbit, float]:
    """The orbit through a state, and the true anomaly there.

    An equatorial orbit gets `raan` 0, and a circular one `argp` 0.

    Args:
        mu: The central body's gravitational parameter, in km³/s².
        r, v: Position and velocity, in km and km/s.
    """
    position, velocity = _direction("r", r), _vector("v", v)
    if norm(cross(position, velocity)) == 0.0:
        raise ValueError("r and v are parallel: motion on a straight line has no orbital plane")
    return osculating(_positive("mu", mu), position, velocity)


def state_from_elements(mu: float, orbit: Orbit, anomaly: float) -> tuple[Array, Array]:
    """Position and velocity on an orbit, in km and km/s.

    Args:
        mu: The central body's gravitational parameter, in km³/s².
        orbit: An `Orbit`.
        anomaly: The true anomaly, in radians.
    """
    if not (all(map(math.isfinite, (*orbit, anomaly))) and orbit.p > 0.0 and orbit.e >= 0.0):
        raise ValueError(f"an orbit needs finite elements, p > 0 and e ≥ 0, not {orbit}")
    if 1.0 + orbit.e * math.cos(anomaly) <= 0.0:
        raise ValueError(f"an orbit with e = {orbit.e} never reaches the anomaly {anomaly}")
    return _finite(state_at(_positive("mu", mu), orbit, anomaly))


def _positive(name: str, value: float) -> float:
    if not 0.0 < value < math.inf:
        raise ValueError(f"{name} must be positive and finite, not {value}")
    return float(value)


def _vector(name: str, value: ArrayLike) -> Vector:
    array = np.asarray(value, dtype=float)
    if array.shape != (3,) or not np.isfinite(array).all():
        raise ValueError(f"{name} must be three finite numbers, not {value!r}")
    return as_vector(array)


def _direction(name: str, value: ArrayLike) -> Vector:
    vector = _vector(name, value)
    if norm(vector) == 0.0:
        raise ValueError(f"{name} must not be zero")
    return vector


def _finite(pair: tuple[Vector, Vector]) -> tuple[Array, Array]:
    first, second = np.array(pair)
    if not (np.isfinite(first).all() and np.isfinite(second).all()):
        raise ValueError("the answer is beyond the range of floating-point numbers")
    return first, second
