"""The two machine routines of a system of equations, and how a kernel calls them.

A kernel gets a routine as an address, so that one compiled kernel serves every system.

Both work on a **block**: rows of numbers with a lane for each of several independent flights. Its
rows are the system's variables, its constants, and then `LEFT` and `STEP`.
"""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from llvmlite import ir

from orbitbench.core.fast.jit import intrinsic, widen
from orbitbench.core.fast.late import cgutils, types
from orbitbench.core.fast.taylor.packs import DOUBLE, INDEX, Memory, Pack
from orbitbench.core.fast.taylor.series import Series
from orbitbench.core.fast.taylor.symbols import Symbol, parts_of, variables, weighted_gradient

LEFT, STEP = 0, 1  # after the constants: the time to go, and the last step. Either may be negative
LEAST_BASE = 1e-10  # of a power. Under it, a solution has met a singularity
OUTPUTS = 8  # quantities whose derivatives are carried side by side

# Inner sums that share a loop, by the lanes in a register. There are 16 registers of 4, or 32 of 8.
_SUMS, _ADJOINT_SUMS = {4: 8, 8: 16}, {4: 5, 8: 20}

_NUMBERS = DOUBLE.as_pointer()
_ADVANCE = ir.FunctionType(ir.VoidType(), [_NUMBERS, INDEX, DOUBLE])
_PULL_BACK = ir.FunctionType(ir.VoidType(), [_NUMBERS, INDEX, INDEX, _NUMBERS, _NUMBERS])


@dataclass(frozen=True)
class System:
    """Each variable's rate, in terms of the variables, the constants and `TIME`."""

    rates: Mapping[Symbol, Symbol]
    constants: Sequence[Symbol]
    differentiated: int  # derivatives are wanted by the first so many constants
    # The rate at which small changes turn or grow. A step is no longer than its inverse, since the
    # series of a solution that is at rest say nothing about those of its derivatives.
    pace: Symbol | None = None

    @property
    def rows(self) -> list[Symbol]:
        return [*self.rates, *self.constants]


def lanes_of(features: str) -> int:
    return 8 if "+avx512f" in features.split(",") else 4


