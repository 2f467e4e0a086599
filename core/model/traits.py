"""What a family has, which decides how its runs are scored and shown."""

from dataclasses import dataclass
from typing import Literal

RankedBy = Literal["gamma", "objective", "hypervolume", "penalised_generations"]


@dataclass(frozen=True)
class Traits:
    """Declared by the family, so that nothing above it guesses from the names of columns."""

    objectives: tuple[str, ...] = ("J",)
    reference: bool = False  # instances have a `reference_objective`, J*, and so runs a γ
    baseline: bool = False  # instances have a `split_objective`, which runs try to beat
    penalised: bool = False  # the objective holds the violation, so an infeasible run has its γ
    target: float | None = None  # an objective under it is a success; instances have `steps`
    front_names: tuple[str, ...] = ()  # of the two quantities that a single objective weighs
    best_known: bool = False  # instances may have a `best_known`, and so runs a gap
    stop_gap: float | None = None  # a run ends once it is feasible and under this gap
    stops_at_success: bool = False  # a run ends once it is under `target`

    @property
    def front(self) -> tuple[str, ...]:
        """The axes of a run's front. Empty if it has none."""
        return self.objectives if len(self.objectives) == 2 else self.front_names

    @property
    def ranked_by(self) -> RankedBy:
        if len(self.objectives) == 2:
            return "hypervolume"
        if self.target is not None:
            return "penalised_generations"
        return "gamma" if self.reference else "objective"
