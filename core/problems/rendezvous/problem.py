"""One prepared rendezvous instance as an optimisation problem."""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from orbitbench.core.fast.jit import Array
from orbitbench.core.fast.vectors import add, subtract
from orbitbench.core.model.problem import (
    Evaluation,
    Problem,
    Slope,
    by_variable,
    uniform_population,
)
from orbitbench.core.model.sketch import Sketch, arc_points, element_panels, path_of
from orbitbench.core.model.trajectory import ABOUT_EARTH, impulsive
from orbitbench.core.orbits.burns import Burn
from orbitbench.core.orbits.constants import MU_EARTH
from orbitbench.core.orbits.elements import coast_time, position, velocity
from orbitbench.core.orbits.kepler import anomalies_after, lowest_radius
from orbitbench.core.orbits.lambert import speeds_of, velocities_of
from orbitbench.core.problems.rendezvous import objective, tuning
from orbitbench.core.problems.rendezvous.course import DEPTH_PRICE, Course, Itinerary, violation
from orbitbench.core.problems.rendezvous.encoding import encodings
from orbitbench.core.problems.rendezvous.gradient import differentiate
from orbitbench.core.problems.rendezvous.racing import race
from orbitbench.core.problems.rendezvous.rules import lowest_radius_slope
from orbitbench.core.problems.rendezvous.schedules import first_bursts
from orbitbench.core.problems.rendezvous.screening import Screen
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
from orbitbench.core.problems.rendezvous.timed_split import timed_split
from orbitbench.core.problems.rendezvous.two_impulse import TwoImpulse

_FULL_SMOOTHING = 0.05  # km/s
_LAST_REACH = -2


class RendezvousStructure(NamedTuple):
    """What an algorithm that plans burns is told of the problem."""

    course: Course
    transfer: TwoImpulse
    xi: float
    stages: int
    split: Array
    encode: Callable[[Itinerary], Array | None]
    bursts: Callable[[], list[Array]]


