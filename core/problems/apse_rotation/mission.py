"""An apse rotation as a user states it, and the generator of random ones."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from orbitbench.core.model.family import NonNegative, Positive, Settings, Span
from orbitbench.core.orbits.constants import EARTH_RADIUS
from orbitbench.core.problems.inputs import Angle, OneOrbit

MAX_REVOLUTIONS = 10_000
_LOWEST_PERIGEE = 150.0  # km up
Kind = Literal["LEO", "MEO", "mixed"]
Revolutions = Annotated[int, Field(ge=1, le=MAX_REVOLUTIONS)]

# Altitudes of perigee and apogee in km, and the least e.
_CLASSES = {
    "LEO": ((300, 1000), (600, 2000), 0.02),
    "MEO": ((2000, 10000), (8000, 25000), 0.1),
    "mixed": ((400, 2000), (5000, 20000), 0.1),
}


class Rotation(OneOrbit):
    rotation_deg: Annotated[Angle, Field(ge=-20, le=20)]  # in each revolution
    revolutions: Revolutions = 1
    mass_kg: Positive
    isp_s: Annotated[float, Field(ge=100)] = 3000.0
    area_m2: NonNegative = 1.0
    drag_coefficient: NonNegative = 2.2
    reflectivity: NonNegative = 1.5
    epoch_year: Annotated[float, Field(ge=1950, le=2100)] = 2025.0
    orbit_class: str = "own"  # the row of the score tables that it counts in

    @model_validator(mode="after")
    def _has_an_apse_line(self) -> Self:
        if not 0.001 <= self.e <= 0.95:
            raise ValueError(
                f"e = {self.e:g} must be from 0.001, for an apse line to turn, to 0.95"
            )
        if not 0.1 <= self.i_deg <= 179.9:
            raise ValueError(
                "i_deg must be 0.1° or more from the equator, since ω is measured from the node"
            )
        if self.a_km > 100_000:
            raise ValueError(
                "a_km must be at most 100000, beyond which the Moon is no perturbation"
            )
        if self.rotation_deg == 0.0:
            raise ValueError("rotation_deg must not be 0")
        if self.a_km * (1.0 - self.e) < EARTH_RADIUS + _LOWEST_PERIGEE:
            raise ValueError(f"the perigee must be at least {_LOWEST_PERIGEE:g} km up")
        return self


class RotationRanges(Settings):
    """Instances take the classes in turn: a round of single periods, then a round of chains."""

    classes: Annotated[list[Kind], Field(min_length=1)] = Field(default=["LEO", "MEO", "mixed"])
    chains: Annotated[list[bool], Field(min_length=1)] = Field(default=[False, True])
    revolutions: Span = (10.0, 40.0)
    i_deg: Span = (10.0, 100.0)
    rotation_deg: Span = (0.1, 1.0)  # of either sign
    mass_kg: Span = (50.0, 500.0)
    isp_s: Span = (1500.0, 4000.0)
    area_m2: Span = (0.5, 4.0)
    drag_coefficient: Span = (2.0, 2.4)
    reflectivity: Span = (1.0, 2.0)
    epoch_year: Span = (2020.0, 2030.0)


def draw_rotation(rng: np.random.Generator, ranges: RotationRanges, number: int) -> Rotation:
    kind = ranges.classes[number % len(ranges.classes)]
    chain = ranges.chains[number // len(ranges.classes) % len(ranges.chains)]
    perigees, apogees, least = _CLASSES[kind]
    e = 0.0
    while e < least:
        low, high = EARTH_RADIUS + rng.uniform(*perigees), EARTH_RADIUS + rng.uniform(*apogees)
        e = (high - low) / (high + low)
    values = {key: rng.uniform(*span) for key, span in ranges if isinstance(span, tuple)}
    values["rotation_deg"] *= rng.choice([-1.0, 1.0])
    orbit = {
        "a_km": 0.5 * (low + high),
        "e": e,
        "raan_deg": rng.uniform(0, 360),
        "argp_deg": rng.uniform(0, 360),
    }
    turns = round(values["revolutions"]) if chain else 1
    return Rotation.model_validate(values | orbit | {"revolutions": turns, "orbit_class": kind})
