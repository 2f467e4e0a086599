"""Prepares rendezvous instances, and checks their solutions."""

from typing import Any, ClassVar, Literal

import numpy as np

from orbitbench.core.burns import TOLERANCE, flight_faults, orbit_miss, state_on
from orbitbench.core.errors import InputError
from orbitbench.core.family import Family, Reflight, Row, Settings, Share
from orbitbench.core.fast.jit import Array
from orbitbench.core.fast.vectors import as_vector
from orbitbench.core.orbits.constants import MU_EARTH
from orbitbench.core.problems.rendezvous.mission import (
    Mission,
    MissionRanges,
    draw_mission,
    mission_of,
)
from orbitbench.core.problems.rendezvous.objective import SLACK
from orbitbench.core.problems.rendezvous.problem import RendezvousProblem
from orbitbench.core.problems.rendezvous.split import part_counts
from orbitbench.core.problems.rendezvous.stage import LEAVE
from orbitbench.core.problems.rendezvous.two_impulse import TwoImpulse, best_two_impulse

MAX_IMPULSES = 1000
_TABLE_1 = (11300, 0.2, 40, 275, 280), (32600, 0.5, 50, 270, 265)
_TABLE_3_LIMITS = (300, 250, 200, 150, 100, 75, 50, 25)


class Rendezvous(Family):
    summary = "Orbit to orbit with a limit on each impulse (Shirazi, Ceberio and Lozano 2019)"
    Inputs = Mission
    Ranges = MissionRanges
    front_names = "dv_kms", "time_s"
    figures: ClassVar = dict.fromkeys(("dv_kms", "violation_kms", "time_s", "min_radius_km"), float)

    uniform_share: Share = 0.5
    objectives: Literal[1, 2] = 1  # with 2, fuel and time, and the impulse limit as a constraint

    @property
    def objective_names(self) -> tuple[str, ...]:
        return ("J",) if self.objectives == 1 else self.front_names

    def named(self) -> dict[str, Settings]:
        return {f"example-{limit}": mission_of(*_TABLE_1, limit) for limit in _TABLE_3_LIMITS}

    def draw(self, rng: np.random.Generator, ranges: MissionRanges, number: int) -> Mission:
        return draw_mission(rng, ranges)

    def prepare(self, inputs: Mission) -> dict[str, Any]:
        transfer = best_two_impulse(inputs.initial, inputs.final)
        if transfer.dv < SLACK:
            raise InputError("the initial and final orbits are the same")
        if transfer.dv / inputs.limit > MAX_IMPULSES or (
            sum(part_counts(transfer, inputs.limit)) > MAX_IMPULSES
        ):
            raise InputError(
                f"{transfer.dv * 1000:.0f} m/s in impulses of {inputs.impulse_limit_ms:g} m/s takes "
                f"more than the {MAX_IMPULSES} impulses allowed. Is the limit in m/s?"
            )
        problem = RendezvousProblem(inputs, transfer, self.uniform_share)
        burns = problem.plan(problem.split.x)
        return {
            "two_impulse_dv_kms": transfer.dv,
            "two_impulse_time_s": transfer.seconds,
            "two_impulse_anomalies_rad": [transfer.leave, transfer.reach],
            "two_impulse_burns_kms": [*transfer.first, *transfer.second],
            "impulses": problem.stages,
            "zeta": problem.zeta,
            "xi": problem.xi,
            "reference_objective": transfer.dv + 1.0,
            "split_objective": sum(burn.size for burn in burns) + problem.xi * burns[-1].t_s,
        }

    def build(self, instance: Row) -> RendezvousProblem:
        mission = Mission.of(instance)
        (leave, reach), burns = (
            instance["two_impulse_anomalies_rad"],
            instance["two_impulse_burns_kms"],
        )
        seconds = instance["two_impulse_time_s"]
        transfer = TwoImpulse(leave, reach, seconds, as_vector(burns[:3]), as_vector(burns[3:]))
        return RendezvousProblem(mission, transfer, self.uniform_share, self.objectives)

    def paper_budget(self, instance: Row) -> tuple[int, int]:
        return 10 * instance["dimension"], 20 * instance["dimension"]

    def refly(self, problem: Any, x: Array) -> Reflight:
        mission, burns = problem.mission, problem.plan(x)
        faults = flight_faults(MU_EARTH, state_on(MU_EARTH, mission.initial, x[LEAVE]), burns)
        if not (miss := orbit_miss(MU_EARTH, burns[-1].state_after, mission.final)) < TOLERANCE:
            faults.append(f"it misses the final orbit by {miss:.1e}, relatively")
        sizes = np.array([burn.size for burn in burns])
        fuel, seconds = float(sizes.sum()), burns[-1].t_s
        excess = float(np.maximum(sizes - mission.limit, 0.0).sum())
        cost = fuel + problem.zeta * excess + problem.xi * seconds
        breach = sizes.max() - mission.limit - SLACK
        return Reflight(
            objectives=(cost,) if self.objectives == 1 else (fuel, seconds),
            feasible=None if abs(breach) < 1e-9 else bool(breach <= 0.0),
            figures={"dv_kms": fuel, "violation_kms": excess, "time_s": seconds},
            faults=faults,
        )