class RendezvousProblem(Problem):
    """Each stage has θ₁, θ₂ and t, then, unless it is the last, a, e, i, Ω and ω (km, s, rad).

    A fixed departure takes away the first θ₁, and a target the last θ₂.
    """

    penalised = True

    def __init__(
        self,
        course: Course,
        transfer: TwoImpulse,
        uniform_share: float,
        objectives: int = 1,
        start_spread: float = 1.0,
        start_with_baselines: bool = False,
    ) -> None:
        self.objectives, self.course, self.transfer = objectives, course, transfer
        initial, final = course.initial, course.final
        self.split = split_of(initial, final, transfer, course.limit)
        self.stages = stage_count(len(self.split.x))
        if course.depart is not None or course.target is not None:
            self.split = timed_split(course, transfer, self.split)
        self.zeta = tuning.violation_weight(initial, final, self.stages)
        self.xi = 1.0 / self.split.simple_seconds

        self._free = np.ones(len(self.split.x), bool)
        self._free[[LEAVE, _LAST_REACH]] = course.depart is None, course.target is None
        self._box = np.array(tuning.bounds(self.split))
        self.lower, self.upper = np.ascontiguousarray(self._box[:, self._free])
        self.split_x = self.split.x[self._free]
        deviations = start_spread * tuning.deviations(initial, final, self.stages)
        self._deviations = np.resize(deviations, len(self._free))[self._free]
        self._uniform_share, self._starts_with_baselines = uniform_share, start_with_baselines
        self._ends = np.array([(orbit.a, *orbit[1:]) for orbit in (initial, final)])
        self._model = self._ends, (course.limit, course.gap, course.keep_out), self.zeta
        self._screen = Screen(self._box, self._ends)
        self.gradient_cost = 3 if course.target is None else 4
        self.structure = RendezvousStructure(
            course, transfer, self.xi, self.stages, self.split_x, self.encode, self.bursts
        )

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        """Part uniform and part Gaussian around the split (eq. 21), clipped to the bounds."""
        uniform = int(self._uniform_share * count + rng.random())  # unbiased for any count
        population = np.empty((count, len(self.lower)), order="F")
        population[:uniform] = uniform_population(rng, self.lower, self.upper, uniform)
        near = rng.standard_normal((len(self.lower), count - uniform)).T
        near = near * self._deviations + self.split_x
        population[uniform:] = np.minimum(np.maximum(near, self.lower), self.upper)
        return population

    def starting_population(self, rng: np.random.Generator, count: int) -> Array:
        population = self.sample(rng, count)
        if self._starts_with_baselines:
            baselines = np.array([self.split_x, *self.bursts()])[:count]
            population[: len(baselines)] = baselines
        return population

    def bursts(self) -> list[Array]:
        """The two impulses as rapid series of burns, with no search. The last arc closes each plan."""
        with np.errstate(all="ignore"):
            vectors = map(self.encode, first_bursts(self.course, self.transfer, self.xi))
            return [x for x in vectors if x is not None]

    def totals(self, population: Array) -> Array:
        """The rows that `objective` names, with a column for each individual."""
        return objective.evaluate(self._completed(population), *self._model, self.xi)

    def _completed(self, population: Array) -> Array:
        """A row for each variable, with those that the course fixes put back."""
        if len(self.lower) == len(self._free):
            return by_variable(population)
        x = np.repeat(self.split.x[:, np.newaxis], len(population), axis=1)
        x[self._free] = population.T
        if self.course.target is not None:  # Jt does not depend on the last θ₂
            seconds = objective.evaluate(x, *self._model, self.xi)[objective.TIME]
            x[_LAST_REACH] = anomalies_after(self.course.final, self.course.target, seconds)
        return x

    def evaluate(self, population: Array) -> Evaluation:
        result = _evaluation(self.totals(population))
        if self.objectives == 2 and result.tradeoff is not None:
            return Evaluation(result.tradeoff, result.violation)
        return result

    def _evaluate_with_cutoff(self, population: Array, ceilings: Array) -> Evaluation:
        course = self.course
        # A program may have put its own `evaluate` in place of ours, and must then see every point.
        replaced = type(self).evaluate is not RendezvousProblem.evaluate
        replaced |= vars(self).get("evaluate") is not vars(self).get("_checked_evaluate")
        if replaced or course.gap or course.keep_out or course.target is not None:
            return self.evaluate(population)
        task = self._completed(population), self._ends, course.limit, self.zeta, self.xi, ceilings
        return _evaluation(race(*task, self._screen.contenders(*task)))

    def slope(self, population: Array, smoothing: float) -> Slope:
        x, delta, course = self._completed(population), smoothing * _FULL_SMOOTHING, self.course
        totals, smoothed, gradient = differentiate(x, *self._model, self.xi, delta)
        if course.target is not None:
            by_time = differentiate(x, *self._model, self.xi + 1.0, delta)[2] - gradient
        for k in (
            np.flatnonzero(totals[objective.LOWEST] < course.keep_out) if course.keep_out else ()
        ):
            lowest_radius_slope(x[:, k].copy(), self._ends, rise := np.zeros(len(x)))
            smoothed[k] += self.zeta * DEPTH_PRICE * (course.keep_out - totals[objective.LOWEST, k])
            gradient[:, k] -= self.zeta * DEPTH_PRICE * rise
        if course.target is not None:
            p, e = course.final[:2]
            rate = math.sqrt(MU_EARTH / p**3) * (1.0 + e * np.cos(x[_LAST_REACH])) ** 2
            gradient += gradient[_LAST_REACH] * rate * by_time
        gradient = gradient if len(x) == len(self.lower) else gradient[self._free]
        return Slope(_evaluation(totals), smoothed, gradient.T)

    def encode(self, plan: Itinerary) -> Array | None:
        """The decision vector of a plan, if the stages and the bounds have room for it."""
        for x in encodings(plan, self.course, self.stages, self._box.mean(axis=0)):
            if np.all((self.lower <= x[self._free]) & (x[self._free] <= self.upper)):
                return x[self._free]
        return None

    def cost_of(self, plan: Itinerary) -> float:
        """J of any plan."""
        return (
            plan.fuel + self.zeta * violation(self.course, plan.burns)[0] + self.xi * plan.seconds
        )

    def plan(self, x: Array) -> list[Burn]:
        """All 2N impulses, by the careful solver."""
        return self.itinerary(x).burns

    def itinerary(self, x: Array) -> Itinerary:
        x = self._completed(x[np.newaxis])[:, 0]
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
        return Itinerary(float(x[LEAVE]), burns)

    def sketch(self, x: Array) -> Sketch:
        return sketch_of(self.course, self.plan(x))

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


def sketch_of(course: Course, burns: list[Burn]) -> Sketch:
    orbits = {
        "initial": arc_points(MU_EARTH, course.initial),
        "final": arc_points(MU_EARTH, course.final),
    }
    paths, panels = [path_of(MU_EARTH, burns)], element_panels(MU_EARTH, burns)
    return Sketch(orbits, paths, burns, panels, trajectory=impulsive(ABOUT_EARTH, burns))


def _evaluation(totals: Array) -> Evaluation:
    tradeoff = totals[objective.FUEL : objective.TIME + 1].T
    return Evaluation(totals[objective.COST], totals[objective.BREACH], tradeoff)
