"""Arithmetic that writes LLVM's vector instructions, on a pack of numbers side by side.

A lane's result depends neither on its neighbours nor on the width of its pack.
"""

import math
from collections.abc import Sequence
from typing import Any

from llvmlite import ir

from orbitbench.core.fast.functions import COSINE, PI_HEAD, PI_TAIL, SINE

DOUBLE, INDEX = ir.DoubleType(), ir.IntType(64)
_WORD = ir.IntType(32)
# The upper half of a double's bits, read as a whole number, is close to a line in its logarithm.
_BITS_OF_ONE = float(1023 << 20)


class Pack:
    """A product is held back until it is used, so that a sum can fuse with it."""

    def __init__(self, builder: Any, *factors: Any) -> None:
        self.builder, self._factors = builder, factors

    @property
    def value(self) -> Any:
        return self._factors[0] if len(self._factors) == 1 else self.builder.fmul(*self._factors)

    @property
    def width(self) -> int:
        return self._factors[0].type.count

    @classmethod
    def filled(cls, builder: Any, width: int, number: Any) -> "Pack":
        """With a Python number, or one of the routine's, in each lane."""
        kind = ir.VectorType(DOUBLE, width)
        if not isinstance(number, ir.Value):
            return cls(builder, kind([float(number)] * width))
        first = builder.insert_element(kind(ir.Undefined), number, _WORD(0))
        spread = ir.VectorType(_WORD, width)([0] * width)
        return cls(builder, builder.shuffle_vector(first, first, spread))

    def like(self, other: Any) -> "Pack":
        return other if isinstance(other, Pack) else self.filled(self.builder, self.width, other)

    def __add__(self, other: Any) -> "Pack":
        other = self.like(other)
        for product, term in (other, self), (self, other):
            if len(product._factors) == 2:
                return self._call("fmuladd", *product._factors, term.value)
        return Pack(self.builder, self.builder.fadd(self.value, other.value))

    def __neg__(self) -> "Pack":
        return Pack(self.builder, self.builder.fneg(self._factors[0]), *self._factors[1:])

    def __sub__(self, other: Any) -> "Pack":
        return self + -self.like(other)

    def __mul__(self, other: Any) -> "Pack":
        return Pack(self.builder, self.value, self.like(other).value)

    def __abs__(self) -> "Pack":
        return self._call("fabs", self.value)

    def inverse(self) -> "Pack":
        return Pack(self.builder, self.builder.fdiv(self.like(1.0).value, self.value))

    def power(self, exponent: float) -> "Pack":
        """To a multiple of a half."""
        whole, half = divmod(abs(exponent), 1.0)
        factors = [self] * int(whole) + ([self._call("sqrt", self.value)] if half else [])
        product = math.prod(factors[1:], start=factors[0])
        return product if exponent > 0 else product.inverse()

    def rough_root(self, degree: "Pack") -> "Pack":
        """To within 10%, and with no library function."""
        builder, width = self.builder, self.width
        wide, narrow = ir.VectorType(INDEX, width), ir.VectorType(_WORD, width)
        shift = wide([32] * width)
        upper = builder.trunc(builder.lshr(builder.bitcast(self.value, wide), shift), narrow)
        bits = Pack(builder, builder.sitofp(upper, self.value.type))
        bits = (bits - _BITS_OF_ONE) * degree.inverse() + _BITS_OF_ONE
        upper = builder.zext(builder.fptosi(bits.value, narrow), wide)
        return Pack(builder, builder.bitcast(builder.shl(upper, shift), self.value.type))

    def sincos(self) -> tuple["Pack", "Pack"]:
        """As `functions.sincos`."""
        half_turns = self._call("rint", (self * (1.0 / math.pi)).value)
        rest = self - half_turns * PI_HEAD - half_turns * PI_TAIL
        sign = self._call("floor", (half_turns * 0.5).value) * 4.0 - half_turns * 2.0 + 1.0
        square = rest * rest
        return sign * rest * square.polynomial(SINE), sign * square.polynomial(COSINE)

    def polynomial(self, coefficients: Sequence[float]) -> "Pack":
        """Highest power first."""
        total = self.like(coefficients[0])
        for coefficient in coefficients[1:]:
            total = total * self + coefficient
        return total

    def larger(self, other: "Pack") -> "Pack":
        return self._where(">", other)

    def smaller(self, other: "Pack") -> "Pack":
        return self._where("<", other)

    def with_sign_of(self, other: "Pack") -> "Pack":
        return self._call("copysign", self.value, other.value)

    def _where(self, comparison: str, other: "Pack") -> "Pack":
        a, b = self.value, other.value
        return Pack(
            self.builder, self.builder.select(self.builder.fcmp_ordered(comparison, a, b), a, b)
        )

    def _call(self, name: str, *values: Any) -> "Pack":
        kind, module = values[0].type, self.builder.module
        name = f"llvm.{name}.v{self.width}f64"
        function = module.globals.get(name) or ir.Function(
            module, ir.FunctionType(kind, [kind] * len(values)), name
        )
        return Pack(self.builder, self.builder.call(function, values))


class Memory:
    """Rows of `width` numbers at an address."""

    def __init__(self, builder: Any, address: Any, width: int) -> None:
        self.builder, self.address, self.width = builder, address, width

    @classmethod
    def on_stack(cls, builder: Any, rows: int, width: int) -> "Memory":
        with builder.goto_entry_block():
            space = builder.alloca(ir.ArrayType(DOUBLE, rows * width))
            space.align = 64
            return cls(builder, builder.bitcast(space, DOUBLE.as_pointer()), width)

    def __getitem__(self, row: Any) -> Pack:
        return Pack(self.builder, self.builder.load(self._pack_at(row), align=8))

    def __setitem__(self, row: Any, pack: Pack) -> None:
        self.builder.store(pack.value, self._pack_at(row), align=8)

    def from_row(self, row: Any, stride: int = 1) -> "Memory":
        """What begins at row × stride."""
        row = row if isinstance(row, ir.Value) else INDEX(row)
        offset = self.builder.mul(row, INDEX(stride * self.width))
        address = self.builder.gep(self.address, [offset], inbounds=True)
        return Memory(self.builder, address, self.width)

    def lane(self, row: int, lane: Any, width: int) -> Pack:
        """One number, in each lane of a pack of that width."""
        address = self.builder.gep(self.from_row(row).address, [lane], inbounds=True)
        return Pack.filled(self.builder, width, self.builder.load(address))

    def _pack_at(self, row: Any) -> Any:
        kind = ir.VectorType(DOUBLE, self.width).as_pointer()
        return self.builder.bitcast(self.from_row(row).address, kind)
