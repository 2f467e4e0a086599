"""The settings of `rendezvous`, and the preparation of its instances."""

import math
from collections.abc import Iterable
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, field_validator

from orbitbench.core.fast.jit import Array
from orbitbench.core.fast.vectors import as_vector
from orbitbench.core.model.case import Row
from orbitbench.core.model.errors import InputError
from orbitbench.core.model.family import Family, NonNegative, Reflight, Settings, Share
from orbitbench.core.orbits.constants import EARTH_RADIUS
from orbitbench.core.problems.inputs import Angle
from orbitbench.core.problems.rendezvous import check
from orbitbench.core.problems.rendezvous.course import SLACK, Course
from orbitbench.core.problems.rendezvous.mission import (
    Mission,
    MissionRanges,
    draw_mission,
    mission_of,
)
from orbitbench.core.problems.rendezvous.problem import RendezvousProblem, RendezvousStructure
from orbitbench.core.problems.rendezvous.split import falls_straight_down, part_counts
from orbitbench.core.problems.rendezvous.two_impulse import TwoImpulse, best_two_impulse

MAX_IMPULSES = 1000
_FEW_IMPULSES = 50  # a limit under 1 m/s is believed if it needs no more
_TABLE_1 = (11300, 0.2, 40, 275, 280), (32600, 0.5, 50, 270, 265)
_TABLE_3_LIMITS = (300, 250, 200, 150, 100, 75, 50, 25)


