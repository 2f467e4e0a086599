"""The order of outcomes: which of two algorithms did better on an instance."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from orbitbench.campaign.analysis.results import CELL, Results
from orbitbench.core.model import goal

_ROUNDING = 1e-15  # by which the means of the same values may differ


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
    places = places_of_means(results, pd.DataFrame(losses, runs.index)[results.shared])
    return places.groupby(level="instance").rank().rename("rank")


def places_of_means(results: Results, losses: pd.DataFrame) -> pd.Series:
    """For each instance and algorithm, a number that rises with the means of its runs' losses.

    A column only settles ties in those before it. Two means are tied if they are within the
    tolerance of each other, as a share of the sizes of what they are the means of.
    """
    cells = [results.runs.loc[losses.index, column] for column in CELL]
    means, sizes = (part.groupby(cells, sort=False).mean() for part in (losses, losses.abs()))
    tolerance = max(results.campaign.scores.tie_tolerance, _ROUNDING)
    places = pd.factorize(means.index.get_level_values("instance"))[0]
    for column in losses:
        values = means[column].fillna(np.inf).to_numpy(float)
        order = np.lexsort([values, places])
        values, half = values[order], tolerance / 2 * sizes[column].to_numpy(float)[order]
        half[~np.isfinite(half)] = 0.0
        apart = (values - half)[1:] > (values + half)[:-1]
        places[order] = np.append(0, np.cumsum(apart | (np.diff(places[order]) != 0)))[: len(order)]
    return pd.Series(places, means.index)
