"""Wilcoxon's two tests, exact with ties wherever that is cheap.

scipy's exact tests ignore ties, which failed runs and clean sweeps always make. Its normal
approximation stops at p = 2e-4 for ten runs against ten, where no table of 300 tests could show a
difference.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

_MOST_STEPS = 10**7  # additions for one distribution, which take about 10 ms
_MOST_SIGNED_RANKS = 200


class Pool(NamedTuple):
    """The runs of two algorithms on one instance, the first's before the second's."""

    scores: np.ndarray  # how many of the pool each run beats, less how many beat it
    first: int  # how many runs are the first's

    @property
    def lead(self) -> int:
        """Of all pairs of a run of each, those that the first wins, less those that it loses."""
        return int(self.scores[: self.first].sum())

    @property
    def pairs(self) -> int:
        return self.first * (len(self.scores) - self.first)


def rank_sum_p(pools: Sequence[Pool]) -> float:
    """The two-sided p of the sum of their leads, if within each pool any run could be either's.

    For one pool this is the rank-sum test, and for several van Elteren's, with equal weights.
    """
    lead = abs(sum(pool.lead for pool in pools))
    if lead == 0:
        return 1.0
    least, chances, steps = 0, np.ones(1), 0
    for pool in pools:
        part = _leads(pool)
        if part is None or (steps := steps + len(chances) * len(part[1])) > 20 * _MOST_STEPS:
            return _normal_p(pools, lead)
        least, chances = least + part[0], np.convolve(chances, part[1])
    return min(1.0, float(chances[np.abs(least + np.arange(len(chances))) >= lead].sum()))


def _normal_p(pools: Sequence[Pool], lead: int) -> float:
    variance = sum(
        pool.pairs * np.square(pool.scores, dtype=float).mean() / (len(pool.scores) - 1)
        for pool in pools
    )
    return math.erfc((lead - 1) / math.sqrt(2 * variance))


def _leads(pool: Pool) -> tuple[int, np.ndarray] | None:
    """The least lead, and the chance of each from there on. None if that takes too long."""
    second = len(pool.scores) - pool.first
    scores = pool.scores if pool.first <= second else -pool.scores  # the smaller side is drawn
    values, counts = np.unique(scores, return_counts=True)
    return _sums(tuple(values.tolist()), tuple(counts.tolist()), min(pool.first, second))


@functools.lru_cache(maxsize=2000)
def _sums(
    values: tuple[int, ...], counts: tuple[int, ...], size: int
) -> tuple[int, np.ndarray] | None:
    """The distribution of the sum of `size` draws without replacement."""
    unit = math.gcd(*(value - values[0] for value in values)) or 1
    rises = [(value - values[0]) // unit for value in values]
    width = int(np.repeat(rises, counts)[-size:].sum()) + 1
    if sum(min(count, size) for count in counts) * size * width > _MOST_STEPS:
        return None
    ways = np.zeros((size + 1, width))  # by the count drawn, and their sum
    ways[0, 0] = 1.0
    for rise, count in zip(rises, counts, strict=True):
        before = ways.copy()
        for drawn in range(1, min(count, size) + 1):
            shifted = before[: size + 1 - drawn, : width - drawn * rise]
            ways[drawn:, drawn * rise :] += float(math.comb(count, drawn)) * shifted
    chances = np.zeros((width - 1) * unit + 1)
    chances[::unit] = ways[size] / ways[size].sum()
    first = int(np.flatnonzero(chances)[0])
    return size * values[0] + first, chances[first:]


@functools.cache
def least_p(first: int, second: int) -> float:
    """No rank-sum test of these sizes gives less. Only equal sizes make the two extremes alike."""
    return (2 if first == second else 1) / math.comb(first + second, first)


def signed_rank_test(margins: np.ndarray) -> tuple[float, float]:
    """The matched-pairs rank-biserial correlation, and the two-sided p. Zeros are left out."""
    margins = margins[margins != 0.0]
    if len(margins) == 0:
        return 0.0, 1.0
    doubled = np.rint(2 * stats.rankdata(np.abs(margins))).astype(np.int64)  # so they are whole
    total, lead = int(doubled.sum()), int(doubled @ np.sign(margins).astype(np.int64))
    if len(margins) > _MOST_SIGNED_RANKS:
        p = math.erfc(abs(lead) / math.sqrt(2 * np.square(doubled, dtype=float).sum()))
    else:
        p = 2 * float(_lower_tails(tuple(np.sort(doubled).tolist()))[(total - abs(lead)) // 2])
    return lead / total, min(p, 1.0)


@functools.lru_cache(maxsize=200)
def _lower_tails(ranks: tuple[int, ...]) -> np.ndarray:
    """At k, the chance that a random half of these ranks sums to k or less."""
    chances = np.zeros(sum(ranks) // 2 + 1)
    chances[0] = 0.5 ** len(ranks)
    for rank in ranks:
        chances[rank:] += chances[: max(0, len(chances) - rank)].copy()
    return np.cumsum(chances)


def holm(p_values: np.ndarray) -> np.ndarray:
    """Each p, corrected for all that are not NaN."""
    adjusted = np.full(len(p_values), np.nan)
    order = np.argsort(p_values, kind="stable")[: np.count_nonzero(~np.isnan(p_values))]
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)
