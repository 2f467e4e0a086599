"""Users' numbers as plain arrays. numpy's own conversion drops masks and imaginary parts."""

from typing import Any

import numpy as np

from orbitbench.core.fast.jit import Array
from orbitbench.core.model.errors import InputError

_FLOAT = np.dtype(np.float64)
_FAILED_BITS = np.uint64(0x7FF8_0000_FA11_ED00)
# The objective of a simulator's call that failed. It is a NaN with bits of its own, so it is no value
# to all who meet it, and can still be counted after it has been stored and replayed.
FAILED_CALL = float(_FAILED_BITS.view(np.float64))


def failed_calls(objectives: Array) -> int:
    """The individuals whose objectives are `FAILED_CALL`."""
    first = objectives if objectives.ndim == 1 else objectives[:, 0]
    return int(np.count_nonzero(first.view(np.uint64) == _FAILED_BITS))


def is_real_array(values: Any) -> bool:
    return type(values) is np.ndarray and values.dtype == _FLOAT


def as_reals(values: Any, what: str) -> Array:
    """Floats, with NaN for each masked value. A plain array is not copied.

    `what` names the values, in the plural, for the error if they are not real numbers.
    """
    if is_real_array(values):
        return values
    if values is None:  # which numpy would take for NaN
        raise InputError(f"{what} are None, not an array of numbers")
    try:
        numbers = _unmasked(values)
        if numbers.dtype == object and any(map(np.iscomplexobj, numbers.flat)):
            numbers = numbers.astype(complex)
        reals = np.asarray(numbers.real, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{what} are not an array of numbers: {error}") from None
    if np.iscomplexobj(numbers) and (unreal := (numbers.imag != 0.0) & ~np.isnan(reals)).any():
        raise InputError(
            f"{what} must be real, but one is the complex number {numbers[unreal][0]}. Take its real "
            "part or its modulus, or give NaN where there is no value"
        )
    return reals


def _unmasked(values: Any) -> np.ndarray:
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.float64(np.nan), values.data)
    nested = np.ma.MaskedArray, list, tuple
    if isinstance(values, list | tuple) and any(isinstance(item, nested) for item in values):
        return np.asarray([_unmasked(item) for item in values])
    return np.asarray(values)
