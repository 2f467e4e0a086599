"""Three-vectors as tuples, which live in registers."""

import math
from collections.abc import Iterable

from orbitbench.core.fast.functions import fma
from orbitbench.core.fast.jit import inline

Vector = tuple[float, float, float]
ZERO: Vector = (0.0, 0.0, 0.0)


def as_vector(values: Iterable[float]) -> Vector:
    x, y, z = values
    return float(x), float(y), float(z)


@inline
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inline
def subtract(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def scale(factor: float, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@inline
def combine(p: float, a: Vector, q: float, b: Vector) -> Vector:
    """p a + q b."""
    return fma(p, a[0], q * b[0]), fma(p, a[1], q * b[1]), fma(p, a[2], q * b[2])


@inline
def dot(a: Vector, b: Vector) -> float:
    return fma(a[0], b[0], fma(a[1], b[1], a[2] * b[2]))


@inline
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@inline
def unit(a: Vector) -> Vector:
    return scale(1.0 / norm(a), a)


@inline
def runge_kutta_sum(
    r: Vector, v: Vector, h: float, a1: Vector, a2: Vector, a3: Vector, a4: Vector
) -> tuple[Vector, Vector]:
    """Position and velocity after a classical fourth-order step with these four accelerations."""
    middle, sixth = add(a2, a3), h * (1.0 / 6.0)
    early = add(a1, middle)
    drift = combine(1.0, v, sixth, early)
    return combine(1.0, r, h, drift), combine(1.0, v, sixth, add(early, add(middle, a4)))
