"""Runs as they stood at an earlier budget, from their traces.

A trace has the best objective so far, and is exact only at some counts of evaluations. So all runs on
an instance are taken at the last such count within the budget, and keep only what a trace can tell.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from orbitbench.campaign.analysis import anytime
from orbitbench.campaign.analysis.results import CUT_AT, CUT_FROM, Results
from orbitbench.campaign.inputs.settings import amount_in
from orbitbench.campaign.store.records import KEY, PUBLISHED, ROUND_BUDGETS
from orbitbench.core.model.case import Case
from orbitbench.core.model.entries import amount_of
from orbitbench.core.model.errors import InputError, counted, listed
from orbitbench.core.model.problem import Budget

_FLAG = "--at-evaluations"
_NAMED = 3
_TRACES = "trace_evaluations", "trace_objective", "trace_seconds"
# What is true of a run at any time. Every other column is worked out again, or else left empty.
_LASTING = *KEY, "seed", "host", "cpu", "version", "setup", "fingerprint"
_LASTING += PUBLISHED, ROUND_BUDGETS


def budget_in(given: int | str) -> int | str:
    """A count, or a multiple of the dimension like "100n", from a user's number or text."""
    value: Any = given.item() if isinstance(given, np.generic) else given
    try:
        value = float(value) if isinstance(value, str) and "n" not in value else value
        return amount_in(value)
    except ValueError:
        raise InputError(
            f"{_FLAG}: {given!r} must be a whole number from 1 to 1e15, or a multiple of the "
            'dimension like "100n"'
        ) from None


def results_at(results: Results, evaluations: int | str) -> Results:
    """As a campaign with that budget. They stay whole if it is their own, and no run went beyond it."""
    amount, cases = budget_in(evaluations), results.cases
    asked = _asked(cases, amount)
    longest = results.runs.groupby("instance")["evaluations"].max()
    if all(cases[k].budget.most == n and not longest.get(k, 0) > n for k, n in asked.items()):
        return results
    budget = results.campaign.budget.model_copy(update={"evaluations": amount, "generations": None})
    return replace(
        results,
        campaign=results.campaign.model_copy(update={"budget": budget}),
        cases={k: replace(cases[k], budget=_cut(cases[k].budget, n)) for k, n in asked.items()},
        finished=runs_at(results.finished, cases, amount),
        chosen_from=results.chosen_from and results_at(results.chosen_from, amount),
    )


def runs_at(runs: pa.Table, cases: Mapping[str, Case], evaluations: int | str) -> pa.Table:
    """Finished runs as they stood then, with the columns `cut_at` and `cut_from` added.

    Args:
        runs: Rows of `runs/`.
        cases: By name, with the budgets that these runs had.
        evaluations: A count, or a multiple of the dimension like "100n".

    Raises:
        InputError: If that is beyond a budget, or the traces cannot tell.
    """
    asked = _asked(cases, budget_in(evaluations))
    _require_traces(cases)
    budgets = {name: _cut(cases[name].budget, count) for name, count in asked.items()}
    scalars = [each.name for each in runs.schema if not pa.types.is_nested(each.type)]
    lists = [name for name in _TRACES if name in runs.column_names]
    rows, marks = runs.select(scalars).to_pylist(), dict[tuple[str, bool], int]()
    traces = zip(*(runs[name].to_numpy() for name in lists), strict=True)
    stood = []
    for row, trace in zip(rows, traces, strict=True):
        name, counts = row["instance"], trace[0]
        if counts is None:
            raise InputError(f"{_FLAG}: the runs of {row['algorithm']} on {name} have no trace")
        end = budgets[name].limit
        if row.get(PUBLISHED) is not None:
            if (kind := (name, bool(row.get(ROUND_BUDGETS)))) not in marks:
                points = _thinned_to(end, cases[name], kind[1])
                marks[kind] = points[np.searchsorted(points, end)]
            # Thinning kept the last improvement up to the mark. If that came sooner, none is lost.
            if ((end < counts) & (counts <= marks[kind])).any():
                if marks[kind] > min(end + 1, asked[name]):
                    raise _too_thin(row, cases[name], asked[name], kind[1])
                end += 1
        kept = int(np.searchsorted(counts, end, "right"))
        cut = {k: v[:kept] for k, v in zip(lists, trace, strict=True) if v is not None}
        values = _result(row, cases[name], cut["trace_objective"], final=kept == len(counts))
        stood.append(cut | values | _spending(row, cases[name], budgets[name], end))
    schema = pa.unify_schemas([runs.schema, pa.schema({CUT_AT: pa.int64(), CUT_FROM: pa.int64()})])
    columns = [
        runs[each.name]
        if each.name in _LASTING
        else pa.array([row.get(each.name) for row in stood], each.type)
        for each in schema
    ]
    return pa.Table.from_arrays(columns, schema=schema)


def _asked(cases: Mapping[str, Case], amount: int | str) -> dict[str, int]:
    asked = {name: amount_of(amount, case.shape.dimension) for name, case in cases.items()}
    if short := [name for name, count in asked.items() if count > cases[name].budget.most]:
        each = listed((f"{name}: {cases[name].budget.most}" for name in short), _NAMED)
        raise InputError(
            f"{_FLAG} {amount} is beyond the budget of {counted(len(short), 'instance')} ({each})"
        )
    return asked


