"""From decision vectors to schedules, and from flights to the fitness and its Jacobian."""

import math
from typing import NamedTuple

import numpy as np

from orbitbench.core.fast.functions import sincos
from orbitbench.core.fast.jit import Array, Indices, inline, kernel
from orbitbench.core.problems.low_thrust.flight import (
    DURATION,
    FLOW,
    SCHEDULE_WIDTH,
)
from orbitbench.core.problems.low_thrust.mission import FAILED, Mission


class Encoding(NamedTuple):
    """What the kernels need to read a decision vector."""

    segments: int
    sails: bool
    softmax: bool
    time_index: int
    force: float  # at full throttle, or of a sail that faces the Sun
    flow: float  # at full throttle

    @classmethod
    def of(cls, mission: Mission) -> "Encoding":
        force = float(mission.sail_acceleration if mission.sails else mission.max_thrust)
        flow = 0.0 if mission.sails else force / mission.exhaust_speed
        layout = mission.segments, mission.sails, mission.softmax, mission.time_index
        return cls(*layout, force, flow)


@inline
def share_out(x: Array, time_index: int, softmax: bool, schedule: Array) -> None:
    """Write the durations."""
    total = 0.0
    for i in range(len(schedule)):
        schedule[i, DURATION] = math.exp(x[time_index + 1 + i]) if softmax else 1.0
        total += schedule[i, DURATION]
    each = x[time_index] / total
    for i in range(len(schedule)):
        schedule[i, DURATION] *= each


@kernel
def schedules_of(encoding: Encoding, population: Array) -> tuple[Array, Array]:
    """A schedule for each row, and its final mass."""
    schedules = np.empty((len(population), encoding.segments, SCHEDULE_WIDTH))
    final_mass = np.ones(len(population))
    for member in range(len(population)):
        x, schedule = population[member], schedules[member]
        share_out(x, encoding.time_index, encoding.softmax, schedule)
        if not encoding.sails:
            final_mass[member] = x[0]
        for i in range(encoding.segments):
            if encoding.sails:
                (lean, face), (sine, cosine) = sincos(x[2 * i]), sincos(x[2 * i + 1])
                size, throttle = encoding.force * face * face, 0.0
                direction = face, lean * sine, lean * cosine
            else:
                throttle = x[1 + 4 * i]
                size, direction = (
                    encoding.force * throttle,
                    (x[2 + 4 * i], x[3 + 4 * i], x[4 + 4 * i]),
                )
            for k in range(3):
                schedule[i, k] = size * direction[k]
            schedule[i, FLOW] = encoding.flow * throttle
    return schedules, final_mass


@inline
def mass_mismatch(schedule: Array, final_mass: float) -> float:
    """In closed form, so that a failed flight has it too."""
    burnt = 0.0
    for i in range(len(schedule)):
        burnt += schedule[i, FLOW] * schedule[i, DURATION]
    return 1.0 - burnt - final_mass


@kernel
def fitness(
    encoding: Encoding, population: Array, schedules: Array, arrivals: Array, steps: Indices
) -> tuple[Array, Array]:
    """Objectives, and a row of constraints for each."""
    objectives = np.empty(len(population))
    constraints = np.empty((len(population), 6 if encoding.sails else 7 + encoding.segments))
    for member in range(len(population)):
        x, row = population[member], constraints[member]
        failed = min(steps[member, 0], steps[member, 1]) < 0
        for k in range(6):
            row[k] = FAILED if failed else arrivals[member, 0, k] - arrivals[member, 1, k]
        objectives[member] = x[encoding.time_index] if encoding.sails else -x[0]
        if not encoding.sails:
            row[6] = mass_mismatch(schedules[member], x[0])
            for i in range(encoding.segments):
                row[7 + i] = x[2 + 4 * i] ** 2 + x[3 + 4 * i] ** 2 + x[4 + 4 * i] ** 2 - 1.0
    return objectives, constraints


@inline
def chain_durations(
    x: Array, time_index: int, softmax: bool, schedule: Array, by_duration: Array, row: Array
) -> None:
    """Write derivatives by the flight time and the weights, from those by each duration."""
    total = 0.0
    for i in range(len(schedule)):
        total += by_duration[i] * schedule[i, DURATION]
    row[time_index] = mean = total / x[time_index]
    for i in range(len(schedule) * softmax):
        row[time_index + 1 + i] = schedule[i, DURATION] * (by_duration[i] - mean)


@kernel
def jacobian(
    encoding: Encoding, x: Array, schedule: Array, by_schedule: Array, by_mass: Array
) -> Array:
    """A row for the objective and for each constraint, from the `derivatives` of the flight."""
    segments, _, softmax, time_index, force, flow = encoding
    matrix = np.zeros((7 if encoding.sails else 8 + segments, len(x)))
    for k in range(6):
        by_duration = by_schedule[:, DURATION, k]
        chain_durations(x, time_index, softmax, schedule, by_duration, matrix[1 + k])
    if encoding.sails:
        matrix[0, time_index] = 1.0
        for i in range(segments):
            (lean, face), (sine, cosine) = sincos(x[2 * i]), sincos(x[2 * i + 1])
            for k in range(6):
                radial, transverse, normal = (
                    by_schedule[i, 0, k],
                    by_schedule[i, 1, k],
                    by_schedule[i, 2, k],
                )
                sideways = transverse * sine + normal * cosine
                by_cone = (face * face - 2.0 * lean * lean) * sideways - 3.0 * face * lean * radial
                by_clock = face * lean * (transverse * cosine - normal * sine)
                matrix[1 + k, 2 * i] = force * face * by_cone
                matrix[1 + k, 2 * i + 1] = force * face * by_clock
        return matrix
    matrix[0, 0] = -1.0
    chain_durations(x, time_index, softmax, schedule, schedule[:, FLOW], matrix[7])
    for column in range(time_index, len(x)):
        matrix[7, column] = -matrix[7, column]
    matrix[7, 0] = -1.0
    for k in range(6):
        matrix[1 + k, 0] = by_mass[k]
    for i in range(segments):
        at = 1 + 4 * i
        matrix[7, at] = -flow * schedule[i, DURATION]
        for k in range(6):
            by_throttle = flow * by_schedule[i, FLOW, k]
            for axis in range(3):
                by_throttle += force * x[at + 1 + axis] * by_schedule[i, axis, k]
                matrix[1 + k, at + 1 + axis] = force * x[at] * by_schedule[i, axis, k]
            matrix[1 + k, at] = by_throttle
        for axis in range(3):
            matrix[8 + i, at + 1 + axis] = 2.0 * x[at + 1 + axis]
    return matrix
