import os
import re
import shutil
import subprocess
import sys
import time

import numba
import numpy as np
import pytest
from numba.core.registry import cpu_target

from orbitbench.core.fast import sources
from orbitbench.core.fast.cache import KernelCache
from orbitbench.core.fast.eviction import evict_beside, note_use
from orbitbench.core.fast.jit import kernel, use_wide_vectors
from support import ROOT

PROBE = """
import numpy as np
from orbitbench.core.orbits.kepler import coast
r, _ = coast(1.0, (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), 1.0)
print(round(r[0], 6), sum(coast.stats.cache_hits.values()))
"""
COMPILED, LOADED = "0.540302 0", "0.540302 1"


@pytest.fixture
def probe(tmp_path):
    """Calls a kernel in a fresh process, from a copy of the core."""
    shutil.copytree(ROOT / "core", tmp_path / "orbitbench" / "core")

    def call(**variables):
        env = os.environ | {"ORBITBENCH_CACHE": str(tmp_path / "cache")} | variables
        return subprocess.check_output(
            [sys.executable, "-c", PROBE], cwd=tmp_path, env=env, text=True
        ).strip()

    return call


@pytest.mark.long
def test_the_cache_serves_only_the_same_source_and_cpu_and_heals(probe, tmp_path):
    assert (probe(), probe()) == (COMPILED, LOADED)
    assert probe(NUMBA_CPU_NAME="generic") == COMPILED
    for path in (tmp_path / "cache").glob("*/*"):
        path.write_bytes(path.read_bytes()[:-9])
    assert probe() == COMPILED
    callee = tmp_path / "orbitbench" / "core" / "fast" / "vectors.py"
    callee.write_text(
        callee.read_text().replace("math.sqrt(dot(a, a))", "2.0 * math.sqrt(dot(a, a))")
    )
    assert probe() not in (COMPILED, LOADED)


def test_a_cache_that_cannot_be_written_only_costs_a_compile(probe):
    assert probe(ORBITBENCH_CACHE="/dev/null/cache") == COMPILED


def test_a_users_fastmath_does_not_reach_our_kernels(tmp_path, monkeypatch):
    def cube(x):
        return x**3

    monkeypatch.setenv("ORBITBENCH_CACHE", str(tmp_path))
    cpu_target.target_context.cached_internal_func.clear()  # as in a new process
    numba.njit(fastmath=True)(lambda x: x**2)(np.ones(2))  # as in pymoo's AGE-MOEA
    ours = kernel(cube)
    assert ours(2.0) == 8.0
    assert not re.search(r"fmul (fast|reassoc)", ours.inspect_llvm(ours.signatures[0]))


@pytest.mark.parametrize(
    ("setting", "value"),
    [("OPT", numba.config._OptLevel(0)), ("LOOP_VECTORIZE", 0), ("SLP_VECTORIZE", 1)],
)
def test_code_that_was_compiled_with_other_settings_is_not_served(setting, value, monkeypatch):
    stored, codegen = KernelCache(kernel), cpu_target.target_context.codegen()
    usual = stored._path((), codegen)
    monkeypatch.setattr(numba.config, setting, value)
    assert stored._path((), codegen) != usual


def test_a_kernel_is_compiled_where_numba_is_told_not_to(tmp_path, monkeypatch):
    def total(x):
        use_wide_vectors()
        return np.sum(x)

    monkeypatch.setenv("ORBITBENCH_CACHE", str(tmp_path))
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    assert kernel(total)(np.ones(3)) == 3.0
    assert numba.njit(total) is total


def test_nothing_is_stored_once_a_file_has_changed_under_the_process(tmp_path, monkeypatch):
    monkeypatch.setenv("ORBITBENCH_CACHE", str(tmp_path))
    monkeypatch.setattr(sources, "_STAMPS", [0, *sources._STAMPS[1:]])
    assert kernel(lambda: 1)() == 1
    assert not list(tmp_path.glob("*/[!.]*"))


def test_only_our_own_folders_that_have_long_been_unused_are_evicted(tmp_path):
    def version(number, days, file=f"module.kernel-{'a' * 20}"):
        (folder := tmp_path / f"{number:020x}").mkdir()
        (folder / file).touch()
        os.utime(folder, (time.time() - 86400 * days,) * 2)
        return folder

    kept = [version(k, days) for k, days in enumerate([99, 0.1, 0.2, 2, 29])]
    kept += [version(10, 99, "thesis.tex"), version(11, 99).rename(tmp_path / "mine")]
    version(20, 29.5)
    evict_beside(kept[0])
    assert set(tmp_path.iterdir()) == set(kept)

    note_use(used := version(21, 99))
    evict_beside(kept[1])
    assert set(tmp_path.iterdir()) == {*kept[1:], used}
