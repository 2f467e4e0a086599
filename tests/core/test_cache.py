import os
import re
import shutil
import subprocess
import sys

import numba
import numpy as np
import pytest
from numba.core.registry import cpu_target

from orbitbench.core.fast.jit import kernel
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