class Rendezvous(Family):
    summary = "Orbit to orbit with a limit on each impulse (Shirazi, Ceberio and Lozano 2019)"
    Inputs = Mission
    Ranges = MissionRanges
    front_names = "dv_kms", "time_s"
    has_best_known = penalised = True
    incidental = "uniform_share", "start_spread", "start_with_baselines"
    unit = "penalised km/s"
    structure = RendezvousStructure
    figures: ClassVar = dict.fromkeys(("dv_kms", "violation_kms", "time_s", "min_radius_km"), float)

    uniform_share: Share = 0.5
    """The share of the starting population that is uniform."""
    start_spread: Annotated[float, Field(ge=0, le=1e6)] = 1.0
    """Multiplies the σ of the rest, which is Gaussian about the split."""
    start_with_baselines: bool = False
    """Puts the plans of `split` and `burst` into the starting population, so that every algorithm
    starts level with `burn-nlp`."""
    objectives: Literal[1, 2] = 1
    """With 2 they are fuel and time, and the limit on impulses is a constraint."""
    min_gap_s: Annotated[float, Field(ge=0, le=1e6)] = 0.0
    """An impulse and all others less than so long before it count together against the limit."""
    keep_out_km: NonNegative = 0.0
    """The least radius. Each km that the lowest point lies under it adds 1 m/s to the violation."""
    depart_anomaly_deg: Angle | None = None
    """Fixes the true anomaly of the first impulse. An instance's own column comes first."""
    target_anomaly_deg: Angle | None = None
    """Where a target is on the final orbit at the first impulse. The place of arrival then follows from
    the time, so every vector meets it."""

    @field_validator("keep_out_km")
    @classmethod
    def _a_radius(cls, km: float) -> float:
        if 0.0 < km < EARTH_RADIUS - 25.0:  # the poles are 21 km lower
            raise ValueError(
                f"{km:g} km is inside the Earth. It is a radius, not an altitude: for {km:g} km "
                f"up, write {km + EARTH_RADIUS:.3f}"
            )
        return km

    @property
    def objective_names(self) -> tuple[str, ...]:
        return ("J",) if self.objectives == 1 else self.front_names

    def named(self) -> dict[str, Settings]:
        return {f"example-{limit}": mission_of(*_TABLE_1, limit) for limit in _TABLE_3_LIMITS}

    def draw(self, rng: np.random.Generator, ranges: MissionRanges, number: int) -> Mission:
        return draw_mission(rng, ranges)

    def course(self, mission: Mission) -> Course:
        depart, target = (
            next((math.radians(angle) for angle in angles if angle is not None), None)
            for angles in (
                (mission.depart_anomaly_deg, self.depart_anomaly_deg),
                (mission.target_anomaly_deg, self.target_anomaly_deg),
            )
        )
        rules = mission.limit, self.min_gap_s, self.keep_out_km
        return Course(mission.initial, mission.final, *rules, depart, target)

    def transfer_of(self, inputs: Mission) -> TwoImpulse | None:
        """The best of two impulses, or None if the orbits are the same. Refuses what makes no sense."""
        for name, orbit in ("initial", inputs.initial), ("final", inputs.final):
            if (perigee := orbit.p / (1.0 + orbit.e)) < self.keep_out_km - 1e-9:
                raise InputError(
                    f"the {name} orbit's perigee radius, {perigee:.1f} km, is inside the keep-out "
                    f"radius of {self.keep_out_km:.1f} km"
                )
        transfer = best_two_impulse(inputs.initial, inputs.final)
        if transfer.dv < SLACK:
            return None
        if transfer.dv / inputs.limit > MAX_IMPULSES or (
            sum(part_counts(transfer, inputs.limit)) > MAX_IMPULSES
        ):
            raise InputError(
                f"{transfer.dv * 1000:.0f} m/s in impulses of {inputs.impulse_limit_ms:g} m/s takes "
                f"more than the {MAX_IMPULSES} impulses allowed. Is the limit in m/s?"
            )
        if inputs.impulse_limit_ms < 1.0 and transfer.dv / inputs.limit > _FEW_IMPULSES:
            raise InputError(
                f"impulse_limit_ms = {inputs.impulse_limit_ms:g} looks like km/s, but is in m/s: "
                f"for {inputs.impulse_limit_ms:g} km/s, write {1000 * inputs.impulse_limit_ms:g}"
            )
        return transfer

    def prepare(self, inputs: Mission) -> dict[str, Any]:
        if (transfer := self.transfer_of(inputs)) is None:
            hint = ". `orbitbench solve` plans phasing" * (self.course(inputs).target is not None)
            raise InputError(f"the initial and final orbits are the same{hint}")
        if falls_straight_down(self.course(inputs), transfer):
            raise InputError(
                "the planes are so far apart that the split, on which an instance's stages and bounds "
                "rest, leads through an orbit that falls straight down. `orbitbench solve` plans it"
            )
        problem = RendezvousProblem(self.course(inputs), transfer, self.uniform_share)
        return {
            "two_impulse_dv_kms": transfer.dv,
            "two_impulse_time_s": transfer.seconds,
            "two_impulse_anomalies_rad": [transfer.leave, transfer.reach],
            "two_impulse_burns_kms": [*transfer.first, *transfer.second],
            "impulses": problem.stages,
            "zeta": problem.zeta,
            "xi": problem.xi,
            "reference_objective": transfer.dv + 1.0,
            "split_objective": problem.cost_of(problem.itinerary(problem.split_x)),
        }

    def build(self, instance: Row) -> RendezvousProblem:
        course = self.course(Mission.of(instance))
        (leave, reach), burns = (
            instance["two_impulse_anomalies_rad"],
            instance["two_impulse_burns_kms"],
        )
        seconds = instance["two_impulse_time_s"]
        transfer = TwoImpulse(leave, reach, seconds, as_vector(burns[:3]), as_vector(burns[3:]))
        start = self.start_spread, self.start_with_baselines
        return RendezvousProblem(course, transfer, self.uniform_share, self.objectives, *start)

    def paper_budget(self, instance: Row) -> tuple[int, int]:
        return 10 * instance["dimension"], 20 * instance["dimension"]

    def refly(self, instance: Row, problem: Any, x: Array) -> Reflight:
        return check.Judge(instance, dict(self)).refly(problem, x, self.objectives)

    def instance_faults(self, instance: Row) -> Iterable[str]:
        return check.Judge(instance, dict(self)).instance_faults(self.build(instance))

    def front_faults(self, instance: Row, front: Array, run: Row) -> Iterable[str]:
        return check.Judge(instance, dict(self)).front_faults(front, run)
