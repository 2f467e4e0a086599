"""The instances of `finite-burn`, and the check of their solutions."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, ClassVar

from orbitbench.core.fast.jit import Array
from orbitbench.core.model.case import Row
from orbitbench.core.model.errors import InputError
from orbitbench.core.model.family import Family, Reflight, Settings
from orbitbench.core.model.goal import Goal
from orbitbench.core.orbits.constants import STANDARD_GRAVITY
from orbitbench.core.problems.finite_burn import check
from orbitbench.core.problems.finite_burn.mission import BurnMission, intersection
from orbitbench.core.problems.finite_burn.problem import TARGET, FiniteBurnProblem
from orbitbench.core.problems.inputs import OrbitPair

_TABLE_1 = (20000, 0.1, 20, 60, 40, 25000, 0.4, 30, 27.2, 64)
_BALANCES = (0.01, 0.1, 10, 100)


class FiniteBurn(Family):
    summary = "One steered high-thrust burn between two intersecting orbits"
    Inputs = BurnMission
    target = TARGET
    unit = "finite-burn J"
    has_best_known = True
    incidental = ("stop_at_success",)
    front_names = "fuel_kg", "je"
    figures: ClassVar = dict.fromkeys(
        ("je", "jm", "fuel_kg", "burn_s", "min_thrust_n", "max_thrust_n", "max_steering_deg"), float
    )

    stop_at_success: bool = False
    """Ends a run at J < 1."""

    def goal(self, instance: Row) -> Goal:
        return replace(super().goal(instance), stops_at_success=self.stop_at_success)

    def named(self) -> dict[str, Settings]:
        paper = dict(zip(OrbitPair.model_fields, _TABLE_1, strict=True)) | {"start_anomaly_deg": 70}
        changes: dict[str, Any] = {
            p: {"profile": p} for p in ("quadratic", "progressive", "regressive")
        }
        changes |= {f"lambda-{balance:g}": {"balance": balance} for balance in _BALANCES}
        return {
            name: BurnMission.model_validate(paper | change) for name, change in changes.items()
        }

    def prepare(self, inputs: BurnMission) -> dict[str, Any]:
        place = intersection(inputs.initial, inputs.final)
        exhaust = STANDARD_GRAVITY * inputs.isp_s
        fuel = inputs.final_mass_kg * math.expm1(place.dv / exhaust)
        if (needed := 1000 * exhaust * fuel) > inputs.max_thrust_n * inputs.max_burn_s:
            raise InputError(
                f"the burn needs {needed:.4g} N·s, more than max_thrust_n × max_burn_s: raise either"
            )
        return {
            "intersection_anomaly_deg": math.degrees(place.leave),
            "intersection_miss_km": place.distance,
            "impulsive_dv_kms": place.dv,
            "impulsive_fuel_kg": fuel,
        }

    def build(self, instance: Row) -> FiniteBurnProblem:
        mission = BurnMission.of(instance)
        given = mission.start_anomaly_deg
        anomaly = math.radians(instance["intersection_anomaly_deg"] if given is None else given)
        return FiniteBurnProblem(
            mission, anomaly, instance["impulsive_fuel_kg"], self.stop_at_success
        )

    def paper_budget(self, instance: Row) -> tuple[int, int]:
        return 500, 100

    def refly(self, instance: Row, problem: Any, x: Array) -> Reflight:
        return check.refly(instance, problem, x)

    def instance_faults(self, instance: Row) -> Iterable[str]:
        return check.instance_faults(instance)

    def front_faults(self, instance: Row, front: Array, run: Row) -> Iterable[str]:
        return check.front_faults(instance, front, run)
