"""Whole rows of `WIDTH` numbers as vectors. LLVM vectorises such short loops badly, and sums not at all.

The matrices are contiguous, and have `WIDTH` columns.
"""

from typing import Any

from llvmlite import ir

from orbitbench.core.fast.jit import intrinsic, widen
from orbitbench.core.fast.late import cgutils, types

WIDTH = 32
_ROW, _LANE = ir.VectorType(ir.DoubleType(), WIDTH), ir.IntType(32)


def _matrix() -> Any:
    return types.float64[:, ::1]


def _address(context: Any, builder: Any, matrix: Any, index: Any) -> Any:
    widen(builder)
    data = context.make_array(_matrix())(context, builder, matrix).data
    first = builder.gep(data, [builder.mul(index, index.type(WIDTH))])
    return builder.bitcast(first, _ROW.as_pointer())


def _pick(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_LANE, len(lanes))(lanes))


@intrinsic
def row_dot(typing_context: Any, left: Any, i: Any, right: Any, j: Any) -> Any:
    """`row_dot(left, i, right, j)`: left[i] · right[j], summed in one order on every processor."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        places = (_address(context, builder, *arguments[k : k + 2]) for k in (0, 2))
        terms, count = builder.fmul(*(builder.load(place, align=8) for place in places)), WIDTH
        while count := count // 2:
            halves = (_pick(builder, terms, [*range(k, k + count)]) for k in (0, count))
            terms = builder.fadd(*halves)
        return builder.extract_element(terms, _LANE(0))

    return types.float64(_matrix(), types.intp, _matrix(), types.intp), emit


@intrinsic
def add_row(typing_context: Any, total: Any, i: Any, factor: Any, source: Any, j: Any) -> Any:
    """`add_row(total, i, factor, source, j)`: total[i] += factor × source[j]."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        target, place = (_address(context, builder, *arguments[k : k + 2]) for k in (0, 3))
        one = builder.insert_element(_ROW(ir.Undefined), arguments[2], _LANE(0))
        shape = ir.FunctionType(_ROW, [_ROW] * 3)
        fused = cgutils.get_or_insert_function(builder.module, shape, f"llvm.fmuladd.v{WIDTH}f64")
        rows = builder.load(place, align=8), builder.load(target, align=8)
        builder.store(
            builder.call(fused, [_pick(builder, one, [0] * WIDTH), *rows]), target, align=8
        )
        return context.get_dummy_value()

    return types.none(_matrix(), types.intp, types.float64, _matrix(), types.intp), emit
