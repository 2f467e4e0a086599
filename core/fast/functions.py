"""Elementary functions without branches or library calls, either of which stops vectorisation."""

import functools
import math
from typing import Any

import numpy as np
from llvmlite import ir

from orbitbench.core.fast.jit import inline
from orbitbench.core.fast.late import cgutils, types, with_numba

# Taylor coefficients, highest power first; each series is cut where its terms fall below 1e-16.
SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, -1, -1))
COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(10, -1, -1))
ARCTANGENT = tuple((-1) ** k / (2 * k + 1) for k in range(18, -1, -1))
_DECAY = tuple((-1) ** k / math.factorial(k) for k in range(11, -1, -1))

# π in two parts. The first has 25 bits, so that its product with a count of half turns is exact.
PI_HEAD = round(math.pi * 2**23) / 2**23
PI_TAIL = (math.pi - PI_HEAD) + math.sin(math.pi)
_TAN_EIGHTH_TURN = math.sqrt(2.0) - 1.0


def fma(a: float, b: float, c: float) -> float:
    """a b + c, in one instruction where the processor has it."""
    return a * b + c


def _emit_fma(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = arguments[0].type
    shape = ir.FunctionType(kind, [kind] * 3)
    return builder.call(builder.module.declare_intrinsic("llvm.fmuladd", [kind], shape), arguments)


def polynomial(coefficients: tuple[float, ...], x: float) -> float:
    """The value at x; highest power first."""
    return functools.reduce(lambda total, coefficient: total * x + coefficient, coefficients)


def _emit_polynomial(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Straight-line code, since a loop over a tuple compiles to a jump table.

    Even and odd powers form two chains, which halves the wait for the result.
    """

    def horner(terms: list[Any], x: Any) -> Any:
        total = terms[-1]
        for term in reversed(terms[:-1]):
            total = _emit_fma(context, builder, signature, (total, x, term))
        return total

    rising, x = cgutils.unpack_tuple(builder, arguments[0])[::-1], arguments[1]
    square = builder.fmul(x, x)
    return horner([horner(rising[0::2], square), horner(rising[1::2], square)], x)


@with_numba
def _register() -> None:
    from numba.extending import lower_builtin, type_callable

    type_callable(fma)(lambda context: lambda a, b, c: a if a == b == c else None)
    lower_builtin(fma, types.Float, types.Float, types.Float)(_emit_fma)
    type_callable(polynomial)(lambda context: lambda coefficients, x: coefficients.dtype)
    lower_builtin(polynomial, types.UniTuple, types.Float)(_emit_polynomial)


@inline
def sincos(angle: float) -> tuple[float, float]:
    """Sine and cosine, to 1e-15 for |angle| up to 1e6."""
    half_turns = np.rint(angle * (1.0 / math.pi))
    rest = fma(-half_turns, PI_TAIL, fma(-half_turns, PI_HEAD, angle))
    sign = 1.0 if np.floor(0.5 * half_turns) == 0.5 * half_turns else -1.0
    square = rest * rest
    return sign * rest * polynomial(SINE, square), sign * polynomial(COSINE, square)


@inline
def atan2(y: float, x: float) -> float:
    """Angle of (x, y) in [−π, π], to 1e-15. The origin gives 0."""
    small, large = min(abs(x), abs(y)), max(abs(x), abs(y))
    steep = small > _TAN_EIGHTH_TURN * large
    ratio = (small - large if steep else small) / max(small + large if steep else large, 1e-300)
    angle = ratio * polynomial(ARCTANGENT, ratio * ratio) + (0.25 * math.pi if steep else 0.0)
    angle = 0.5 * math.pi - angle if abs(y) > abs(x) else angle
    angle = math.pi - angle if x < 0.0 else angle
    return -angle if y < 0.0 else angle


@inline
def decay(exponent: float) -> float:
    """exp(−exponent) for exponent ≥ 0, to 1e-13 relative. Beyond 64 it stays at exp(−64)."""
    value = polynomial(_DECAY, min(exponent, 64.0) * (1.0 / 256.0))
    for _ in range(8):
        value *= value
    return value


@inline
def forward_angle(angle: float) -> float:
    """The angle reduced to [0, 2π]."""
    return max(angle - math.tau * np.floor(angle * (1.0 / math.tau)), 0.0)


@inline
def clip(value: float, lower: float, upper: float) -> float:
    """Within the bounds, even for NaN."""
    value = value if value >= lower else lower
    return value if value <= upper else upper
