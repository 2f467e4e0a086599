"""The settings and instances of `apse-rotation`, and the check of their solutions."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from orbitbench.core.fast.jit import Array
from orbitbench.core.model.case import Row
from orbitbench.core.model.family import Family, Reflight, Settings
from orbitbench.core.model.goal import Goal
from orbitbench.core.problems.apse_rotation import check
from orbitbench.core.problems.apse_rotation.mission import Rotation, RotationRanges, draw_rotation
from orbitbench.core.problems.apse_rotation.problem import TARGET, Options, Revolution

Force = Literal["drag", "j2", "moon", "sunlight"]


class ApseRotation(Family):
    summary = "Turn an orbit's apse line with low thrust, under four perturbations"
    Inputs = Rotation
    Ranges = RotationRanges
    target = TARGET
    unit = "apse-rotation J"
    has_best_known = True
    incidental = "warm_spread", "stop_at_success", "orbit_class"
    figures: ClassVar = {"fuel_kg": float, "mean_burn_s": float}

    relative_target: bool = False
    """Measures a, e and the turn from the same arc with the engine off."""
    warm_spread: Annotated[float, Field(gt=0, le=1)] = 0.02
    """The σ of a step's starting population about the last solution, as a share of each range."""
    stop_at_success: bool = True
    """Ends each step at J < 1."""
    perturbations: list[Force] = Field(default=["drag", "j2", "moon", "sunlight"])
    """The forces beside the engine's and a spherical Earth's."""

    def goal(self, instance: Row) -> Goal:
        return replace(super().goal(instance), stops_at_success=self.stop_at_success)

    def named(self) -> dict[str, Settings]:
        orbit = {"a_km": 14000, "e": 0.5, "i_deg": 30, "argp_deg": 80}
        task = {"rotation_deg": 0.8, "revolutions": 100, "mass_kg": 76.7, "orbit_class": "example"}
        return {"example": Rotation.model_validate(orbit | task)}

    def draw(self, rng: np.random.Generator, ranges: RotationRanges, number: int) -> Rotation:
        return draw_rotation(rng, ranges, number)

    def prepare(self, inputs: Rotation) -> dict[str, Any]:
        craft = self.build(inputs.plain()).craft
        return {"period_s": craft.period, "thrust_n": 1000 * craft.thrust}

    def build(self, instance: Row) -> Revolution:
        mission, forces = Rotation.of(instance), frozenset[str](self.perturbations)
        options = Options(self.relative_target, self.warm_spread, self.stop_at_success, forces)
        return Revolution(
            mission, options, mission.orbit, mission.mass_kg, 365.25 * (mission.epoch_year - 2000)
        )

    def paper_budget(self, instance: Row) -> tuple[int, int]:
        return 100, 50

    def refly(self, instance: Row, problem: Any, x: Array) -> Reflight:
        return check.refly(instance, self.perturbations, self.relative_target, problem, x)

    def instance_faults(self, instance: Row) -> Iterable[str]:
        return check.instance_faults(instance)
