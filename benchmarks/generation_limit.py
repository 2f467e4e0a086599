"""A generation on the largest instance of `paper`, beside the limits of arithmetic and memory.

    python benchmarks/generation_limit.py [GENERATION]

Arithmetic: the vector loops of the kernels' machine code are counted, and priced at the best rates of
a Zen 3, for the stages that the generation cannot do without. Nothing else is charged. Memory: one
bare pass over the population's arrays. A generation cannot beat the larger of the two.
"""

import importlib
import os
import re
import sys
import tempfile
import time
from collections.abc import Callable
from typing import Any
from unittest import mock

import numba
import numpy as np
import pyarrow.parquet as pq
from against_release import INSTANCES
from common import print_hardware

from orbitbench.core.algorithms import ALGORITHMS, particles
from orbitbench.core.fast.jit import Array
from orbitbench.core.fast.lanes import LANES, SINGLE_VECTOR, VECTOR
from orbitbench.core.model.problem import Budget
from orbitbench.core.problems.rendezvous import Rendezvous, flight, screening
from orbitbench.core.problems.rendezvous.stage import FLIGHT, STRIDE
from orbitbench.core.search.meter import RunOver
from orbitbench.core.search.run import search

TIMED = 100  # generations
# For each part of a Zen 3 that can be the bottleneck, the cycles that a 256-bit instruction takes.
UNITS = (
    {r"v(mul|fn?m|pmul)": 0.5},
    {r"vdivpd": 4.5, r"vsqrtpd": 8.5, r"vdivps": 3.0, r"vsqrtps": 5.0},
    {r"v(?!mov|p?broadcast)": 0.25},
)


def least_cycles(*kernels: Any) -> float:
    """For one lane to pass through every vector loop that multiplies."""
    busy = np.zeros(len(UNITS))
    for kernel in kernels:
        code = kernel.inspect_asm(kernel.signatures[0])
        for _, loop in re.findall(r"^(\.LBB\w+):\n((?:\t.*\n)*?)\tj\w+\t\1\n", code, re.MULTILINE):
            wide = [line.strip() for line in loop.splitlines() if "ymm" in line]
            if not any(line.startswith(("vmul", "vpmul")) for line in wide):
                continue
            lanes = SINGLE_VECTOR if "vmulps" in loop else VECTOR
            for k, unit in enumerate(UNITS):
                for name, cycles in unit.items():
                    busy[k] += cycles / lanes * sum(bool(re.match(name, line)) for line in wide)
    return busy.max()


@numba.njit
def multiply_in_turn(value: int, count: int) -> int:
    """Three cycles each."""
    for _ in range(count):
        value *= value
    return value


@numba.njit
def bare_update(position: Array, velocity: Array, best: Array) -> None:
    for k in range(len(position)):
        velocity[k] += best[k]
        position[k] += velocity[k]


def milliseconds(call: Callable[..., object], *arguments: Any) -> float:
    """At best."""

    def once() -> float:
        began = time.process_time()
        call(*arguments)
        return time.process_time() - began

    return 1e3 * min(once() for _ in range(21))


def shares_flown(
    x: Array, ends: Array, limit: float, zeta: float, xi: float, ceilings: Array, _: Any
) -> tuple[float, float]:
    """Of all stages, those that show a plan to be hopeless, and those of the other plans."""
    stages, count = len(x) // STRIDE + 1, x.shape[1]
    block = np.empty((flight.BLOCK_SIZE // LANES, LANES))
    costs, largest = np.empty((2, stages, count))
    for first in range(0, count, LANES):
        width, lanes = min(LANES, count - first), slice(first, first + LANES)
        for stage in range(stages):
            flight.fly_stage(x, first, width, stage, ends, block.ravel())
            burns = block[flight.IMPULSES.first :][:2, :width]
            seconds = block[flight.COAST.first, :width] + x[STRIDE * stage + FLIGHT, lanes]
            fuel = (burns + zeta * np.maximum(burns - limit, 0.0)).sum(axis=0)
            costs[stage, lanes], largest[stage, lanes] = fuel + xi * seconds, burns.max(axis=0)
    hopeless = (costs.cumsum(axis=0) > ceilings) & (np.maximum.accumulate(largest) > limit)
    needed = (hopeless.argmax(axis=0) + 1)[hopeless[-1]].sum()
    return needed / hopeless.size, 1.0 - hopeless[-1].mean()


def generation_of(problem: Any, name: str, budget: Budget, last: int) -> tuple[float, float, float]:
    """The milliseconds of a generation shortly before the `last`, and the shares flown in that."""
    module, clock, shares = importlib.import_module(type(problem).__module__), [], []
    race, algorithm = module.race, ALGORITHMS[name]

    def watched(*task: Any) -> Array:
        clock.append(time.process_time())
        if len(clock) == last:
            shares.extend(shares_flown(*task))
            raise RunOver
        return race(*task)

    with mock.patch.object(module, "race", watched):
        search(problem, algorithm, algorithm.parameters().model_dump(), budget, (1, 2))
    return 1e3 * np.median(np.diff(clock[-TIMED:])), *shares


def main(last: int) -> None:
    print_hardware()
    row = max(pq.read_table(INSTANCES).to_pylist(), key=lambda row: row["dimension"])
    family, prices = Rendezvous(), None
    budget = Budget(*family.paper_budget(row))
    numbers, stages = (budget.population * row[key] for key in ("dimension", "impulses"))
    arrays = [np.full(numbers, 1.0) for _ in range(3)]
    update, copy = milliseconds(bare_update, *arrays), milliseconds(np.copyto, *arrays[:2])
    cycle = milliseconds(multiply_in_turn, 3, 10**6) / 3e6
    print(
        "algorithm  screened  flown exactly  arithmetic, ms  memory, ms  taken, ms  over the limit"
    )
    for name in "pso", "saea-1", "hsaea", "ga":
        taken, screened, exact = generation_of(family.build(row), name, budget, last)
        prices = prices or [
            least_cycles(particles._drift),
            least_cycles(screening.least_totals),
            least_cycles(flight.solve_quickly, flight.measure_impulses),
        ]
        swarm = name != "ga"
        arithmetic = cycle * np.dot(prices, [swarm * numbers, screened * stages, exact * stages])
        memory = update if swarm else copy
        print(
            f"{name:9} {screened:9.1%} {exact:14.1%} {arithmetic:15.2f} {memory:11.2f} {taken:10.2f}"
            f" {taken / max(arithmetic, memory):15.1f}",
            flush=True,
        )
    print(f"At {1e-6 / cycle:.2f} GHz. Least cycles of a variable's update, a screened stage and")
    print("an exact stage:", *np.round(prices, 1))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as empty:  # a stored kernel does not show its machine code
        os.environ.setdefault("ORBITBENCH_CACHE", empty)
        main(int(sys.argv[1]) if sys.argv[1:] else 500)
