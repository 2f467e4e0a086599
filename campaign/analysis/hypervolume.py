"""Hypervolume against evaluations, from the snapshots that runs keep of their fronts."""

import numpy as np
import pandas as pd

from orbitbench.campaign.analysis.pareto import references
from orbitbench.campaign.analysis.results import CELL, Results
from orbitbench.core.search.tally import snapshot_counts


def hypervolume_curves(results: Results, runs: pd.DataFrame) -> pd.DataFrame:
    """Means over runs and then instances: a row for each algorithm, and a column for each count.

    `runs` are some of the scored runs. One that has ended keeps its last value, and one that failed
    is 0 throughout. The last column is therefore the mean of the score tables.
    """
    longest = int(runs["evaluations"].fillna(1).to_numpy().max(initial=1))
    counts = [*snapshot_counts(longest), longest]
    curves = np.outer(runs["hypervolume"], np.ones(len(counts)))
    sizes, points = (results.arrays(f"snapshot_{name}") for name in ("sizes", "points"))
    groups = runs.groupby("instance").indices
    for places, reference in zip(groups.values(), references(results, list(groups)), strict=True):
        if reference is None:
            continue
        for place, row in zip(places, runs.index[places], strict=True):
            snapshots = np.split(points[row], np.cumsum(sizes[row]))[:-1][: len(counts) - 1]
            # Thinning can lose what an earlier snapshot had, but the front itself never does.
            values = np.maximum.accumulate([0.0, *map(reference.box.hypervolume, snapshots)])
            curves[place, : len(snapshots)] = values[1:]
    cells = pd.DataFrame(curves, runs.index, counts).groupby(
        [runs[key] for key in CELL], sort=False
    )
    return cells.mean().groupby(level="algorithm", sort=False).mean()
