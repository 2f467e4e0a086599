"""A finite burn as a user states it, and the impulse that it stands in for."""

import math
from typing import Annotated, Literal, NamedTuple

import numpy as np
import scipy
from pydantic import Field

from orbitbench.core.model.errors import InputError
from orbitbench.core.model.family import Positive
from orbitbench.core.orbits.elements import Orbit, state_at
from orbitbench.core.problems.finite_burn.flight import MU, TOLERANCES
from orbitbench.core.problems.inputs import Angle, OrbitPair

_GRID = 180
_VALLEY_STARTS = 12


class BurnMission(OrbitPair):
    profile: Literal["quadratic", "progressive", "regressive"] = "quadratic"
    balance: Annotated[float, Field(ge=1e-6, le=1e6)] = 1.0  # λ
    final_mass_kg: Positive = 600.0
    isp_s: Annotated[float, Field(ge=10)] = 300.0
    max_thrust_n: Positive = 20_000.0  # of the profile's centre
    max_burn_s: Annotated[float, Field(gt=0, le=86400)] = 200.0
    start_anomaly_deg: Angle | None = None  # the middle of a 10° window; else at the intersection


class Intersection(NamedTuple):
    dv: float
    distance: float
    leave: float
    reach: float


def intersection(initial: Orbit, final: Orbit) -> Intersection:
    """Of the places where the orbits pass within σ of each other, the one of least impulse."""

    def gaps(anomalies: np.ndarray) -> np.ndarray:
        return np.subtract(state_at(MU, final, anomalies[1]), state_at(MU, initial, anomalies[0]))

    turn = np.linspace(0.0, math.tau, _GRID, endpoint=False)
    rings = [
        np.array([state_at(MU, orbit, angle)[0] for angle in turn]) for orbit in (initial, final)
    ]
    apart = np.linalg.norm(rings[0][:, np.newaxis] - rings[1], axis=2)
    dips = np.argwhere(apart == scipy.ndimage.minimum_filter(apart, size=3, mode="wrap"))

    def refined(cell: np.ndarray) -> Intersection:
        best = scipy.optimize.least_squares(
            lambda at: gaps(at)[0], turn[cell], xtol=1e-15, ftol=1e-15, gtol=1e-15
        ).x
        distance, dv = np.linalg.norm(gaps(best), axis=1).tolist()
        return Intersection(dv, distance, *(best % math.tau).tolist())

    found = [refined(cell) for cell in sorted(dips, key=lambda cell: apart[tuple(cell)])[:8]]
    near = [place for place in found if place.distance <= TOLERANCES[0]]
    # Orbits that run side by side have a long valley, whose dips on the grid are accidents.
    for row in range(0, _GRID, _GRID // _VALLEY_STARTS):
        place = refined(np.array([row, apart[row].argmin()]))
        if place.distance <= TOLERANCES[0] and all(place.dv < p.dv - 1e-6 for p in near):
            near.append(place)
    if not near:
        least = min(place.distance for place in found)
        raise InputError(f"the orbits must intersect, but they pass {least:.0f} km apart at best")
    if min(near).dv < 1e-6:
        raise InputError("the initial and final orbits are the same")
    return min(near)
