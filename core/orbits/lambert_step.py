"""One branch-free step towards the root of Lambert's equation, for vectorised loops.

Gauss's Q(g) = 2 (g − sin g cos g) / sin³ g obeys Q(2h) = (Q(h) + 4 cos h) / (4 cos³ h) on ellipses
and hyperbolas alike. Each halving of the angle costs a square root, and after three of them a
rational function gives T to 5e-13. Early steps need less, and halve less often.
"""

import math
from typing import Any

import numpy as np

from orbitbench.core.fast.functions import polynomial
from orbitbench.core.fast.jit import inline
from orbitbench.core.fast.single import in_single_precision
from orbitbench.core.orbits.lambert import (
    Shape,
    Triangle,
    eta_of,
    first_guess,
    solve_carefully,
    y_of,
)

# The [4/5] Padé approximant of Q in sin²(g/2), highest power first.
_NUMERATOR = (40960 / 671517, -12800 / 20349, 4208 / 1995, -128 / 45, 4 / 3)
_DENOMINATOR = (-256 / 4199, 640 / 969, -800 / 323, 80 / 19, -10 / 3, 1.0)

# The step is of fourth order: one this small, on the scale of the curve, leaves about 1e-14.
_SMALL_STEP = 3e-4


@inline
def _halve(cosine: float, head: float, weight: float) -> tuple[float, float, float]:
    cosine = math.sqrt(0.5 + 0.5 * cosine)
    growth = 4.0 * cosine**3
    return cosine, head * growth + 4.0 * cosine, weight * growth


@inline
def quick_flight_time(x: float, eta: float, lam: float, halvings: int) -> float:
    """T(x), given η."""
    return _time_at(math.sqrt(0.5 * (1.0 + lam + x * eta)), eta, lam, halvings)


@inline
def _time_at(cosine: float, eta: float, lam: float, halvings: int) -> float:
    """T, given cos(g/2)."""
    parabolic_part, divisor = 4.0 * cosine * (1.0 + lam) ** 2, 8.0 * cosine**3
    head, weight = 0.0, 1.0  # Q(g/2) = (head + Q(smallest angle)) / weight
    if halvings > 1:
        cosine, head, weight = _halve(cosine, head, weight)
    if halvings > 2:
        cosine, head, weight = _halve(cosine, head, weight)
    versine = 0.5 - 0.5 * cosine
    bottom = polynomial(_DENOMINATOR, versine)
    top = head * bottom + polynomial(_NUMERATOR, versine)
    bottom *= weight
    return eta * (parabolic_part * bottom + eta * eta * top) / (divisor * bottom)


@inline
def householder_step(
    x: float, time: float, triangle: Triangle | Shape, halvings: int
) -> tuple[float, bool]:
    """The next x (Izzo 2015, eq. 22), and whether it is exact after three halvings."""
    lam, y = triangle.lam, y_of(x, triangle)
    reached = quick_flight_time(x, eta_of(x, y, triangle), lam, halvings)
    return _step_from(x, y, reached, time, triangle)


@inline
def whole_turn_step(x: float, time: float, triangle: Triangle) -> tuple[float, bool]:
    """An exact step that keeps its digits near 360°, where 1 + cos g cancels, for a division more."""
    lam, y = triangle.lam, y_of(x, triangle)
    eta = eta_of(x, y, triangle)
    cosine, sine_squared = lam + x * eta, eta * eta * (1.0 - x) * (1.0 + x)
    one_plus_cosine = 1.0 + cosine if cosine > 0.0 else sine_squared / (1.0 - cosine)
    return _step_from(x, y, _time_at(math.sqrt(0.5 * one_plus_cosine), eta, lam, 3), time, triangle)


@inline
def _step_from(
    x: float, y: float, reached: float, time: float, triangle: Triangle | Shape
) -> tuple[float, bool]:
    lam, flatness = triangle.lam, 1.0 - x * x
    both = 1.0 / (y * flatness)
    over_y, over_flatness = both * flatness, both * y
    bend = triangle.narrowness * (lam * over_y) ** 3
    first = (3.0 * reached * x - 2.0 + 2.0 * lam**3 * x * over_y) * over_flatness
    second = (3.0 * reached + 5.0 * x * first + 2.0 * bend) * over_flatness
    third = (7.0 * x * second + 8.0 * first - 6.0 * bend * (lam * over_y) ** 2 * x) * over_flatness

    miss = reached - time
    top = miss * (first * first - 0.5 * miss * second)
    bottom = first * (first * first - miss * second) + third * miss * miss * (1.0 / 6.0)
    # The derivatives lose their digits at the parabola, x = 1. NaN fails every comparison.
    reach = min(_SMALL_STEP * min(1.0 + x, y), 0.1 * abs(1.0 - x))
    settled = (abs(miss) < -first * reach) & (abs(1.0 - x) > 1e-6)
    return x - top / bottom, settled


@inline
def guess(time: float, shape: Shape) -> float:
    least_energy_time = quick_flight_time(0.0, math.sqrt(shape.narrowness), shape.lam, 1)
    return first_guess(time, least_energy_time, shape.lam)


single_guess: Any = in_single_precision(guess)
single_step: Any = in_single_precision(householder_step)


@inline
def _single_shape(triangle: Triangle) -> Shape:
    return Shape(np.float32(triangle.lam), np.float32(triangle.narrowness))


@inline
def rough_guess(time: float, triangle: Triangle) -> float:
    return np.float64(single_guess(np.float32(time), _single_shape(triangle)))


@inline
def rough_step(x: float, time: float, triangle: Triangle, halvings: int) -> float:
    """A step in single precision. Two of them bring x within reach of one exact step."""
    step = single_step(np.float32(x), np.float32(time), _single_shape(triangle), halvings)
    return np.float64(step[0])


@inline
def solve_quickly(time: float, triangle: Triangle) -> float:
    """One root on its own: three steps, and the careful solver if those do not settle it."""
    x = rough_step(rough_step(rough_guess(time, triangle), time, triangle, 1), time, triangle, 2)
    x, settled = householder_step(x, time, triangle, 3)
    return x if settled else solve_carefully(time, triangle)
