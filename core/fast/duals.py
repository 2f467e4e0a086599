"""Exact first derivatives by the complex step.

A number's imaginary part is `STEP` times its derivative. That is so small that its square
vanishes, so complex sums and products carry derivatives, and these functions do the rest.
"""

import math

from orbitbench.core.fast.jit import inline

STEP = 1e-40

Dual = tuple[complex, complex, complex]


@inline
def inverse(z: complex) -> complex:
    over = 1.0 / z.real
    return complex(over, -z.imag * over * over)


@inline
def root(z: complex) -> complex:
    value = math.sqrt(z.real) if z.real > 0.0 else math.nan
    return complex(value, 0.5 * z.imag / value)


@inline
def sincos(z: complex) -> tuple[complex, complex]:
    sine, cosine = math.sin(z.real), math.cos(z.real)
    return complex(sine, z.imag * cosine), complex(cosine, -z.imag * sine)


@inline
def atan2(y: complex, x: complex) -> complex:
    turn = (x.real * y.imag - y.real * x.imag) / (x.real * x.real + y.real * y.real)
    return complex(math.atan2(y.real, x.real), turn)


@inline
def dot(a: Dual, b: Dual) -> complex:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def cross(a: Dual, b: Dual) -> Dual:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def combine(p: complex, a: Dual, q: complex, b: Dual) -> Dual:
    """p a + q b."""
    return p * a[0] + q * b[0], p * a[1] + q * b[1], p * a[2] + q * b[2]
