"""The ways in which a function is compiled. None of them imports numba before it is needed."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from orbitbench.core.fast import sources  # noqa: F401 - it reads them as they are now
from orbitbench.core.fast.late import Late, late_module, types, with_numba

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath, not even contraction: LLVM may fuse a vector loop and its scalar twin differently,
# and a result must not depend on which of them computed it. `functions.fma` fuses by hand.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_INLINED = {"nopython": True, "no_cpython_wrapper": True, "forceinline": True, "_nrt": False}

_numba, _templates = late_module("numba"), late_module("numba.core.typing.templates")


class Kernel(Late):
    """numba's dispatcher of a function, to Python and to other kernels alike."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(functools.partial(_dispatcher, function))
        functools.update_wrapper(self, function)

    def __reduce__(self) -> str:
        return str(vars(self)["__qualname__"])


def kernel(function: Function) -> Function:
    """Compile on first call, cache on disk, and run without the GIL."""
    return cast(Function, Kernel(function))


def _dispatcher(function: Callable[..., Any]) -> Any:
    with _numba.core.compiler_lock.global_compiler_lock:  # which keeps a run's clocks still
        from orbitbench.core.fast.cache import KernelCache
        from orbitbench.core.fast.compile_lock import compile_lock
        from orbitbench.core.fast.lean import lean_compiler

        with _jit_enabled():
            dispatcher = _numba.njit(nogil=True, **_OPTIONS)(function)
        dispatcher._cache = KernelCache(function)
        dispatcher._compiler.compile = lean_compiler()(dispatcher._compiler.compile)
        dispatcher.compile = compile_lock.scope()(_jit_enabled()(dispatcher.compile))
        return dispatcher


@contextlib.contextmanager
def _jit_enabled() -> Iterator[None]:
    """NUMBA_DISABLE_JIT is for debugging a user's functions. Ours have parts that are not Python."""
    config = _numba.config
    disabled, config.DISABLE_JIT = config.DISABLE_JIT, False
    try:
        yield
    finally:
        config.DISABLE_JIT = disabled


def inline(function: Function) -> Function:
    """Inline into the kernels that call it. Called from Python, it stays plain Python.

    It may not allocate arrays: it is compiled without reference counting, which would keep the
    loops around it from vectorising.
    """

    def register() -> None:
        how = _OPTIONS | _INLINED, False, "never"
        template = _templates.make_overload_template(function, lambda *_, **__: function, *how)
        # numba would compile it once for kernels and once for other helpers, whose flags differ.
        template._get_impl = _default_flags()(template._get_impl)
        _templates.infer_global(function, types.Function(template))

    with_numba(register)
    return function


@contextlib.contextmanager
def _default_flags() -> Iterator[None]:
    with _numba.core.targetconfig.ConfigStack().enter(_numba.core.compiler.DEFAULT_FLAGS):
        yield


def intrinsic(define: Any = None, *, prefer_literal: bool = False) -> Any:
    """As numba's: from the types of its arguments, `define` gives a signature and what emits code."""
    if define is None:
        return functools.partial(intrinsic, prefer_literal=prefer_literal)
    handle = functools.wraps(define)(functools.partial(_only_in_kernels, define.__name__))

    def register() -> None:
        template = _templates.make_intrinsic_template(
            handle, define, define.__name__, prefer_literal=prefer_literal
        )
        _templates.infer_global(handle, types.Function(template))

    with_numba(register)
    return handle


def _only_in_kernels(name: str, *_: Any) -> None:
    raise NotImplementedError(f"{name} can only be called in a kernel")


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

    return types.none(), emit
