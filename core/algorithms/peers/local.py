"""Other libraries' local solvers, started again and again."""

from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from orbitbench.core.algorithms.peers.basin import descend
from orbitbench.core.algorithms.peers.fair import WORST, Evaluator, Stalled
from orbitbench.core.algorithms.peers.solvers import Solver, ipopt_solver, slsqp_solver
from orbitbench.core.fast.jit import Array
from orbitbench.core.model.family import Positive
from orbitbench.core.search.algorithm import Algorithm
from orbitbench.core.search.meter import Meter

_Count = Annotated[int, Field(ge=1, lt=2**31)]
_MARGIN = 1e-10  # how far inside an inequality a solver aims, in the unit cube
_NEARLY = 1e-4  # an end that misses a constraint by less is worth another pass
_GAIN = 1e-7  # and so is one that has gained this share of its objective
_PASSES = 5
_STILL, _IDLE = 1e-8, 6  # a pass ends after so many steps under this share of each variable


class _Scaled:
    """The problem around a start, for one pass of a solver.

    Its variables are the free, continuous ones, from 0 to 1. The objective and each constraint
    have a slope of 1 at the start. An inequality is met at or under zero, with a margin.
    """

    def __init__(self, points: Evaluator, start: Array, margin: float) -> None:
        problem = points.problem
        self._points, self._x, self._margin = points, start, margin
        self._free = np.setdiff1d(np.flatnonzero(problem.upper > problem.lower), problem.integers)
        self._free = self._free.astype(int)
        self._lower, self._span = (
            problem.lower[self._free],
            (problem.upper - problem.lower)[self._free],
        )
        self.start = (start[self._free] - self._lower) / self._span
        self.equalities, self.constraints = points.equalities, points.constraints
        self._aims = np.append(0.0, points.tolerance)
        self._aims[: 1 + self.equalities] = 0.0
        self._scales, self._slopes = np.ones(1 + self.constraints), np.empty(0)
        self.latest = np.empty(0)  # where the last derivatives were taken
        self._idle: set[bytes] = set()  # points tried beside it since the last real step
        if len(self.start):
            slopes = np.abs(self.jacobian(self.start)).max(axis=1)
            self._scales = np.where(slopes > 0.0, slopes, 1.0)

    def point(self, unit: Array) -> Array:
        x = self._x.copy()
        if not np.array_equal(unit, self.start):  # which is paid for, and must not move by rounding
            x[self._free] = self._lower + self._span * unit
        return self._points.legal(x)[0]

    def _near(self, unit: Array) -> bool:
        sizes = np.maximum(np.abs(self._lower + self._span * unit), np.minimum(self._span, 1.0))
        return bool((np.abs(unit - self.latest) * self._span <= _STILL * sizes).all())

    def values(self, unit: Array) -> Array:
        """Raises `Stalled` once the solver only follows the noise of its derivatives."""
        if self._near(unit):
            self._idle.add(unit.tobytes())
            if len(self._idle) > _IDLE:
                raise Stalled
        return self._values(unit)

    def _values(self, unit: Array) -> Array:
        given = self._points.values(self.point(unit))[0]
        if given[0] >= WORST:
            return given
        values = (given - self._aims) / self._scales
        unequal = values[1 + self.equalities :]
        # A summed violation is zero all over the inside, and could never keep a margin.
        unequal += np.where(unequal == 0.0, -self._margin, self._margin)
        return np.clip(values, -WORST, WORST)

    def jacobian(self, unit: Array) -> Array:
        if not np.array_equal(unit, self.latest):
            if len(self.latest) and not self._near(unit):
                self._idle.clear()
            matrix = self._points.problem.jacobian(self.point(unit))
            self._slopes = matrix[: 1 + self.constraints, self._free] * self._span
            self.latest = np.array(unit)
        return np.ascontiguousarray(self._slopes / self._scales[:, np.newaxis])

    def miss(self, unit: Array) -> float:
        """Of the constraint that is furthest from being met."""
        constraints = self._values(unit)[1:]
        return float(np.append(constraints, -constraints[: self.equalities]).max(initial=0.0))


def _descend(points: Evaluator, x: Array, solve: Solver) -> Array:
    """Where it ends. In passes, since the scales of a start may be far from those at its end."""
    before, margin = points.table(x)[0, 0], _MARGIN
    for _ in range(_PASSES):
        if before >= WORST or not len((model := _Scaled(points, x, margin)).start):
            break
        try:
            end = solve(model)
        except Stalled:
            end = model.latest
        x = model.point(end)
        score, objective = points.table(x)[0, :2]
        if score != objective:  # infeasible
            if model.miss(end) > _NEARLY:
                break
            margin *= 30.0
        elif not score < before - _GAIN * abs(score):
            break
        before = score
    return x


def _multistart(problem: Meter, rng: np.random.Generator, solve: Solver) -> None:
    points, record = Evaluator(problem), WORST
    for x in _starts(points, rng):
        end = _descend(points, x, solve)
        score, objective = points.table(end)[0, :2]
        if score == objective < record - _GAIN * abs(record):
            record = score
            if points.tolerance[: points.equalities].any():  # which `mbh` makes use of too
                descend(problem, end, solve, banded=True)


def _starts(points: Evaluator, rng: np.random.Generator) -> Iterator[Array]:
    yield from points.start
    while True:
        points.forget()
        yield points.legal(points.problem.sample(rng, 1))[0]


def slsqp(
    problem: Meter, rng: np.random.Generator, maxiter: _Count = 500, ftol: Positive = 1e-11
) -> None:
    """scipy's sequential quadratic programming, from one starting point after another."""
    _multistart(problem, rng, slsqp_solver(maxiter, ftol))


def ipopt(
    problem: Meter,
    rng: np.random.Generator,
    max_iter: _Count = 500,
    tol: Positive = 1e-8,
    mu_strategy: Literal["adaptive", "monotone"] = "adaptive",
    limited_memory_max_history: _Count = 6,
) -> None:
    """Ipopt's interior-point method, through pygmo, from one starting point after another."""
    solve = ipopt_solver(max_iter, tol, mu_strategy, limited_memory_max_history)
    _multistart(problem, rng, solve)


PEERS = {
    "scipy:slsqp": Algorithm(slsqp, library="scipy", modules=("scipy.optimize",), paced=False),
    "pygmo:ipopt": Algorithm(ipopt, library="pygmo", paced=False),
}
