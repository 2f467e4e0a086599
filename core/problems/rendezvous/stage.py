"""One stage of a plan: the layout of its variables, and its Lambert arc by the careful solver."""

from typing import NamedTuple

from orbitbench.core.fast.jit import Array, inline, kernel
from orbitbench.core.fast.vectors import ZERO, Vector, cross, dot
from orbitbench.core.orbits.constants import MU_EARTH
from orbitbench.core.orbits.elements import Orbit, Point, exact_sincos, frame_of, point_on, pole
from orbitbench.core.orbits.lambert import (
    Triangle,
    plane_of,
    solve_carefully,
    time_unit_inverse,
    triangle_of,
)

# The variables of a stage. The last stage ends on the final orbit, and has only the first three.
LEAVE, REACH, FLIGHT, AXIS, ECCENTRICITY, INCLINATION, NODE, PERIAPSIS = range(8)
STRIDE = 8


class Stage(NamedTuple):
    departure: Point
    arrival: Point
    normal: Vector
    triangle: Triangle
    x: float  # root of Lambert's equation


BLANK_POINT = Point(ZERO, ZERO, 0.0, 0.0, 0.0)
BLANK_STAGE = Stage(BLANK_POINT, BLANK_POINT, ZERO, Triangle(*[0.0] * len(Triangle._fields)), 0.0)


@inline
def stage_count(dimension: int) -> int:
    return (dimension + STRIDE - AXIS) // STRIDE


@inline
def orbit_after(stage: int, x: Array, ends: Array) -> Orbit:
    """The orbit that a stage reaches; stage −1 gives the initial one.

    `ends` holds a, e, i, Ω and ω of the initial orbit, and below them those of the final one.
    """
    if stage < 0 or stage == stage_count(len(x)) - 1:
        end = 0 if stage < 0 else 1
        a, e, i, raan, argp = ends[end, 0], ends[end, 1], ends[end, 2], ends[end, 3], ends[end, 4]
    else:
        at = STRIDE * stage
        a, e, i = x[at + AXIS], x[at + ECCENTRICITY], x[at + INCLINATION]
        raan, argp = x[at + NODE], x[at + PERIAPSIS]
    return Orbit(a * (1.0 - e * e), e, i, raan, argp)


@kernel
def careful_stage(origin: Orbit, leave: float, goal: Orbit, reach: float, seconds: float) -> Stage:
    """The arc from one true anomaly to another, turning the same way as the orbit that it leaves."""
    departure = point_on(frame_of(MU_EARTH, origin), exact_sincos(leave))
    arrival = point_on(frame_of(MU_EARTH, goal), exact_sincos(reach))
    normal = plane_of(departure.radial, arrival.radial, pole(departure))
    triangle = triangle_of(
        departure.radial, departure.radius, arrival.radial, arrival.radius, normal
    )
    x = solve_carefully(seconds * time_unit_inverse(MU_EARTH, triangle), triangle)
    return Stage(departure, arrival, normal, triangle, x)


@inline
def velocity_gap(point: Point, normal: Vector, radial_speed: float, along_speed: float) -> Vector:
    """An arc's velocity minus the orbit's, in the arc's radial, along-track and normal axes."""
    return (
        radial_speed - point.radial_speed,
        along_speed - point.along_speed * dot(point.along, cross(normal, point.radial)),
        -point.along_speed * dot(point.along, normal),
    )
