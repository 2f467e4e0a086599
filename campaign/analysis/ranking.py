"""The order of outcomes: which of two algorithms did better on an instance."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from orbitbench.campaign.analysis.gaps import judged_costs
from orbitbench.campaign.analysis.results import CELL, Results
from orbitbench.core.model.traits import RankedBy


class Measure(NamedTuple):
    """What a campaign ranks its algorithms by."""

    column: str  # of the runs; its mean on an instance is `mean_<column>`
    title: str
    sign: float = 1.0  # times the value, lower is better

    @property
    def mean(self) -> str:
        return f"mean_{self.column}"


MEASURES: dict[RankedBy, Measure] = {
    "gamma": Measure("gamma", "γ"),
    "objective": Measure("objective", "objective"),
    "hypervolume": Measure("hypervolume", "hypervolume", -1.0),
    "penalised_generations": Measure("penalised_generations", "penalised generations"),
}


def losses(results: Results, runs: pd.DataFrame) -> pd.DataFrame:
    """What each run is judged by. Lower is better, and a column only settles ties in those before it.

    The measure comes first. It is at its worst for many outcomes that differ, which the rest tell
    apart: a failure, then infeasibility, the violation, and how far beyond the measure's cap a run is.
    """
    traits, measure = results.traits, MEASURES[results.traits.ranked_by]
    costs = judged_costs(results)
    values = costs if traits.ranked_by == "objective" else runs[measure.column]
    infeasible = ~results.valid & ~runs["failed"]
    if traits.ranked_by == "hypervolume":
        beyond = runs["igd_plus"]
    elif traits.ranked_by == "gamma":
        beyond = np.fmax(results.costs, results.of_instance("reference_objective"))
    else:
        beyond = costs.clip(lower=traits.target)
    columns = {
        "measure": measure.sign * values,
        "failed": runs["failed"],
        "infeasible": infeasible,
        "violation": runs["violation"].fillna(np.inf).where(infeasible, 0.0),
        "beyond": beyond.where(results.valid, 0.0),
    }
    return pd.DataFrame(columns, dtype=float)


def ranks_by_instance(results: Results, runs: pd.DataFrame) -> pd.Series:
    """For each instance and algorithm, by its mean losses. 1 is best, and ties share their ranks."""
    shared = runs[results.shared]
    means = (
        losses(results, runs)[results.shared].groupby([shared[c] for c in CELL], sort=False).mean()
    )
    places = means.groupby(list(means), dropna=False).ngroup()  # in order, column by column
    return places.groupby(level="instance").rank().rename("rank")
