"""From a plan to a decision vector.

N stages have 2N impulses and 2N − 1 legs, which are arcs and coasts in turn. A plan's own legs are
cut into that many pieces by impulses of zero, so that no piece makes a whole turn, and no arc is
one of 180°, whose ends do not define its plane.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from orbitbench.core.fast.jit import Array
from orbitbench.core.fast.vectors import ZERO, add
from orbitbench.core.orbits.burns import Burn
from orbitbench.core.orbits.constants import MU_EARTH
from orbitbench.core.orbits.elements import (
    Orbit,
    anomaly_towards,
    coast_time,
    frame_of,
    mean_anomaly,
    osculating,
    period,
    state_at,
)
from orbitbench.core.orbits.kepler import coast
from orbitbench.core.problems.rendezvous.course import Course, Itinerary
from orbitbench.core.problems.rendezvous.stage import (
    AXIS,
    FLIGHT,
    LEAVE,
    NODE,
    PERIAPSIS,
    REACH,
    STRIDE,
)

_CLEARANCE = 1e-3  # radians, from a half turn and from a whole one
_IDLE_STAGE = 2.5  # s
_ARC_SHARES = (1.0, 0.9)  # of an arc's sweep beside a coast's; the second avoids the first's 180°


class _Leg(NamedTuple):
    orbit: Orbit
    start: float  # true anomaly
    sweep: float
    seconds: float


def encodings(plan: Itinerary, course: Course, stages: int, centre: Array) -> Iterator[Array]:
    """Vectors of all 8N − 5 variables that fly the plan, with their angles near those of `centre`.

    They differ in where the spare pieces go, and so in which of the plan's orbits are variables.
    """
    burns = plan.burns
    if burns[0].t_s > 0.0:
        burns = [Burn(0.0, *state_at(MU_EARTH, course.initial, plan.start), ZERO), *burns]
    if len(burns) == 1:  # the stages need some time all the same
        seconds, after = _IDLE_STAGE * stages, add(burns[0].v_kms, burns[0].dv_kms)
        burns = [*burns, Burn(seconds, *coast(MU_EARTH, burns[0].r_km, after, seconds), ZERO)]
    legs = [_leg(burn, following) for burn, following in itertools.pairwise(burns)]
    if not all(leg.sweep > 0.0 for leg in legs):
        return
    arrival = anomaly_towards(frame_of(MU_EARTH, course.final), burns[-1].r_km)
    longest = sorted(range(len(legs)), key=lambda k: -legs[k].seconds)
    for roomy in dict.fromkeys([*longest[:2], len(legs) - 1, 0]):
        pieces: list[_Leg] = []
        for leg in legs[:roomy]:
            pieces += _fewest_pieces(leg, len(pieces))
        # The last piece is an arc, so the parity of the later legs is known from the end.
        tail: list[_Leg] = []
        for leg in reversed(legs[roomy + 1 :]):
            tail = _fewest_pieces(leg, len(tail), backwards=True) + tail
        middle = _cut(legs[roomy], 2 * stages - 1 - len(pieces) - len(tail), len(pieces))
        if middle:
            yield _near(_vector(pieces + middle + tail, plan.start, arrival), centre)


def _leg(burn: Burn, following: Burn) -> _Leg:
    """The sweep of a leg that is no ellipse is NaN."""
    orbit, start = osculating(MU_EARTH, burn.r_km, add(burn.v_kms, burn.dv_kms))
    seconds = following.t_s - burn.t_s
    if not orbit.e < 1.0:
        return _Leg(orbit, start, math.nan, seconds)
    end = anomaly_towards(frame_of(MU_EARTH, orbit), following.r_km)
    mean_sweep = (mean_anomaly(orbit.e, end) - mean_anomaly(orbit.e, start)) / math.tau
    turns = round(seconds / period(MU_EARTH, orbit.a) - mean_sweep)
    return _Leg(orbit, start, end - start + math.tau * turns, seconds)


def _fewest_pieces(leg: _Leg, beyond: int, backwards: bool = False) -> list[_Leg]:
    """`beyond` pieces lie before the leg, or with `backwards` after it."""
    counts = itertools.count(max(1, int(leg.sweep / math.tau)))
    return next(filter(None, (_cut(leg, n, beyond + backwards * (n - 1)) for n in counts)))


def _cut(leg: _Leg, count: int, first: int) -> list[_Leg]:
    """Nothing if it cannot be done. Pieces are numbered from `first`, and the even ones are arcs."""
    is_arc = (first + np.arange(count)) % 2 == 0
    for share in _ARC_SHARES if count > 0 else ():
        weights = np.where(is_arc, share, 1.0)
        sweeps = leg.sweep * weights / weights.sum()
        if sweeps.max() < math.tau - _CLEARANCE and all(abs(sweeps[is_arc] - math.pi) > _CLEARANCE):
            starts = leg.start + np.cumsum(sweeps) - sweeps
            return [
                _Leg(leg.orbit, at, sweep, coast_time(MU_EARTH, leg.orbit, at, at + sweep))
                for at, sweep in zip(starts.tolist(), sweeps.tolist(), strict=True)
            ]
    return []


def _vector(pieces: list[_Leg], start: float, arrival: float) -> Array:
    arcs, coasts = pieces[::2], pieces[1::2]
    x = np.zeros((len(arcs), STRIDE))
    x[:, LEAVE] = [start, *(piece.start + piece.sweep for piece in coasts)]
    x[:, REACH] = [*(piece.start for piece in coasts), arrival]
    x[:, FLIGHT] = [piece.seconds for piece in arcs]
    x[:-1, AXIS:] = [(piece.orbit.a, *piece.orbit[1:]) for piece in coasts]
    return x.ravel()[: AXIS - STRIDE]


def _near(x: Array, centre: Array) -> Array:
    for angle in LEAVE, REACH, NODE, PERIAPSIS:
        x[angle::STRIDE] -= math.tau * np.round((x - centre)[angle::STRIDE] / math.tau)
    return x
