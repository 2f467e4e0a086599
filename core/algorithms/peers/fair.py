"""What `fair` means for every peer: one price for a point, one order of points, and restarts."""

import contextlib
import difflib
import math
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from orbitbench.core.fast.jit import Array, Indices, kernel
from orbitbench.core.model.errors import InputError, listed
from orbitbench.core.model.problem import Evaluation
from orbitbench.core.search.algorithm import Occasion
from orbitbench.core.search.meter import Meter

_LARGE, _INFEASIBLE, WORST = 1e19, 1e20, 1e23  # ten of the last still have a finite product
_REMEMBERED = 2**20  # numbers, in each of the two halves of the memory
_WINDOW = 10  # generations, after which progress is judged
_PATIENCE = 10  # windows
_PROGRESS, _FLAT = 1e-9, 1e-12  # relative


def fair_defaults(occasion: Occasion) -> dict[str, Any]:
    return {"fair": True} | ({"own_population": True} if occasion.own_population else {})


def library_options(parameters: dict[str, Any]) -> dict[str, Any]:
    return {k: v for k, v in parameters.items() if k not in ("fair", "own_population")}


def refuse_unknown(options: Collection[str], known: Collection[str]) -> None:
    for key in options:
        if key not in known:
            nearest = difflib.get_close_matches(key, known, n=1)
            hint = f"did you mean {nearest[0]!r}?" if nearest else f"it takes {listed(known, 30)}"
            raise InputError(f"{key!r} is no parameter that it would use; {hint}")


def evaluate_visible(problem: Meter, x: Array) -> Evaluation:
    """With the constraints that decide the run's result: none, if the objective holds them."""
    if problem.feasible_first:
        return problem.evaluate_all(x)
    objectives, violation = problem.evaluate_constrained(x)
    if problem.objectives > 1:  # a front is feasible in any case
        return Evaluation(objectives, violation, None, violation[:, np.newaxis])
    return Evaluation(objectives, np.zeros(len(x)), None, np.empty((len(x), 0)))


@kernel
def _finite(value: float) -> float:
    if abs(value) <= _LARGE:
        return value
    if not abs(value) < np.inf:
        return -WORST if value < 0.0 else WORST
    return math.copysign(_LARGE * (1.0 + math.log(abs(value) / _LARGE) / 100.0), value)


@kernel
def _table(objectives: Array, violation: Array, constraints: Array) -> Array:
    count = objectives.shape[1]
    rows = np.empty((len(violation), 2 * count + constraints.shape[1]))
    for k in range(len(rows)):
        if not (violation[k] < np.inf and (np.abs(objectives[k]) < np.inf).all()):
            rows[k] = WORST
            continue
        for j in range(count):
            rows[k, j] = rows[k, count + j] = _finite(objectives[k, j])
            if violation[k] > 0.0:
                rows[k, j] = _INFEASIBLE * (1.0 + math.log1p(violation[k]))
        for j in range(constraints.shape[1]):
            rows[k, 2 * count + j] = _finite(constraints[k, j])
    return rows


def table_of(result: Evaluation) -> Array:
    """A finite row for each point: a score for each objective, the objectives, the constraints.

    Scores are for libraries that take no constraints. A feasible point's are its objectives. The
    others follow all of those, by their violation. Last come the points that have no value.
    """
    assert result.constraints is not None
    parts = result.objectives.reshape(len(result.violation), -1), *result[1:2], result.constraints
    return _table(*(np.array(part, float, order="C") for part in parts))


class Stalled(BaseException):
    """Ends one attempt from inside its library."""


