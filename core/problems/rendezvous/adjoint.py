"""Reverse-mode derivatives of one stage.

A name that starts with `by_` is the derivative of the cost with respect to that quantity. The root
of Lambert's equation is differentiated implicitly, so no iteration is repeated.
"""

import math
from typing import NamedTuple

from orbitbench.core.fast.jit import inline
from orbitbench.core.fast.vectors import ZERO, Vector, add, combine, cross, dot, scale
from orbitbench.core.orbits.constants import MU_EARTH
from orbitbench.core.orbits.elements import Point, SineCosine, pole, velocity
from orbitbench.core.orbits.lambert import COLLINEAR, Speeds, Triangle, time_slope, y_of


class EndPull(NamedTuple):
    """Derivatives by where one end of an arc lies: its radius, and angles in and off the plane."""

    by_radius: float
    by_advance: float
    by_lift: float


class PointPull(NamedTuple):
    """Derivatives by the state of an orbit at one point."""

    torque: Vector  # by a small rotation of position and velocity together
    by_radius: float
    by_radial_speed: float
    by_along_speed: float


BLANK_END_PULL = EndPull(0.0, 0.0, 0.0)
BLANK_POINT_PULL = PointPull(ZERO, 0.0, 0.0, 0.0)


@inline
def pull_arc(
    triangle: Triangle, x: float, time: float, speeds: Speeds, by_start: Vector, by_end: Vector
) -> tuple[EndPull, EndPull, float]:
    """From derivatives by an arc's two velocities to those by its ends and by log flight time.

    `by_start` and `by_end` are in the arc's radial, along-track and normal axes; `time` is T.
    """
    r1, r2, sine, cosine, chord, s, lam, _, mean_radius, root_s = triangle
    over_r1, over_r2, over_chord, over_s = 1.0 / r1, 1.0 / r2, 1.0 / chord, 1.0 / s
    gamma, y = math.sqrt(0.5 * MU_EARTH) * root_s, y_of(x, triangle)
    rho, sigma, over_y = (r1 - r2) * over_chord, 2.0 * mean_radius * sine * over_chord, 1.0 / y

    # Speeds are γ/r times (λy − x) ∓ ρ (λy + x), radially, and σ (y + λx), along track.
    radial1, radial2 = gamma * by_start[0] * over_r1, gamma * by_end[0] * over_r2
    along = gamma * (by_start[1] * over_r1 + by_end[1] * over_r2)
    by_minus, by_plus, by_momentum = radial1 - radial2, -rho * (radial1 + radial2), sigma * along
    by_rho, by_sigma = -(lam * y + x) * (radial1 + radial2), (y + lam * x) * along
    work1 = by_start[0] * speeds.start_radial + by_start[1] * speeds.start_along
    work2 = by_end[0] * speeds.end_radial + by_end[1] * speeds.end_along

    by_y = lam * (by_minus + by_plus) + by_momentum
    by_x = by_plus - by_minus + lam * by_momentum + by_y * lam * lam * x * over_y
    by_time = by_x / time_slope(x, y, time, lam)
    by_lam = y * (by_minus + by_plus) + x * by_momentum
    by_lam += lam * over_y * (by_y * (x * x - 1.0) + 2.0 * lam * by_time)

    by_s = (0.5 * (work1 + work2) - 1.5 * by_time * time - by_lam * lam) * over_s
    by_chord = 0.5 * by_s - (by_rho * rho + by_sigma * sigma) * over_chord
    by_rise = by_rho * over_chord + by_chord * rho
    by_width = by_sigma * over_chord + by_chord * sigma
    by_log_radii = mean_radius * (sine * by_width + 0.5 * by_lam * cosine * over_s)
    by_sweep = mean_radius * (cosine * by_width - 0.5 * by_lam * sine * over_s)

    # Lifting either end tilts the plane by 1/sin(sweep), unless the ends do not define it.
    sweep_sine, sweep_cosine = 2.0 * sine * cosine, cosine * cosine - sine * sine
    lever = 1.0 / sweep_sine if abs(sweep_sine) > COLLINEAR else 0.0
    tilt1, tilt2 = speeds.start_along * by_start[2] * lever, speeds.end_along * by_end[2] * lever
    start = EndPull(
        (by_log_radii - work1) * over_r1 + 0.5 * by_s + by_rise,
        speeds.start_radial * by_start[1] - speeds.start_along * by_start[0] - by_sweep,
        speeds.start_radial * by_start[2] - tilt1 * sweep_cosine - tilt2,
    )
    end = EndPull(
        (by_log_radii - work2) * over_r2 + 0.5 * by_s - by_rise,
        speeds.end_radial * by_end[1] - speeds.end_along * by_end[0] + by_sweep,
        speeds.end_radial * by_end[2] + tilt1 + tilt2 * sweep_cosine,
    )
    return start, end, by_time * time


@inline
def pull_point(point: Point, normal: Vector, end: EndPull, by_gap: Vector) -> PointPull:
    """Join the pull of an arc on its end with that of the impulse on the orbit's velocity."""
    forward = cross(normal, point.radial)
    by_velocity = add(
        scale(-by_gap[0], point.radial), combine(-by_gap[1], forward, -by_gap[2], normal)
    )
    torque = combine(end.by_advance, normal, -end.by_lift, forward)
    torque = add(torque, cross(velocity(point), by_velocity))
    return PointPull(torque, end.by_radius, -by_gap[0], dot(by_velocity, point.along))


@inline
def by_anomaly(point: Point, pull: PointPull, by_clock: float) -> float:
    """`by_clock` is the derivative by the time at which the orbit passes the point."""
    seconds_per_radian = point.radius / point.along_speed
    e_cosine_speed = point.along_speed - MU_EARTH / (point.radius * point.along_speed)
    return (
        dot(pull.torque, pole(point))
        + (pull.by_radius * point.radial_speed + by_clock) * seconds_per_radian
        + pull.by_radial_speed * e_cosine_speed
        - pull.by_along_speed * point.radial_speed
    )


@inline
def by_shape(
    point: Point, pull: PointPull, by_clock: float, e: float, anomaly: SineCosine
) -> tuple[float, float]:
    """Derivatives by log a and by e, at a fixed true anomaly. The coast's own length is left out."""
    sine, cosine = anomaly
    over_closeness, over_roundness = 1.0 / (1.0 + e * cosine), 1.0 / (1.0 - e * e)
    by_log_p = pull.by_radius * point.radius - 0.5 * (
        pull.by_radial_speed * point.radial_speed + pull.by_along_speed * point.along_speed
    )
    speed_part = point.along_speed * (pull.by_radial_speed * sine + pull.by_along_speed * cosine)
    clock_shift = sine * (2.0 + e * cosine) * point.radius / point.along_speed
    by_e = (speed_part - pull.by_radius * point.radius * cosine) * over_closeness
    return by_log_p, by_e - (2.0 * e * by_log_p + by_clock * clock_shift) * over_roundness
