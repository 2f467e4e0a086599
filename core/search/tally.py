"""What a run has found so far: its result, its trace and its front."""

import math
from typing import Any

import numpy as np

from orbitbench.core.fast.jit import Array, Indices, kernel
from orbitbench.core.model.problem import Evaluation
from orbitbench.core.search.fronts import Front, thin

# The trace keeps the last improvement in each fiftieth of a decade of evaluations.
_TRACE_SLOTS_A_DECADE = 50
_TRACE_SLOTS = 19 * _TRACE_SLOTS_A_DECADE
# With several objectives, the front is noted after this many evaluations, and after each doubling.
_FIRST_SNAPSHOT = 16
SNAPSHOT_POINTS = 33  # thinning halves gaps, so 2ᵏ + 1 points lie evenly


def snapshot_counts(evaluations: int) -> list[int]:
    """Those before the end of a run, where its front takes over."""
    doublings = (max(evaluations - 1, 0) // _FIRST_SNAPSHOT).bit_length()
    return [_FIRST_SNAPSHOT << k for k in range(doublings)]


class Tally:
    """With `feasible_first`, the result is the best feasible point, or else the least violating one,
    and only feasible points enter the trace. Without, it is the point of the lowest objective.
    """

    def __init__(
        self,
        front_dimension: int | None,
        target: float | None,
        feasible_first: bool,
        objectives: int = 1,
    ) -> None:
        self._feasible_first = feasible_first
        self._record = math.inf  # the end of the trace
        self._target = -math.inf if target is None else target
        self.success_at: int | None = None  # evaluations
        self.evaluations = 0
        self.nan_evaluations = 0
        self.evaluation_seconds = 0.0
        self.objective = math.inf
        self.violation = math.inf
        self.x: Array | None = None
        self.objective_error: float | None = None  # of a noisy objective
        self.front = Front(front_dimension, max(objectives, 2))  # a trade-off is a pair
        self._trace_evaluations = np.zeros(_TRACE_SLOTS, np.int64)
        self._trace_objective = np.zeros(_TRACE_SLOTS)
        self._trace_seconds = np.zeros(_TRACE_SLOTS)
        self._snapshots: list[Array] = []

    @property
    def trace(self) -> tuple[Indices, Array]:
        """Evaluation counts, and the best objective that each of them brought."""
        used = self._trace_evaluations > 0
        return self._trace_evaluations[used], self._trace_objective[used]

    @property
    def trace_seconds(self) -> Array:
        """For each point of the trace, the run's time at the end of the call that found it."""
        return self._trace_seconds[self._trace_evaluations > 0]

    def state(self) -> dict[str, Any]:
        return vars(self) | {"front": vars(self.front)}

    def restore(self, state: dict[str, Any]) -> None:
        vars(self.front).update(state["front"])
        vars(self).update(state, front=self.front)

    @property
    def snapshots(self) -> list[Array]:
        """The thinned front of several objectives, as it was at each of `snapshot_counts`."""
        idle = snapshot_counts(self.evaluations)[len(self._snapshots) :]  # spent on no point
        return self._snapshots + [_thinned(self.front) for _ in idle]

    def add(self, population: Array, result: Evaluation, price: int, now: float = 0.0) -> None:
        if result.objectives.ndim == 1:
            self._add_costs(population, result, price, now)
            if result.tradeoff is not None:
                self.front.add(result.tradeoff, result.violation, population)
        else:
            self._add_points(population, result, price)
        self.evaluations += price * len(population)

    def replace_result(
        self, x: Array, objective: float, violation: float, error: float, now: float
    ) -> None:
        """By one that is known only at the end, which is then all of its trace."""
        self.x, self.objective, self.violation, self.objective_error = (
            x,
            objective,
            violation,
            error,
        )
        self._trace_evaluations[:] = 0
        if objective < math.inf and (violation <= 0.0 or not self._feasible_first):
            self._trace_evaluations[0], self._trace_objective[0] = self.evaluations, objective
            self._trace_seconds[0] = now

    def _add_points(self, population: Array, result: Evaluation, price: int) -> None:
        """A snapshot may fall inside a population, and knows only the rows before it."""
        parts = result.objectives, result.violation, population
        end, added = self.evaluations + price * len(population), 0
        while (count := _FIRST_SNAPSHOT << len(self._snapshots)) < end:
            if (rows := (count - self.evaluations) // price) > added:
                self.front.add(*(part[added:rows] for part in parts))
                added = rows
            self._snapshots.append(_thinned(self.front))
        self.front.add(*([part[added:] for part in parts] if added else parts))

    def _add_costs(self, population: Array, result: Evaluation, price: int, now: float) -> None:
        costs = result.objectives
        if self._feasible_first and result.violation.any():
            feasible = result.violation <= 0.0
            if self._record == math.inf:
                self._keep_least_violating(population, result, np.flatnonzero(~feasible))
            costs = np.where(feasible, costs, np.inf)
        trace = self._trace_evaluations, self._trace_objective, self._trace_seconds
        best = _follow(costs, self._record, self.evaluations, price, now, *trace)
        if best >= 0:
            self._keep(population, result, best)
            self._record = self.objective
            if self.success_at is None and self.objective < self._target:
                self.success_at = self.evaluations + price * (
                    int(np.argmax(costs < self._target)) + 1
                )

    def _keep_least_violating(self, population: Array, result: Evaluation, rows: Indices) -> None:
        for row in rows[np.lexsort((result.objectives[rows], result.violation[rows]))[:1]]:
            if (result.violation[row], result.objectives[row]) < (self.violation, self.objective):
                self._keep(population, result, row)

    def _keep(self, population: Array, result: Evaluation, row: int) -> None:
        self.objective, self.violation = float(result.objectives[row]), float(result.violation[row])
        self.x = population[row].copy()


def _thinned(front: Front) -> Array:
    return front.points[thin(front.points, SNAPSHOT_POINTS)]


@kernel
def _follow(
    costs: Array,
    record: float,
    spent: int,
    price: int,
    now: float,
    evaluations: Indices,
    objective: Array,
    seconds: Array,
) -> int:
    """Enter each new record in the trace. Returns the index of the last one, or −1."""
    best = -1
    for k in range(len(costs)):
        if costs[k] < record:
            best, record, count = k, costs[k], spent + (k + 1) * price
            slot = int(_TRACE_SLOTS_A_DECADE * math.log10(count))
            evaluations[slot], objective[slot], seconds[slot] = count, record, now
    return best
