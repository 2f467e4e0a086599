"""The state of attempts that run side by side, and how one of them is set up.

An attempt has `SIZE` individuals in the unit cube, in columns, so that loops over them vectorise.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from orbitbench.core.fast.jit import Array, Indices
from orbitbench.core.fast.rows import WIDTH

SIZE = WIDTH
MOST_CORRELATED = 100  # variables. Beyond, the covariance is diagonal (Ros and Hansen 2008)
COST, VIOLATION = range(2)  # rows of outcomes
# Rows of `vectors`. CENTRE is what trials are made about, and BEST the attempt's result.
LOW, HIGH, CENTRE, STEP, BEST, STEP_PATH, SHAPE_PATH = range(7)
AGE, SWITCH, END = range(3)  # `counts`: generations so far, those of evolution, and all allowed
# `values`. SCORE is BEST's. WEIGHT is that of violation, and negative while it still lacks its unit.
# BAR is the score that makes the attempt worth its time, RECORD the run's best at its start, and
# MARK its level some generations before END. SCALE is the evolution's least F, and SIGMA CMA-ES's σ.
SCORE, WEIGHT, BAR, RECORD, MARK, SCALE, SIGMA = range(7)


class Region(NamedTuple):
    """Where an attempt searches."""

    low: Array
    high: Array
    step: Array
    start: Array  # a row for each individual
    to_beat: float  # for its result to count


class Attempts(NamedTuple):
    """The first index of each array is the attempt."""

    trials: Array  # what is evaluated next
    parents: Array  # of the evolution; for CMA-ES, the steps that led to the trials
    outcomes: Array  # of the parents
    normals: Array  # what CMA-ES made its steps of
    covariance: Array  # its lower triangle: [i, d] is the entry d places left of the diagonal
    factor: Array  # Cholesky's, likewise
    vectors: Array
    counts: Indices
    values: Array

    @classmethod
    def empty(cls, count: int, dimension: int) -> Self:
        band = dimension if dimension <= MOST_CORRELATED else 1
        trials, parents, normals = _aligned_zeros((3, count, dimension, SIZE))
        covariance, factor = np.zeros((2, count, dimension, band))
        vectors, outcomes = np.zeros((count, SHAPE_PATH + 1, dimension)), np.zeros((count, 2, SIZE))
        counts, values = np.zeros((count, END + 1), np.int64), np.zeros((count, SIGMA + 1))
        return cls(trials, parents, outcomes, normals, covariance, factor, vectors, counts, values)

    def begin(
        self, place: int, region: Region, generations: int, record: float, rng: np.random.Generator
    ) -> None:
        """Attempts differ in their settings, since no one choice suits every problem."""
        self.trials[place] = region.start.T
        self.outcomes[place] = np.inf
        self.vectors[place, [LOW, HIGH, STEP]] = region.low, region.high, region.step
        self.counts[place] = 0, max(1, round(generations * rng.uniform(0.4, 0.8))), generations
        values = self.values[place]
        values[SCORE], values[RECORD], values[MARK] = np.inf, record, -np.inf
        values[BAR] = region.to_beat if region.to_beat < np.inf else record
        values[WEIGHT], values[SCALE] = -(10.0 ** rng.uniform(0.0, 3.0)), rng.uniform(0.35, 0.5)


def _aligned_zeros(shape: tuple[int, ...]) -> Array:
    """On a cache line's boundary, so that a vector never straddles two."""
    size = math.prod(shape)
    room = np.zeros(size + 8)
    first = -room.ctypes.data % 64 // 8
    return room[first : first + size].reshape(shape)
