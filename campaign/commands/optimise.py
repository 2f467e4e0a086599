"""`optimise`: one run of an algorithm on a problem, in this process."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import FunctionType
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import ValidationError

from orbitbench.campaign import display
from orbitbench.campaign.commands.problem import for_search, is_own
from orbitbench.campaign.inputs.families import unprefixed
from orbitbench.campaign.inputs.settings import BudgetSettings
from orbitbench.campaign.inputs.validation import check
from orbitbench.campaign.inputs.values import plain
from orbitbench.core.fast.jit import Array, Indices
from orbitbench.core.model.entries import stable_seed
from orbitbench.core.model.errors import InputError, context
from orbitbench.core.model.family import Settings, fields_of
from orbitbench.core.model.problem import Budget, Problem
from orbitbench.core.problems.own.libraries import as_problem
from orbitbench.core.search.algorithm import SEVERAL, Algorithm, Occasion
from orbitbench.core.search.generators import keeping_global_generators, seed_global_generators
from orbitbench.core.search.run import search
from orbitbench.core.search.supervisor import Supervisor
from orbitbench.jobs.own_code import leaving_no_trace, restoring_imports
from orbitbench.jobs.registry import code_for, find_algorithm, refusal_of
from orbitbench.jobs.single_run import findings

_RELOADED = "__code__", "__defaults__", "__kwdefaults__"  # what a notebook replaces in a function


class Trace(NamedTuple):
    """How the best objective fell: each improvement, and the evaluations spent by then."""

    evaluations: Indices
    objective: Array


@dataclass(frozen=True, repr=False, eq=False)
class Found:
    """What one run found.

    Attributes:
        objective, x: Of the best feasible point, or else the least violating; in `rendezvous`, the lowest J.
            Both are None with several objectives. Of a chain of problems: the worst step's objective,
            and the steps' vectors end to end.
        feasible, violation: Whether that point meets every constraint, and by how much it misses them.
        evaluations, seconds: What the run spent.
        trace: How the best objective fell: the arrays `trace.evaluations` and `trace.objective`.
        trace_seconds: When each point of the trace was found.
        front: Up to 200 feasible points that no other beats in every objective, a row for each. With
            one objective it holds the two quantities that this weighs, such as fuel and time, or is
            empty.
        front_x: With several objectives, the vectors of the front.
        success: Whether it reached the problem's target, or None if there is none.
        objective_error: The standard error of a noisy objective.
        stopped_at: The evaluations at which a budget of seconds ran out, or None.
        failed_calls: How many calls of a simulator failed.
    """

    objective: float | None
    x: Array | None
    feasible: bool
    evaluations: int
    trace: Trace
    front: Array
    front_x: Array | None
    violation: float | None
    success: bool | None
    seconds: float
    objective_error: float | None = None
    trace_seconds: Array | None = None
    stopped_at: int | None = None
    failed_calls: int = 0

    @classmethod
    def of(cls, record: Mapping[str, Any]) -> Self:
        """Internal. From a run's record."""
        spent, best = record["trace_evaluations"], record["trace_objective"]
        return cls(
            record.get("objective"),
            record.get("x"),
            bool(record["feasible"]),
            int(record["evaluations"]),
            Trace(np.asarray(spent, dtype=np.int64), np.asarray(best, dtype=float)),
            record["front"],
            record.get("front_x"),
            record.get("violation"),
            record.get("success"),
            record["seconds"],
            record.get("objective_error"),
            np.asarray(record["trace_seconds"], dtype=float),
            record["stopped_at"],
            record["failed_calls"],
        )

    def __repr__(self) -> str:
        best = f"objective={self.objective!r}"
        if self.objective is None:
            best = f"front of {len(self.front)} points"
        return f"Found({best}, feasible={self.feasible}, evaluations={self.evaluations})"

    def _repr_html_(self) -> str:
        values = {
            "objective": self.objective,
            "feasible": self.feasible,
            "violation": self.violation or None,
            "success": self.success,
            "points on the front": len(self.front) or None,
            "evaluations": self.evaluations,
            "seconds": self.seconds,
        }
        vector = [] if self.x is None else [f"x = {np.array2string(self.x, threshold=12)}"]
        return display.card("One run", display.facts(values), display.lines(vector))


