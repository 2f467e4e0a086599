"""One mission of `low-thrust`, ready to be searched."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from orbitbench.core.fast.jit import Array
from orbitbench.core.model.constraints import EQUALITY_TOLERANCE, violation_of
from orbitbench.core.model.problem import Evaluation, Problem, Slope
from orbitbench.core.model.reals import as_reals
from orbitbench.core.problems.low_thrust import flight, transcription
from orbitbench.core.problems.low_thrust.flight import DURATION, EXACT, Course
from orbitbench.core.problems.low_thrust.mission import Mission
from orbitbench.core.problems.low_thrust.transcription import Encoding


class LowThrustProblem(Problem):
    """The objective is minus the final mass, or a sail's flight time.

    The constraints are the six mismatches of state and then, with thrust, that of mass and |d|² − 1
    for each segment. Where a flight fails, each mismatch of state is `FAILED`, and has no slope.
    """

    tolerance = EQUALITY_TOLERANCE
    exact_jacobian = True
    gradient_cost = 12  # about what a Jacobian takes, in the time of evaluations in a population

    def __init__(self, mission: Mission) -> None:
        self.mission = self.structure = mission
        self.lower, self.upper = mission.bounds()
        self.equalities = 6 if mission.sails else 7 + mission.segments * mission.unit_directions
        self._encoding = Encoding.of(mission)

    def evaluate(self, population: Array) -> Evaluation:
        population = self._checked(population)
        schedules, final_mass = transcription.schedules_of(self._encoding, population)
        flown = flight.fly(Course.of(self.mission), EXACT, schedules, final_mass, flight.NO_LOG)
        objectives, constraints = transcription.fitness(
            self._encoding, population, schedules, *flown
        )
        violation = violation_of(constraints, self.equalities, self.tolerance)
        return Evaluation(objectives, violation, None, constraints)

    def jacobian(self, x: ArrayLike) -> Array:
        population = self._checked(as_reals(x, "the variables")[np.newaxis])
        schedules, final_mass = transcription.schedules_of(self._encoding, population)
        course = Course.of(self.mission)
        log = flight.empty_log(course)
        steps = flight.fly(course, EXACT, schedules, final_mass, log)[1][0]
        if min(steps.tolist()) < 0:
            steps[:] = 0
        slopes = flight.derivatives(course, EXACT, log, steps, self.mission.segments)
        return transcription.jacobian(self._encoding, population[0], schedules[0], *slopes)

    def slope(self, population: Array, smoothing: float) -> Slope:
        result, gradient = self.evaluate(population), np.zeros(population.shape)
        place, sign = (self.mission.time_index, 1.0) if self.mission.sails else (0, -1.0)
        gradient[:, place] = sign
        return Slope(result, result.objectives, gradient)

    def states(self, x: Array, per_segment: int) -> list[tuple[Array, Array]]:
        """Times, and rows of state and mass, along the forward half and along the backward half.

        Both are in the order of time, with `per_segment` equal intervals in each segment. A half
        that fails has only the rows that it reached.
        """
        schedules, final_mass = transcription.schedules_of(
            self._encoding, self._checked(x[np.newaxis])
        )
        pieces = np.repeat(schedules, per_segment, axis=1)
        pieces[..., DURATION] /= per_segment
        times = np.concatenate([[0.0], np.cumsum(pieces[0, :, DURATION])])
        course = Course.of(dataclasses.replace(self.mission, segments=pieces.shape[1]))
        course = course._replace(forward=self.mission.forward * per_segment)
        log = np.full_like(flight.empty_log(course), np.nan)
        steps = flight.fly(course, EXACT, pieces, final_mass, log)[1][0]
        halves = []
        for half, mass in enumerate([1.0, final_mass[0]]):
            rows = log[half, ~np.isnan(log[half, :, flight.SEGMENT])]
            last = np.diff(rows[:, flight.SEGMENT], append=np.inf) != 0
            rows = rows[last][: None if steps[half] >= 0 else -1]
            states = np.vstack([[*course.ends[half], mass], rows[:, [*range(6), flight.MASS]]])
            count = len(states)
            halves.append((times[-count:], states[::-1]) if half else (times[:count], states))
        return halves

    def _checked(self, population: Array) -> Array:
        if population.shape[1:] != self.lower.shape:  # the kernels check no index
            raise ValueError(
                f"a population needs the shape (count, {len(self.lower)}), not {population.shape}"
            )
        return np.require(population, np.float64, ["C", "W"])
