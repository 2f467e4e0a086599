"""One prepared rendezvous instance as an optimisation problem."""

import itertools
from typing import Any

import numpy as np

from orbitbench.core.burns import Burn
from orbitbench.core.fast.jit import Array
from orbitbench.core.fast.vectors import add, subtract
from orbitbench.core.orbits.constants import MU_EARTH
from orbitbench.core.orbits.elements import coast_time, position, velocity
from orbitbench.core.orbits.kepler import lowest_radius
from orbitbench.core.orbits.lambert import speeds_of, velocities_of
from orbitbench.core.problem import Evaluation, Problem, Slope, by_variable, uniform_population
from orbitbench.core.problems.rendezvous import objective, tuning
from orbitbench.core.problems.rendezvous.gradient import differentiate
from orbitbench.core.problems.rendezvous.mission import Mission
from orbitbench.core.problems.rendezvous.split import split_of
from orbitbench.core.problems.rendezvous.stage import (
    FLIGHT,
    LEAVE,
    REACH,
    STRIDE,
    careful_stage,
    orbit_after,
    stage_count,
)
from orbitbench.core.problems.rendezvous.two_impulse import TwoImpulse
from orbitbench.core.sketch import Sketch, arc_points, element_panels, path_of

_FULL_SMOOTHING = 0.05  # km/s


class RendezvousProblem(Problem):
    """Each stage has θ₁, θ₂ and t, then, unless it is the last, a, e, i, Ω and ω (km, s, rad)."""

    gradient_cost = 3

    def __init__(
        self, mission: Mission, transfer: TwoImpulse, uniform_share: float, objectives: int = 1
    ) -> None:
        self.objectives = objectives
        initial, final = mission.initial, mission.final
        self.mission, self.transfer = mission, transfer
        self.split = split_of(initial, final, transfer, mission.limit)
        self.stages = stage_count(len(self.split.x))
        self.zeta = tuning.violation_weight(initial, final, self.stages)
        self.xi = 1.0 / self.split.simple_seconds
        self.lower, self.upper = tuning.bounds(self.split)
        self._deviations = np.resize(
            tuning.deviations(initial, final, self.stages), len(self.lower)
        )
        self._uniform_share = uniform_share
        self._ends = np.array([(orbit.a, *orbit[1:]) for orbit in (initial, final)])
        self._model = (self._ends, mission.limit, self.zeta, self.xi)

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        """Part uniform and part Gaussian around the split (eq. 21), clipped to the bounds."""
        uniform = int(self._uniform_share * count + rng.random())  # unbiased for any count
        population = np.empty((count, len(self.lower)), order="F")
        population[:uniform] = uniform_population(rng, self.lower, self.upper, uniform)
        near = rng.standard_normal((len(self.lower), count - uniform)).T
        near = near * self._deviations + self.split.x
        population[uniform:] = np.minimum(np.maximum(near, self.lower), self.upper)
        return population

    def totals(self, population: Array) -> Array:
        """The rows that `objective` names, with a column for each individual."""
        return objective.evaluate(by_variable(population), *self._model)

    def evaluate(self, population: Array) -> Evaluation:
        result = _evaluation(self.totals(population))
        if self.objectives == 2 and result.tradeoff is not None:
            return Evaluation(result.tradeoff, result.violation)
        return result

    def slope(self, population: Array, smoothing: float) -> Slope:
        totals, smoothed, gradient = differentiate(
            by_variable(population), *self._model, smoothing * _FULL_SMOOTHING
        )
        return Slope(_evaluation(totals), smoothed, gradient.T)

    def plan(self, x: Array) -> list[Burn]:
        """All 2N impulses, by the careful solver."""
        burns, now = [], 0.0
        for stage in range(self.stages):
            at = STRIDE * stage
            origin, goal = orbit_after(stage - 1, x, self._ends), orbit_after(stage, x, self._ends)
            if stage > 0:
                now += float(coast_time(MU_EARTH, origin, x[at - STRIDE + REACH], x[at + LEAVE]))
            start, end, normal, triangle, root = careful_stage(
                origin, x[at + LEAVE], goal, x[at + REACH], x[at + FLIGHT]
            )
            speeds = speeds_of(MU_EARTH, root, triangle)
            v1, v2 = velocities_of(speeds, start.radial, end.radial, normal)
            burns.append(Burn(now, position(start), velocity(start), subtract(v1, velocity(start))))
            now += float(x[at + FLIGHT])
            burns.append(Burn(now, position(end), v2, subtract(velocity(end), v2)))
        return burns

    def sketch(self, x: Array) -> Sketch:
        return sketch_of(self.mission, self.plan(x))

    def figures(self, x: Array) -> dict[str, Any]:
        totals = self.totals(x[np.newaxis])[:, 0]
        return {
            "dv_kms": totals[objective.FUEL],
            "violation_kms": totals[objective.EXCESS],
            "time_s": totals[objective.TIME],
            "min_radius_km": min(
                lowest_radius(MU_EARTH, a.r_km, add(a.v_kms, a.dv_kms), b.r_km, b.v_kms)
                for a, b in itertools.pairwise(self.plan(x))
            ),
        }


def sketch_of(mission: Mission, burns: list[Burn]) -> Sketch:
    orbits = {
        "initial": arc_points(MU_EARTH, mission.initial),
        "final": arc_points(MU_EARTH, mission.final),
    }
    return Sketch(orbits, [path_of(MU_EARTH, burns)], burns, element_panels(MU_EARTH, burns))


def _evaluation(totals: Array) -> Evaluation:
    tradeoff = totals[objective.FUEL : objective.TIME + 1].T
    return Evaluation(totals[objective.COST], totals[objective.BREACH], tradeoff)
