"""A lower bound of the objective in single precision, which spares the hopeless an exact flight.

It runs `flight`'s own formulas on twice the lanes, with two steps fewer towards each root. From
every impulse it then takes an allowance for its error. An impulse that it cannot trust counts as
zero, which is a lower bound too. No number from here is reported: a plan that is not shown to be
both infeasible and over its ceiling goes on to `racing`.
"""

import functools
import math
from typing import Any

import numpy as np

from orbitbench.core.fast.functions import ARCTANGENT, COSINE, SINE, fma, forward_angle, polynomial
from orbitbench.core.fast.jit import Array, Indices, inline, kernel, use_wide_vectors
from orbitbench.core.fast.lanes import LANES, SINGLE_VECTOR, VECTOR, Rows, get, put, side_by_side
from orbitbench.core.fast.prefetch import prefetch
from orbitbench.core.fast.single import in_single_precision
from orbitbench.core.fast.vectors import dot
from orbitbench.core.orbits.elements import pole
from orbitbench.core.orbits.lambert_step import (
    eta_of,
    guess,
    householder_step,
    quick_flight_time,
    y_of,
)
from orbitbench.core.problems.rendezvous.flight import (
    ARRIVAL,
    BLOCK_SIZE,
    CARRIED_SIZE,
    COAST,
    DEPARTURE,
    IMPULSES,
    LEAVE_ANOMALY,
    NORMAL,
    ORBIT,
    ROOT,
    SCALED_TIME,
    SPEEDS,
    TRIANGLE,
    arrive,
    coast,
    depart,
    impulses,
    measure_triangles,
    use_free_orbit,
)
from orbitbench.core.problems.rendezvous.objective import (
    BREACH,
    COST,
    TOTALS,
    add_impulses,
    weigh,
)
from orbitbench.core.problems.rendezvous.racing import close_ranks, gather, share_of
from orbitbench.core.problems.rendezvous.stage import (
    AXIS,
    ECCENTRICITY,
    FLIGHT,
    INCLINATION,
    LEAVE,
    NODE,
    PERIAPSIS,
    REACH,
    STRIDE,
    stage_count,
)

_LARGEST_ANGLE = 6.0 * math.pi  # a larger one loses more to rounding than is allowed for
LEAST_SIZE = 1 << 16  # numbers in a population; a smaller search does not repay the compilation
_MOST_PASSING = 0.3  # if a larger share passes, the screen costs more than it saves
_LONGEST_PAUSE = 127

# An impulse's allowance, in units of the speeds at both ends of its arc: for rounding, where the
# geometry does not magnify it, and for each part by which the arc's time is missed.
_FOR_ROUNDING, _FOR_TIME = 1e-5, 4.0
_SHORT_OF_A_TURN = 1e-4  # rad; a coast this near a whole turn may be none at all
_LEAST_ROUNDNESS = 0.01  # 1 − e, under which a coast is not trusted
_SUM_ROUNDING = 1e-6  # of J, for each stage

Ahead = tuple[Array, int, int, int]  # the population, a stage's first row, and a range of columns

_SINE, _COSINE = SINE[-6:], COSINE[-7:]
# Rows of the block that are free once the coast is known.
_ROUNDNESS, _MISS = (Rows(LEAVE_ANOMALY.first + k, 0.0) for k in range(2))


class Screen:
    """Picks the individuals of a population that need an exact flight."""

    def __init__(self, box: Array, ends: Array) -> None:
        """`box` holds the bounds of all variables."""
        kinds = np.arange(box.shape[1]) % STRIDE
        angles = box[:, (kinds < FLIGHT) | (kinds >= INCLINATION)], ends[:, INCLINATION - AXIS :]
        self._holds = all(np.abs(part).max() <= _LARGEST_ANGLE for part in angles)
        self._pause = self._waited = 0  # calls; where too many pass, it tries ever more rarely

    def contenders(
        self, x: Array, ends: Array, limit: float, zeta: float, xi: float, ceilings: Array
    ) -> Indices:
        """Those that may be feasible or within their ceilings, in order."""
        self._waited += 1
        if not self._holds or x.size < LEAST_SIZE or self._waited <= self._pause:
            return np.arange(x.shape[1])
        over = ceilings * (1.0 + _SUM_ROUNDING * (stage_count(len(x)) + 10))
        least = least_totals(x, ends, np.float32(limit), np.float32(zeta), np.float32(xi), over)
        passing = np.flatnonzero(~((least[COST] > over) & (least[BREACH] > 0.0)))
        useless = len(passing) > _MOST_PASSING * len(over)
        self._pause, self._waited = min(2 * self._pause + 1, _LONGEST_PAUSE) if useless else 0, 0
        return passing


