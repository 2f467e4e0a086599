"""A whole `pso` run on the paper's example, a stage, beside compiled Lambert solves alone.

    python -m venv ivlam && ivlam/bin/pip install 'numpy<2' ivlam==0.1.10
    python benchmarks/stage_speed.py --ivlam ivlam/bin/python
    NUMBA_CPU_NAME=haswell NUMBA_CPU_FEATURES= python benchmarks/stage_speed.py ...    # AVX2 alone

All take turns, so that they meet the same noise, and count processor time. The peers get the arcs of
the run's own starting distribution, and their default tolerances. The run that is compared with them
flies every stage. An ordinary run, which drops hopeless plans early, is timed too.
"""

import argparse
import contextlib
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from unittest import mock

import numba
import numpy as np
from common import instance_of, print_hardware, spec_of
from lamberthub import izzo2015

from orbitbench.core import Problem
from orbitbench.core.fast.jit import Array
from orbitbench.core.orbits import MU_EARTH
from orbitbench.core.orbits.burns import Burn
from orbitbench.core.problems.rendezvous import Rendezvous
from orbitbench.jobs.single_run import execute

ROUNDS = 7
REPEATS = 30
UNIT_KM = 10_000.0


@numba.njit
def solve_all(starts: Array, ends: Array, seconds: Array) -> float:
    total = 0.0
    for _ in range(REPEATS):
        for k in range(len(seconds)):
            total += izzo2015(MU_EARTH, starts[k], ends[k], seconds[k])[0][0]
    return total


@contextlib.contextmanager
def ivlam_timer(python: str, arcs: list[tuple[Burn, Burn]]) -> Iterator[Callable[[], float]]:
    speed, time_unit = (MU_EARTH / UNIT_KM) ** 0.5, (UNIT_KM**3 / MU_EARTH) ** 0.5
    starts, ends = (np.array([arc[k].r_km for arc in arcs]) / UNIT_KM for k in (0, 1))
    velocities = np.array([np.add(a.v_kms, a.dv_kms) for a, _ in arcs]) / speed
    turns = (np.cross(starts, ends) * np.cross(starts, velocities)).sum(axis=1)
    times = np.array([b.t_s - a.t_s for a, b in arcs]) / time_unit
    with tempfile.NamedTemporaryFile(suffix=".npz") as file:
        given = {"times": times, "velocities": velocities, "directions": np.where(turns > 0, 1, -1)}
        np.savez(file.name, starts=starts, ends=ends, **given)
        command = [python, "-I", Path(__file__).with_name("ivlam_timer.py"), file.name]
        with subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        ) as child:

            def nanoseconds() -> float:
                print(file=child.stdin, flush=True)
                return next(float(line[3:]) for line in child.stdout if line.startswith("ns "))

            yield nanoseconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ivlam", metavar="PYTHON", help="of an environment that has ivlam")
    python = parser.parse_args().ivlam
    instance = instance_of("rendezvous", "example-200")
    problem = Rendezvous().build(instance)
    plans = [problem.plan(x) for x in problem.sample(np.random.default_rng(0), 500)]
    arcs = [(a, b) for plan in plans for a, b in zip(plan[::2], plan[1::2], strict=True)]
    columns = zip(*((a.r_km, b.r_km, b.t_s - a.t_s) for a, b in arcs), strict=True)
    arrays = [np.array(column) for column in columns]
    solve_all(*arrays)
    execute(spec_of("rendezvous", instance, "pso", generations=2))  # compiles

    def lamberthub() -> float:
        began = time.process_time()
        solve_all(*arrays)
        return 1e9 * (time.process_time() - began) / REPEATS / len(arcs)

    def ordinary(run: int) -> float:
        record = execute(spec_of("rendezvous", instance, "pso", run=run))
        return 1e9 * record["cpu_seconds"] / record["evaluations"] / instance["impulses"]

    def ours(run: int) -> float:
        with mock.patch.object(
            type(problem), "_evaluate_with_cutoff", Problem._evaluate_with_cutoff
        ):
            return ordinary(run)

    with contextlib.ExitStack() as stack:
        peers = {"ivLam 2": stack.enter_context(ivlam_timer(python, arcs))} if python else {}
        peers["lamberthub izzo2015"] = lamberthub
        rounds = np.array([[ours(k), *(peer() for peer in peers.values())] for k in range(ROUNDS)])
    print_hardware()
    print(f"{'whole pso run':20} {statistics.median(rounds[:, 0]):6.1f} ns a stage")
    print(f"{'an ordinary run':20} {statistics.median(map(ordinary, range(ROUNDS))):6.1f} ns")
    for name, theirs in zip(peers, rounds.T[1:], strict=True):
        ratios = theirs / rounds[:, 0]
        print(
            f"{name:20} {statistics.median(theirs):6.1f} ns a solve, {statistics.median(ratios):.1f} "
            f"times as long ({ratios.min():.1f} to {ratios.max():.1f})"
        )


if __name__ == "__main__":
    main()
