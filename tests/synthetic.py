"""Made-up results, whose scores can be worked out on paper."""

from dataclasses import replace
from typing import NamedTuple

import pyarrow as pa

from orbitbench.campaign.analysis.results import Results
from orbitbench.campaign.inputs.settings import Campaign
from orbitbench.campaign.store.records import run_schema
from orbitbench.core.model.case import Case, Shape
from orbitbench.core.model.entries import Entry, ProblemEntry
from orbitbench.core.model.goal import Goal
from orbitbench.core.model.problem import Budget
from orbitbench.jobs.spec import RunKey

FAILED = "failed"
PENALISED = Goal(
    unit="J", reference=3.0, baseline=2.6, penalised=True, front_names=("fuel", "time")
)
WITH_REFERENCE, PLAIN, WITH_TARGET = Goal(reference=3.0), Goal(), Goal(target=1.0)
TWO = Goal(("fuel", "time"))


class Infeasible(NamedTuple):
    objective: float
    violation: float | None = 1.0


def results_of(outcomes, goal=PENALISED, family="made-up", meter=2, instance=None):
    """`outcomes[algorithm][instance][run]` is an objective, `Infeasible`, `FAILED` or a front.

    A dict gives an `objective` with other columns. J* is 3 and the split 2.6. The budget is ten
    generations of twelve. A run has 100 evaluations, starts at 10, and finds its objective at
    evaluation 40. With a target, an objective under it took as many generations as it has tenths.
    """
    names = [f"i{k}" for k in range(max(map(len, outcomes.values())))]
    rows, errors = [], {}
    for number, name in enumerate(names):
        for place, (label, table) in enumerate(outcomes.items()):
            for run, outcome in enumerate(table[number] if number < len(table) else []):
                key = RunKey(name, label, run)
                if outcome == FAILED:
                    errors[key] = "boom"
                else:
                    rows.append(key._asdict() | _row(outcome, place + 1.0, goal))
    extra = {key: _kind(value) for row in rows for key, value in row.items()}
    schema = run_schema({k: v for k, v in extra.items() if k not in run_schema({}).names})
    campaign = Campaign(
        name="made-up",
        runs=max(1, *(len(cell) for table in outcomes.values() for cell in table)),
        algorithms=[Entry(label, label, {}) for label in outcomes],
        problem=ProblemEntry(family, {}, meter=meter),
    )
    inputs = dict(instance or {})
    shape = Shape(inputs.pop("dimension", 2), len(goal.objectives), inputs.pop("steps", 1))
    goal = replace(goal, reference=inputs.pop("reference_objective", goal.reference))
    facts = campaign.problem, inputs, {}, shape, goal, Budget(12, 10)
    cases = {name: Case(name, *facts) for name in names}
    return Results(campaign, cases, pa.Table.from_pylist(rows, schema), errors)


def change_case(results, name, **changes):
    """Before anything is worked out from it."""
    results.cases[name] = replace(results.cases[name], **changes)


def with_best_known(results, values):
    for name, value in zip(results.cases, values, strict=True):
        change_case(results, name, goal=replace(results.cases[name].goal, best_known=value))
    return results


def _kind(value):
    return list[_kind(value[0]) if value else float] if isinstance(value, list) else type(value)


def _row(outcome, seconds, goal):
    row = {"cpu": "one", "seconds": seconds, "cpu_seconds": 2 * seconds, "evaluation_seconds": 0.5}
    row |= {"evaluations": 100, "feasible": True, "violation": 0.0, "x": [0.0, 0.0]}
    if isinstance(outcome, Infeasible):
        outcome = outcome._asdict() | {"feasible": False}
    elif isinstance(outcome, list):
        outcome = {"front": outcome, "feasible": outcome != [], "violation": None}
    row |= outcome if isinstance(outcome, dict) else {"objective": outcome}
    if (objective := row.get("objective")) is None:
        return row
    if goal.target is not None:
        success = row["feasible"] and objective < goal.target
        generations = float(round(10 * objective)) if success else 20.0
        row = {"success": success, "penalised_generations": generations} | row
    return {
        "trace_evaluations": [1, 40],
        "trace_objective": [max(10.0, objective), objective],
    } | row
