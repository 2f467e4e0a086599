"""Single-precision copies of inlined functions, for steps that need only a few digits.

A register holds twice as many such numbers, and their divisions and square roots are quicker too.
numba widens a float32 to a float64 as soon as it meets a literal, so a copy narrows its constants.
"""

import math
import types
from typing import Any

import numpy as np

from orbitbench.core.fast.functions import fma, polynomial
from orbitbench.core.fast.jit import inline


def in_single_precision(original: Any, **replacements: Any) -> Any:
    """The same formulas, with those of the functions that they call, for float32 arguments.

    `original` may also be a constant. `replacements` stand in for global names, at any depth.
    """
    if type(original) is float:
        return np.float32(original)
    if original is math:
        return _MATH
    if isinstance(original, tuple):
        parts = (in_single_precision(part) for part in original)
        return getattr(original, "_make", tuple)(parts)
    if not isinstance(original, types.FunctionType) or original in (fma, polynomial):
        return original
    code, scope = original.__code__, original.__globals__
    used = (scope.keys() & code.co_names) - replacements.keys()
    narrow = {name: in_single_precision(scope[name], **replacements) for name in used}
    code = code.replace(co_consts=in_single_precision(code.co_consts))
    return inline(types.FunctionType(code, scope | narrow | replacements))


_MATH = types.ModuleType("math")
vars(_MATH).update({name: in_single_precision(value) for name, value in vars(math).items()})
