"""Run against run: all that the tests know of two algorithms on an instance.

A duel takes only the order of two runs, so no unit and no third algorithm has a part in it.
"""

import functools
import itertools
from collections.abc import Mapping

import numpy as np
import pandas as pd

from orbitbench.campaign.analysis.exact_tests import Pool
from orbitbench.campaign.analysis.pareto import judged_fronts
from orbitbench.campaign.analysis.results import CELL, Results
from orbitbench.core.model.goal import Measure


class Duels:
    """`runs` are all of the results' runs, with their scores."""

    def __init__(self, results: Results, runs: pd.DataFrame, measure: Measure) -> None:
        self._results, self._tolerance = results, results.campaign.scores.tie_tolerance
        self.names, self.labels = list(results.cases), results.labels
        self.cells: dict[tuple[str, str], np.ndarray] = runs.groupby(CELL, sort=False).indices
        self._instances = pd.Index(self.names).get_indexer(runs["instance"])
        self._entries = pd.Index(results.labels).get_indexer(runs["algorithm"])
        self.counts = np.zeros((len(results.cases), len(results.labels)), np.int64)  # of runs
        np.add.at(self.counts, (self._instances, self._entries), 1)
        self.pool = functools.cache(self._pool)
        self._of_fronts = measure == "hypervolume"
        if self._of_fronts:  # they are measured anew for each pair
            self._fronts, self._flags = results.arrays("front"), results.columns_of(runs)
        else:
            tiers, values = results.by_goal(lambda goal, r: goal.standing(r, measure), runs).T
            slack = self._tolerance * np.abs(values)
            self._spans = _spans(4 * self._instances + tiers, values, slack)

    def _pool(self, name: str, first: str, second: str) -> Pool:
        rows = np.concatenate([self.cells[name, first], self.cells[name, second]])
        low, high = self._spans_of_fronts(name, rows) if self._of_fronts else self._spans[:, rows]
        beaten = len(rows) - np.searchsorted(np.sort(low), high, "right")
        scores = np.asarray(beaten - np.searchsorted(np.sort(high), low))
        return Pool(scores, len(self.cells[name, first]))

    def _spans_of_fronts(self, name: str, rows: np.ndarray) -> np.ndarray:
        goal, fronts = self._results.cases[name].goal, [self._fronts[row] for row in rows]
        volumes, distances, slack = judged_fronts(fronts, goal, self._tolerance)
        runs = {key: column[rows] for key, column in self._flags.items()}
        tiers, values = goal.standing(runs | {"hypervolume": volumes, "igd_plus": distances}).T
        return _spans(tiers, values, np.full(len(rows), slack))

    @functools.cached_property
    def margins(self) -> np.ndarray:
        """By instance, algorithm and rival: the chance that a run of the one beats a run of the
        other, less the chance that it loses. NaN where either has no run.
        """
        pairs = self.counts[:, :, np.newaxis] * self.counts[:, np.newaxis, :]
        wins = self._wins_of_fronts() if self._of_fronts else self._wins()
        with np.errstate(invalid="ignore"):
            return (wins - wins.transpose(0, 2, 1)) / pairs

    def _wins(self) -> np.ndarray:
        """Against each rival, on all instances at once: their spans lie one after the other."""
        (low, high), (instances, labels) = self._spans, self.counts.shape
        cells, wins = (
            self._instances * labels + self._entries,
            np.empty((instances, labels, labels)),
        )
        for rival in range(labels):
            ends = np.cumsum(self.counts[:, rival])[self._instances]
            beaten = ends - np.searchsorted(np.sort(low[self._entries == rival]), high, "right")
            wins[..., rival] = np.bincount(cells, beaten, self.counts.size).reshape(instances, -1)
        return wins

    def _wins_of_fronts(self) -> np.ndarray:
        """Only the excess of one over the other is right."""
        labels = self.labels
        wins = np.zeros((len(self.counts), len(labels), len(labels)))
        for place, name in enumerate(self.names):
            for a, b in itertools.combinations(np.flatnonzero(self.counts[place]), 2):
                wins[place, a, b] = self.pool(name, labels[a], labels[b]).lead
        return wins

    @property
    def win_probabilities(self) -> np.ndarray:
        """By instance and algorithm: that its run beats one of a random rival. A tie counts half."""
        rivals = np.count_nonzero(self.counts, axis=1, keepdims=True) - 1
        with np.errstate(invalid="ignore"):
            return 0.5 + 0.5 * np.nansum(self.margins, axis=2) / rivals


class JoinedDuels:
    """Those of several parts, as if of one campaign. `labels` are the algorithms of any."""

    def __init__(self, parts: Mapping[str, Duels], labels: list[str]) -> None:
        self._homes = {f"{k}/{name}": (own, name) for k, own in parts.items() for name in own.names}
        self.names, self.labels = list(self._homes), labels
        self.counts = np.zeros((len(self.names), len(labels)), np.int64)
        self.margins = np.full((*self.counts.shape, len(labels)), np.nan)
        first = 0
        for own in parts.values():
            rows = first + np.arange(len(own.names))
            columns = np.array([*map(labels.index, own.labels)], np.int64)
            self.counts[np.ix_(rows, columns)] = own.counts
            self.margins[np.ix_(rows, columns, columns)] = own.margins
            first += len(rows)

    def pool(self, name: str, first: str, second: str) -> Pool:
        own, inner = self._homes[name]
        return own.pool(inner, first, second)


def _spans(tiers: np.ndarray, values: np.ndarray, slack: np.ndarray) -> np.ndarray:
    """The low and the high ends of each run, as whole numbers. It beats those wholly above it.

    So two runs are tied if their values are no further apart than the mean of their slacks.
    """
    half = np.where(np.isfinite(values), slack, 0.0) / 2
    with np.errstate(over="ignore"):
        ends, tiers = np.concatenate([values - half, values + half]), np.tile(tiers, 2)
    order = np.lexsort([ends, tiers])
    ends, tiers, places = ends[order], tiers[order], np.zeros(len(ends), np.int64)
    places[order[1:]] = np.cumsum((ends[1:] != ends[:-1]) | (tiers[1:] != tiers[:-1]))
    return places.reshape(2, -1)
