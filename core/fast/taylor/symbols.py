"""Expressions that remember how they were made, and their derivatives."""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class Symbol:
    """Equal expressions are one object, so a repeated one is worked out once."""

    operation: str
    operands: tuple["Symbol", ...]
    detail: float | str | None  # a number's value, a power's exponent, or a name
    degree: float  # as a polynomial in time: 0, 1, or infinity for anything higher

    def __add__(self, other: "Symbol | float") -> "Symbol":
        a, b = self, _symbol(other)
        if a is ZERO or b is ZERO:
            return b if a is ZERO else a
        if a.operation == "negate" or b.operation == "negate":
            return a - b.operands[0] if b.operation == "negate" else b - a.operands[0]
        return _made("add", (a, b), None, max(a.degree, b.degree))

    def __sub__(self, other: "Symbol | float") -> "Symbol":
        a, b = self, _symbol(other)
        if a is ZERO or b is ZERO:
            return -b if a is ZERO else a
        return _made("subtract", (a, b), None, max(a.degree, b.degree))

    def __neg__(self) -> "Symbol":
        if self.operation == "negate":
            return self.operands[0]
        return self if self is ZERO else _made("negate", (self,), None, self.degree)

    def __mul__(self, other: "Symbol | float") -> "Symbol":
        a, b = sorted((self, _symbol(other)), key=lambda factor: factor.degree, reverse=True)
        if a is ZERO or b is ZERO:
            return ZERO
        degree = a.degree + b.degree
        return _made("multiply", (a, b), None, degree if degree <= 1 else math.inf)

    def __truediv__(self, other: "Symbol | float") -> "Symbol":
        if not isinstance(other, Symbol):
            return self * (1.0 / other)
        return _made("divide", (self, other), None, math.inf)

    def __pow__(self, exponent: float) -> "Symbol":
        """To a multiple of a half."""
        if exponent == 2:
            return self * self
        return _made("power", (self,), float(exponent), math.inf)

    def __rsub__(self, other: float) -> "Symbol":
        return _symbol(other) - self

    __radd__, __rmul__ = __add__, __mul__


_made = functools.cache(Symbol)


def _symbol(value: Symbol | float) -> Symbol:
    return value if isinstance(value, Symbol) else _made("number", (), float(value), 0)


ZERO = _symbol(0.0)
TIME = _made("time", (), None, 1)  # since the point of expansion


def variables(name: str, count: int) -> tuple[Symbol, ...]:
    return tuple(_made("variable", (), f"{name}{k}", math.inf) for k in range(count))


def constants(name: str, count: int) -> tuple[Symbol, ...]:
    return tuple(_made("constant", (), f"{name}{k}", 0) for k in range(count))


def sin(angle: Symbol) -> Symbol:
    return _made("sin", (angle,), None, math.inf)


def cos(angle: Symbol) -> Symbol:
    return _made("cos", (angle,), None, math.inf)


def parts_of(
    roots: Iterable[Symbol], is_leaf: Callable[[Symbol], bool] = lambda _: False
) -> list[Symbol]:
    """All that goes into them, each after its operands."""
    found: dict[Symbol, None] = {}

    def visit(part: Symbol) -> None:
        if part not in found:
            for operand in () if is_leaf(part) else part.operands:
                visit(operand)
            found[part] = None

    for root in roots:
        visit(root)
    return list(found)


def weighted_gradient(
    outputs: Sequence[Symbol], weights: Sequence[Symbol], inputs: Sequence[Symbol]
) -> list[Symbol]:
    """The derivatives of Σ weight · output, with the weights held fixed, by the reverse sweep."""
    totals = dict.fromkeys(parts := parts_of(outputs), ZERO)
    for output, weight in zip(outputs, weights, strict=True):
        totals[output] += weight
    for part in reversed(parts):
        for operand, share in zip(part.operands, _shares(part, totals[part]), strict=False):
            totals[operand] += share
    return [totals.get(name, ZERO) for name in inputs]


def _shares(part: Symbol, weight: Symbol) -> tuple[Symbol, ...]:
    """Of each operand, by the chain rule."""
    match part.operation, part.operands, part.detail:
        case "add", _, _:
            return weight, weight
        case "subtract", _, _:
            return weight, -weight
        case "negate", _, _:
            return (-weight,)
        case "multiply", (a, b), _:
            return (2 * (weight * a),) if a is b else (weight * b, weight * a)
        case "divide", (_, b), _:
            return weight / b, -(weight / b * part)
        case "power", (a,), float(exponent):
            return (weight * (exponent * (part / a)),)
        case "sin", (a,), _:
            return (weight * cos(a),)
        case "cos", (a,), _:
            return (-(weight * sin(a)),)
    return ()