@restoring_imports()
@leaving_no_trace()
def optimise(
    problem: Any,
    algorithm: str | Callable[..., object],
    *,
    evaluations: int | str | None = None,
    seed: int = 1,
    population: int | str | None = None,
    generations: int | str | None = None,
    seconds: float | None = None,
    **parameters: Any,
) -> Found:
    """Do one run in this process. Nothing is stored, and what the algorithm raises is passed on.

    Args:
        problem: What `problem` returns, a `BoxProblem`, or a problem of pygmo's or pymoo's.
        algorithm: An algorithm's name, or a function of a problem and a random generator.
        evaluations: The most that it may spend: a count, or a multiple of the dimension like "100n".
        seed: One seed gives every algorithm the same starting population. To repeat a campaign's run,
            use `debug`.
        population, generations: The budget, written like `evaluations`; by default the family's.
        seconds: The search ends after so long, compilation aside.
        parameters: The algorithm's own.
    """
    problem = as_problem(problem)
    problem.require_sound()
    if type(seed := plain(seed)) is not int or seed < 0:
        raise InputError(f"seed = {seed!r}: should be a whole number, 0 or more")
    problem, default = for_search(problem)
    name, chosen = _algorithm(algorithm, problem)
    version = (id(getattr(chosen.search, part, None)) for part in _RELOADED)
    hashable = isinstance(chosen.search, FunctionType | functools.partial)
    model = _parameters(chosen, *version)[0] if hashable else chosen.parameters
    amounts: dict[str, Any] = {"population": population, "generations": generations}
    amounts |= {"evaluations": evaluations, "seconds": seconds}
    for key in amounts.keys() & model.model_fields.keys():  # the function asks for it by name
        if amounts[key] is not None:
            parameters[key] = amounts[key]
    if "seconds" in model.model_fields:  # then they are its own, and no budget
        del amounts["seconds"]
    settings = check(BudgetSettings, plain(amounts))
    budget = settings.over(Budget(*default), len(problem.lower))
    given = {k: plain(v) if isinstance(v, np.generic) else v for k, v in parameters.items()}
    given = unprefixed(given, fields_of(model))
    given |= chosen.implied(
        given, Occasion(is_own(problem), population is not None, problem.penalised)
    )
    try:  # unlike a campaign, this can hand over any object
        values = model.model_validate(given, strict=True).arguments()
    except ValidationError:
        checked = check(model, plain(given), f"{name}.")
        typed = {key for key, field in fields_of(model).items() if field.annotation is not Any}
        values = checked.arguments() | {key: given[key] for key in given.keys() - typed}

    if chosen.check is not None:
        with context(name):
            chosen.check(values)

    seeds = stable_seed(seed, "run"), stable_seed(seed, "start")
    with keeping_global_generators():
        seed_global_generators(seeds[0])
        supervisor = Supervisor(budget.seconds)
        tallies = search(problem, chosen, values, budget, seeds, supervisor=supervisor)
        return Found.of(findings(problem, tallies, budget, supervisor))


@functools.lru_cache(maxsize=32)
def _parameters(algorithm: Algorithm, *version: int) -> tuple[type[Settings], list[Any]]:
    """Making the model would be most of what a call adds to a run. The parts keep their ids taken."""
    return algorithm.parameters, [getattr(algorithm.search, part, None) for part in _RELOADED]


def _algorithm(given: Any, problem: Problem) -> tuple[str, Algorithm]:
    if isinstance(given, str):
        name, algorithm = given, find_algorithm(given, code_for(given, Path()))
    elif callable(given):
        name = getattr(given, "__name__", type(given).__name__)
        algorithm = Algorithm(given, objectives=(1, *SEVERAL))
    else:
        raise InputError(f"the algorithm must be a name or a function, not {type(given).__name__}")
    try:
        inspect.signature(algorithm.search).bind_partial(None, None)
    except (TypeError, ValueError):
        raise InputError(f"{name} must take (problem, rng) as its first arguments") from None
    if reason := refusal_of(algorithm, type(problem.structure), problem.objectives):
        raise InputError(f"{name} {reason}")
    return name, algorithm
