"""Whether the columns of one run agree with each other, and with its budget."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from orbitbench.campaign.verification.snapshots import is_front, snapshot_faults
from orbitbench.campaign.verification.spending import (
    allowance_of,
    evaluation_faults,
    success_faults,
)
from orbitbench.core.fast.jit import Array
from orbitbench.core.model.case import Row
from orbitbench.core.model.family import Family
from orbitbench.core.model.problem import Problem
from orbitbench.jobs.single_run import FRONT_POINTS
from orbitbench.jobs.spec import RunSpec

_TIMES = "seconds", "cpu_seconds", "evaluation_seconds"
_CLOCK_ERROR = 1e-6  # s


def record_faults(spec: RunSpec, family: Family, problem: Problem, run: Row) -> Iterator[str]:
    required = ["evaluations", "feasible", "front", "trace_evaluations", "trace_objective", *_TIMES]
    required += ["objective", "x"] if problem.objectives == 1 else ["front_x"]
    if spec.case.goal.target is not None:
        required += ["success", "step_generations", "penalised_generations"]
    if missing := [name for name in required if run.get(name) is None]:
        yield f"it has no {', '.join(missing)}"
        return
    allowance = allowance_of(spec, problem)
    if run.get("stopped_at") is not None:
        allowance = allowance._replace(least=1)
        yield from _stop_faults(spec, problem, run)
    yield from evaluation_faults(allowance, problem, run)
    yield from _time_faults(run)
    yield from _front_faults(spec, family, run)
    if problem.objectives > 1:
        if run["objective"] is not None or run["trace_evaluations"] or run["trace_objective"]:
            yield "it has several objectives, and yet a single one or a trace"
        yield from snapshot_faults(run)
        return
    violation = run.get("violation")
    if violation is not None and not (violation == 0.0 if run["feasible"] else violation > 0.0):
        yield f"violation is stored as {violation}, with feasible = {run['feasible']}"
    traced = run["feasible"] or problem.penalised or spec.problem.meter < 2
    yield from _trace_faults(run, traced, problem.steps > 1)
    if spec.case.goal.target is not None:
        yield from success_faults(spec, allowance, problem, spec.case.goal.target, run)


def _time_faults(run: Row) -> Iterator[str]:
    for name in _TIMES:
        if not 0.0 <= run[name] < math.inf:
            yield f"{name} is stored as {run[name]}"
    if run["evaluation_seconds"] > run["seconds"] + _CLOCK_ERROR:
        yield "its evaluation_seconds are more than its seconds"
    if (times := run.get("trace_seconds")) is not None:
        ends = [0.0, *(math.nan if time is None else time for time in times), run["seconds"]]
        if len(times) != len(run["trace_evaluations"]):
            yield "its trace_seconds are not one for each point of its trace"
        elif not all(a <= b for a, b in itertools.pairwise(ends)):
            yield "its trace_seconds do not rise, from 0 to at most its seconds"


def _stop_faults(spec: RunSpec, problem: Problem, run: Row) -> Iterator[str]:
    """A chain may try further steps once its time is up, each with one call."""
    stop, allowed = run["stopped_at"], spec.budget.seconds
    if allowed is None or run["seconds"] < allowed:
        yield f"stopped_at is stored as {stop}, but it had not used up a budget of seconds"
    if not (stop == run["evaluations"] or (problem.steps > 1 and 0 < stop < run["evaluations"])):
        yield f"stopped_at is stored as {stop}, with {run['evaluations']} evaluations"


def _trace_faults(run: Row, traced: bool, chained: bool) -> Iterator[str]:
    """`traced` says whether its result is a point of the kind that enters a trace."""
    counts, values = run["trace_evaluations"], run["trace_objective"]
    if len(counts) != len(values):
        yield "the two columns of its trace differ in length"
    if not all(a < b for a, b in itertools.pairwise([0, *counts, run["evaluations"] + 1])):
        yield "the counts of its trace do not rise, from 1 to at most its evaluations"
    if not all(a > b for a, b in itertools.pairwise([math.inf, *values])):
        yield "the values of its trace do not fall"
    if chained and counts != [run["evaluations"]]:
        yield "the trace of a chain must have its end alone"
    if not (traced or chained):
        if values:
            yield "it found no feasible point, and yet has a trace"
    elif values[-1:] != [run["objective"]]:
        yield "its trace does not end at its objective"


def _front_faults(spec: RunSpec, family: Family, run: Row) -> Iterator[str]:
    width = max(spec.case.shape.objectives, 2)  # a trade-off is a pair
    if any(point is None or len(point) != width for point in run["front"]):
        yield f"a point of its front has not {width} values"
        return
    front = np.array(run["front"], float).reshape(-1, width)
    if not np.isfinite(front).all():
        yield "its front holds a value that is not finite"
    elif not is_front(front):
        yield "its front is out of order, or holds a dominated point"
    elif len(front) > FRONT_POINTS:
        yield f"its front has more than {FRONT_POINTS} points"
    elif spec.case.shape.objectives > 1:
        if run["feasible"] != (len(front) > 0):
            yield "it is marked feasible without a front, or infeasible with one"
    elif family.front_names:
        if run["feasible"] and not _covers(front, [run[name] for name in family.front_names]):
            yield "its front has no point as good as its result"
        if len(front):
            yield from family.front_faults(spec.case.row, front, run)
    elif len(front) and family.independent_check:
        yield "it has a front, which this family has not"


def _covers(front: Array, result: list[float]) -> bool:
    """A front that was thinned may have lost that point, but keeps both of its ends."""
    as_good = front <= np.add(result, 1e-7 * (1.0 + np.abs(result)))
    return bool(
        as_good.any(axis=0).all() if len(front) == FRONT_POINTS else as_good.all(axis=1).any()
    )
