"""The settings and instances of `low-thrust`."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, ClassVar, Literal

from orbitbench.core.fast.jit import Array
from orbitbench.core.model.case import Row
from orbitbench.core.model.family import Family, Reflight, Settings, Share
from orbitbench.core.model.goal import Goal
from orbitbench.core.problems.low_thrust import check
from orbitbench.core.problems.low_thrust.inputs import Segments, TransferInputs
from orbitbench.core.problems.low_thrust.mission import Mission
from orbitbench.core.problems.low_thrust.physical import PhysicalProblem
from orbitbench.core.problems.low_thrust.transfer import tops


class LowThrust(Family):
    summary = (
        "ESA's low-thrust suite TOPS: two-body, equinoctial, Earth-Moon and solar-sail flights"
    )
    Inputs = TransferInputs
    has_best_known = True
    # The first two count through what `prepare` makes of them, so a default is like its value.
    incidental = "segments", "unit_directions", "epoch"
    unit = "start masses"
    structure = Mission
    figures: ClassVar = {
        "final_mass_kg": float,
        "flight_time_s": float,
        "closest_km": float,
        "closest_secondary_km": float,
        "inside_body": bool,
    }

    segments: Segments | None = None
    """From 2 to 1000; by default 10, or 60 in `cr3bp`. An instance's own column comes first."""
    time_encoding: Literal["uniform", "softmax"] = "uniform"
    """Segments of equal length. With "softmax", a weight w in [−1, 1] for each ends the vector, and its
    share of the time is in proportion to exp(w)."""
    cut: Share = 0.5
    """The share of the segments that is flown forwards."""
    unit_directions: bool | None = None
    """True requires a direction of length 1, and false of at most 1. By default it is true only in
    `cr3bp`."""

    def named(self) -> dict[str, Settings]:
        return {name: TransferInputs(tops=name) for name in tops()}

    def mission(self, inputs: TransferInputs) -> Mission:
        transfer = inputs.transfer()
        three_bodies = transfer.dynamics == "cr3bp"
        equalities = three_bodies if self.unit_directions is None else self.unit_directions
        return transfer.mission(
            inputs.segments or self.segments or (60 if three_bodies else 10),
            softmax=self.time_encoding == "softmax",
            cut=self.cut,
            unit_directions=equalities and transfer.dynamics != "ss",
        )

    def prepare(self, inputs: TransferInputs) -> dict[str, Any]:
        mission, units = self.mission(inputs), inputs.transfer().scaled_units
        return {
            "segment_count": mission.segments,
            "direction_equalities": mission.unit_directions,
            "length_unit_km": units.km,
            "time_unit_s": units.s,
        }

    def goal(self, instance: Row) -> Goal:
        goal, transfer = super().goal(instance), TransferInputs.of(instance).transfer()
        if transfer.dynamics != "ss":
            return goal
        return replace(goal, unit=None, constant=transfer.has_constant_objective)

    def build(self, instance: Row) -> PhysicalProblem:
        inputs = TransferInputs.of(instance)
        return PhysicalProblem(self.mission(inputs), inputs.transfer())

    def paper_budget(self, instance: Row) -> tuple[int, int]:
        return 64, 2000  # TOPS sets none

    def refly(self, instance: Row, problem: Any, x: Array) -> Reflight:
        return self._judge(instance).refly(problem, x)

    def instance_faults(self, instance: Row) -> Iterable[str]:
        return self._judge(instance).instance_faults(instance)

    def _judge(self, instance: Row) -> check.Judge:
        inputs = TransferInputs.of(instance)
        settings = self.time_encoding, self.cut, self.unit_directions
        return check.Judge(inputs.transfer(), inputs.segments or self.segments, *settings)