def _cut(budget: Budget, evaluations: int) -> Budget:
    count = anytime.last_exact(evaluations)
    return replace(budget, generations=math.ceil(count / budget.population), evaluations=count)


def _require_traces(cases: Mapping[str, Case]) -> None:
    reasons: dict[str, list[str]] = {}
    for name, case in cases.items():
        if len(case.goal.objectives) > 1:
            reason = "a run of several objectives keeps only a sketch of its earlier fronts"
        elif case.shape.noisy:
            reason = "the result of a run on a noisy cost is known only at its end"
        elif case.shape.steps > 1:
            reason = "a chain of problems has no result until it ends"
        elif case.problem.meter < 2 and not case.goal.penalised:
            reason = "the traces of this campaign's first version may hold infeasible points"
        else:
            continue
        reasons.setdefault(reason, []).append(name)
    for reason, names in reasons.items():
        remedy = ". Choose other instances with --instance" * (len(names) < len(cases))
        raise InputError(f"{_FLAG} cannot be used on {listed(names, _NAMED)}: {reason}{remedy}")


def _thinned_to(most: int, case: Case, at_round_budgets: bool) -> np.ndarray:
    if at_round_budgets:
        return anytime.exact_points(most, case.shape.dimension)
    return anytime.evaluation_grid(most)


def _too_thin(row: Mapping[str, Any], case: Case, asked: int, at_round_budgets: bool) -> InputError:
    most, n = case.budget.most, case.shape.dimension
    known = {*anytime.evaluation_grid(most).tolist()}
    if at_round_budgets:
        known |= {*anytime.round_budgets(most)}
    below = max(count for count in known if count < asked)
    above = [count for count in sorted(known) if asked < count <= most][:1]
    multiples = [f"{k}n" for k in anytime.round_budgets(most) if k * n <= asked][-1:]
    nearest = [below, *above, *multiples * at_round_budgets]
    return InputError(
        f"{_FLAG}: the traces of published:{row[PUBLISHED]} are thinned, and do not tell where its "
        f"runs stood after {asked} evaluations on {case.name}. The nearest budgets that they do "
        f"tell: {', '.join(map(str, nearest))}"
    )


def _result(row: Mapping[str, Any], case: Case, trace: np.ndarray, final: bool) -> dict[str, Any]:
    """`final` says that the run found nothing better later. Only feasible points enter a trace, unless
    the objective is penalised.
    """
    if len(trace) == 0:
        return {"feasible": False}
    if not case.goal.penalised:
        return {"objective": trace[-1], "feasible": True, "violation": 0.0}
    return {"objective": trace[-1]} | {k: row[k] for k in ("feasible", "violation") if final}


def _spending(row: Mapping[str, Any], case: Case, budget: Budget, end: int) -> dict[str, Any]:
    spent, ended = min(row["evaluations"], end), row["evaluations"] <= end
    whole = max(case.budget.most, row["evaluations"], row.get(CUT_FROM) or 0)
    values = {"evaluations": spent, CUT_AT: budget.limit, CUT_FROM: whole}
    values |= {k: row[k] for k in ("nan_evaluations", "failed_calls") if ended or row[k] == 0}
    values |= {"stopped_at": row["stopped_at"] if ended else None}
    if case.goal.target is None:
        return values
    needed = row.get("evaluations_to_success")
    needed = needed if (success := needed is not None and needed <= end) else None
    generations = math.ceil((spent if needed is None else needed) / budget.population)
    return values | {
        "success": success,
        "evaluations_to_success": needed,
        "step_generations": [generations],
        "penalised_generations": generations if success else 2 * budget.limit / budget.population,
    }


def note(results: Results) -> str:
    """Where the runs were cut, and what is unknown for it."""
    runs, amount = results.runs[results.cut], results.campaign.budget.evaluations
    sizes = {name: results.cases[name].shape.dimension for name in runs["instance"].unique()}
    asked = runs["instance"].map({name: amount_of(amount or 1, n) for name, n in sizes.items()})
    text = f"The runs are taken as they stood within {amount} evaluations"
    if (early := (1.0 - runs[CUT_AT] / asked).max()) > 0.0:
        least, most = (
            int(runs[CUT_AT].min()),
            int(max(runs[CUT_AT].max(), runs["evaluations"].max())),
        )
        where = f"after {least}" + f" to {most}" * (most > least)
        if isinstance(amount, str):
            where = f"up to {math.ceil(1000 * early) / 10:g}% earlier"
        text += f": {where}, where their traces are exact"
    parts = [f"{text}. Their vectors, fronts, family's figures and times are unknown then."]
    if not results.knows_feasibility:
        parts.append(
            "So is their feasibility, since J holds the penalty. That leaves out success, gaps, the "
            "ERT and the ECDF."
        )
    elif not runs["feasible"].all() and not results.goal.penalised:
        parts.append(
            "So is the violation of those that were not yet feasible, which therefore tie."
        )
    if stopped := runs["stopped_at"].count():
        parts.append(
            f"{counted(stopped, 'run')} had been stopped by the budget of seconds before then."
        )
    if results.errors:
        parts.append("A failed run counts as failed, though it may have failed only later.")
    return " ".join(parts)
