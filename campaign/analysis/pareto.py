"""Fronts measured against the best that any run found on an instance, or against its goal's."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import moocore
import numpy as np
import pandas as pd

from orbitbench.campaign.analysis.front_box import Box
from orbitbench.campaign.analysis.nearest import RelativeTree
from orbitbench.campaign.analysis.results import Results
from orbitbench.campaign.store.records import KEY
from orbitbench.core.fast.jit import Array
from orbitbench.core.model.goal import Goal
from orbitbench.core.search.fronts import non_dominated_rows, ratio_of_differences

# Mspr and IGD+ are means over a reference front, which grows with the runs. They take at most this
# many of its points, so that a run costs the same however many others there are.
MEAN_POINTS = 4096
_MODERATE = 1e50  # between this and its inverse, the square of any ratio is a normal float
_TOLERANCE = 1e-9
_NO_BOX = Goal()


class Metrics(NamedTuple):
    mconv: float = np.inf
    mspr: float = np.inf
    hypervolume: float = 0.0
    igd_plus: float = np.inf


def non_dominated(points: Array) -> Array:
    """In rising order of the first objective, each point once."""
    return points[non_dominated_rows(points)] if len(points) else points


class Reference:
    """What the fronts on one instance are measured against.

    `found` holds the points of all of them, and at least one. Mconv and Mspr go by the front of
    those, and IGD+ does too unless the goal has a frozen one. So does hypervolume, unless the goal
    fixes its box.
    """

    def __init__(self, found: Array, goal: Goal = _NO_BOX, tolerance: float = _TOLERANCE) -> None:
        self._found = found
        frozen = goal.reference_front
        best = non_dominated(np.array(frozen, float)) if frozen else self.points
        self.box = self._range = Box.around(best, found, tolerance)
        self._best = _sample(best)
        if goal.reference_point is not None:
            self.box = Box.fixed(goal.reference_point, goal.ideal_point)

    @functools.cached_property
    def points(self) -> Array:
        return non_dominated(self._found)

    def measure(self, front: Array) -> Metrics:
        if len(front) == 0:
            return Metrics()
        mconv, mspr = (100.0 * _mean(each) for each in self._relative_distances(front))
        return Metrics(mconv, mspr, self.box.hypervolume(front), self.igd_plus(front))

    def igd_plus(self, front: Array) -> float:
        best, high, low = self._best, self._range.high, self._range.low
        if all(map(_is_moderate, (front, best, high, low))):
            return moocore.igd_plus(self._range.scale(front), ref=self._range.scale(best))
        behind = _norms(
            front,
            lambda k, own: np.maximum(ratio_of_differences(own, best[:, k], high[k], low[k]), 0.0),
        )
        return _mean(behind.min(axis=0))

    def igd_plus_slack(self, tolerance: float) -> float:
        """The most that a relative change of `tolerance` does to the IGD+ of a front near by."""
        return float(np.hypot.reduce(self._range.steps(self._best, tolerance)))

    def _relative_distances(self, front: Array) -> tuple[Array, Array]:
        """To the nearest point of the other: from each of the front's, and from the sample's."""
        points, units = self._sampled
        if _is_moderate(front) and _is_moderate(points) and _is_moderate(units):
            squares = np.zeros((len(front), len(points)))
            for own, column, weights in zip(front.T, points.T.copy(), units.T**-2.0, strict=True):
                part = own[:, np.newaxis] - column
                squares += np.multiply(np.square(part, out=part), weights.copy(), out=part)
            there, back = np.sqrt(squares.min(axis=1)), np.sqrt(squares.min(axis=0))
        else:
            apart = _norms(
                front, lambda k, own: ratio_of_differences(own, points[:, k], units[:, k], 0.0)
            )
            there, back = apart.min(axis=1), apart.min(axis=0)
        return there if len(points) == len(self.points) else self._tree.distances(front), back

    @functools.cached_property
    def _units(self) -> Array:
        """A value of zero can scale nothing, so the largest value stands in."""
        largest = np.abs(self.points).max(axis=0)
        return np.where(self.points != 0.0, self.points, largest + (largest == 0.0))

    @functools.cached_property
    def _sampled(self) -> tuple[Array, Array]:
        return _sample(self.points), _sample(self._units)

    @functools.cached_property
    def _tree(self) -> RelativeTree:
        return RelativeTree(self.points, self._units)


def _sample(points: Array) -> Array:
    """Rows at equal steps. Unlike points at equal distances, they keep the weights of a mean."""
    if len(points) <= MEAN_POINTS:
        return points
    return points[(2 * np.arange(MEAN_POINTS) + 1) * len(points) // (2 * MEAN_POINTS)]


@np.errstate(over="ignore", under="ignore")
def _norms(front: Array, part: Callable[[int, Array], Array]) -> Array:
    """Of a part for each objective's column. For values of any size, but slower than squares."""
    return functools.reduce(np.hypot, itertools.starmap(part, enumerate(front.T[..., np.newaxis])))


