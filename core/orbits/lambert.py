"""Lambert arcs of less than one revolution: their geometry, and the careful solver.

The variables λ, x, y and T are those of Izzo, "Revisiting Lambert's problem" (2015). The time of
flight is written as a sum of positive terms, so it keeps its digits on every conic:

    T = η [(1 + λ)² / (1 + cos g) + η² (g − sin g) / sin³ g],   η = y − λx,   cos g = λ + xη

where g is half the change of eccentric anomaly, and imaginary on a hyperbola.
"""

import math
from typing import Any, NamedTuple

from orbitbench.core.fast.functions import polynomial
from orbitbench.core.fast.jit import inline, kernel
from orbitbench.core.fast.vectors import Vector, add, combine, cross, dot, scale, subtract, unit
from orbitbench.core.orbits.kepler import passes_periapsis, periapsis_radius

# Two directions whose cross product is shorter than this do not define a plane.
COLLINEAR = 1e-10

# 2 (g − sin g cos g) / sin³ g is 4/3 ₂F₁(3, 1; 5/2; sin²(g/2)). Highest power first.
_GAUSS_SERIES = tuple(
    4 / 3 * math.prod((3 + j) / (2.5 + j) for j in range(k)) for k in range(18, -1, -1)
)


class Triangle(NamedTuple):
    """The two ends of an arc and the centre of attraction."""

    start_radius: float
    end_radius: float
    half_sine: float  # of the angle swept
    half_cosine: float  # negative the long way round
    chord: float
    semiperimeter: float
    lam: float
    narrowness: float  # 1 − λ², free of cancellation
    mean_radius: float  # geometric
    root_semiperimeter: float


class Shape(NamedTuple):
    """All that T(x) needs to know of a triangle."""

    lam: Any
    narrowness: Any


class Speeds(NamedTuple):
    """Velocity components at the ends of an arc, in its own plane."""

    start_radial: float
    start_along: float
    end_radial: float
    end_along: float


@inline
def plane_of(start: Vector, end: Vector, turn: Vector) -> Vector:
    """Unit normal of the arc between two unit vectors that turns the same way as `turn`."""
    normal = cross(start, end)
    if dot(normal, normal) < COLLINEAR * COLLINEAR:
        normal = turn
    elif dot(normal, turn) < 0.0:
        normal = scale(-1.0, normal)
    return unit(combine(1.0, normal, -dot(normal, start), start))


@inline
def triangle_of(
    start: Vector, start_radius: float, end: Vector, end_radius: float, normal: Vector
) -> Triangle:
    """From unit vectors to both ends. Half angles come from lengths, exact at 0° and 180°."""
    bisector, gap = add(start, end), subtract(start, end)
    half_sine = 0.5 * math.sqrt(dot(gap, gap))
    half_cosine = math.copysign(
        0.5 * math.sqrt(dot(bisector, bisector)), dot(cross(start, end), normal)
    )
    # Along one ray the sign above is noise: take the arc that does not go round the centre.
    half_cosine = abs(half_cosine) if half_sine < 0.5 * COLLINEAR else half_cosine
    mean_radius = math.sqrt(start_radius * end_radius)
    rise, width = start_radius - end_radius, 2.0 * mean_radius * half_sine
    chord = max(math.sqrt(rise * rise + width * width), 1e-14 * mean_radius)
    semiperimeter = 0.5 * (start_radius + end_radius + chord)
    inverse = 1.0 / semiperimeter
    lam, narrowness = mean_radius * half_cosine * inverse, chord * inverse
    return Triangle(
        start_radius,
        end_radius,
        half_sine,
        half_cosine,
        chord,
        semiperimeter,
        lam,
        narrowness,
        mean_radius,
        math.sqrt(semiperimeter),
    )


@inline
def time_unit_inverse(mu: float, triangle: Triangle) -> float:
    """√(2μ/s³), which turns seconds into T."""
    inverse = 1.0 / triangle.semiperimeter
    return math.sqrt(2.0 * mu) * triangle.root_semiperimeter * inverse * inverse


@inline
def y_of(x: float, triangle: Triangle | Shape) -> float:
    return math.sqrt(triangle.narrowness + (triangle.lam * x) ** 2)


@inline
def eta_of(x: float, y: float, triangle: Triangle | Shape) -> float:
    """y − λx, without cancellation."""
    total = y + abs(triangle.lam * x)
    return triangle.narrowness / total if triangle.lam * x > 0.0 else total


@inline
def speeds_of(mu: float, x: float, triangle: Triangle) -> Speeds:
    r1, r2, lam = triangle.start_radius, triangle.end_radius, triangle.lam
    y = y_of(x, triangle)
    factor = math.sqrt(0.5 * mu) * triangle.root_semiperimeter / (triangle.chord * r1 * r2)
    minus, plus = triangle.chord * (lam * y - x), (r1 - r2) * (lam * y + x)
    momentum = 2.0 * triangle.mean_radius * triangle.half_sine * (y + lam * x)
    return Speeds(
        factor * r2 * (minus - plus),
        factor * r2 * momentum,
        -factor * r1 * (minus + plus),
        factor * r1 * momentum,
    )


