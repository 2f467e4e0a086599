"""Orbital elements, and their conversion to and from position and velocity."""

import math
from typing import NamedTuple

from orbitbench.core.fast.functions import forward_angle
from orbitbench.core.fast.jit import Array, inline
from orbitbench.core.fast.vectors import Vector, combine, cross, dot, norm, scale

SineCosine = tuple[float, float]

# Below this, an eccentricity or the sine of an inclination is rounding noise, and has no direction.
UNDEFINED = 1e-12


class Orbit(NamedTuple):
    """A conic, in km and radians. Its size is the semi-latus rectum, which a parabola has too.

    Args:
        p: The semi-latus rectum.
        e: The eccentricity.
        i, raan, argp: The inclination, the longitude of the ascending node and the argument of
            periapsis.
    """

    p: float
    e: float
    i: float
    raan: float
    argp: float

    @classmethod
    def from_degrees(cls, a: float, e: float, i: float, raan: float, argp: float) -> "Orbit":
        """From the usual elements.

        Args:
            a: The semi-major axis in km, which is negative for a hyperbola.
            e: The eccentricity.
            i, raan, argp: In degrees.
        """
        return cls(a * (1.0 - e * e), float(e), *map(math.radians, (i, raan, argp)))

    @property
    def a(self) -> float:
        """Semi-major axis in km."""
        return math.inf if self.e == 1.0 else self.p / (1.0 - self.e * self.e)


class Frame(NamedTuple):
    """An orbit made ready for placing points on it."""

    periapsis: Vector
    ahead: Vector  # unit vector at a true anomaly of 90°
    p: float
    e: float
    speed: float  # √(μ/p)


class Point(NamedTuple):
    """A state, in the radial and along-track axes of its own orbit."""

    radial: Vector
    along: Vector
    radius: float
    radial_speed: float
    along_speed: float


@inline
def exact_sincos(angle: float) -> SineCosine:
    return math.sin(angle), math.cos(angle)


@inline
def orient(
    mu: float, p: float, e: float, i: SineCosine, raan: SineCosine, argp: SineCosine
) -> Frame:
    node = (raan[1], raan[0], 0.0)
    summit = (-raan[0] * i[1], raan[1] * i[1], i[0])
    periapsis = combine(argp[1], node, argp[0], summit)
    ahead = combine(-argp[0], node, argp[1], summit)
    return Frame(periapsis, ahead, p, e, math.sqrt(mu / p))


@inline
def frame_of(mu: float, orbit: Orbit) -> Frame:
    i, raan, argp = exact_sincos(orbit.i), exact_sincos(orbit.raan), exact_sincos(orbit.argp)
    return orient(mu, orbit.p, orbit.e, i, raan, argp)


@inline
def frame_from(row: Array) -> Frame:
    """From the nine numbers of `np.hstack(frame)`."""
    return Frame((row[0], row[1], row[2]), (row[3], row[4], row[5]), row[6], row[7], row[8])


@inline
def point_on(frame: Frame, anomaly: SineCosine) -> Point:
    sine, cosine = anomaly
    closeness = 1.0 + frame.e * cosine
    return Point(
        combine(cosine, frame.periapsis, sine, frame.ahead),
        combine(-sine, frame.periapsis, cosine, frame.ahead),
        frame.p / closeness,
        frame.speed * frame.e * sine,
        frame.speed * closeness,
    )


@inline
def anomaly_towards(frame: Frame, direction: Vector) -> float:
    """True anomaly of a direction in the orbit's plane."""
    return math.atan2(dot(direction, frame.ahead), dot(direction, frame.periapsis))


@inline
def position(point: Point) -> Vector:
    return scale(point.radius, point.radial)


@inline
def velocity(point: Point) -> Vector:
    return combine(point.radial_speed, point.radial, point.along_speed, point.along)


@inline
def pole(point: Point) -> Vector:
    """Direction of the orbit's angular momentum."""
    return cross(point.radial, point.along)


@inline
def state_at(mu: float, orbit: Orbit, anomaly: float) -> tuple[Vector, Vector]:
    point = point_on(frame_of(mu, orbit), exact_sincos(anomaly))
    return position(point), velocity(point)


@inline
def osculating(mu: float, r: Vector, v: Vector) -> tuple[Orbit, float]:
    """The orbit through a state, and the true anomaly there.

    An equatorial orbit has its node on the x axis, and a circular one its periapsis at the node.
    """
    momentum = cross(r, v)
    h, radius = norm(momentum), norm(r)
    tilt = math.hypot(momentum[0], momentum[1])
    raan = math.atan2(momentum[0], -momentum[1]) if tilt > UNDEFINED * h else 0.0
    node = (math.cos(raan), math.sin(raan), 0.0)
    latitude = math.atan2(dot(r, cross(momentum, node)) / h, dot(r, node))

    p = h * h / mu
    e_sine, e_cosine = dot(r, v) * h / (mu * radius), p / radius - 1.0
    e = math.hypot(e_sine, e_cosine)
    anomaly = math.atan2(e_sine, e_cosine) if e > UNDEFINED else latitude
    argp = forward_angle(latitude - anomaly)
    orbit = Orbit(p, e, math.atan2(tilt, momentum[2]), forward_angle(raan), argp)
    return orbit, forward_angle(anomaly)


@inline
def period(mu: float, a: float) -> float:
    return math.tau * a * math.sqrt(a / mu)


@inline
def short_way(angle: float) -> float:
    """The angle reduced to [−π, π]."""
    return forward_angle(angle + math.pi) - math.pi


@inline
def mean_anomaly(e: float, anomaly: float) -> float:
    """Mean anomaly on an ellipse. It is continuous: whole turns of the true anomaly carry over."""
    sine, cosine = exact_sincos(anomaly)
    root = math.sqrt(1.0 - e * e)
    eccentric = anomaly - 2.0 * math.atan2(e * sine, 1.0 + root + e * cosine)
    return eccentric - e * root * sine / (1.0 + e * cosine)


@inline
def coast_time(mu: float, orbit: Orbit, start: float, end: float) -> float:
    """Seconds forward from one true anomaly of an ellipse to another, within one period."""
    end = start + forward_angle(end - start)
    swept = mean_anomaly(orbit.e, end) - mean_anomaly(orbit.e, start)
    return swept / math.tau * period(mu, orbit.p / (1.0 - orbit.e * orbit.e))
