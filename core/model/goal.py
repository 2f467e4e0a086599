"""How the runs on one instance are judged."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from orbitbench.core.fast.jit import Array, Indices

Measure = Literal["gamma", "objective", "hypervolume", "penalised_generations"]
# Arrays with a value for each run: `failed`, `feasible`, `objective`, `violation`, and its scores.
Runs = Mapping[str, Any]
Point = tuple[float, ...]
Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Goal:
    """Declared by the family, so that nothing above it guesses from the names of columns."""

    objectives: tuple[str, ...] = ("J",)
    reference: float | None = None  # J*, the objective of a simple solution. It gives runs a γ
    baseline: float | None = None  # an objective that runs try to beat
    best_known: float | None = None  # it gives runs a gap
    target: float | None = None  # an objective under it is a success
    stop_gap: float | None = None  # a run ends once it is feasible and under this gap
    stops_at_success: bool = False  # a run ends once it is under `target`
    penalised: bool = False  # the objective holds the violation, so an infeasible run has its γ
    front_names: tuple[str, ...] = ()  # of the two quantities that a single objective weighs
    unit: str | None = None  # of a single objective, if known. Means across instances need one unit
    # The corners of a fixed box for hypervolume, and a front that is frozen for the instance.
    ideal_point: Point | None = None
    reference_point: Point | None = None
    reference_front: tuple[Point, ...] | None = None

    @property
    def front(self) -> tuple[str, ...]:
        """The axes of a run's front. Empty if it has none."""
        return self.objectives if len(self.objectives) > 1 else self.front_names

    @property
    def measure(self) -> Measure:
        """What algorithms are ranked by."""
        if len(self.objectives) > 1:
            return "hypervolume"
        if self.target is not None:
            return "penalised_generations"
        return "objective" if self.reference is None else "gamma"

    @property
    def result_measure(self) -> Measure:
        """What a run found, whatever other runs found and however long it took."""
        return "hypervolume" if len(self.objectives) > 1 else "objective"

    @property
    def stops_early(self) -> bool:
        return self.stops_at_success or None not in (self.stop_gap, self.best_known)

    def counts(self, runs: Runs) -> Flags:
        """Whether a run's result counts: it finished, and is feasible or holds its penalty."""
        return ~runs["failed"] & (runs["feasible"] | self.penalised)

    def costs(self, runs: Runs) -> Array:
        """Each run's objective, or infinity where that does not count or is no number."""
        objective = runs["objective"]
        return np.where(self.counts(runs) & np.isfinite(objective), objective, np.inf)

    def judged_costs(self, runs: Runs) -> Array:
        """The costs that ranks and tests go by. Where runs stop at a gap, their excess over its J.

        How far a run's last step took it under the gap is chance, so all those runs are tied. They
        are tied at 0, since the mean of any other equal values rounds differently with their count.
        """
        if self.stop_gap is None or self.best_known is None:
            return self.costs(runs)
        stop = self.best_known + self.stop_gap * abs(self.best_known)
        return np.maximum(self.costs(runs) - stop, 0.0)

    def succeeded(self, runs: Runs, success_gamma: float) -> Flags:
        """The one criterion behind every `success_rate`."""
        if self.target is not None:
            return runs["success"]
        if "gamma" in runs:
            return runs["feasible"] & (runs["gamma"] <= success_gamma)
        return runs["feasible"]

    def losses(self, runs: Runs, measure: Measure | None = None) -> Array:
        """A row for each run. Lower is better, and a column only settles ties in those before it.

        The measure comes first. It is at its worst for many outcomes that differ, which the rest
        tell apart: a failure, then infeasibility, the violation, and how far beyond the measure's
        cap a run is.
        """
        measure, counts, costs = measure or self.measure, self.counts(runs), self.judged_costs(runs)
        if measure == "hypervolume":
            values, beyond = -runs[measure], runs["igd_plus"]
        elif measure == "objective":
            values, beyond = costs, costs
        else:
            cap = self.reference if measure == "gamma" else self.target
            values, beyond = runs[measure], costs if cap is None else np.fmax(costs, cap)
        infeasible = ~counts & ~runs["failed"]
        violation = np.where(np.isnan(runs["violation"]), np.inf, runs["violation"])
        rest = np.where(infeasible, violation, 0.0), np.where(counts, beyond, 0.0)
        return np.column_stack([values, runs["failed"], infeasible, *rest])

    def order(self, runs: Runs, measure: Measure | None = None) -> Indices:
        """Each run's place, from 0 for the best. Equal outcomes share one."""
        losses = self.losses(runs, measure)
        losses[np.isnan(losses)] = np.inf
        return np.unique(losses, axis=0, return_inverse=True)[1].ravel()
