"""The eight instances of `transfer`."""

import itertools
import math
from typing import Annotated, Any, Literal

from pydantic import Field

from orbitbench.core.fast.jit import Array
from orbitbench.core.model.case import Row
from orbitbench.core.model.family import Family, Reflight, Settings
from orbitbench.core.problems.transfer import check
from orbitbench.core.problems.transfer.cases import BUDGETS, case_of
from orbitbench.core.problems.transfer.problem import TransferProblem


class CaseAndForm(Settings):
    case: Annotated[int, Field(ge=1, le=4)]
    form: Literal["lambert", "propagation"]


class Transfer(Family):
    summary = "Fuel against time on four coplanar cases, in Lambert and propagation forms"
    Inputs = CaseAndForm

    target_radius_km: Annotated[float, Field(gt=7000, le=1.5e6)] = 42164.0
    """The radius of the high circle, in cases 3 and 4."""
    separation_deg: Annotated[float, Field(ge=-180, le=180)] = 10.0
    """The angle between the two targets of case 4."""

    @property
    def objective_names(self) -> tuple[str, ...]:
        return "dv_kms", "time_s"

    def incidental_to(self, inputs: Row) -> tuple[str, ...]:
        first_case = {"target_radius_km": 3, "separation_deg": 4}
        return tuple(key for key, first in first_case.items() if inputs["case"] < first)

    def named(self) -> dict[str, Settings]:
        pairs = itertools.product(range(1, 5), BUDGETS)
        return {
            f"case{n}-{form}": CaseAndForm.model_validate({"case": n, "form": form})
            for n, form in pairs
        }

    def build(self, instance: Row) -> TransferProblem:
        case = case_of(instance["case"], self.target_radius_km, math.radians(self.separation_deg))
        return TransferProblem(case, instance["form"] == "lambert")

    def paper_budget(self, instance: Row) -> tuple[int, int]:
        return BUDGETS[instance["form"]][instance["case"]]

    def refly(self, instance: Row, problem: Any, x: Array) -> Reflight:
        return check.refly(instance, self.target_radius_km, self.separation_deg, problem.plan(x))
