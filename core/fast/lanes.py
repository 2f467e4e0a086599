"""A scratch block that holds named values for many individuals side by side.

Each float of a value takes one row of `LANES` numbers, at an offset known when compiling. LLVM can
then see that a short loop over lanes is free of aliasing, and turns it into vector instructions.
"""

from collections.abc import Iterator
from typing import Any, Generic, NamedTuple, TypeVar

from llvmlite import ir

from orbitbench.core.fast.jit import intrinsic, widen
from orbitbench.core.fast.late import types

LANES = 64
VECTOR = 8  # lanes in the widest instruction; a scalar remainder is far slower
SINGLE_VECTOR = 2 * VECTOR  # in single precision

Value = TypeVar("Value")


class Rows(NamedTuple, Generic[Value]):
    """Where in a block one value lives: a float, or a nested tuple of floats like `example`."""

    first: int
    example: Value


class Layout:
    """Hands out the rows of a block."""

    def __init__(self) -> None:
        self._rows = 0

    def add(self, example: Value) -> Rows[Value]:
        rows = Rows(self._rows, example)
        self._rows += _floats_in(example)
        return rows

    @property
    def size(self) -> int:
        return self._rows * LANES


def _floats_in(example: Any) -> int:
    return sum(map(_floats_in, example)) if isinstance(example, tuple) else 1


def _cells(context: Any, builder: Any, signature: Any, arguments: Any) -> Iterator[Any]:
    """Addresses of one lane in successive rows."""
    widen(builder)
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    row = builder.extract_value(arguments[1], 0)
    while True:
        offset = builder.add(builder.mul(row, row.type(LANES)), arguments[2])
        yield builder.gep(data, [offset], inbounds=True)
        row = builder.add(row, row.type(1))


@intrinsic
def get(typing_context: Any, block: Any, rows: Any, lane: Any) -> Any:
    """`get(block, rows, lane)`: the value of one lane. Parts that go unused cost nothing."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        cells = _cells(context, builder, signature, arguments)

        def load(kind: Any) -> Any:
            if isinstance(kind, types.BaseTuple):
                return context.make_tuple(builder, kind, [load(part) for part in kind])
            return builder.load(next(cells))

        return load(signature.return_type)

    return rows[1](block, rows, types.intp), emit


@intrinsic
def put(typing_context: Any, block: Any, rows: Any, lane: Any, value: Any) -> Any:
    """`put(block, rows, lane, value)`: set the value of one lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        cells = _cells(context, builder, signature, arguments)

        def store(kind: Any, item: Any) -> None:
            if isinstance(kind, types.BaseTuple):
                for index, part in enumerate(kind):
                    store(part, builder.extract_value(item, index))
            else:
                builder.store(item, next(cells))

        store(signature.args[3], arguments[3])
        return context.get_dummy_value()

    return types.none(block, rows, types.intp, rows[1]), emit


@intrinsic(prefer_literal=True)
def side_by_side(typing_context: Any, lanes: Any) -> Any:
    """As the last statement of a loop: take so many lanes at once, in several registers if need be.

    LLVM gives a long formula one register's worth, and each instruction then waits for the one
    before. Several independent chains fill those waits. Lanes that are left over go one by one.
    """
    if not isinstance(lanes, types.IntegerLiteral):
        return None

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        module, count = builder.module, ir.IntType(32)
        hints = [
            module.add_metadata(["llvm.loop.vectorize.width", count(lanes.literal_value)]),
            module.add_metadata(["llvm.loop.interleave.count", count(1)]),
            module.add_metadata(["llvm.loop.unroll.disable"]),
        ]
        loop = ir.MDValue(module, hints, name=str(len(module.metadata)))
        loop.operands = loop, *hints  # a loop's description begins with itself

        def jump_back(target: Any) -> Any:
            del builder.branch
            jump = builder.branch(target)
            jump.set_metadata("llvm.loop", loop)
            return jump

        builder.branch = jump_back  # LLVM looks for hints on that jump, which numba has yet to emit
        widen(builder)
        return context.get_dummy_value()

    return types.none(lanes), emit
