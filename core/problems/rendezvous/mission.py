"""A rendezvous mission as a user states it, and the generator of random ones."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from orbitbench.core.model.errors import InputError
from orbitbench.core.model.family import NonNegative, Positive, Settings, Span
from orbitbench.core.orbits.constants import EARTH_RADIUS
from orbitbench.core.problems.inputs import Angle, OrbitPair
from orbitbench.core.problems.rendezvous.split import part_counts
from orbitbench.core.problems.rendezvous.two_impulse import best_two_impulse

_CHEAP_DRAWS = 20_000
_COSTLY_DRAWS = 150


class Mission(OrbitPair):
    impulse_limit_ms: Positive
    depart_anomaly_deg: Angle | None = None
    target_anomaly_deg: Angle | None = None

    @property
    def limit(self) -> float:
        """η in km/s."""
        return self.impulse_limit_ms / 1000.0


def mission_of(initial: tuple[float, ...], final: tuple[float, ...], limit_ms: float) -> Mission:
    """From two sets of a, e, i, Ω, ω in km and degrees."""
    return Mission(**dict(zip(Mission.model_fields, (*initial, *final, limit_ms), strict=False)))


class MissionRanges(Settings):
    """Both orbits lie in the first five ranges, and final minus initial in the next five."""

    a_km: Span = (6600.0, 50000.0)
    e: Span = (0.0, 0.8)
    i_deg: Span = (0.0, 90.0)
    raan_deg: Span = (0.0, 360.0)
    argp_deg: Span = (0.0, 360.0)
    delta_a_km: Span = (-5000.0, 5000.0)
    delta_e: Span = (-0.4, 0.4)
    delta_i_deg: Span = (-30.0, 30.0)
    delta_raan_deg: Span = (-30.0, 30.0)
    delta_argp_deg: Span = (-30.0, 30.0)
    impulse_limit_ms: Span = (50.0, 500.0)
    min_perigee_km: NonNegative = 6600.0
    min_impulses: Annotated[int, Field(ge=2)] = 3

    @model_validator(mode="after")
    def _physical(self) -> Self:
        for key, sound, rule in (
            ("a_km", self.a_km[0] > 0.0 and self.a_km[1] <= 1.5e6, "0 < a ≤ 1.5e6 km"),
            ("e", self.e[0] >= 0.0 and self.e[1] < 1.0, "0 ≤ e < 1"),
            ("i_deg", self.i_deg[0] >= 0.0 and self.i_deg[1] <= 180.0, "0 ≤ i ≤ 180"),
            ("raan_deg", max(map(abs, self.raan_deg)) <= 720.0, "|Ω| ≤ 720"),
            ("argp_deg", max(map(abs, self.argp_deg)) <= 720.0, "|ω| ≤ 720"),
            ("impulse_limit_ms", self.impulse_limit_ms[0] > 0.0, "η > 0"),
        ):
            if not sound:
                raise ValueError(f"{key} = {list(getattr(self, key))} must keep to {rule}")
        return self


def draw_mission(rng: np.random.Generator, ranges: MissionRanges) -> Mission:
    """A random mission (Shirazi et al. 2019, section 5.2), redrawn until it is worth solving."""
    for _ in range(_COSTLY_DRAWS):
        mission = mission_of(*_draw_orbits(rng, ranges), rng.uniform(*ranges.impulse_limit_ms))
        transfer = best_two_impulse(mission.initial, mission.final)
        if sum(part_counts(transfer, mission.limit)) >= ranges.min_impulses:
            return mission
    raise InputError(
        f"nothing can be drawn: none of {_COSTLY_DRAWS} missions needs min_impulses = "
        f"{ranges.min_impulses} impulses. Lower impulse_limit_ms, or widen the delta ranges"
    )


def _draw_orbits(
    rng: np.random.Generator, ranges: MissionRanges
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    keys = ("a_km", "e", "i_deg", "raan_deg", "argp_deg")
    low, high = np.array([getattr(ranges, key) for key in keys]).T
    least, most = np.array([getattr(ranges, f"delta_{key}") for key in keys]).T
    # The initial values from which some final value is within reach.
    first_low, first_high = np.maximum(low, low - most), np.minimum(high, high - least)
    for key, empty in zip(keys, first_low > first_high, strict=True):
        if empty:
            raise InputError(f"nothing can be drawn: no two values of {key} differ by delta_{key}")
    floor = max(ranges.min_perigee_km, math.nextafter(EARTH_RADIUS, math.inf))
    for _ in range(_CHEAP_DRAWS):
        initial = first_low + rng.random(5) * (first_high - first_low)
        near_low, near_high = np.maximum(low, initial + least), np.minimum(high, initial + most)
        final = near_low + rng.random(5) * (near_high - near_low)
        if min(initial[0] * (1.0 - initial[1]), final[0] * (1.0 - final[1])) >= floor:
            return tuple(initial.tolist()), tuple(final.tolist())
    raise InputError(
        f"nothing can be drawn: a_km = {list(ranges.a_km)} and e = {list(ranges.e)} give no "
        f"perigee radius above min_perigee_km = {floor:g}"
    )
