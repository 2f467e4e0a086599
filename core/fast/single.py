"""Single-precision copies of inlined functions, for steps that need only a few digits.

Divisions and square roots bound the kernels' speed, and cost a quarter as much in single precision.
numba widens a float32 to a float64 as soon as it meets a literal, so a copy narrows its constants.
"""

import types
from typing import Any, cast

import numpy as np

from orbitbench.core.fast.functions import fma, polynomial
from orbitbench.core.fast.jit import Function, inline


def in_single_precision(function: Function) -> Function:
    """The same formulas, with those of the functions that it calls, for float32 arguments."""
    code, scope = function.__code__, function.__globals__
    narrow_code = code.replace(co_consts=tuple(map(_narrow, code.co_consts)))
    narrow_scope = scope | {name: _narrow(scope[name]) for name in code.co_names if name in scope}
    return inline(cast(Function, types.FunctionType(narrow_code, narrow_scope)))


def _narrow(value: Any) -> Any:
    if type(value) is float:
        return np.float32(value)
    if type(value) is tuple:
        return tuple(map(_narrow, value))
    if isinstance(value, types.FunctionType) and value not in (fma, polynomial):
        return in_single_precision(value)
    return value
