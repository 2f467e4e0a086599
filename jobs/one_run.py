"""One run, from its specification to its record."""

import contextlib
import dataclasses
import functools
import platform
import random
import socket
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from llvmlite.binding import get_host_cpu_name

from orbitbench.core.fast.clock import processor_clock, search_clock
from orbitbench.core.fronts import thin
from orbitbench.core.meter import Meter, RunOver, Tally
from orbitbench.core.problem import Budget, Problem
from orbitbench.jobs.catalogue import algorithm_of, family_of
from orbitbench.jobs.spec import RunSpec

FRONT_POINTS = 200


def execute(spec: RunSpec) -> dict[str, Any]:
    """Run an algorithm on an instance, and return its row of `runs/`."""
    # For code that draws from the global generators.
    random.seed(spec.seed)
    np.random.seed(spec.seed % 2**32)
    problem = family_of(spec.problem).build(spec.instance)
    algorithm, parameters = algorithm_of(spec.entry), spec.entry.parameters
    budget = algorithm.fit(problem, Budget(*spec.budget), parameters)
    if spec.cut_off is not None:
        budget = dataclasses.replace(budget, evaluations=min(budget.limit, spec.cut_off))
    meter = Meter(problem, budget, spec.start_seed)
    rng = np.random.default_rng(spec.seed)
    began, processor_began = search_clock(), processor_clock()
    with contextlib.suppress(RunOver):
        algorithm.search(meter, rng, **parameters)
    seconds, cpu_seconds = search_clock() - began, processor_clock() - processor_began
    return {
        **spec.key._asdict(),
        "seed": spec.seed,
        **_findings(problem, meter.tally),
        "seconds": seconds,
        "cpu_seconds": cpu_seconds,
        **provenance(),
    }


def _findings(problem: Problem, tally: Tally) -> dict[str, Any]:
    if tally.evaluations == 0:
        raise RuntimeError("the algorithm returned without evaluating anything")
    shown = thin(tally.front.points, FRONT_POINTS)
    findings: dict[str, Any] = {
        "evaluations": tally.evaluations,
        "evaluation_seconds": tally.evaluation_seconds,
        **dict(zip(("trace_evaluations", "trace_objective"), tally.trace, strict=True)),
        "front": tally.front.points[shown],
    }
    if tally.front.x is not None:
        return findings | {"feasible": len(shown) > 0, "front_x": tally.front.x[shown]}
    if tally.x is None:
        raise RuntimeError("no point that was evaluated had a finite objective")
    best = {"objective": tally.objective, "feasible": tally.violation <= 0.0, "x": tally.x}
    return findings | best | problem.figures(tally.x)


@functools.cache
def provenance() -> dict[str, str]:
    cpu = platform.processor() or platform.machine()
    with contextlib.suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        cpu = (
            next(line for line in lines if line.startswith("model name")).partition(":")[2].strip()
        )
    # Virtual machines hide the model; the code generator's name for it decides the last bits.
    cpu += f" ({get_host_cpu_name()})"
    return {"host": socket.gethostname(), "cpu": cpu, "version": metadata.version("orbitbench")}
