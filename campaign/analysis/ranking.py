"""The order of outcomes: which of two algorithms did better on an instance."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from orbitbench.campaign.analysis.results import CELL, Results
from orbitbench.core.model import goal


class Measure(NamedTuple):
    """What a campaign ranks its algorithms by."""

    column: str  # of the runs; its mean on an instance is `mean_<column>`
    title: str
    sign: float = 1.0  # times the value, lower is better

    @property
    def mean(self) -> str:
        return f"mean_{self.column}"


MEASURES: dict[goal.Measure, Measure] = {
    "gamma": Measure("gamma", "γ"),
    "objective": Measure("objective", "objective"),
    "hypervolume": Measure("hypervolume", "hypervolume", -1.0),
    "penalised_generations": Measure("penalised_generations", "penalised generations"),
}


def places_by_result(results: Results, runs: pd.DataFrame) -> np.ndarray:
    """Each run's place among those on its instance, by what it found. Lower is better."""
    return results.by_goal(lambda own, runs: own.order(runs, own.result_measure), runs)


def ranks_by_instance(results: Results, runs: pd.DataFrame) -> pd.Series:
    """For each instance and algorithm, by its mean losses. 1 is best, and ties share their ranks."""
    losses = results.by_goal(lambda own, runs: own.losses(runs, results.goal.measure), runs)
    cells = [runs.loc[results.shared, column] for column in CELL]
    means = pd.DataFrame(losses, runs.index)[results.shared].groupby(cells, sort=False).mean()
    places = means.groupby(list(means), dropna=False).ngroup()  # in order, column by column
    return places.groupby(level="instance").rank().rename("rank")
