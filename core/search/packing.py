"""Plain values and arrays as bytes, to the bit. Unlike a pickle, they run nothing when read."""

from typing import Any

import msgpack
import numpy as np

_ARRAY, _SCALAR, _TUPLE, _LONG = range(4)


def pack(value: Any) -> bytes:
    """Raises `TypeError` for anything that would come back as something else."""
    return msgpack.packb(value, default=_extension, strict_types=True)


def unpack(data: bytes) -> Any:
    return msgpack.unpackb(data, ext_hook=_extended, strict_map_key=False)


def _extension(value: Any) -> msgpack.ExtType:
    kind = type(value)
    if kind is tuple:
        return msgpack.ExtType(_TUPLE, pack(list(value)))
    if kind is int:
        return msgpack.ExtType(_LONG, hex(value).encode())
    if (kind is np.ndarray or isinstance(value, np.generic)) and value.dtype.kind in "biufc":
        # The order in memory decides the order of sums, and so their last bits.
        order: Any = "F" if value.ndim > 1 and value.strides[0] < value.strides[-1] else "C"
        parts = [value.dtype.str, list(value.shape), order, value.tobytes(order)]
        return msgpack.ExtType(_ARRAY if kind is np.ndarray else _SCALAR, msgpack.packb(parts))
    name = f"an array of {value.dtype}" if kind is np.ndarray else f"a {kind.__name__}"
    raise TypeError(
        f"a checkpoint cannot hold {name}, only numbers, text, None, numpy arrays of numbers, and "
        "plain lists, tuples and dicts of those"
    )


def _extended(code: int, data: bytes) -> Any:
    if code == _TUPLE:
        return tuple(unpack(data))
    if code == _LONG:
        return int(data, 16)
    dtype, shape, order, values = msgpack.unpackb(data)
    array = np.frombuffer(values, dtype).reshape(shape, order=order).copy(order)
    return array if code == _ARRAY else array[()]
