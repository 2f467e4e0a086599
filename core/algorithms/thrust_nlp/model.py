"""The mission in the solver's own variables, in which its set of controls is convex.

A thrusting segment has the throttle τ and u = τ d, so that |u| ≤ τ ≤ 1 is a cone with a lid, and the
force is linear in u. The final mass follows from the throttles, which leaves six constraints. A
sail keeps its angles. The flight time and any weights come last, each in a unit of its own.
"""

from typing import NamedTuple

import numpy as np

from orbitbench.core.fast.jit import Array, Indices, kernel
from orbitbench.core.problems.low_thrust import flight, transcription
from orbitbench.core.problems.low_thrust.flight import DURATION, EXACT, FLOW, Accuracy, Course
from orbitbench.core.problems.low_thrust.mission import Mission
from orbitbench.core.problems.low_thrust.transcription import Encoding

GAPS = 6
_TIME_UNIT = _WEIGHT_UNIT = 0.3


class Model(NamedTuple):
    course: Course
    encoding: Encoding
    cones: int  # groups of four variables, which come first. Each other variable has only bounds
    lower: Array
    upper: Array
    units: Array
    worth: (
        float  # the cost of a unit of mass or of a sail's time; a segment at full throttle costs 1
    )

    @classmethod
    def of(cls, mission: Mission) -> "Model":
        encoding, segments = Encoding.of(mission), mission.segments
        lower, upper = (end[int(not mission.sails) :] for end in mission.bounds())
        clock = mission.time_index - (not mission.sails)
        units = np.ones(len(lower))
        units[clock], units[clock + 1 :] = _TIME_UNIT, _WEIGHT_UNIT
        if mission.sails:
            lower[1:clock:2], upper[1:clock:2] = -np.inf, np.inf  # clock angles go round
        worth = segments / (np.mean(mission.flight_time) * (encoding.flow or 1.0))
        cones = segments * (not mission.sails)
        course = Course.of(mission)
        return cls(course, encoding, cones, lower / units, upper / units, units, float(worth))


def vector_of(mission: Mission, model: Model, y: Array) -> Array:
    """The problem's decision vector."""
    x = np.concatenate([[1.0] * (not mission.sails), y * model.units])
    controls = mission.controls(x)
    if mission.sails:
        controls[:, 1] %= 2 * np.pi
    else:
        sizes = np.linalg.norm(controls[:, 1:], axis=1)
        if mission.unit_directions:
            controls[:, 0] = sizes
        idle = controls[:, 0] <= 1e-14
        controls[idle] = 0.0, 1.0, 0.0, 0.0
        controls[~idle, 1:] /= controls[~idle, :1]
        x[0] -= model.encoding.flow * np.sum(controls[:, 0] * mission.durations(x))
    return np.clip(x, *mission.bounds())


def variables_of(mission: Mission, model: Model, x: Array) -> Array:
    x = x.copy()
    if not mission.sails:
        controls = mission.controls(x)
        sizes = np.linalg.norm(controls[:, 1:], axis=1, keepdims=True)
        controls[:, 1:] *= controls[:, :1] / np.maximum(sizes, 1.0)
    return x[int(not mission.sails) :] / model.units


class Flown(NamedTuple):
    cost: float  # infinite if the flight failed
    gap: Array  # between the halves' states
    schedule: Array
    steps: Indices


@kernel
def flown(model: Model, accuracy: Accuracy, y: Array, log: Array) -> Flown:
    """The cost is the propellant, or a sail's time beyond the shortest allowed."""
    encoding, x = model.encoding, np.empty((1, len(y)))
    for k in range(len(y)):
        x[0, k] = y[k] * model.units[k]
    if encoding.sails:
        schedules, final_mass = transcription.schedules_of(encoding, x)
        clock = encoding.time_index
        cost = (y[clock] - model.lower[clock]) * model.units[clock]
    else:
        schedules, final_mass = np.empty((1, model.cones, flight.SCHEDULE_WIDTH)), np.empty(1)
        schedule = schedules[0]
        transcription.share_out(x[0], 4 * model.cones, encoding.softmax, schedule)
        for i in range(model.cones):
            schedule[i, FLOW] = encoding.flow * y[4 * i]
            for axis in range(3):
                schedule[i, axis] = encoding.force * y[4 * i + 1 + axis]
        final_mass[0] = transcription.mass_mismatch(schedule, 0.0)
        cost = 1.0 - final_mass[0]
    arrivals, steps = flight.fly(model.course, accuracy, schedules, final_mass, log)
    gap = np.empty(GAPS)
    for k in range(GAPS):
        gap[k] = arrivals[0, 0, k] - arrivals[0, 1, k]
    failed = min(steps[0, 0], steps[0, 1]) < 0 or final_mass[0] <= 0.0
    return Flown(np.inf if failed else model.worth * cost, gap, schedules[0], steps[0])


@kernel
def slopes(model: Model, y: Array, at: Flown, log: Array) -> Array:
    """A row for each gap and then one for the cost, from the log of that flight."""
    encoding, schedule, x = model.encoding, at.schedule, np.empty(len(y))
    for k in range(len(y)):
        x[k] = y[k] * model.units[k]
    by_schedule, by_mass = flight.derivatives(model.course, EXACT, log, at.steps, len(schedule))
    matrix = np.zeros((GAPS + 1, len(y)))
    if encoding.sails:
        fitness = transcription.jacobian(encoding, x, schedule, by_schedule, by_mass)
        for column in range(len(y)):
            for k in range(GAPS):
                matrix[k, column] = fitness[1 + k, column]
        matrix[GAPS, encoding.time_index] = model.worth
    else:
        by_mass[GAPS] = -model.worth  # the cost depends on nothing else
        by_duration = np.empty(model.cones)
        for k in range(GAPS + 1):
            for i in range(model.cones):
                by_flow = by_schedule[i, FLOW, k] - by_mass[k] * schedule[i, DURATION]
                by_duration[i] = by_schedule[i, DURATION, k] - by_mass[k] * schedule[i, FLOW]
                matrix[k, 4 * i] = encoding.flow * by_flow
                for axis in range(3):
                    matrix[k, 4 * i + 1 + axis] = encoding.force * by_schedule[i, axis, k]
            clock = 4 * model.cones
            transcription.chain_durations(
                x, clock, encoding.softmax, schedule, by_duration, matrix[k]
            )
    for k in range(GAPS + 1):
        for column in range(4 * model.cones, len(y)):
            matrix[k, column] *= model.units[column]
    return matrix