@kernel
def least_totals(x: Array, ends: Array, limit: Any, zeta: Any, xi: Any, ceilings: Array) -> Any:
    """Lower bounds of the totals, or infinity for those that were dropped. Scalars are float32."""
    use_wide_vectors()
    stages, count = stage_count(len(x)), x.shape[1]
    room = count + -count % LANES
    block, rows = np.empty(BLOCK_SIZE, np.float32), np.empty((STRIDE * stages, LANES), np.float32)
    carried = np.empty((room // LANES, CARRIED_SIZE), np.float32)
    sums = np.zeros((TOTALS, room), np.float32)
    members, over, alive = np.empty(room, np.int64), np.empty(room), count
    for k in range(room):  # spare lanes repeat the last individual
        members[k] = min(k, count - 1)
        over[k] = ceilings[members[k]]
    for stage in range(-1, stages):  # the first only reaches the initial orbit
        at = STRIDE * max(stage, 0)
        for first in range(0, alive, LANES):
            width = min(LANES, alive - first + -alive % SINGLE_VECTOR)
            if stage >= 0:
                in_place = alive == count and first + width <= count
                _load(rows, x, stage, members[first : first + width], in_place)
            if stage < 0 or stage == stages - 1:
                for k in range(ends.shape[1]):
                    rows[at + AXIS + k] = ends[0 if stage < 0 else 1, k]
            ahead = x, STRIDE * (stage + 1), *share_of(0, count, first, alive)
            _single_stage(rows, width, stage, carried[first // LANES], block, ahead)
            if stage >= 0:
                _single_add(sums, first, rows[at + FLIGHT, :width], block, limit)
        weigh(sums, zeta, xi, alive)
        if stage < stages - 1:
            alive = close_ranks(alive, count, sums, over, members, carried)
    totals = np.empty((TOTALS, count), np.float32)
    totals[:] = np.inf
    for row in range(TOTALS):
        for k in range(alive):
            totals[row, members[k]] = sums[row, k]
    return totals


@inline
def _load(rows: Any, x: Array, stage: int, members: Indices, in_place: bool) -> None:
    if not in_place:
        gather(rows, x, stage, members)
        return
    for row in range(max(STRIDE * (stage - 1) + REACH, 0), min(STRIDE * (stage + 1), len(x))):
        if row >= STRIDE * stage or row % STRIDE == REACH:
            own, values = rows[row], x[row, members[0] :]
            for lane in range(len(members)):
                own[lane] = values[lane]
                side_by_side(SINGLE_VECTOR)


def _stage(rows: Array, width: int, stage: int, carried: Array, block: Array, ahead: Ahead) -> None:
    """Rows of the next stage are fetched between the loops: asked for at once, they would stall."""
    at = STRIDE * max(stage, 0)
    if stage >= 0:
        depart(carried, block, rows[at + LEAVE, :width])
        _fetch(ahead, LEAVE)
        if stage > 0:
            coast(carried, block, rows[at - STRIDE + REACH, :width], rows[at + LEAVE, :width])
        _doubt_the_origin(carried, block, width, stage > 0)
        _fetch(ahead, REACH)
    use_free_orbit(carried, rows, at, 0, width)
    if stage >= 0:
        _fetch(ahead, FLIGHT)
        arrive(carried, block, rows[at + REACH, :width])
        _fetch(ahead, AXIS)
        measure_triangles(block, rows[at + FLIGHT, :width])
        _fetch(ahead, ECCENTRICITY)
        _guess_roots(block, width)
        _fetch(ahead, INCLINATION)
        _improve_roots(block, width)
        _fetch(ahead, NODE)
        impulses(carried, block, width)
        _fetch(ahead, PERIAPSIS)
        _lower_impulses(carried, block, width)


def _fetch(ahead: Ahead, variable: int) -> None:
    x, at, first, last = ahead
    prefetch(x, at + variable, first, last)


def _doubt_the_origin(carried: Array, block: Array, width: int, coasted: bool) -> None:
    for lane in range(width):
        roundness = abs(1.0 - get(carried, ORBIT, lane).e)
        seconds = get(block, COAST, lane)
        put(block, COAST, lane, seconds if coasted & (roundness > _LEAST_ROUNDNESS) else 0.0)
        put(block, _ROUNDNESS, lane, roundness)
        side_by_side(VECTOR)


def _guess_roots(block: Array, width: int) -> None:
    for lane in range(width):
        put(block, ROOT, lane, guess(get(block, SCALED_TIME, lane), get(block, TRIANGLE, lane)))
        side_by_side(VECTOR)


def _improve_roots(block: Array, width: int) -> None:
    """A step, and the share by which the time is still missed."""
    for lane in range(width):
        time, triangle = get(block, SCALED_TIME, lane), get(block, TRIANGLE, lane)
        put(block, ROOT, lane, householder_step(get(block, ROOT, lane), time, triangle, 2)[0])
        side_by_side(VECTOR)
    for lane in range(width):
        x, triangle = get(block, ROOT, lane), get(block, TRIANGLE, lane)
        time = quick_flight_time(x, eta_of(x, y_of(x, triangle), triangle), triangle.lam, 2)
        put(block, _MISS, lane, abs(time / get(block, SCALED_TIME, lane) - 1.0))
        side_by_side(VECTOR)


def _lower_impulses(carried: Array, block: Array, width: int) -> None:
    """Rounding is magnified on eccentric orbits, and where it may turn the arc's plane or sense."""
    for lane in range(width):
        start, end = get(block, DEPARTURE, lane), get(block, ARRIVAL, lane)
        triangle, arc = get(block, TRIANGLE, lane), get(block, SPEEDS, lane)
        speeds = abs(arc.start_radial) + arc.start_along + abs(arc.end_radial) + arc.end_along
        speeds += start.along_speed + end.along_speed
        sine = 2.0 * triangle.half_sine * triangle.half_cosine
        turn = abs(sine * dot(get(block, NORMAL, lane), pole(start)))
        before, after = get(block, _ROUNDNESS, lane), abs(1.0 - get(carried, ORBIT, lane).e)
        magnified = (before + after) / (before * after * turn)
        allowance = speeds * fma(_FOR_ROUNDING, magnified, _FOR_TIME * get(block, _MISS, lane))
        leaving, reaching = get(block, IMPULSES, lane)
        put(block, IMPULSES, lane, (_above(leaving, allowance), _above(reaching, allowance)))
        side_by_side(VECTOR)


def _above(value: float, allowance: float) -> float:
    rest = value - allowance
    return rest if rest > 0.0 else 0.0  # also for NaN


def _sincos(angle: float) -> tuple[float, float]:
    half_turns = np.rint(angle * (1.0 / math.pi))
    rest = fma(-half_turns, math.pi, angle)
    sign = 1.0 if np.floor(0.5 * half_turns) == 0.5 * half_turns else -1.0
    square = rest * rest
    return sign * rest * polynomial(_SINE, square), sign * polynomial(_COSINE, square)


def _least_forward_angle(angle: float) -> float:
    return forward_angle(angle + _SHORT_OF_A_TURN) - 2.0 * _SHORT_OF_A_TURN


_single = functools.partial(
    in_single_precision,
    VECTOR=SINGLE_VECTOR,
    ARCTANGENT=in_single_precision(ARCTANGENT[-7:]),
    sincos=in_single_precision(_sincos),
    forward_angle=in_single_precision(_least_forward_angle),
)
_single_stage, _single_add = _single(_stage), _single(add_impulses)