@np.errstate(over="ignore", under="ignore")
def _mean(values: Array) -> float:
    mean = values.mean()
    return float(mean if mean < np.inf else (values / len(values)).sum())


def _is_moderate(points: Array) -> bool:
    sizes = np.abs(points)
    return bool((((sizes > 1.0 / _MODERATE) | (sizes == 0.0)) & (sizes < _MODERATE)).all())


def references(results: Results, names: Sequence[str]) -> Iterator[Reference | None]:
    """For each of these instances, from the runs of all algorithms. None if no run has a point."""
    fronts, rows = results.whole.arrays("front"), results.whole.runs.groupby("instance").indices
    tolerance = getattr(results.campaign.scores, "tie_tolerance", _TOLERANCE)
    for name in names:
        found = [fronts[row] for row in rows[name] if len(fronts[row])]
        goal = results.cases[name].goal
        yield Reference(np.concatenate(found), goal, tolerance) if found else None


def pareto_tables(results: Results) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The metrics of each run, and the reference front of each instance.

    A run that was published without its front has no row.
    """
    fronts, unknown = results.arrays("front"), results.lacks("front").to_numpy(bool)
    metrics, sizes, listed = [Metrics()] * len(fronts), np.zeros(len(fronts), int), []
    places = results.runs.groupby("instance", sort=False).indices
    names = [name for name, rows in places.items() if not unknown[rows].all()]
    for name, reference in zip(names, references(results, names), strict=True):
        points = []
        if reference is not None:
            points = reference.points.tolist()
            for row in places[name]:
                metrics[row], sizes[row] = reference.measure(fronts[row]), len(points)
        listed.append((name, len(points), points, _kind_of_box(results.cases[name].goal)))
    table = results.runs[KEY].join(pd.DataFrame(metrics, columns=Metrics._fields))
    table["points"], table["reference_size"] = [len(front) for front in fronts], sizes
    table["failed"] = results.runs["failed"]
    return table[~unknown], pd.DataFrame(listed, columns=["instance", "size", "front", "box"])


def _kind_of_box(goal: Goal) -> str:
    if goal.reference_point is not None:
        return "fixed"
    return "frozen front" if goal.reference_front else "runs"


def judged_fronts(
    fronts: Sequence[Array], goal: Goal, tolerance: float
) -> tuple[Array, Array, float]:
    """Hypervolume and IGD+ of just these fronts, and the slack within which either is tied.

    The slack is the most that a relative change of `tolerance` in the objectives can do. IGD+ is 0
    unless a front has points but no hypervolume. It serves only to order those: beside a fixed box,
    whose unit is not its own, it is multiplied by the factor that makes one slack right for both.
    """
    volumes, behind = np.zeros(len(fronts)), np.zeros(len(fronts))
    if not (rows := [row for row, front in enumerate(fronts) if len(front)]):
        return volumes, behind, 0.0
    found = np.concatenate([fronts[row] for row in rows])
    reference = Reference(found, goal, tolerance)
    volumes[rows] = reference.box.hypervolumes([fronts[row] for row in rows])
    slack = reference.box.slack(found, tolerance)
    if not (outside := [row for row in rows if volumes[row] == 0.0]):
        return volumes, behind, slack
    behind[outside] = [reference.igd_plus(fronts[row]) for row in outside]
    # The rounding of a distant front grows with its distance, beyond any slack that suits the rest.
    for nearer, row in itertools.pairwise(sorted(outside, key=behind.__getitem__)):
        if behind[row] * (1.0 - 2.0 * tolerance) <= behind[nearer]:
            behind[row] = behind[nearer]
    own_slack = reference.igd_plus_slack(tolerance)
    if goal.reference_point is not None and min(slack, own_slack) > 0.0:
        return volumes, behind * (slack / own_slack), slack
    return volumes, behind, max(slack, own_slack)