class Evaluator:
    """The meter for a library that asks for a point's objective and constraints apart.

    It remembers the recent points of an attempt, so that none is paid for twice. `start` is the
    run's starting population, evaluated, with the best first.
    """

    def __init__(self, problem: Meter) -> None:
        self.problem, self._integers = problem, list(problem.integers)
        self._recent: dict[bytes, Array] = {}
        self._older: dict[bytes, Array] = {}
        self._watch: _Progress | None = None
        self._room = _REMEMBERED // (problem.dimension + 32)
        start = self.legal(problem.start())
        table = self.table(start)
        self.start = start[_best_first(table[:, : problem.objectives])]
        self.constraints = table.shape[1] - 2 * problem.objectives
        self.equalities = problem.equalities if self.constraints and problem.feasible_first else 0
        tolerance = problem.tolerance if problem.feasible_first else 0.0
        self.tolerance = np.zeros(self.constraints) + tolerance

    def legal(self, x: Array) -> Array:
        """A population within the bounds, which libraries overstep, and with whole integers."""
        problem = self.problem
        x = np.fmin(np.fmax(np.reshape(x, (-1, problem.dimension)), problem.lower), problem.upper)
        if self._integers:
            x[:, self._integers] = np.rint(x[:, self._integers]) + 0.0
        return x

    def table(self, x: Array) -> Array:
        """See `table_of`."""
        x = self.legal(x)
        if len(self._recent) > self._room:
            self._older, self._recent = self._recent, {}
        known, keys, new = self._recent, [point.tobytes() for point in x], {}
        for place, key in enumerate(keys):
            if key in self._older:
                known[key] = self._older[key]
            elif key not in known:
                new[key] = place
        if new:
            fresh = x if len(new) == len(x) else x[list(new.values())]
            known.update(zip(new, table_of(evaluate_visible(self.problem, fresh)), strict=True))
        rows = np.array([known[key] for key in keys])
        if self._watch is not None:
            self._watch.note([known[key][0] for key in new], len(keys))
        return rows

    def scores(self, x: Array) -> Array:
        return self.table(x)[:, : self.problem.objectives]

    def values(self, x: Array) -> Array:
        """The objectives and then the constraints."""
        return self.table(x)[:, self.problem.objectives :]

    def alias(self, copies: Array, originals: Array) -> None:
        """For a library whose own scaling moves the points that it is given by a rounding error."""
        for copy, row in zip(self.legal(copies), self.table(originals), strict=True):
            self._recent[copy.tobytes()] = row

    def forget(self) -> None:
        """So that a new attempt costs something, even where there are few points to try."""
        self._recent, self._older = {}, {}

    def restart(
        self,
        attempt: Callable[[Array], object],
        rng: np.random.Generator,
        size: int,
        scheduled: bool = False,
        restarts_itself: bool = False,
    ) -> None:
        """Attempts until the budget is spent: from the best of the start, and then from new points.

        A `scheduled` one plans for all that is left, and may rightly go long without progress.
        """
        problem, population = self.problem, self.start[:size]
        while True:
            if len(population) < size:
                more = self.legal(problem.sample(rng, size - len(population)))
                population = np.vstack([population, more])
            self.table(population)
            judged = problem.objectives == 1 and not restarts_itself
            self._watch = _Progress(size, judged, not scheduled)
            with contextlib.suppress(Stalled):
                attempt(population)
            self._watch, population = None, population[:0]
            self.forget()


class _Progress:
    """Raises `Stalled` once an attempt has nothing more to give.

    That is when it asks only for points that it knows, or when a window's scores are all alike. It
    is also when neither the best nor the median of a window has set a record for `_PATIENCE` windows
    and for half of the attempt. Scores say nothing of a front's progress.
    """

    def __init__(self, size: int, judged: bool, impatient: bool) -> None:
        self._length, self._judged, self._impatient = _WINDOW * max(size, 10), judged, impatient
        self._scores: list[float] = []
        self._records = np.full(2, 2 * WORST)
        self._repeats = self._windows = self._last_record = 0

    def note(self, new_scores: list[float], asked: int) -> None:
        self._repeats = 0 if new_scores else self._repeats + asked
        if self._repeats > self._length:
            raise Stalled
        if self._judged:
            self._scores += new_scores
            if len(self._scores) >= self._length:
                self._judge(np.sort(self._scores))
                self._scores = []

    def _judge(self, scores: Array) -> None:
        self._windows += 1
        marks = scores[[0, len(scores) // 2]]
        sizes = np.abs(marks - _INFEASIBLE * (marks >= _INFEASIBLE))
        if (better := marks < self._records - _PROGRESS * sizes).any():
            self._records[better], self._last_record = marks[better], self._windows
        idle = self._windows - self._last_record
        if scores[-1] - scores[0] <= _FLAT * sizes[0] or (
            self._impatient and idle >= max(_PATIENCE, self._last_record)
        ):
            raise Stalled


def _best_first(scores: Array) -> Indices:
    """With several objectives, by how many points dominate each."""
    if scores.shape[1] == 1:
        return np.argsort(scores[:, 0], kind="stable")
    beaten = [((scores <= row).all(axis=1) & (scores < row).any(axis=1)).sum() for row in scores]
    return np.argsort(beaten, kind="stable")
