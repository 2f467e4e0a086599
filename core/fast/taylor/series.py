"""The code that expands a solution in a Taylor series, one order after another.

Term k of a product is a₀ bₖ + aₖ b₀ plus an inner sum over lower terms, and quotients, powers and
sines have like forms (Jorba and Zou 2005). The inner sums are nearly all the work. None of them
waits for another, so they share a loop, and in it the terms that they load.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from orbitbench.core.fast.late import cgutils
from orbitbench.core.fast.taylor.packs import DOUBLE, INDEX, Memory, Pack
from orbitbench.core.fast.taylor.symbols import Symbol, cos, parts_of, sin

HIGHEST_ORDER = 20

Terms = Callable[[Symbol, Any], Pack]  # of a symbol, by their order


class _InnerSum(NamedTuple):
    """Σ (slope · j/k + offset) aⱼ bₖ₋ⱼ, for j from 1 to k − 1."""

    a: Symbol
    b: Symbol
    slope: float = 0.0
    offset: float = 1.0


def _inner_sum(part: Symbol) -> _InnerSum | None:
    match part.operation, part.operands, part.detail:
        case "multiply", (a, b), _ if b.degree > 1:
            return _InnerSum(a, b)
        case "divide", (_, b), _ if b.degree > 1:
            return _InnerSum(b, part)
        case "power", _, 0.5:
            return _InnerSum(part, part)
        case "power", (a,), float(exponent):
            return _InnerSum(a, part, exponent + 1.0, -1.0)
        case "sin", (a,), _:
            return _InnerSum(a, cos(a), 1.0, 0.0)
        case "cos", (a,), _:
            return _InnerSum(a, sin(a), 1.0, 0.0)
    return None


def _looked_back_on(part: Symbol) -> Sequence[Symbol]:
    """The symbols whose earlier terms it needs."""
    if inner := _inner_sum(part):
        return inner.a, inner.b
    if part.operation == "multiply" and part.operands[1].degree == 1:
        return part.operands[:1]
    return (part,) if part.operation == "divide" else ()


class Series:
    """The solution of variable′ = rate, for each pair of `rates`.

    It also keeps the terms of the symbols `also`. Those that are `known` have been expanded before.
    `sums` is how many inner sums fit in the processor's registers.
    """

    def __init__(
        self,
        builder: Any,
        width: int,
        sums: int,
        rates: Mapping[Symbol, Symbol],
        also: Sequence[Symbol] = (),
        known: Sequence[Symbol] = (),
    ) -> None:
        self._builder, self._width, self._sums = builder, width, sums
        self._rates, self._known = rates, set(known)
        parts = parts_of([*rates, *rates.values(), *also], self._known.__contains__)
        angles = [p.operands[0] for p in parts if p.operation in ("sin", "cos") and p not in known]
        parts += [wave(angle) for angle in angles for wave in (sin, cos)]  # each needs the other
        self._parts = list(dict.fromkeys(parts))
        own = [part for part in self._parts if part not in self._known]
        self._inner = {part: inner for part in own if (inner := _inner_sum(part))}
        kept = [*rates, *also, *(early for part in own for early in _looked_back_on(part))]
        kept = [part for part in dict.fromkeys(kept) if part not in self._known]
        self._rows = {part: row for row, part in enumerate(kept)}
        self._table = Memory.on_stack(builder, (HIGHEST_ORDER + 1) * len(kept), width)
        self._running = Memory.on_stack(builder, len(self._inner), width)

    def expand(self, start: Mapping[Symbol, Pack], order: Any, known: Terms | None = None) -> None:
        """`start` has the value of each variable and each constant."""
        builder, self._known_term = self._builder, known
        self._values: dict[Symbol, Pack] = {}  # term 0
        self._slopes: dict[Symbol, Pack] = {}  # term 1 of those of degree 1
        self._over: dict[Symbol, Pack] = {}  # the inverses of divisors' values
        for part in self._parts:
            self._values[part] = Pack(builder, self._value(part, start).value)
            if part.degree == 1:
                self._slopes[part] = Pack(builder, self._slope(part).value)
            if part in self._rows:
                self._level(0)[self._rows[part]] = self._values[part]
                if part.degree == 1:
                    self._level(1)[self._rows[part]] = self._slopes[part]
        for variable, rate in self._rates.items():
            self._level(1)[self._rows[variable]] = self._values[rate]
        with cgutils.for_range(builder, order, start=INDEX(1)) as loop:
            self._add_order(loop.index)

    def value(self, part: Symbol) -> Pack:
        return self._values[part]

    def term(self, part: Symbol, k: Any) -> Pack:
        if part in self._known:
            assert self._known_term is not None
            return self._known_term(part, k)
        return self._level(k)[self._rows[part]]

    def lane(self, lane: Any, width: int) -> Terms:
        """The terms in one lane, spread over packs of that width."""
        return lambda part, k: self._level(k).lane(self._rows[part], lane, width)

    def at(self, time: Pack, order: Any) -> list[Pack]:
        """The variables, by Horner's rule."""
        builder, totals = (
            self._builder,
            Memory.on_stack(self._builder, len(self._rates), self._width),
        )
        for row, variable in enumerate(self._rates):
            totals[row] = self.term(variable, order)
        with cgutils.for_range(builder, order) as loop:
            k = builder.sub(builder.sub(order, INDEX(1)), loop.index)
            for row, variable in enumerate(self._rates):
                totals[row] = totals[row] * time + self.term(variable, k)
        return [totals[row] for row in range(len(self._rates))]

    def number(self, value: Any) -> Pack:
        """A Python number, or an index of the routine, in each lane."""
        if getattr(value, "type", None) == INDEX:
            value = self._builder.sitofp(value, DOUBLE)
        return Pack.filled(self._builder, self._width, value)

    def _level(self, k: Any) -> Memory:
        return self._table.from_row(k, len(self._rows))

    def _value(self, part: Symbol, start: Mapping[Symbol, Pack]) -> Pack:
        if part in self._known:
            return self.term(part, 0)
        values = [self._values[operand] for operand in part.operands]
        match part.operation, values, part.detail:
            case "number", _, number:
                return self.number(number)
            case "time", _, _:
                return self.number(0.0)
            case "multiply", (a, b), _:
                return a * b
            case "divide", (a, b), _:
                self._over[part] = b.inverse()
                return a * self._over[part]
            case "power", (a,), float(exponent):
                value = a.power(exponent)
                self._over[part] = (value * 2.0 if exponent == 0.5 else a).inverse()
                return value
            case "sin" | "cos", (a,), _:
                return a.sincos()[part.operation == "cos"]
        return _linear(part, values) if values else start[part]

    def _slope(self, part: Symbol) -> Pack:
        if part in self._known:
            return self.term(part, 1)
        if part.operation == "time":
            return self.number(1.0)
        if part.operation == "multiply":
            return self._slopes[part.operands[0]] * self._values[part.operands[1]]
        return _linear(part, [self._slopes.get(operand) for operand in part.operands])

    def _add_order(self, k: Any) -> None:
        builder, inner = self._builder, list(self._inner.values())
        over_k = self.number(k).inverse()
        loops = math.ceil(len(inner) / self._sums)
        for loop in range(loops):
            rows = range(loop * len(inner) // loops, (loop + 1) * len(inner) // loops)
            self._add_up({row: inner[row] for row in rows}, k, over_k)
        sums = {part: self._running[row] for row, part in enumerate(self._inner)}
        first = self.number(builder.zext(builder.icmp_signed("==", k, INDEX(1)), INDEX))
        terms = {part: slope * first for part, slope in self._slopes.items()}
        for part in self._parts:
            if part.degree <= 1:
                continue
            if part in self._known or part.operation == "variable":
                terms[part] = self.term(part, k)
                continue
            terms[part] = self._term(part, terms, sums.get(part), builder.sub(k, INDEX(1)))
            if part in self._rows:
                self._level(k)[self._rows[part]] = terms[part]
        following = builder.add(k, INDEX(1))
        share = self.number(following).inverse()
        for variable, rate in self._rates.items():
            term = terms[rate] * share if rate in terms else self.number(0.0)
            self._level(following)[self._rows[variable]] = term

    def _add_up(self, sums: Mapping[int, _InnerSum], k: Any, over_k: Pack) -> None:
        """From both ends at once, which halves the work of a square."""
        builder, running = self._builder, self._running

        def product(inner: _InnerSum, j: Any, rest: Any) -> Pack:
            a = self.term(inner.a, j)
            if inner.slope:
                a = a * (self.number(j) * over_k * inner.slope + inner.offset)
            return a * self.term(inner.b, rest)

        for row in sums:
            running[row] = self.number(0.0)
        half = builder.lshr(builder.add(k, INDEX(1)), INDEX(1))
        with cgutils.for_range(builder, half, start=INDEX(1)) as loop:
            j, rest = loop.index, builder.sub(k, loop.index)
            for row, inner in sums.items():
                total = running[row] + product(inner, j, rest)
                running[row] = total if inner.a is inner.b else total + product(inner, rest, j)
        for row, inner in sums.items():
            if inner.a is inner.b:
                running[row] = running[row] * 2.0
        with builder.if_then(builder.icmp_signed("==", builder.add(half, half), k)):
            for row, inner in sums.items():
                running[row] = running[row] + product(inner, half, half)

    def _term(self, part: Symbol, terms: Mapping[Symbol, Pack], inner: Any, before: Any) -> Pack:
        """From its operands' terms of the same order, which constants do not have."""
        values, a, b = self._values, part.operands[0], part.operands[-1]
        match part.operation, part.detail:
            case "multiply", _ if b.degree == 0:
                return terms[a] * values[b]
            case "multiply", _ if b.degree == 1:
                return self.term(a, before) * self._slopes[b] + terms[a] * values[b]
            case "multiply", _ if a is b:
                return inner + terms[a] * (values[a] * 2.0)
            case "multiply", _:
                return inner + terms[a] * values[b] + terms[b] * values[a]
            case "divide", _:
                if b.degree == 1:
                    rest = self.term(part, before) * self._slopes[b]
                else:
                    rest = inner + terms[b] * values[part]
                return (terms[a] - rest if a in terms else -rest) * self._over[part]
            case "power", 0.5:
                return (terms[a] - inner) * self._over[part]
            case "power", float(exponent):
                return (inner + terms[a] * (values[part] * exponent)) * self._over[part]
            case "sin", _:
                return inner + terms[a] * values[cos(a)]
            case "cos", _:
                return -(inner + terms[a] * values[sin(a)])
        return _linear(part, [terms.get(operand) for operand in part.operands])


def _linear(part: Symbol, packs: Sequence[Pack | None]) -> Pack:
    """A sum, a difference or a negation. None is zero."""
    signs = {"add": (1, 1), "subtract": (1, -1), "negate": (-1,)}[part.operation]
    signed = [p if sign > 0 else -p for p, sign in zip(packs, signs, strict=True) if p is not None]
    return sum(signed[1:], signed[0])
