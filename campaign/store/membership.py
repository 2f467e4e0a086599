"""Whether a stored run belongs to its campaign, or was copied in from another."""

import functools
import json
from collections.abc import Callable, Mapping
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from orbitbench.campaign.inputs.instances import Instance
from orbitbench.campaign.inputs.settings import Campaign
from orbitbench.campaign.store.records import keys_of
from orbitbench.core.algorithms import ALGORITHMS
from orbitbench.core.model.problem import Budget
from orbitbench.core.problems.own.family import own_budget
from orbitbench.jobs.registry import family_of
from orbitbench.jobs.spec import RunKey, RunSpec


class Membership:
    """Knows what each planned run must look like. It runs no code of the user's."""

    def __init__(self, campaign: Campaign, instances: Mapping[str, Instance]) -> None:
        self._campaign, self._instances = campaign, instances
        self._entries = {entry.label: entry for entry in campaign.algorithms}
        self.budgets = budgets_of(campaign, instances)
        self._setup_fault = functools.cache(self._find_setup_fault)
        self._most_evaluations = functools.cache(self._find_most_evaluations)

    def planned(self, key: RunKey) -> bool:
        known = key.instance in self._instances and key.algorithm in self._entries
        return known and 0 <= key.run < self._campaign.runs

    def strangers(self, runs: pa.Table) -> dict[int, str]:
        """The rows that have a planned key but are other runs, each with the reason."""
        columns = [runs[name].to_pylist() for name in ("seed", "evaluations", "setup")]
        rows = zip(keys_of(runs), *columns, _vector_lengths(runs), strict=True)
        reasons = {
            place: self._fault(*row) for place, row in enumerate(rows) if self.planned(row[0])
        }
        return {place: reason for place, reason in reasons.items() if reason}

    def _spec(self, name: str, label: str, run: int = 0) -> RunSpec:
        campaign, instance, entry = self._campaign, self._instances[name], self._entries[label]
        return RunSpec(campaign.seed, campaign.problem, instance, entry, run, self.budgets[name])

    def _fault(
        self, key: RunKey, seed: int, evaluations: int | None, setup: str | None, length: int | None
    ) -> str:
        if seed != self._spec(*key).seed:
            return "its seed is not the campaign's"
        instance = self._instances[key.instance]
        dimension, steps = instance["dimension"], instance.get("steps") or 1
        if length is not None and (length % dimension or not 1 <= length // dimension <= steps):
            return f"it has {length} variables, where the instance's dimension is {dimension}"
        if (evaluations or 0) > (most := steps * self._most_evaluations(*key[:2])):
            return f"it used {evaluations} evaluations, where the budget allows {most}"
        return self._setup_fault(*key[:2], setup)

    def _find_most_evaluations(self, name: str, label: str) -> int:
        """No gradient costs more than forward differences, or than a few evaluations."""
        budget, entry = Budget(*self._spec(name, label).own_budget), self._entries[label]
        if entry.name not in ALGORITHMS:
            return min(budget.limit, budget.population * budget.generations)
        price = max(self._instances[name]["dimension"] + 1, 10)
        return ALGORITHMS[entry.name].fit_at(price, budget, entry.parameters).limit

    def _find_setup_fault(self, name: str, label: str, text: str | None) -> str:
        """Only a key that both have counts, since a setting may be newer than the run."""
        ours = _flattened(self._spec(name, label).setup)
        try:
            theirs = _flattened(json.loads(text)) if text else {"meter": 1}
        except (ValueError, AttributeError):
            return "its setup cannot be read"
        if self._campaign.problem.code is None:  # the versions differ on users' own problems
            del ours["meter"]
        for key in ours:
            if theirs.get(key, ours[key]) != ours[key]:
                return f"its {key} is {theirs[key]}, where the campaign's is {ours[key]}"
        return ""


def budgets_of(
    campaign: Campaign, instances: Mapping[str, Instance]
) -> dict[str, tuple[int, int, int | None]]:
    own = campaign.problem.code is not None
    default: Callable[[Instance], tuple[int, int]] = (
        own_budget if own else family_of(campaign.problem).paper_budget
    )
    return {name: campaign.budget.with_default(default(r), r) for name, r in instances.items()}


def _flattened(setup: dict[str, Any]) -> dict[str, Any]:
    tables = {name: value for name, value in setup.items() if isinstance(value, dict)}
    inner = {f"{name}.{key}": v for name, table in tables.items() for key, v in table.items()}
    return {name: value for name, value in setup.items() if name not in tables} | inner


def _vector_lengths(runs: pa.Table) -> list[int | None]:
    """Of `x`, or of the first vector of the front. None where a run has no vector."""
    if "front_x" in runs.column_names and pa.types.is_list(runs["front_x"].type):
        return [
            len(front[0]) if front.is_valid and len(front) else None for front in runs["front_x"]
        ]
    return pc.list_value_length(runs["x"]).to_pylist()
