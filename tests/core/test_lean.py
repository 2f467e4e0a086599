"""What is left out of a compile changes nothing that a kernel or a user's function does."""

import gc
import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from numba.core.registry import cpu_target
from numba.core.types.functions import BaseFunction
from numba.np import arrayobj

from orbitbench.core.fast.jit import inline, kernel, use_wide_vectors

CHAIN = """
import sys
from concurrent.futures import ThreadPoolExecutor
from orbitbench.core.fast.jit import inline, kernel

@inline
def half(x):
    return 0.5 * x

import numba  # only now, as a user's module may

@kernel
def inner(x):
    if x < 0.0:
        raise ValueError("negative")
    return half(x)

@kernel
def middle(x):
    return inner(x) + 1.0

@inline
def through(x):
    return middle(x)

@kernel
def outer(x):
    return through(x) + inner(x)

@numba.njit(cache=True)
def users(x):
    return half(outer(x))

def refusal(function):
    try:
        function(-1.0)
    except ValueError as error:
        return error

called = [globals()[name] for name in sys.argv[1:]]
print(*ThreadPoolExecutor(4).map(lambda f: f(4.0), called), *map(refusal, called))
print(*(len(f.stats.cache_misses) for f in called))
"""


@pytest.mark.long
def test_a_stored_kernel_holds_those_that_it_calls_for_any_order_thread_and_caller(tmp_path):
    (tmp_path / "chain.py").write_text(CHAIN)
    env = os.environ | {"ORBITBENCH_CACHE": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path)}

    def call(*names):
        command = [sys.executable, "chain.py", *names]
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True).splitlines()

    assert call("users") == ["2.5 negative", "1"]
    for name in "inner", "middle":
        next(tmp_path.glob(f"*/__main__.{name}-*")).unlink()
    assert call("users") == ["2.5 negative", "0"]
    assert call("outer", "middle", "inner") == ["5.0 3.0 2.0" + " negative" * 3, "0 1 1"]


@pytest.fixture
def _own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("ORBITBENCH_CACHE", str(tmp_path))


@pytest.mark.usefixtures("_own_cache")
def test_a_helpers_wish_for_wide_vectors_reaches_the_kernel_that_holds_its_loop():
    @inline
    def wide():
        use_wide_vectors()

    @inline
    def between():
        wide()

    def wishing():
        between()

    def plain():
        pass

    for function, wanted in (wishing, True), (plain, False):
        (compiled := kernel(function))()
        kernel(function)()  # loads what this very process has just stored
        (result,) = compiled.overloads.values()
        attributes = result.library.get_function(result.fndesc.llvm_func_name).attributes
        assert any(b'"prefer-vector-width"="512"' in each for each in attributes) == wanted


@pytest.mark.usefixtures("_own_cache")
def test_a_users_function_can_use_numbas_helpers_as_our_kernels_leave_them():
    def copy(source):
        target = np.empty(2, np.int8)
        target[:] = source
        return target

    def settings():
        library = cpu_target.target_context.codegen()._library_class
        parts = arrayobj.raise_with_shape_context, BaseFunction.get_call_type
        return library, *parts, gc.get_threshold()

    before, ours = settings(), kernel(copy)
    assert list(ours(np.array([3, 4], np.int8))) == [3, 4]
    with pytest.raises(ValueError, match="different size"):
        ours(np.zeros(3, np.int8))
    assert settings() == before
    assert numba.njit(lambda size: np.empty(size, np.int8))(5).shape == (5,)
