"""Stored runs in the form that the analysis works on."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from orbitbench.campaign.inputs.settings import Campaign
from orbitbench.campaign.store.folder import Contents, Store
from orbitbench.campaign.store.records import KEY, PUBLISHED
from orbitbench.core.fast.jit import Array
from orbitbench.core.model.family import Row
from orbitbench.core.model.traits import Traits
from orbitbench.jobs.spec import RunKey

CELL = ["instance", "algorithm"]


@dataclass(frozen=True)
class Results:
    """Every run that has ended has a row, a failed one too, so that no count leaves it out."""

    campaign: Campaign
    traits: Traits
    rows: Mapping[str, Row]  # the instances by name, in the campaign's order and exactly as stored
    budgets: Mapping[str, tuple[int, int, int | None]]  # of each instance
    finished: pa.Table  # rows of `runs/`
    errors: Mapping[RunKey, str]  # of each run that failed and is not done
    merged_from: Sequence[str] = ()
    chosen_from: "Results | None" = None  # if these are only some of the algorithms

    @classmethod
    def of(cls, store: Store, contents: Contents) -> "Results":
        rows = {name: store.instances[name] for name in store.manifest.instances}
        budgets = store.membership.budgets
        runs = contents.runs, contents.failed, store.manifest.merged_from
        return cls(store.campaign, store.traits, rows, budgets, *runs)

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

    @property
    def whole(self) -> "Results":
        """With the algorithms that `only` left out."""
        return self.chosen_from or self

    @functools.cached_property
    def labels(self) -> list[str]:
        return [entry.label for entry in self.campaign.algorithms]

    @functools.cached_property
    def instances(self) -> pd.DataFrame:
        return pd.DataFrame(self.rows.values()).set_index("instance")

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
            for column, names in (("algorithm", self.labels), ("instance", list(self.rows)))
        ]
        return table.take(np.lexsort([table["run"].to_numpy(), *places]))

    @functools.cached_property
    def runs(self) -> pd.DataFrame:
        """The columns of `table` that hold one value a run."""
        scalars = [field.name for field in self.table.schema if not pa.types.is_nested(field.type)]
        runs = self.table.select(scalars).to_pandas()
        if self.traits.target is not None:  # a failed run has missed, and is charged like a miss
            missed = 2.0 * self.of_budget("generations")
            runs["success"] = runs["success"].eq(True) if "success" in runs else False
            spent = runs.get("penalised_generations", missed)
            runs["penalised_generations"] = np.where(runs["failed"], missed, spent)
        return runs

    @functools.cached_property
    def valid(self) -> pd.Series:
        """Whether a run's objective counts: it finished, and is feasible or holds its penalty."""
        return ~self.runs["failed"] & (self.runs["feasible"].eq(True) | self.traits.penalised)

    @functools.cached_property
    def costs(self) -> pd.Series:
        """Each run's objective, or infinity where that does not count."""
        return self.runs["objective"].where(self.valid).fillna(np.inf)

    @functools.cached_property
    def best_costs(self) -> pd.Series:
        """For each run, the lowest cost on its instance: Jbest."""
        lowest = self.whole.costs.groupby(self.whole.runs["instance"]).min()
        return self.runs["instance"].map(lowest).astype(float)

    @functools.cached_property
    def shared(self) -> pd.Series:
        """Whether a run is on an instance where every algorithm that has begun has an outcome."""
        return self._shared_by(self.runs["algorithm"])

    def _shared_by(self, labels: pd.Series) -> pd.Series:
        return labels.groupby(self.runs["instance"]).transform("nunique") == labels.nunique()

    @functools.cached_property
    def published(self) -> pd.Series:
        """Whether a run comes from a published campaign, which leaves out the bulky columns."""
        return self.runs.get(PUBLISHED, pd.Series(None, self.runs.index, object)).notna()

    def lacks(self, column: str) -> pd.Series:
        """Whether a run was published without that list. It is unknown then, and not empty."""
        if column not in self.table.column_names:
            return self.published
        return self.published & self.table[column].is_null().to_numpy()

    def shared_with(self, column: str) -> pd.Series:
        """Like `shared`, among the runs that do not lack that list."""
        known = ~self.lacks(column)
        return self.shared & known & self._shared_by(self.runs["algorithm"].where(known))

    def of_budget(self, unit: Literal["evaluations", "generations"]) -> np.ndarray:
        """What each run may spend, over all the steps of a chain."""
        amounts = {}
        for name, (population, generations, cap) in self.budgets.items():
            limit = min(population * generations, cap or math.inf) * (
                self.rows[name].get("steps") or 1
            )
            amounts[name] = limit if unit == "evaluations" else limit / population
        return np.array([amounts[name] for name in self.table["instance"].to_pylist()], float)

    @property
    def objectives(self) -> tuple[str, ...]:
        return self.traits.objectives

    @functools.cached_property
    def has_fronts(self) -> bool:
        """A user's own problem may report a trade-off that no family has declared."""
        if self.lacks("front").any() and (self.lacks("front") | self.runs["failed"]).all():
            return False
        return bool(self.traits.front) or any(map(len, self.whole.arrays("front")))

    def of_instance(self, column: str) -> pd.Series:
        """An instance's value for each run."""
        return self.runs["instance"].map(self.instances[column]).astype(float)

    def arrays(self, column: str) -> list[Array]:
        """Each run's list as an array, or its list of pairs as an array with two columns."""
        lists = self.table[column].combine_chunks()
        ends = np.cumsum(pc.list_value_length(lists).fill_null(0).to_numpy())
        values = lists.flatten()
        if pa.types.is_nested(values.type):
            values = values.flatten().to_numpy(zero_copy_only=False).reshape(-1, 2)
        else:
            values = values.to_numpy(zero_copy_only=False)
        return np.split(values, ends[:-1]) if len(ends) else []
