"""The targets whose running times are measured: values of γ, gaps, or quantiles of what runs saw."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from orbitbench.campaign.analysis.gaps import has_gaps, objectives_at
from orbitbench.campaign.analysis.results import Results


class Targets(NamedTuple):
    measure: Literal["gamma", "gap", "quantile", "tolerance"]
    values: list[float]  # rising
    objectives: Mapping[str, np.ndarray] | None = None  # by instance, unless they are γ or gaps

    def cover(self, results: Results) -> pd.Series:
        """Whether a run's instance has these targets."""
        if self.objectives is not None:
            return results.runs["instance"].isin(list(self.objectives))
        if self.measure == "gap":
            return results.best_known.notna()
        return pd.Series(True, results.runs.index)

    def goals(self, results: Results) -> np.ndarray:
        """The highest J that reaches each target, a row for each run. −∞ where none does.

        As for success, only a run that ends feasible reaches a γ or a gap. Other targets go by J
        wherever that counts, as ranks do.
        """
        if self.objectives is not None:
            table = np.array([*self.objectives.values(), np.full(len(self.values), -np.inf)])
            places = pd.Index(list(self.objectives)).get_indexer(results.runs["instance"])
            return table[np.where(results.valid, places, -1)]
        reachable = (results.runs["feasible"].eq(True) & self.cover(results)).to_numpy(bool)
        if self.measure == "gap":
            goals = np.column_stack([objectives_at(results, gap) for gap in self.values])
        else:
            best = results.best_costs.to_numpy()
            span = results.references.to_numpy() - best
            reachable = reachable & (span > 0.0)
            goals = best[:, np.newaxis] + np.outer(np.where(reachable, span, 0.0), self.values)
        return np.where(reachable[:, np.newaxis], goals, -np.inf)


def targets_of(results: Results) -> Targets | None:
    """A target beyond the point where runs stop is met only by chance, so it is none."""
    goal, settings = results.goal, results.campaign.scores
    if not results.knows_feasibility:
        return None
    if goal.reference is not None:
        return Targets("gamma", sorted(set(settings.gamma_thresholds)))
    if not has_gaps(results) or goal.stops_at_success:
        return None
    gaps = sorted({gap for gap in settings.gap_thresholds if gap >= (goal.stop_gap or 0.0)})
    return Targets("gap", gaps) if gaps else None