def routines_of(system: Callable[[], System]) -> Callable[[], tuple[int, int, int]]:
    """For a kernel to call: the lanes of a block, and the addresses for `advance` and `pull_back`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = lanes_of(context.codegen().magic_tuple()[2])
        values = [INDEX(lanes)]
        for kind, write in (_ADVANCE, _write_advance), (_PULL_BACK, _write_pull_back):
            name = f"{builder.function.name}{write.__name__}"
            body = ir.IRBuilder(ir.Function(builder.module, kind, name).append_basic_block())
            widen(body)
            body.branch(first := body.append_basic_block())  # the entry is for stack space
            body.position_at_end(first)
            write(body, system(), lanes)
            body.ret_void()
            values.append(builder.ptrtoint(body.function, INDEX))
        return context.make_tuple(builder, signature.return_type, values)

    return intrinsic(lambda typing_context: (types.UniTuple(types.int64, 3)(), emit))


def _write_advance(builder: Any, system: System, lanes: int) -> None:
    address, order, tolerance = builder.function.args
    block, clock = Memory(builder, address, lanes), len(system.rows)
    bases = [p.operands[0] for p in parts_of(system.rates.values()) if p.operation == "power"]
    bases = list(dict.fromkeys(bases))
    paces = [] if system.pace is None else [system.pace]
    series = Series(builder, lanes, _SUMS[lanes], system.rates, [*bases, *paces])
    series.expand({name: block[row] for row, name in enumerate(system.rows)}, order)
    left = block[clock + LEFT]
    step = abs(left)
    for k in builder.sub(order, INDEX(1)), order:  # either alone may vanish by symmetry
        largest = functools.reduce(Pack.larger, (abs(series.term(v, k)) for v in system.rates))
        reach = largest * series.number(tolerance).inverse()
        step = step.smaller(reach.rough_root(-series.number(k)))
    for base in bases:  # a root's series would pass through its zero as if nothing had happened
        step = step.smaller(series.value(base) * abs(series.term(base, 1)).inverse())
    for pace in paces:
        step = step.smaller(abs(series.value(pace)).inverse())
    room = functools.reduce(Pack.smaller, map(series.value, bases), series.number(1.0))
    step = step.with_sign_of(left)
    ends = series.at(step, order)
    for row, end in enumerate(ends):
        block[row] = end
    block[clock + LEFT] = left - step
    block[clock + STEP] = step + sum(ends, (room - LEAST_BASE).power(0.5)) * 0.0


def _write_pull_back(builder: Any, system: System, lanes: int) -> None:
    """The adjoint equations λ′ = −(∂f/∂x)ᵀ λ are expanded as any others, with a lane for each output."""
    address, order, count, adjoint_address, shares_address = builder.function.args
    block, adjoints = Memory(builder, address, lanes), Memory(builder, adjoint_address, OUTPUTS)
    inputs = system.rows[: len(system.rates) + system.differentiated]
    names, rates = variables("adjoint", len(inputs)), list(system.rates.values())
    weights = names[: len(rates)]
    gradient = weighted_gradient(rates, weights, inputs)
    known = _known_operands(gradient, weights)
    forward = Series(builder, lanes, _SUMS[lanes], system.rates, known)
    forward.expand({name: block[row] for row, name in enumerate(system.rows)}, order)
    adjoint_rates = {name: -slope for name, slope in zip(names, gradient, strict=True)}
    backward = Series(builder, OUTPUTS, _ADJOINT_SUMS[lanes], adjoint_rates, known=known)
    with cgutils.for_range(builder, count) as loop:
        terms = forward.lane(loop.index, OUTPUTS)
        shares = Memory(builder, shares_address, OUTPUTS)
        shares = shares.from_row(loop.index, system.differentiated + 1)
        start = dict.fromkeys(names, backward.number(0.0))
        start |= {name: adjoints[row] for row, name in enumerate(weights)}
        drift = [start[name] * terms(v, 1) for name, v in zip(weights, system.rates, strict=True)]
        shares[system.differentiated] = sum(drift[1:], drift[0])
        backward.expand(start, order, terms)
        step = block.lane(len(system.rows) + STEP, loop.index, OUTPUTS)
        for row, value in enumerate(backward.at(-step, order)):
            if row < len(weights):
                adjoints[row] = value
            else:
                shares[row - len(weights)] = value


def _known_operands(roots: Sequence[Symbol], unknown: Sequence[Symbol]) -> list[Symbol]:
    """The largest parts of the roots in which no unknown appears."""
    dependent, known = set(unknown), dict[Symbol, None]()
    for part in parts_of(roots):
        if dependent.intersection(part.operands):
            dependent.add(part)
            known |= {operand: None for operand in part.operands if operand not in dependent}
    return [part for part in known if part.operation != "number"]


def _calling(kind: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = [
            context.make_array(given)(context, builder, value).data
            if isinstance(given, types.Array)
            else value
            for given, value in zip(signature.args[1:], arguments[1:], strict=True)
        ]
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), values)
        return context.get_dummy_value()

    return emit


@intrinsic
def advance(typing_context: Any, routine: Any, block: Any, order: Any, tolerance: Any) -> Any:
    """`advance(routine, block, order, tolerance)`: a step in each lane, and no further than `LEFT`.

    The step is as long as leaves the last two terms within the tolerance. It is NaN where a
    variable is no longer finite, or the base of a power was under `LEAST_BASE`.
    """
    return types.none(types.int64, block, types.int64, types.float64), _calling(_ADVANCE)


@intrinsic
def pull_back(
    typing_context: Any,
    routine: Any,
    block: Any,
    order: Any,
    count: Any,
    adjoints: Any,
    shares: Any,
) -> Any:
    """`pull_back(routine, block, order, count, adjoints, shares)`: derivatives, across steps.

    The first `count` lanes hold the ends of successive steps, the latest first. `adjoints` has a row
    of `OUTPUTS` derivatives for each variable: by its value after the latest step, and on return by
    that before the earliest. `shares[lane]` gets such a row for each differentiated constant, with
    `TIME` counted from the step's end, and then one for the step's length.
    """
    signature = types.none(types.int64, block, types.int64, types.int64, adjoints, shares)
    return signature, _calling(_PULL_BACK)
