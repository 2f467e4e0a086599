import errno
import fcntl
import os
import subprocess
import sys

import pytest

from orbitbench.core.fast import compile_lock
from orbitbench.core.model.forks import Fork

PROGRAM = """
import sys, time
from numba.extending import overload
from orbitbench.core.fast.clock import search_clock
from orbitbench.core.fast.jit import kernel

def slow(): ...

@overload(slow)
def _():
    time.sleep(0.5)
    return lambda: 1

@kernel
def shared(): return slow()
@kernel
def a(): return shared() + 1
@kernel
def b(): return shared() + 2

print(flush=True)
input()
began = search_clock()
total = sum(globals()[name]() for name in sys.argv[1])
print(total, sum(sum(k.stats.cache_misses.values()) for k in (shared, a, b)), search_clock() - began)
"""
HOLDER = """
import fcntl, socket, sys
file = open(f"{sys.argv[1]}/.lock-{socket.gethostname()}", "w")
fcntl.lockf(file, fcntl.LOCK_EX)
print(flush=True)
input()
"""


def start(*arguments, **options):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", *arguments], text=True, **pipes, **options)


@pytest.fixture
def holder(tmp_path):
    with start(HOLDER, tmp_path) as process:
        process.stdout.readline()
        yield process
        process.kill()


def test_each_kernel_is_compiled_once_in_any_order_and_waiting_is_not_timed(tmp_path):
    env = os.environ | {"ORBITBENCH_CACHE": str(tmp_path)}
    with start(PROGRAM, "ab", env=env) as first, start(PROGRAM, "ba", env=env) as second:
        for process in first, second:
            process.stdout.readline()
        for process in first, second:
            print(file=process.stdin, flush=True)
        answers = [map(float, p.communicate(timeout=120)[0].split()) for p in (first, second)]
    totals, compilations, seconds = zip(*answers, strict=True)
    assert (totals, sum(compilations)) == ((5, 5), 3)
    assert max(seconds) < 0.5


def test_the_lock_dies_with_its_holder(tmp_path, holder):
    lock = compile_lock.CompileLock()
    with lock.scope():
        lock.acquire(tmp_path, needless=holder.kill)
        assert holder.wait(5) == -9
        assert lock._handle is not None
    assert lock._handle is None


def test_a_suspended_holder_is_not_awaited_for_ever(tmp_path, holder, monkeypatch):
    monkeypatch.setattr(compile_lock, "_PATIENCE_SECONDS", 0.0)
    lock, asked = compile_lock.CompileLock(), []
    for _ in range(2):
        lock.acquire(tmp_path, needless=lambda: asked.append(1))
    assert asked == [1]


def test_nobody_waits_on_a_file_system_without_locks(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "no locks")

    monkeypatch.setattr(fcntl, "lockf", refuse)
    lock = compile_lock.CompileLock()
    lock.acquire(tmp_path, needless=lambda: pytest.fail("it waited"))
    assert lock._handle is None


def test_only_the_same_kernel_is_waited_for_and_a_callee_is_freed_first(tmp_path):
    def is_free(kernel):
        def take():
            compile_lock.CompileLock().acquire(tmp_path, lambda: os._exit(1), kernel)

        return Fork(take).wait() == 0

    lock = compile_lock.CompileLock()
    with lock.scope():
        lock.acquire(tmp_path, bool, "caller")
        with lock.scope():
            lock.acquire(tmp_path, bool, "callee")
            assert [*map(is_free, ("caller", "callee", "other"))] == [False, False, True]
        assert [*map(is_free, ("caller", "callee"))] == [False, True]
    assert is_free("caller")