@inline
def velocities_of(
    speeds: Speeds, start: Vector, end: Vector, normal: Vector
) -> tuple[Vector, Vector]:
    return (
        combine(speeds.start_radial, start, speeds.start_along, cross(normal, start)),
        combine(speeds.end_radial, end, speeds.end_along, cross(normal, end)),
    )


@inline
def lowest_on_arc(mu: float, triangle: Triangle, speeds: Speeds) -> float:
    """The least radius between an arc's ends."""
    start, end = triangle.start_radius, triangle.end_radius
    lowest = periapsis_radius(mu, start, speeds.start_radial, speeds.start_along)
    passes = passes_periapsis(speeds.start_radial, speeds.end_radial, triangle.half_cosine < 0.0)
    return lowest if passes else min(start, end)


@inline
def time_slope(x: float, y: float, time: float, lam: float) -> float:
    """dT/dx. At the parabola the general form is 0/0, and its limit takes over."""
    general = (3.0 * time * x * y - 2.0 * y + 2.0 * lam**3 * x) / (y * (1.0 - x * x))
    return 0.4 * (lam**5 - 1.0) if abs(1.0 - x) < 1e-7 else general


@inline
def flight_time(x: float, triangle: Triangle) -> float:
    """T(x), from library functions."""
    lam, y = triangle.lam, y_of(x, triangle)
    eta = eta_of(x, y, triangle)
    cosine = lam + x * eta
    sine_squared = eta * eta * (1.0 - x) * (1.0 + x)
    one_plus_cosine = 1.0 + cosine if cosine > 0.0 else sine_squared / (1.0 - cosine)
    half_cosine = math.sqrt(0.5 * one_plus_cosine)
    if abs(1.0 - half_cosine) < 0.2:
        lag = polynomial(_GAUSS_SERIES, 0.5 * (1.0 - half_cosine)) / (8.0 * half_cosine**3)
    else:
        sine = math.sqrt(abs(sine_squared))
        angle = math.atan2(sine, cosine) if x < 1.0 else math.asinh(sine)
        lag = (angle - sine) / (sine * sine_squared)
    return eta * ((1.0 + lam) ** 2 / one_plus_cosine + eta * eta * lag)


@inline
def first_guess(time: float, least_energy_time: float, lam: float) -> float:
    """A starting x that is 0 at the least-energy time T₀ and 1 at the parabolic time T₁.

    Each of its three pieces has about the right slope at its ends, and needs no logarithm.
    """
    parabolic_time = 2.0 / 3.0 * (1.0 - lam**3)
    saved, span = least_energy_time - time, least_energy_time - parabolic_time
    slow, hyperbolic = saved < 0.0, time < parabolic_time
    top = 2.5 * parabolic_time * (parabolic_time - time) if hyperbolic else saved * span
    bottom = time * (1.0 - lam**5) if hyperbolic else 2.0 * (span - saved) + saved * span
    ratio = (1.25 if slow else top) / (1.25 - saved if slow else bottom)
    root = math.sqrt(ratio)
    two_thirds_power = root * (0.22 + 0.78 * math.sqrt(root))
    return two_thirds_power - 1.0 if slow else (1.0 + ratio if hyperbolic else ratio)


@kernel
def solve_carefully(time: float, triangle: Triangle) -> float:
    """The x at which T(x) = `time`.

    T falls steadily from x = −1 on, so a bracket always holds the root. Newton's method runs on
    log T, which is nearly straight, and gives way to bisection when it leaves the bracket or stalls.
    """
    low, high = -1.0, math.inf
    x = first_guess(time, flight_time(0.0, triangle), triangle.lam)
    x = x if low < x < high else 0.0
    last_step = math.inf
    for _ in range(300):
        y, reached = y_of(x, triangle), flight_time(x, triangle)
        if reached > time:
            low = x
        else:
            high = x
        step = math.log(time / reached) * reached / time_slope(x, y, reached, triangle.lam)
        if abs(reached - time) <= 1e-13 * time:
            return x + step if abs(step) < 1e-9 * (1.0 + x) else x
        if high - low <= 4e-16 * abs(x):
            break
        if not (low < x + step < high and abs(step) < 0.5 * last_step):
            step = 1.0 + abs(x) if high == math.inf else 0.5 * (low + high) - x
        x += step
        last_step = abs(step)
    return x


@kernel
def arc_between(
    mu: float, r1: Vector, r2: Vector, seconds: float, turn: Vector
) -> tuple[Vector, Vector]:
    """Velocities at both ends of the arc that turns the same way as `turn`."""
    start, end = unit(r1), unit(r2)
    normal = plane_of(start, end, turn)
    triangle = triangle_of(start, dot(r1, start), end, dot(r2, end), normal)
    x = solve_carefully(seconds * time_unit_inverse(mu, triangle), triangle)
    return velocities_of(speeds_of(mu, x, triangle), start, end, normal)
