"""Whether a run's decision vectors, flown again, give what is stored beside them."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from orbitbench.core.fast.jit import Array
from orbitbench.core.model.case import Row
from orbitbench.core.model.family import Family
from orbitbench.core.model.problem import Problem

_TOLERANCE = 1e-7
_STANDARD_ERRORS = 6.0


def solution_faults(family: Family, instance: Row, problem: Problem, run: Row) -> Iterator[str]:
    if problem.objectives == 1:
        x = np.array(run["x"] or (), float)
        yield from _flight_faults(family, instance, problem, x, [run["objective"]], run)
        return
    for name in "x", *family.figures:
        if len(run[f"front_{name}"]) != len(run["front"]):
            yield f"front_{name} and front differ in length"
            return
    for number, (point, x) in enumerate(zip(run["front"], run["front_x"], strict=True)):
        stored = {name: run[f"front_{name}"][number] for name in family.figures}
        stored["feasible"] = True
        for fault in _flight_faults(family, instance, problem, np.array(x, float), point, stored):
            yield f"front point {number}: {fault}"


def _flight_faults(
    family: Family, instance: Row, problem: Problem, x: Array, objectives: list[float], stored: Row
) -> Iterator[str]:
    steps, rest = divmod(len(x), len(problem.lower))
    if rest or not 1 <= steps <= problem.steps:
        yield "its decision vector has the wrong length"
        return
    if not np.all((np.tile(problem.lower, steps) <= x) & (x <= np.tile(problem.upper, steps))):
        yield "its decision vector leaves the bounds"
        return
    flight = family.refly(instance, problem, x)
    yield from flight.faults
    if flight.feasible is not None and flight.feasible != stored["feasible"]:
        yield f"it is stored with feasible = {stored['feasible']}, but flies as {flight.feasible}"
    values = list(
        zip(
            family.names_of_objectives(problem.objectives),
            objectives,
            flight.objectives,
            strict=True,
        )
    )
    if flight.error is not None:  # two means of a noisy cost
        spread = _STANDARD_ERRORS * math.hypot(flight.error, stored.get("objective_error") or 0.0)
        values = [v for v in values if v[1] is None or not abs(v[1] - v[2]) <= spread]
    values += [(name, stored[name], flown) for name, flown in flight.figures.items()]
    if stored.get("violation") is not None and flight.violation is not None:
        values.append(("violation", stored["violation"], flight.violation))
    for name, claimed, flown in values:
        if not _agree(claimed, flown):
            yield f"{name} is stored as {claimed}, but flies as {flown}"


def _agree(claimed: Any, flown: Any) -> bool:
    if claimed is None:
        return False
    if isinstance(flown, list):
        return len(claimed) == len(flown) and all(map(_agree, claimed, flown))
    if isinstance(flown, str):
        return claimed == flown
    return math.isclose(claimed, flown, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE)
