"""A disk cache of compiled kernels that many machines can share.

numba's own cache goes stale when a callee in another file changes, needs a writable install, and
keeps an index that concurrent writers corrupt. Here a kernel is one self-checking file, named by
all that it depends on and published by rename. A cache that cannot be used only costs a compile.

The file also holds the kernels that this one calls, so it needs no other.
"""

import functools
import hashlib
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numpy as np
import platformdirs
from numba.core import caching, compiler, serialize
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from orbitbench.core.fast import sources
from orbitbench.core.fast.compile_lock import compile_lock
from orbitbench.core.fast.eviction import evict_beside, note_use

_CHECKSUM_BYTES = hashlib.sha256().digest_size
# What numba's hashes and its BLAS and LAPACK calls are linked to.
_LIBRARY_SYMBOLS = re.compile(rb"numba_(hashsecret|x|ez_|raw_)")
# Those of numba's that change machine code. The CPU's name and features are in its `magic_tuple`.
_SETTINGS = (
    "BOUNDSCHECK",
    "DEBUG_JIT",
    "DEBUG_NRT",
    "DEBUGINFO_DEFAULT",
    "DISABLE_INTEL_SVML",
    "ENABLE_AVX",
    "EXTEND_VARIABLE_LIFETIMES",
    "LLVM_REFPRUNE_FLAGS",
    "LLVM_REFPRUNE_PASS",
    "LOOP_VECTORIZE",
    "OPT",
    "SLP_VECTORIZE",
)
_kernels: dict[bytes, Any] = {}  # those of this process, by what is stored of them


@functools.cache
def source_digest() -> str:
    """Hash of every source file of the core, and of the tools that compile them."""
    tools = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    return hashlib.sha256(repr(tools).encode() + sources.DIGEST).hexdigest()[:20]


@functools.cache
def _host_features() -> str:
    """A kernel may choose its vector width by them, whatever CPU numba is told to compile for."""
    try:
        return str(llvmlite.binding.get_host_cpu_features().flatten())
    except RuntimeError:
        return ""


class KernelCache(caching.NullCache):
    """The stored machine code of one function, per argument types and CPU."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        self._sources = source_digest()

    def _path(self, signature: Any, codegen: Any) -> Path:
        root = os.environ.get("ORBITBENCH_CACHE") or platformdirs.user_cache_dir("orbitbench")
        settings = [getattr(numba.config, name) for name in _SETTINGS]
        variant = repr((signature, codegen.magic_tuple(), _host_features(), settings))
        suffix = hashlib.sha256(variant.encode()).hexdigest()[:20]
        return Path(root, self._sources, f"{self._name}-{suffix}")

    def load_overload(self, signature: Any, context: Any) -> Any:
        """None tells numba to compile, which this process then does for the whole machine."""
        path = self._path(signature, context.codegen())
        if (payload := _read(path)) is None:
            context.refresh()
            compile_lock.acquire(path.parent, lambda: _read(path) is not None, self._name)
            if (payload := _read(path)) is None:
                _forget_fastmath(context)
                return None
        note_use(path.parent)
        return _loaded(payload)

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals or sources.edited():
            return
        path = self._path(signature, result.codegen)
        draft = path.with_name(f".{uuid.uuid4().hex}")
        payload = serialize.dumps(result._replace(type_annotation="")._reduce())  # a long listing
        _remember(payload, result)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                draft.write_bytes(hashlib.sha256(payload).digest() + payload)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)
        except OSError:
            compile_lock.give_up()
        evict_beside(path.parent)


def is_stored(library: Any) -> bool:
    """Whether it is a kernel's, which its callers' files can hold as it is."""
    return hasattr(library, "stored")


def _loaded(payload: bytes) -> Any:
    context = cpu_target.target_context
    # To load all of the compiler would be a third of a worker's start, and few kernels need it.
    if _LIBRARY_SYMBOLS.search(payload):
        context.refresh()
    rtsys.initialize(context)
    result = compiler.CompileResult._rebuild(context, *pickle.loads(payload))
    _remember(payload, result)
    return result


def _load_callee(payload: bytes) -> None:
    """Once, though several files may hold it."""
    if payload not in _kernels:
        _loaded(payload)


def _remember(payload: bytes, result: Any) -> None:
    """numba stores the `_reload_init` of a callee with each caller, and runs it before loading that."""
    _kernels.setdefault(payload, result)
    result.library.stored = True
    result.library._reload_init = {functools.partial(_load_callee, payload)}


def _forget_fastmath(context: Any) -> None:
    """numba compiles helpers such as x ** n once a process, with the flags of their first caller.

    If that was someone's fastmath function, our kernel would round otherwise, and be stored so.
    """
    helpers = context.cached_internal_func
    if any(helper.target_context.fastmath for helper in helpers.values()):
        helpers.clear()


def _read(path: Path) -> bytes | None:
    """None if the file is absent or damaged."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return payload if hashlib.sha256(payload).digest() == checksum else None
