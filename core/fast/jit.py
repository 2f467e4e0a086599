"""The two ways in which a function is compiled."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic, register_jitable
from numpy.typing import NDArray

from orbitbench.core.fast.cache import KernelCache
from orbitbench.core.fast.compile_lock import compile_lock

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath, not even contraction: LLVM may fuse a vector loop and its scalar twin differently,
# and a result must not depend on which of them computed it. `functions.fma` fuses by hand.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


@contextlib.contextmanager
def _jit_enabled() -> Iterator[None]:
    """NUMBA_DISABLE_JIT is for debugging a user's functions. Ours have parts that are not Python."""
    disabled, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, False
    try:
        yield
    finally:
        numba.config.DISABLE_JIT = disabled


def kernel(function: Function) -> Function:
    """Compile on first call, cache on disk, and run without the GIL."""
    with _jit_enabled():
        dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    dispatcher._cache = KernelCache(function)
    dispatcher.compile = compile_lock.scope()(_jit_enabled()(dispatcher.compile))
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """Inline into the kernels that call it. Called from Python, it stays plain Python.

    It may not allocate arrays: it is compiled without reference counting, which would keep the
    loops around it from vectorising.
    """
    return cast(Function, register_jitable(forceinline=True, _nrt=False, **_OPTIONS)(function))


def widen(builder: Any) -> None:
    """Let the function being built use 512-bit vectors, which LLVM leaves idle on Intel."""
    # llvmlite's own `add` admits no attribute that has a value.
    set.add(builder.function.attributes, '"prefer-vector-width"="512"')


@intrinsic
def use_wide_vectors(typing_context: Any) -> Any:
    """`widen`, for the kernel that calls it."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        widen(builder)
        return context.get_dummy_value()

    return numba.types.none(), emit
