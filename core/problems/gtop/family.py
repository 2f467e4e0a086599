"""The settings and instances of `gtop`."""

from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from orbitbench.core.fast.jit import Array
from orbitbench.core.model.case import Row
from orbitbench.core.model.errors import InputError
from orbitbench.core.model.family import Family, NonNegative, Reflight, Settings
from orbitbench.core.model.goal import Goal
from orbitbench.core.problems.gtop import check
from orbitbench.core.problems.gtop.missions import (
    MISSIONS,
    SATURN_MASS,
    Mission,
    without_time_limit,
)
from orbitbench.core.problems.gtop.problem import GtopProblem


class MissionName(Settings):
    mission: str

    @field_validator("mission")
    @classmethod
    def _known(cls, name: str) -> str:
        if name not in MISSIONS:
            others = ", ".join(other for other in MISSIONS if not other.startswith("tandem"))
            raise ValueError(f"{name!r} is none of {others} and tandem-1 to tandem-24")
        return name


def _objectives(name: str) -> int:
    return 1 if MISSIONS[name].dv_limit is None else 2


class Gtop(Family):
    summary = "ESA's interplanetary benchmarks: Cassini, Messenger, Rosetta, GTOC1, Sagas, TandEM"
    Inputs = MissionName
    has_best_known = True
    incidental = ("stop_at_gap",)

    objectives: Annotated[int, Field(ge=1, le=2)] = 1
    """2 gives the two `-mo` instances in place of the others."""
    stop_at_gap: NonNegative | None = None
    """Ends a run once it is feasible and its gap is under this. An instance with no best known value
    uses its whole budget."""
    tandem_time_limit: bool = True
    """Whether TandEM's flights must take at most ten years."""

    @model_validator(mode="after")
    def _has_a_gap(self) -> Self:
        if self.objectives == 2 and self.stop_at_gap is not None:
            raise ValueError("stop_at_gap needs objectives = 1: a front has no best known value")
        return self

    @property
    def objective_names(self) -> tuple[str, ...]:
        return ("J",) if self.objectives == 1 else ("dv_kms", "time_days")

    def goal(self, instance: Row) -> Goal:
        mission = MISSIONS.get(instance.get("mission", ""))
        unit = mission.unit if mission and self.objectives == 1 else None
        return replace(super().goal(instance), stop_gap=self.stop_at_gap, unit=unit)

    def incidental_to(self, inputs: Row) -> tuple[str, ...]:
        tandem = MISSIONS[inputs["mission"]].goal == SATURN_MASS
        return self.incidental if tandem else (*self.incidental, "tandem_time_limit")

    def named(self) -> dict[str, Settings]:
        names = (name for name in MISSIONS if _objectives(name) == self.objectives)
        return {name: MissionName(mission=name) for name in names}

    def best_known(self, instance: Row) -> float | None:
        record = self._mission(instance).record
        return None if record is None else record.objective

    def build(self, instance: Row) -> GtopProblem:
        mission, best = self._mission(instance), instance.get("best_known")  # frozen, if stored
        best = self.best_known(instance) if best is None else best
        if best is None or self.stop_at_gap is None:
            return GtopProblem(mission)
        return GtopProblem(mission, best + self.stop_at_gap * abs(best))

    def paper_budget(self, instance: Row) -> tuple[int, int]:
        return 128, 2000  # GTOP sets none

    def refly(self, instance: Row, problem: Any, x: Array) -> Reflight:
        return check.refly(instance["mission"], self.tandem_time_limit, x, problem.plan(x))

    def _mission(self, instance: Row) -> Mission:
        name = MissionName.of(instance).mission
        if _objectives(name) != self.objectives:
            raise InputError(f"the mission {name} needs objectives = {_objectives(name)}")
        return MISSIONS[name] if self.tandem_time_limit else without_time_limit(MISSIONS[name])
