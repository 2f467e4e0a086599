"""The way down from one point: a scaled nonlinear programme, which a local solver is handed."""

import contextlib
from typing import NamedTuple

import numpy as np

from orbitbench.core.algorithms.peers.solvers import Solver
from orbitbench.core.fast.jit import Array
from orbitbench.core.search.meter import Meter

ACCURACY = 1e-10  # asked of a solver, in the scaled programme
_FIRST_STEP = 0.1  # the length of the scaled gradient, and so of a first step, in ranges
_WORST = 1e20  # stands for a scaled value that is not finite
_REPAIRS = 6


class Point(NamedTuple):
    violation: float  # 0 where the objective holds it
    objective: float
    x: Array

    @property
    def rank(self) -> tuple[bool, float, float]:
        """Lower is better: a point with a value, then a feasible one, then a cheap one."""
        return self.objective == np.inf, self.violation, self.objective


class _Lost(Exception):
    """The solver has asked for a point that is not a number."""


class Basin:
    """The problem in the unit cube of its free real variables, each row scaled by its first slope.

    The rows are the objective, then `equalities` that must be zero, and then inequalities, which must
    not be positive. Those aim just inside their limits, since solvers converge from outside.
    With `banded`, an equality is two inequalities at the edges of its tolerance. So it is too where the
    equalities are not independent, which solvers cannot bear.
    """

    def __init__(self, problem: Meter, x: Array, banded: bool) -> None:
        self._problem, self._origin = problem, x
        movable = problem.lower < problem.upper
        movable[list(problem.integers)] = False
        self._free = np.flatnonzero(movable)
        self._low, self._high = problem.lower[movable], problem.upper[movable]
        self._span = self._high - self._low
        self.start = (x[movable] - self._low) / self._span
        self.best, first = self._evaluate(x)
        self._last, self.latest = self.best, self.start
        self._at, self._values = self.start.tobytes(), first
        self.is_open = bool(len(self._free) and np.isfinite(first).all())
        if self.is_open:
            self._slopes = self._differentiate(x)
            self._arrange(banded)

    def _arrange(self, banded: bool) -> None:
        count, rows = self._problem.equalities, np.arange(len(self._values))
        count = min(count, len(rows) - 1)
        with np.errstate(over="ignore"):
            norms = np.linalg.norm(self._slopes, axis=1)
        norms = np.where((norms > 1e-150) & (norms < np.inf), norms, 1.0 + np.abs(self._values))
        tolerance = np.r_[0.0, np.resize(self._problem.tolerance, len(rows) - 1)]
        equal = rows[1 : 1 + count]
        if count and not banded:
            banded = np.linalg.matrix_rank(self._slopes[equal] / norms[equal, np.newaxis]) < count
        limits = tolerance - 4.0 * ACCURACY * norms
        limits[equal] = np.maximum(limits[equal], 0.9 * tolerance[equal]) if banded else 0.0
        limits[0], norms[0] = self._values[0], norms[0] / _FIRST_STEP
        self.equalities = 0 if banded else count
        self._rows = np.r_[rows, equal] if banded else rows
        self.constraints = len(self._rows) - 1
        signs = np.where(np.arange(len(self._rows)) < len(rows), 1.0, -1.0)
        self._factors, self._shifts = signs / norms[self._rows], (limits / norms)[self._rows]

    def values(self, u: Array) -> Array:
        if (key := u.tobytes()) != self._at:
            self._last, self._values = self._evaluate(self._vector(u))
            self._at = key
            if self._last.rank < self.best.rank:
                self.best = self._last
        scaled = self._values[self._rows] * self._factors - self._shifts
        return np.maximum(np.minimum(scaled, _WORST), -_WORST)

    def jacobian(self, u: Array) -> Array:
        if u.tobytes() != self.latest.tobytes():
            self._slopes, self.latest = self._differentiate(self._vector(u)), u.copy()
        return self._slopes[self._rows] * self._factors[:, np.newaxis]

    def repair(self, u: Array) -> None:
        """Newton's steps of least length onto the constraints, if `u` misses them."""
        held = np.zeros(len(self._rows), dtype=bool)
        held[1 : 1 + self.equalities] = True
        for step in range(_REPAIRS):
            before, values = self._last, self.values(u)
            worse = before is not self._last and self._last.violation >= before.violation
            if not 0.0 < self._last.violation < np.inf or (worse and step):
                return
            held[1:] |= values[1:] > 0.0
            slopes = self.jacobian(u)[held] * ((u > 1e-12) & (u < 1.0 - 1e-12))
            if not np.isfinite(slopes).all():
                return
            u = np.clip(u - np.linalg.lstsq(slopes, values[held])[0], 0.0, 1.0)

    def _vector(self, u: Array) -> Array:
        if np.isnan(u).any():
            raise _Lost
        x = self._origin.copy()
        x[self._free] = np.minimum(self._low + self._span * np.maximum(u, 0.0), self._high)
        return x

    def _evaluate(self, x: Array) -> tuple[Point, Array]:
        objective, violation, _ = result = self._problem.evaluate_all(x)
        if not self._problem.feasible_first:
            return Point(0.0, float(objective), x), np.array([objective])
        assert result.constraints is not None
        values = np.concatenate(([objective], result.constraints))
        return Point(float(violation), float(objective), x), values

    def _differentiate(self, x: Array) -> Array:
        return self._problem.jacobian(x)[: len(self._values), self._free] * self._span


def descend(problem: Meter, x: Array, solver: Solver, banded: bool = False) -> Point:
    """The best point on the way down from `x`. Its integer variables stay as they are."""
    basin = Basin(problem, x, banded)
    if basin.is_open:
        with contextlib.suppress(_Lost):
            basin.repair(solver(basin))
    return basin.best
