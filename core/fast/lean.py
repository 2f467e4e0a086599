"""Spares numba the work that no kernel gains by, while it compiles one of ours.

A kernel is made of tens of helpers: our `inline` functions, and numba's own for `min`, `np.empty`
and so on. numba optimises each helper and makes machine code of it, then does both again for the
copy in each caller, though only the last copy ever runs. It also copies a kernel into each kernel
that calls it. Here all code is optimised and made machine code once, in the kernel that holds it.

Like the cache, this rests on private parts of numba. They are put back after each kernel.
"""

import contextlib
import ctypes
import functools
import gc
from collections.abc import Callable, Iterator
from typing import Any

from llvmlite.binding import ffi
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.postproc import PostProcessor, VariableLifetime
from numba.core.registry import cpu_target
from numba.core.targetconfig import TargetConfig
from numba.core.transforms import canonicalize_cfg
from numba.core.types.functions import BaseFunction
from numba.extending import register_jitable

from orbitbench.core.fast.cache import is_stored

_ENVIRONMENT = "_ZN08NumbaEnv"  # starts the name of a function's pointer to its Python constants
_WIDTH = '"prefer-vector-width"'
_SCALARS = types.Number, types.Boolean, types.Omitted  # the last is a constant float
_GARBAGE_THRESHOLD = 100_000  # with Python's 700, a tenth of the time goes on looking for garbage
_environment_pointers: list[ctypes.c_void_p] = []
_tidy_fully = PostProcessor.run


class _Library(JITCodeLibrary):
    """The code of one function. If Python cannot call it, it is only kept to be linked in."""

    _linking_libraries: list[Any]
    _called_from_python = False
    _widths: frozenset[str] = frozenset()  # what it and its helpers have asked for, with `widen`

    def add_ir_module(self, ir_module: Any) -> None:
        self._called_from_python |= ir_module.name == "wrapper"
        if ir_module.name == "cfunc_wrapper" and not self._called_from_python:
            return
        # A helper's loops become vectors in its caller, which must therefore have the same wish.
        bodies = [function for function in ir_module.functions if not function.is_declaration]
        own = (word for body in bodies for word in body.attributes if word.startswith(_WIDTH))
        self._widths = self._widths.union(own, *(getattr(h, "_widths", ()) for h in self._helpers))
        for body in bodies:
            set.update(body.attributes, self._widths)
        super().add_ir_module(ir_module)

    def _optimize_functions(self, ll_module: Any) -> None:
        """numba would also set up the passes for each function that is only declared."""
        ll_module.data_layout = self._codegen._data_layout
        for function in ll_module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)

    @property
    def _helpers(self) -> list[Any]:
        return [each for each in dict.fromkeys(self._linking_libraries) if not is_stored(each)]

    def finalize(self) -> None:
        for library in self._linking_libraries:  # how to load a kernel that is called, not copied
            self._reload_init.update(library._reload_init)
        self._linking_libraries = self._helpers
        if self._called_from_python:
            super().finalize()
            return
        self._place_environments()
        for library in self._linking_libraries:
            self._final_module.link_in(library._get_module_for_linking(), preserve=True)
        self._finalized = True

    def _place_environments(self) -> None:
        """numba goes on to write to such a pointer, which would have been part of the machine code."""
        engine = self._codegen._engine
        for variable in self._final_module.global_variables:
            name = variable.name
            if name.startswith(_ENVIRONMENT) and not engine.is_symbol_defined(name):
                _environment_pointers.append(pointer := ctypes.c_void_p())
                engine.add_global_mapping(variable, ctypes.addressof(pointer))


@register_jitable
def _refuse_shapes(source: tuple[int, ...], target: tuple[int, ...]) -> None:
    """numba's message for `a[:] = b` names the shapes, and it takes seconds to compile strings."""
    raise ValueError("cannot assign slice from input of different size")


def _remembering_arithmetic(resolve: Callable[..., Any]) -> Callable[..., Any]:
    """numba tries some thirty rules on each `a + b`, five times over, before it settles on a type."""
    known: dict[Any, Any] = {}

    def get_call_type(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
        operation = function.typing_key
        if (
            keywords
            or getattr(operation, "__module__", None) != "_operator"
            or not all(isinstance(each, _SCALARS) for each in arguments)
        ):
            return resolve(function, context, arguments, keywords)
        if (key := (function, *arguments)) not in known:
            known[key] = resolve(function, context, arguments, keywords)
        return known[key]

    return get_call_type


def _tidy(processor: Any, emit_dels: bool = False, extend_lifetimes: bool = False) -> None:
    """After each of its passes numba works out which variables are alive. Only the last one asks."""
    code = processor.func_ir
    if emit_dels or code.is_generator:
        return _tidy_fully(processor, emit_dels, extend_lifetimes)
    code.blocks = canonicalize_cfg(code.blocks)
    code.variable_lifetime, code.generator_info = VariableLifetime(code.blocks), None


def _flag_values(flags: Any) -> dict[str, Any]:
    """numba reads them one by one, whenever it looks for a helper that it has compiled."""
    return _flag_defaults(flags.__class__) | flags._values


@functools.cache
def _flag_defaults(kind: Any) -> dict[str, Any]:
    return {name: option.default for name, option in kind.options.items()}


@contextlib.contextmanager
def _replaced(owner: Any, name: str, value: Any) -> Iterator[None]:
    before = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, before)


@contextlib.contextmanager
def lean_compiler() -> Iterator[None]:
    """Needs numba's compiler lock, so that no other thread compiles meanwhile."""
    from numba.np import arrayobj  # late, since loading a stored kernel does without it

    cpu_target.target_context.refresh()  # compiles numba's runtime, which must become machine code
    with contextlib.ExitStack() as stack:
        for owner, name, value in (
            (cpu_target.target_context.codegen(), "_library_class", _Library),
            (arrayobj, "raise_with_shape_context", _refuse_shapes),
            (BaseFunction, "get_call_type", _remembering_arithmetic(BaseFunction.get_call_type)),
            (PostProcessor, "run", _tidy),
            (TargetConfig, "values", _flag_values),
            (ffi.lib._lock, "_cblist", []),  # numba's timers of each call into LLVM
        ):
            stack.enter_context(_replaced(owner, name, value))
        stack.callback(gc.set_threshold, *gc.get_threshold())
        gc.set_threshold(_GARBAGE_THRESHOLD)
        yield
