"""How the runs on one instance are judged."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from orbitbench.core.fast.jit import Array, Indices

Measure = Literal["gamma", "objective", "hypervolume", "penalised_generations"]
# Arrays with a value for each run: `failed`, `feasible`, `objective`, `violation`,
# `evaluations`, and its scores.
Runs = Mapping[str, Any]
Point = tuple[float, ...]
Flags = NDArray[np.bool_]


def gap_unit(best_known: Any) -> Any:
    """A gap is a share of the best known value, or absolute where that is 0."""
    return abs(best_known) + (best_known == 0)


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
    constant: bool = False  # every point has the same objective, so a run ends once it is feasible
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
        return (
            self.stops_at_success or self.constant or None not in (self.stop_gap, self.best_known)
        )

    def counts(self, runs: Runs) -> Flags:
        """Whether a run's result counts: it finished, and is feasible or holds its penalty."""
        return ~runs["failed"] & (runs["feasible"] | self.penalised)

    def costs(self, runs: Runs) -> Array:
        """Each run's objective, or infinity where that does not count or is no number."""
        objective = runs["objective"]
        return np.where(self.counts(runs) & np.isfinite(objective), objective, np.inf)

    def judged_costs(self, runs: Runs) -> Array:
        """The costs that ranks and tests go by.

        How far a run's last step took it under the gap at which it stops is chance. So it counts as
        having just reached that gap. Where the objective is constant, a run costs the evaluations
        that it took to become feasible.
        """
        if self.constant:
            return np.where(self.counts(runs), runs["evaluations"], np.inf)
        if self.stop_gap is None or self.best_known is None:
            return self.costs(runs)
        return np.maximum(
            self.costs(runs), self.best_known + self.stop_gap * gap_unit(self.best_known)
        )

    def succeeded(self, runs: Runs, success_gamma: float) -> Flags:
        """The one criterion behind every `success_rate`."""
        if self.target is not None:
            return runs["success"]
        if "gamma" in runs:
            return runs["feasible"] & (runs["gamma"] <= success_gamma)
        return runs["feasible"]

    def standing(self, runs: Runs, measure: Measure | None = None) -> Array:
        """The order of outcomes: for each run a tier, and a value within it. Lower is better.

        0. Runs whose result counts, by the measure. For γ stands J, which has no cap.
        1. Those of them that miss the target, by J, or the box of the hypervolume, by IGD+.
        2. Infeasible runs, by their violation.
        3. Failed runs.
        """
        measure, counts = measure or self.measure, self.counts(runs)
        values = beyond = self.judged_costs(runs)
        within = counts
        if measure == "hypervolume":
            values, beyond, within = -runs[measure], runs["igd_plus"], counts & (runs[measure] > 0)
        elif measure == "penalised_generations":
            values, within = runs[measure], counts & runs["success"]
        tiers = np.select([within, counts, ~runs["failed"]], [0, 1, 2], 3)
        values = np.choose(tiers, [values, beyond, runs["violation"], 0.0])
        return np.column_stack([tiers, np.where(np.isnan(values), np.inf, values)])

    def order(self, runs: Runs, measure: Measure | None = None) -> Indices:
        """Each run's place, from 0 for the best. Equal outcomes share one."""
        return np.unique(self.standing(runs, measure), axis=0, return_inverse=True)[1].ravel()

    def losses(self, runs: Runs, measure: Measure | None = None) -> Array:
        """The same order in a form that has means. A column only settles ties in those before it.

        The measure comes first. It is at its worst for many outcomes that differ, which the rest
        tell apart: a failure, then infeasibility, the violation, and how far beyond the measure's
        cap a run is. For γ stands J up to J*, whose means have the same order whoever was best.
        """
        measure, counts, costs = measure or self.measure, self.counts(runs), self.judged_costs(runs)
        values = beyond = costs
        if measure == "hypervolume":  # IGD+ is scaled, and so rounds as 1 does
            values, beyond = -runs[measure], 1.0 + runs["igd_plus"]
        elif measure == "penalised_generations" and self.target is not None:
            values, beyond = runs[measure], np.maximum(costs, self.target)
        elif measure == "gamma" and self.reference is not None:
            values, beyond = np.fmin(costs, self.reference), np.fmax(costs, self.reference)
        tiers, within = self.standing(runs, measure).T
        rest = np.where(tiers == 2, within, 0.0), np.where(counts, beyond, 0.0)
        return np.column_stack([values, tiers == 3, tiers == 2, *rest])
