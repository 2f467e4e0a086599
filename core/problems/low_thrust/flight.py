"""Flying schedules from both ends, and the derivatives of the gap where the halves meet.

A **schedule** has a row for each segment: three components of force, the flow of mass, and the
duration. A lane flies one half of one schedule, and takes the next half when it has finished.
"""

import functools
from typing import NamedTuple

import numpy as np

from orbitbench.core.fast.jit import Array, Indices, inline, kernel
from orbitbench.core.fast.taylor import routines
from orbitbench.core.fast.taylor.routines import OUTPUTS, advance, pull_back
from orbitbench.core.problems.low_thrust.dynamics import ROUTINES
from orbitbench.core.problems.low_thrust.mission import Mission

FLOW, DURATION, SCHEDULE_WIDTH = 3, 4, 5  # after the force

# The rows of a block. A log has the same, as columns, with the segment in place of the time left.
_FORCE, _FLOW, MASS, _MASS_RATIO, _CLOCK = 6, 9, 10, 11, 12
_LEFT, _STEP = _CLOCK + routines.LEFT, _CLOCK + routines.STEP
SEGMENT, _ROWS = _LEFT, _CLOCK + 2

_SHORTEST_STEP = 1e-12  # steps shrink without end on the way into a singularity


class Accuracy(NamedTuple):
    order: int
    tolerance: float  # on the last terms of a step's series
    derivative_order: int  # on the same steps


EXACT = Accuracy(16, 1e-13, 12)


class Course(NamedTuple):
    """What the kernels need of a mission. Its addresses hold in this process only."""

    lanes: int
    advance: int
    pull_back: int
    ends: tuple[tuple[float, ...], tuple[float, ...]]
    mass_ratio: float
    forward: int
    most_steps: int  # of one half

    @classmethod
    @functools.lru_cache(64)
    def of(cls, mission: Mission) -> "Course":
        ends = tuple(map(float, mission.start)), tuple(map(float, mission.end))
        # A circular orbit of radius 1 takes about one step in a unit of time.
        most = mission.segments + 4000 + int(40 * mission.flight_time[1])
        lanes, forth, back = ROUTINES[mission.dynamics]()
        return cls(lanes, forth, back, ends, float(mission.mass_ratio), mission.forward, most)


NO_LOG = np.empty((2, 0, _ROWS))


def empty_log(course: Course) -> Array:
    """Room for the end of each step of the two halves of one flight."""
    return np.empty((2, course.most_steps, _ROWS))


@inline
def _enter(block: Array, lane: int, segment: Array, sense: float) -> bool:
    """Begin a segment, unless it would burn all of the mass."""
    for k in range(4):
        block[_FORCE + k, lane] = segment[k]
    block[_LEFT, lane] = sense * segment[DURATION]
    return block[MASS, lane] > segment[FLOW] * block[_LEFT, lane]


@kernel
def fly(
    course: Course, accuracy: Accuracy, schedules: Array, final_mass: Array, log: Array
) -> tuple[Array, Indices]:
    """For each schedule and each half: its last state and mass, and its steps, or −1 if it failed.

    A log is filled for the first schedule, if it has room.
    """
    count, segments = schedules.shape[:2]
    arrivals, steps = np.empty((count, 2, 7)), np.zeros((count, 2), np.int64)
    block = np.zeros((_ROWS, course.lanes))
    for k in range(6):
        block[k] = course.ends[0][k]  # an idle lane needs some state that is sound
    block[MASS], block[_MASS_RATIO] = 1.0, course.mass_ratio
    jobs, places = np.full(course.lanes, -1), np.zeros(course.lanes, np.int64)
    taken = np.zeros(course.lanes, np.int64)
    following, busy = 0, True
    while busy:
        busy = False
        for lane in range(course.lanes):
            job, sound = jobs[lane], True
            if job >= 0:
                step = block[_STEP, lane]
                block[MASS, lane] -= block[_FLOW, lane] * step
                if job < 2 and log.shape[1]:
                    for row in range(_ROWS):
                        log[job, taken[lane], row] = block[row, lane]
                    log[job, taken[lane], SEGMENT] = places[lane]
                taken[lane] += 1
                going = block[_LEFT, lane] != 0.0
                sound = abs(step) >= going * _SHORTEST_STEP and taken[lane] < course.most_steps
                if going and sound:
                    busy = True
                    continue
            while job >= 0 or following < 2 * count:
                if job < 0:
                    job, following, sound, taken[lane] = following, following + 1, True, 0
                    for k in range(6):
                        block[k, lane] = course.ends[job & 1][k]
                    block[MASS, lane] = final_mass[job >> 1] if job & 1 else 1.0
                    places[lane] = segments if job & 1 else -1
                member, backward = job >> 1, job & 1
                places[lane] += 1 - 2 * backward
                if sound and places[lane] != course.forward - backward:
                    if _enter(block, lane, schedules[member, places[lane]], 1.0 - 2 * backward):
                        busy = True
                        break
                    sound = False
                for k in range(6):
                    arrivals[member, backward, k] = block[k, lane]
                arrivals[member, backward, 6] = block[MASS, lane]
                steps[member, backward] = taken[lane] if sound else -1
                job, block[_LEFT, lane] = -1, 0.0
            jobs[lane] = job
        if busy:
            advance(course.advance, block, accuracy.order, accuracy.tolerance)
    return arrivals, steps


@kernel
def derivatives(
    course: Course, accuracy: Accuracy, log: Array, steps: Indices, segments: int
) -> tuple[Array, Array]:
    """Of the forward half's last state less the backward half's, from the log of a sound flight.

    They are by each entry of the schedule, and by the final mass. The last axis is `OUTPUTS` long,
    and its first six are the state's.
    """
    by_schedule = np.zeros((segments, SCHEDULE_WIDTH, OUTPUTS))
    block, shares = np.empty((_ROWS, course.lanes)), np.empty((course.lanes, 6, OUTPUTS))
    by_state, by_mass = np.empty((6, OUTPUTS)), np.empty(OUTPUTS)
    for half in range(2):
        sense, previous = 1.0 - 2 * half, -1
        by_state[:], by_mass[:] = 0.0, 0.0
        for k in range(6):
            by_state[k, k] = sense
        for latest in range(steps[half] - 1, -1, -course.lanes):
            count = min(course.lanes, latest + 1)
            for lane in range(course.lanes):
                for row in range(_ROWS):
                    block[row, lane] = log[half, max(latest - lane, 0), row]
            pull_back(course.pull_back, block, accuracy.derivative_order, count, by_state, shares)
            for lane in range(count):
                segment = int(block[SEGMENT, lane])
                flow, step = block[_FLOW, lane], block[_STEP, lane]
                if segment != previous:  # this is its last step, which a longer duration extends
                    for k in range(OUTPUTS):
                        lengthened = shares[lane, 5, k] - flow * by_mass[k]
                        by_schedule[segment, DURATION, k] = sense * lengthened
                    previous = segment
                for k in range(OUTPUTS):
                    by_mass[k] += shares[lane, 4, k]
                    shares[lane, FLOW, k] -= step * by_mass[k]
                for entry in range(4):
                    for k in range(OUTPUTS):
                        by_schedule[segment, entry, k] += shares[lane, entry, k]
    return by_schedule, by_mass
