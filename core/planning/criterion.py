"""What a plan is judged by, and what no plan can beat."""

import math
from dataclasses import dataclass

import numpy as np

from orbitbench.core.orbits.constants import MU_EARTH
from orbitbench.core.problems.rendezvous.course import SLACK, Course, Itinerary

_OVERSHOOT = 4.0  # what passing a cap adds to an estimate, for each unit of its logarithm


@dataclass(frozen=True)
class Criterion:
    """The least fuel + `xi` × time; or the least time within a `fuel_cap`; or the least fuel by a
    `deadline`. At most one of the two is set."""

    xi: float
    fuel_cap: float | None = None
    deadline: float | None = None

    def met_by(self, plan: Itinerary) -> bool:
        return plan.fuel <= (self.fuel_cap or math.inf) and plan.seconds <= (
            self.deadline or math.inf
        )

    def rank(self, plan: Itinerary) -> tuple[bool, float]:
        """Lower is better. Plans that pass their cap come last, the nearest to it first."""
        fuel, seconds, missed = plan.fuel, plan.seconds, not self.met_by(plan)
        if self.fuel_cap is not None:
            return missed, fuel if missed else seconds + 1e-4 * fuel / self.xi
        if self.deadline is not None:
            return missed, seconds if missed else fuel * (1.0 + 1e-6 * seconds / self.deadline)
        return missed, fuel + self.xi * seconds

    def estimate(self, fuel: float | np.ndarray, seconds: float | np.ndarray) -> np.ndarray:
        """The logarithm of what a rough plan may come to, once it is refined to fit its cap."""
        fuel, seconds = np.maximum(fuel, 1e-12), np.maximum(seconds, 1.0)
        if self.fuel_cap is not None:
            return np.log(seconds) + _OVERSHOOT * np.maximum(np.log(fuel / self.fuel_cap), 0.0)
        if self.deadline is not None:
            return np.log(fuel) + _OVERSHOOT * np.maximum(np.log(seconds / self.deadline), 0.0)
        return np.log(fuel + self.xi * seconds)

    def excess(self, fuel: float | np.ndarray, seconds: float | np.ndarray) -> np.ndarray:
        """Positive where the cap is passed."""
        return (
            np.maximum(
                np.divide(fuel, self.fuel_cap or np.inf),
                np.divide(seconds, self.deadline or np.inf),
            )
            - 1.0
        )


def least_fuel(course: Course) -> float:
    """No plan needs less. A burn changes the energy most where the speed is highest, at the keep-out
    radius. So the speed that an orbit's energy gives there changes by no more than the burn."""
    if course.keep_out <= 0.0:
        return 0.0
    speeds = [
        math.sqrt(MU_EARTH * (2.0 / course.keep_out - 1.0 / orbit.a))
        for orbit in (course.initial, course.final)
    ]
    return abs(speeds[1] - speeds[0])


def least_seconds(course: Course) -> float:
    """No plan is faster, since each stretch of one gap holds at most the limit."""
    return max(0, math.ceil(least_fuel(course) / (course.limit + SLACK)) - 1) * course.gap
