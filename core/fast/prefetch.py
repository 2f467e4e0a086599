"""Asks for memory ahead of its use, where the processor cannot guess the next address."""

from typing import Any

from llvmlite import ir

from orbitbench.core.fast.jit import Array, inline, intrinsic
from orbitbench.core.fast.late import cgutils, types

LINE = 8  # numbers in a cache line
CACHED = 1 << 15  # numbers of a population that stay in the cache beside a swarm's other arrays
_READ, _TO_SECOND_LEVEL, _DATA = 0, 2, 1


@intrinsic
def _prefetch(typing_context: Any, matrix: Any, place: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], shape)
        builder.call(hint, [address, *map(cgutils.int32_t, (_READ, _TO_SECOND_LEVEL, _DATA))])
        return context.get_dummy_value()

    return types.none(matrix, types.intp), emit


@inline
def prefetch(matrix: Array, row: int, first: int, last: int) -> None:
    """Columns `first` to `last` of a contiguous matrix. A place outside it does no harm."""
    start = row * matrix.shape[1]
    for place in range(start + first, start + last, LINE):
        _prefetch(matrix, place)
