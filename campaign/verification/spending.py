"""How many evaluations a run can have used, and whether its counts of them agree."""

import math
from collections.abc import Iterator

from orbitbench.core.algorithms.peers import local
from orbitbench.core.model.case import Row, Shape
from orbitbench.core.model.problem import Problem
from orbitbench.core.search.algorithm import Algorithm, Allowance
from orbitbench.jobs.registry import known_algorithm
from orbitbench.jobs.spec import RunSpec

_MAY_STALL = "pygmo", "pymoo"  # unless fair, their runs end once a generation evaluates nothing
_TRACE_SLOT = 10.0 ** (1 / 50)  # the trace keeps the last improvement within this ratio of counts


def allowance_of(spec: RunSpec, problem: Problem) -> Allowance:
    """Runs no algorithm of the user's. Such a one may return whenever it likes."""
    entry, budget = spec.entry, spec.budget
    known = known_algorithm(entry)
    algorithm = known or Algorithm(lambda problem, rng: None)
    most = algorithm.fit(Shape.of(problem), budget, entry.parameters).limit
    if known is None:
        return Allowance(1, most, most)
    size = budget.population
    if entry.name in local.PEERS:  # what is left at the end may not pay for exact derivatives
        return Allowance(max(most - (problem.gradient_cost or 1) + 1, min(size, most)), most, most)
    if known.library is not None:
        stalls = known.library in _MAY_STALL and not entry.parameters.get("fair")
        return Allowance(min(size, most) if stalls else most, most, most)
    if known.allowance is not None:
        return known.allowance(most, size, entry.parameters)
    if known.gradients is None:
        return Allowance(most, most, size)
    # What is left at the end may not pay for a gradient.
    price = problem.gradient_cost or len(problem.lower) + 1
    return Allowance(max(most - price + 1, min(size, most)), most, size * price)


def evaluation_faults(allowance: Allowance, problem: Problem, run: Row) -> Iterator[str]:
    steps = _steps_tried(problem, run)
    stopped = 0
    if problem.stops_at_target and problem.target is not None and problem.objectives == 1:
        reached = run["objective"] < problem.target and (run["feasible"] or problem.penalised)
        stopped = steps - (not reached)
    least, most = stopped + (steps - stopped) * allowance.least, steps * allowance.most
    if not least <= run["evaluations"] <= most:
        span = most if least == most else f"{least} to {most}"
        yield f"evaluations is stored as {run['evaluations']}, but such a run takes {span}"
    if len(run["front"]) > run["evaluations"]:
        yield "its front has more points than it has evaluations"
    if not 0 <= (run.get("nan_evaluations") or 0) <= run["evaluations"]:
        yield f"nan_evaluations is stored as {run['nan_evaluations']}, of {run['evaluations']}"
    elif not 0 <= (run.get("failed_calls") or 0) <= (run.get("nan_evaluations") or 0):
        yield f"failed_calls is stored as {run['failed_calls']}, which are not among nan_evaluations"


def success_faults(
    spec: RunSpec, allowance: Allowance, problem: Problem, target: float, run: Row
) -> Iterator[str]:
    success, budget = run["objective"] < target, spec.case.budget
    spent, generations = run["evaluations_to_success"], run["step_generations"]
    if run["success"] != success:
        yield "its success does not follow from its objective"
    elif (spent is not None) != success:
        yield f"evaluations_to_success is stored as {spent}, with success = {success}"
    elif len(generations) != _steps_tried(problem, run):
        yield f"step_generations has {len(generations)} steps, unlike its decision vector"
    else:
        if success and not _first_success_fits(problem, target, run):
            yield f"evaluations_to_success is stored as {spent}, unlike in its trace"
        if not _generations_fit(allowance, budget.population, problem.stops_at_target, run):
            yield "step_generations does not agree with evaluations and evaluations_to_success"
        allowed = problem.steps * min(budget.limit / budget.population, budget.generations)
        charge = sum(generations) if success else 2.0 * allowed
        if not math.isclose(stored := run["penalised_generations"], charge, rel_tol=1e-12):
            yield f"penalised_generations is stored as {stored}, but comes to {charge}"


def _steps_tried(problem: Problem, run: Row) -> int:
    return max(1, len(run["x"] or ()) // len(problem.lower))


def _first_success_fits(problem: Problem, target: float, run: Row) -> bool:
    if problem.steps > 1:  # a chain's trace has only its end
        return True
    trace = zip(run["trace_evaluations"], run["trace_objective"], strict=True)
    seen = next((count for count, value in trace if value < target), 0)
    before = max((count for count in run["trace_evaluations"] if count < seen), default=0)
    return max(before, seen / _TRACE_SLOT) < run["evaluations_to_success"] <= seen


def _generations_fit(allowance: Allowance, size: int, stops: bool, run: Row) -> bool:
    """Each step's generations bound what it needed, and so what it used. The totals must fit."""
    needed = [
        ((count - 1) * size + 1, min(count * size, allowance.most))
        for count in run["step_generations"]
    ]
    if not all(1 <= low <= high for low, high in needed):
        return False
    used = [
        (low, min(high + allowance.batch - 1, allowance.most))
        if stops
        else (max(low, allowance.least), allowance.most)
        for low, high in needed
    ]

    def within(total: int, spans: list[tuple[int, int]]) -> bool:
        return sum(low for low, _ in spans) <= total <= sum(high for _, high in spans)

    if not run["success"]:  # the step that missed needed all that it used
        return within(run["evaluations"], [*used[:-1], needed[-1]])
    spent, overshoot = run["evaluations_to_success"], allowance.batch if stops else allowance.most
    return (
        within(run["evaluations"], used)
        and within(spent, [*used[:-1], needed[-1]])
        and 0 <= run["evaluations"] - spent < overshoot
    )
