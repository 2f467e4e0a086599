"""`verify`: flies every stored solution again, by numerical integration."""

import math
import os
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from orbitbench.campaign.analysis.pareto import non_dominated
from orbitbench.campaign.progress import say
from orbitbench.campaign.store import Store
from orbitbench.core.family import Family, Row
from orbitbench.core.fast.jit import Array
from orbitbench.core.problem import Problem
from orbitbench.jobs.catalogue import family_of
from orbitbench.jobs.spec import RunSpec

_PROGRESS_SECONDS = 10.0
_BATCH = 200


@dataclass(frozen=True)
class Verification:
    """`faults` has a line for each thing that is wrong."""

    runs: int
    solutions: int
    faults: list[str]
    independent: bool  # false for a user's own family, which is only evaluated again

    @property
    def passed(self) -> bool:
        return not self.faults


def verify(folder: str | os.PathLike[str]) -> Verification:
    """Check each run's solution, or each point of its front, against what is stored beside it."""
    store = Store(folder)
    contents, family = store.read(), family_of(store.campaign.problem)
    faults = [f"{path} is damaged" for path in contents.damaged]
    if contents.duplicates:
        faults.append(f"{contents.duplicates} runs are stored more than once")
    specs = {spec.key: spec for spec in store.specs()}
    rows = (row for batch in contents.runs.to_batches(_BATCH) for row in batch.to_pylist())
    solutions, built, next_line = 0, None, time.monotonic() + _PROGRESS_SECONDS
    for number, (key, row) in enumerate(zip(contents.keys, rows, strict=True)):
        spec = specs[key]
        if built != key.instance:
            built, problem = key.instance, family.build(spec.instance)
        solutions += len(row["front_x"] or ()) if "front_x" in row else 1
        try:
            found = [*_record_faults(spec, row), *_run_faults(family, problem, spec.instance, row)]
        except (ValueError, TypeError, ArithmeticError, LookupError) as error:
            found = [f"it cannot be flown: {error}"]
        faults += [f"{key}: {fault}" for fault in found]
        if time.monotonic() > next_line:
            say(f"verified {number + 1}/{len(contents.keys)} runs")
            next_line = time.monotonic() + _PROGRESS_SECONDS
    return Verification(len(contents.keys), solutions, faults, family.independent_check)


def _record_faults(spec: RunSpec, row: dict[str, Any]) -> Iterator[str]:
    if row["seed"] != spec.seed:
        yield "its seed is not the campaign's"
    if row["evaluations"] > (spec.budget[2] or math.inf):
        yield f"it used {row['evaluations']} evaluations, more than the cap"
    if row["objective"] is not None and row["trace_objective"][-1:] != [row["objective"]]:
        yield "its trace does not end at its objective"
    front = np.reshape(row["front"], (-1, 2))
    if not np.array_equal(non_dominated(front), front):
        yield "its front is out of order, or holds a dominated point"


def _run_faults(
    family: Family, problem: Problem, instance: Row, row: dict[str, Any]
) -> Iterator[str]:
    if problem.objectives == 1:
        x = np.array(row["x"], dtype=float)
        yield from _flight_faults(family, problem, instance, x, [row["objective"]], row)
        return
    if row["feasible"] != bool(row["front"]):
        yield "it is marked feasible without a front, or infeasible with one"
    for number, (point, x) in enumerate(zip(row["front"], row["front_x"], strict=True)):
        for fault in _flight_faults(
            family, problem, instance, np.array(x), point, {"feasible": True}
        ):
            yield f"front point {number}: {fault}"


def _flight_faults(
    family: Family,
    problem: Problem,
    instance: Row,
    x: Array,
    objectives: list[float],
    stored: dict[str, Any],
) -> Iterator[str]:
    if x.shape != problem.lower.shape or not np.all((problem.lower <= x) & (x <= problem.upper)):
        yield "its decision vector has the wrong length, or leaves the bounds"
        return
    flight = family.refly(instance, x)
    yield from flight.faults
    if flight.feasible is not None and flight.feasible != stored["feasible"]:
        yield f"it is stored with feasible = {stored['feasible']}, but flies as {flight.feasible}"
    pairs = list(zip(family.objective_names, objectives, flight.objectives, strict=True))
    pairs += [(name, stored[name], v) for name, v in flight.figures.items() if name in stored]
    for name, claimed, flown in pairs:
        if not math.isclose(claimed, flown, rel_tol=flight.tolerance, abs_tol=flight.tolerance):
            yield f"{name} is stored as {claimed:.10g}, but flies as {flown:.10g}"
