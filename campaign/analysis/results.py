"""Stored runs in the form that the analysis works on."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from orbitbench.campaign.inputs.settings import Campaign
from orbitbench.campaign.store.folder import Contents, Store
from orbitbench.campaign.store.records import KEY, PUBLISHED
from orbitbench.core.fast.jit import Array
from orbitbench.core.model.case import Case, common_goal
from orbitbench.core.model.goal import Goal, Runs
from orbitbench.jobs.spec import RunKey

CELL = ["instance", "algorithm"]
Tables = dict[str, pd.DataFrame]  # by the stem of their file
# Columns of runs that were cut to an earlier budget: that budget, and the one that they ran under.
CUT_AT, CUT_FROM = "cut_at", "cut_from"
_FLAGS = "failed", "feasible", "success"
_SCORES = "gamma", "hypervolume", "igd_plus", "penalised_generations"
_VALUES = "objective", "violation", "evaluations", *_SCORES


@dataclass(frozen=True)
class Results:
    """Every run that has ended has a row, a failed one too, so that no count leaves it out."""

    campaign: Campaign
    cases: Mapping[str, Case]  # by name, in the campaign's order
    finished: pa.Table  # rows of `runs/`
    errors: Mapping[RunKey, str]  # of each run that failed and is not done
    merged_from: Sequence[str] = ()
    chosen_from: "Results | None" = None  # if these are only some of the algorithms
    other_instances: int = 0  # how many the reader has left out
    stored_labels: Mapping[str, str] = field(default_factory=dict)  # by their names for print

    @classmethod
    def of(cls, store: Store, contents: Contents) -> "Results":
        runs = contents.runs, contents.failed, store.manifest.merged_from
        return cls(store.campaign, store.cases, *runs)

    def only(self, labels: Sequence[str]) -> "Results":
        """The runs of some algorithms. They are still measured from the best of all runs."""
        entries = [entry for entry in self.campaign.algorithms if entry.label in labels]
        if len(entries) == len(self.labels):
            return self
        return replace(
            self,
            campaign=self.campaign.model_copy(update={"algorithms": entries}),
            finished=self.finished.filter(pc.is_in(self.finished["algorithm"], pa.array(labels))),
            errors={key: error for key, error in self.errors.items() if key.algorithm in labels},
            chosen_from=self.whole,
        )

    def on(self, names: Sequence[str]) -> "Results":
        """The runs on some instances."""
        cases = {name: case for name, case in self.cases.items() if name in names}
        return replace(
            self,
            cases=cases,
            finished=self.finished.filter(pc.is_in(self.finished["instance"], pa.array(names))),
            errors={key: error for key, error in self.errors.items() if key.instance in cases},
            chosen_from=self.chosen_from and self.chosen_from.on(names),
            other_instances=self.other_instances + len(self.cases) - len(cases),
        )

    def renamed(self, names: Mapping[str, str]) -> "Results":
        """With a name for print in place of each label that `names` has."""
        new = {label: names.get(label, label) for label in self.labels}
        entries = [replace(entry, label=new[entry.label]) for entry in self.campaign.algorithms]
        column = pa.array(map(new.get, self.finished["algorithm"].to_pylist()), pa.string())
        place = self.finished.column_names.index("algorithm")
        return replace(
            self,
            campaign=self.campaign.model_copy(update={"algorithms": entries}),
            finished=self.finished.set_column(place, "algorithm", column),
            errors={k._replace(algorithm=new[k.algorithm]): v for k, v in self.errors.items()},
            chosen_from=self.chosen_from and self.chosen_from.renamed(names),
            stored_labels={name: self.stored_label(label) for label, name in new.items()},
        )

    def stored_label(self, label: str) -> str:
        """What the folder and the commands call an algorithm, whatever its name for print."""
        return self.stored_labels.get(label, label)

    @property
    def whole(self) -> "Results":
        """With the algorithms that `only` left out."""
        return self.chosen_from or self

    @functools.cached_property
    def labels(self) -> list[str]:
        return [entry.label for entry in self.campaign.algorithms]

    @functools.cached_property
    def goal(self) -> Goal:
        """For what all of its cases' goals have in common."""
        return common_goal(self.cases.values())

    @functools.cached_property
    def failed(self) -> pd.DataFrame:
        """The key and `error` of each failed run."""
        rows = [(*key, error) for key, error in self.errors.items()]
        return pd.DataFrame(rows, columns=[*KEY, "error"])

    @functools.cached_property
    def table(self) -> pa.Table:
        """Every column, in the campaign's order. A failed run is infeasible, and null elsewhere."""
        done = self.finished.append_column("failed", pa.repeat(False, len(self.finished)))
        if not self.errors:
            return done
        lost = [key._asdict() | {"feasible": False, "failed": True} for key in self.errors]
        table = pa.concat_tables([done, pa.Table.from_pylist(lost, done.schema)])
        places = [
            pc.index_in(table[column], pa.array(names)).to_numpy()
            for column, names in (("algorithm", self.labels), ("instance", list(self.cases)))
        ]
        return table.take(np.lexsort([table["run"].to_numpy(), *places]))

    @functools.cached_property
    def runs(self) -> pd.DataFrame:
        """The columns of `table` that hold one value a run."""
        scalars = [each.name for each in self.table.schema if not pa.types.is_nested(each.type)]
        runs = self.table.select(scalars).to_pandas()
        runs["feasible"] = runs["feasible"].eq(True)  # see `knows_feasibility`
        if self.goal.target is not None:  # a failed run has missed, and is charged like a miss
            missed = 2.0 * self.of_budget("generations")
            runs["success"] = runs["success"].eq(True) if "success" in runs else False
            spent = runs.get("penalised_generations", missed)
            runs["penalised_generations"] = np.where(runs["failed"], missed, spent)
        return runs

    @staticmethod
    def columns_of(runs: pd.DataFrame) -> dict[str, Any]:
        """As a goal takes them."""
        flags = {name: runs[name].eq(True).to_numpy(bool) for name in _FLAGS if name in runs}
        return flags | {name: runs[name].to_numpy(float) for name in _VALUES if name in runs}

    def by_goal(self, judge: Callable[[Goal, Runs], Any], runs: pd.DataFrame | None = None) -> Any:
        """What each instance's goal says of the runs on it. `runs` may have scores."""
        columns = self.columns_of(runs := self.runs if runs is None else runs)
        places = runs.groupby("instance", sort=False).indices
        groups = [(self.cases[name].goal, rows) for name, rows in places.items()]
        if not groups:
            return judge(self.goal, columns)
        parts = [judge(goal, {k: v[rows] for k, v in columns.items()}) for goal, rows in groups]
        return np.concatenate(parts)[np.argsort(np.concatenate([rows for _, rows in groups]))]

    @functools.cached_property
    def valid(self) -> pd.Series:
        """Whether a run's objective counts."""
        return pd.Series(self.by_goal(Goal.counts), self.runs.index)

    @functools.cached_property
    def costs(self) -> pd.Series:
        """Each run's objective, or infinity where that does not count."""
        return pd.Series(self.by_goal(Goal.costs), self.runs.index, name="objective")

    @functools.cached_property
    def judged_costs(self) -> pd.Series:
        return pd.Series(self.by_goal(Goal.judged_costs), self.runs.index)

    @functools.cached_property
    def best_costs(self) -> pd.Series:
        """For each run, the lowest cost on its instance: Jbest."""
        lowest = self.whole.costs.groupby(self.whole.runs["instance"]).min()
        return self.runs["instance"].map(lowest).astype(float)

    @functools.cached_property
    def shared(self) -> pd.Series:
        """Whether a run is on an instance where every algorithm that has begun has an outcome."""
        return self._shared_by(self.runs["algorithm"])

    @functools.cached_property
    def equal_runs(self) -> bool:
        """Whether on each instance all algorithms that have run there have as many outcomes."""
        sizes = self.runs.groupby(CELL).size()
        return bool((sizes.groupby(level="instance").nunique() <= 1).all())

    @functools.cached_property
    def one_unit(self) -> bool:
        """Whether means of J, or of the hypervolume, can be taken across its instances."""
        goals = [case.goal for case in self.cases.values()]
        if len(self.objectives) > 1:  # without an ideal point, a fixed box is not scaled
            units: set[Any] = {None if g.ideal_point else g.reference_point for g in goals}
            return len(units) == 1
        return len(goals) == 1 or {goal.unit or "unknown" for goal in goals} == {goals[0].unit}

    def _shared_by(self, labels: pd.Series) -> pd.Series:
        return labels.groupby(self.runs["instance"]).transform("nunique") == labels.nunique()

    @functools.cached_property
    def published(self) -> pd.Series:
        """Whether a run comes from a published campaign, which leaves out the bulky columns."""
        return self.runs.get(PUBLISHED, pd.Series(None, self.runs.index, object)).notna()

    @functools.cached_property
    def cut(self) -> pd.Series:
        """Whether a run is given as it stood at an earlier budget."""
        return self.runs.get(CUT_AT, pd.Series(None, self.runs.index, object)).notna()

    @property
    def knows_feasibility(self) -> bool:
        """The trace of a penalised objective does not say whether its points were feasible.

        Where runs were cut to such a point, nothing that needs feasibility may be shown.
        """
        return self.finished["feasible"].null_count == 0

    def lacks(self, column: str) -> pd.Series:
        """Whether a run was published or cut without that list. It is unknown then, and not empty."""
        if column not in self.table.column_names:
            return self.published | self.cut
        return (self.published | self.cut) & self.table[column].is_null().to_numpy()

    def shared_with(self, column: str) -> pd.Series:
        """Like `shared`, among the runs that do not lack that list."""
        known = ~self.lacks(column)
        return self.shared & known & self._shared_by(self.runs["algorithm"].where(known))

    def of_budget(self, unit: Literal["evaluations", "generations"]) -> np.ndarray:
        """What each run may spend, over all the steps of a chain.

        Under a budget of seconds, its evaluations are the most that any run on its instance had time for.
        """
        amounts = {}
        for name, case in self.cases.items():
            each = case.budget.population if unit == "generations" else 1
            amounts[name] = case.budget.most * case.shape.steps / each
        if unit == "evaluations" and self.campaign.budget.seconds is not None:
            most = self.whole.runs.groupby("instance")["evaluations"].max()
            amounts |= most.dropna().to_dict()
        return np.array([amounts[name] for name in self.table["instance"].to_pylist()], float)

    @property
    def objectives(self) -> tuple[str, ...]:
        return self.goal.objectives

    @functools.cached_property
    def has_fronts(self) -> bool:
        """A user's own problem may report a trade-off that no family has declared."""
        if self.lacks("front").any() and (self.lacks("front") | self.runs["failed"]).all():
            return False
        return bool(self.goal.front) or any(map(len, self.whole.arrays("front")))

    def of_case(self, value: Callable[[Case], float | None]) -> pd.Series:
        """A value of its case for each run, or NaN."""
        values = {name: value(case) for name, case in self.cases.items()}
        return self.runs["instance"].map(values).astype(float)

    @functools.cached_property
    def references(self) -> pd.Series:
        """For each run, the J* of its instance."""
        return self.of_case(lambda case: case.goal.reference)

    @functools.cached_property
    def best_known(self) -> pd.Series:
        return self.of_case(lambda case: case.goal.best_known)

    def arrays(self, column: str) -> list[Array]:
        """Each run's list as an array, or its list of points as an array with a row for each."""
        lists = self.table[column].combine_chunks()
        ends = np.cumsum(pc.list_value_length(lists).fill_null(0).to_numpy())
        values = lists.flatten()
        if pa.types.is_nested(values.type):
            width = len(values[0]) if len(values) else max(2, len(self.objectives))
            values = values.flatten().to_numpy(zero_copy_only=False).reshape(-1, width)
        else:
            values = values.to_numpy(zero_copy_only=False)
        return np.split(values, ends[:-1]) if len(ends) else []
