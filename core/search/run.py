"""One run: an algorithm on a problem, or on each link of a chain of problems in turn."""

import contextlib
import dataclasses
from typing import Any

import numpy as np

from orbitbench.core.model.case import Shape
from orbitbench.core.model.problem import Budget, Problem
from orbitbench.core.search.algorithm import Algorithm
from orbitbench.core.search.meter import METER_VERSION, Meter, RunOver
from orbitbench.core.search.supervisor import Supervisor
from orbitbench.core.search.tally import Tally


def search(
    problem: Problem,
    algorithm: Algorithm,
    parameters: dict[str, Any],
    budget: Budget,
    seeds: tuple[int, int],
    cut_off: int | None = None,
    meter_version: int = METER_VERSION,
    supervisor: Supervisor | None = None,
) -> list[Tally]:
    """A tally for each step that was tried. Each has the whole budget, and a miss ends the chain.

    The first seed is the algorithm's, the second that of the starting population. A budget's seconds
    are for all steps together.
    """
    rng, tallies = np.random.default_rng(seeds[0]), list[Tally]()
    budget = algorithm.fit(Shape.of(problem), budget, parameters)
    if cut_off is not None:
        budget = dataclasses.replace(budget, evaluations=min(budget.limit, cut_off))
    supervisor = supervisor or Supervisor(budget.seconds)
    with supervisor.watching():
        for step in range(steps := problem.steps):
            meter = Meter(problem, budget, seeds[1] + step, meter_version, supervisor, rng)
            with contextlib.suppress(RunOver):
                algorithm.search(meter, rng, **parameters)
            meter.settle()
            tallies.append(tally := meter.tally)
            if step + 1 == steps or tally.x is None or tally.success_at is None:
                break
            problem = problem.successor(tally.x)
    return tallies
