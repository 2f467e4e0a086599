"""Fronts measured against the best that any run found on the same instance."""

from collections.abc import Sequence
from typing import NamedTuple

import moocore
import numpy as np
import pandas as pd

from orbitbench.campaign.analysis.front_box import Box
from orbitbench.campaign.analysis.results import Results
from orbitbench.campaign.store.records import KEY
from orbitbench.core.fast.jit import Array
from orbitbench.core.model.goal import Goal
from orbitbench.core.search.fronts import ratio_of_differences

# Beyond the reference's worst values, so that its two ends add to the hypervolume.
HYPERVOLUME_CORNER = (1.1, 1.1)
_MODERATE = 1e50  # between this and its inverse, the square of any ratio is a normal float


class Metrics(NamedTuple):
    mconv: float = np.inf
    mspr: float = np.inf
    hypervolume: float = 0.0
    igd_plus: float = np.inf


def non_dominated(points: Array) -> Array:
    """In rising order of the first objective, each point once."""
    return np.unique(points[moocore.is_nondominated(points)], axis=0) if len(points) else points


class Reference:
    def __init__(self, points: Array) -> None:
        self.points = points
        if len(points):
            # A value or a range of zero can scale nothing, so the largest value stands in.
            largest = np.abs(points).max(axis=0)
            largest[largest == 0.0] = 1.0
            self._least, most = points.min(axis=0), points.max(axis=0)
            spread = most > self._least
            self._range = np.where(spread, most, largest), np.where(spread, self._least, 0.0)
            self._units = np.where(points != 0.0, points, largest)
            self._scaled, self._moderate = self._scale(points), _is_moderate(points)

    def _scale(self, front: Array) -> Array:
        return ratio_of_differences(front, self._least, *self._range)

    def hypervolume(self, front: Array) -> float:
        if len(front) == 0 or len(self.points) == 0:
            return 0.0
        scaled = self._scale(front)
        inside = scaled[(scaled < HYPERVOLUME_CORNER).all(axis=1)]
        return moocore.hypervolume(inside, ref=HYPERVOLUME_CORNER) if len(inside) else 0.0

    def measure(self, front: Array) -> Metrics:
        if len(front) == 0:
            return Metrics()
        moderate = self._moderate and _is_moderate(front)
        mconv, mspr, igd_plus = (self._by_squares if moderate else self._by_hypot)(front)
        return Metrics(mconv, mspr, self.hypervolume(front), igd_plus)

    def _by_squares(self, front: Array) -> tuple[float, float, float]:
        """Mconv, Mspr and IGD+."""
        weights, columns = (self._units**-2.0).T.copy(), self.points.T.copy()
        squares = np.square(front[:, :1] - columns[0]) * weights[0]
        squares += np.square(front[:, 1:] - columns[1]) * weights[1]
        return (
            100.0 * np.sqrt(squares.min(axis=1)).mean(),
            100.0 * np.sqrt(squares.min(axis=0)).mean(),
            moocore.igd_plus(self._scale(front), ref=self._scaled),
        )

    @np.errstate(over="ignore", under="ignore")
    def _by_hypot(self, front: Array) -> tuple[float, float, float]:
        """The same for values of any size, but several times slower."""
        pairs = front[:, np.newaxis], self.points
        relative = np.hypot(*ratio_of_differences(*pairs, self._units, 0.0).T)
        behind = np.hypot(*np.maximum(ratio_of_differences(*pairs, *self._range), 0.0).T)
        nearest = 100.0 * relative.min(axis=0), 100.0 * relative.min(axis=1), behind.min(axis=1)
        mconv, mspr, igd_plus = ((each / len(each)).sum() for each in nearest)
        return mconv, mspr, igd_plus


def _is_moderate(points: Array) -> bool:
    sizes = np.abs(points[points != 0.0])
    return bool(((sizes > 1.0 / _MODERATE) & (sizes < _MODERATE)).all())


def pareto_tables(results: Results) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The metrics of each run, and the reference front of each instance.

    A run that was published without its front has no row.
    """
    fronts, unknown = results.arrays("front"), results.lacks("front").to_numpy(bool)
    metrics, sizes, references = [Metrics()] * len(fronts), np.zeros(len(fronts), int), []
    all_fronts = fronts if results.whole is results else results.whole.arrays("front")
    all_rows = results.whole.runs.groupby("instance").indices
    for name, rows in results.runs.groupby("instance", sort=False).indices.items():
        if unknown[rows].all():
            continue
        found = np.concatenate([all_fronts[row] for row in all_rows[name]])
        reference = Reference(non_dominated(found))
        sizes[rows] = len(reference.points)
        references.append((name, len(reference.points), reference.points.tolist()))
        for row in rows:
            metrics[row] = reference.measure(fronts[row])
    table = results.runs[KEY].join(pd.DataFrame(metrics, columns=Metrics._fields))
    table["points"], table["reference_size"] = [len(front) for front in fronts], sizes
    table["failed"] = results.runs["failed"]
    return table[~unknown], pd.DataFrame(references, columns=["instance", "size", "front"])


def judged_fronts(
    fronts: Sequence[Array], goal: Goal, tolerance: float
) -> tuple[Array, Array, float]:
    """Hypervolume and IGD+ of just these fronts, and the slack within which either is tied."""
    volumes, behind = np.zeros(len(fronts)), np.zeros(len(fronts))
    if not (rows := [row for row, front in enumerate(fronts) if len(front)]):
        return volumes, behind, 0.0
    found = np.concatenate([fronts[row] for row in rows])
    best = np.array(goal.reference_front) if goal.reference_front else non_dominated(found)
    box = around = Box.around(best, found, tolerance)
    if goal.reference_point is not None:
        ideal = None if goal.ideal_point is None else np.array(goal.ideal_point)
        box = Box.fixed(np.array(goal.reference_point), ideal)
    for row in rows:
        volumes[row] = box.hypervolume(fronts[row])
        if volumes[row] == 0.0:
            behind[row] = moocore.igd_plus(around.scale(fronts[row]), ref=around.scale(best))
    return volumes, behind, box.slack(found, tolerance)
