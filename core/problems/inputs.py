"""Orbits as users state them, for every family."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from orbitbench.core.model.family import Settings
from orbitbench.core.orbits.constants import EARTH_RADIUS
from orbitbench.core.orbits.elements import Orbit

Eccentricity = Annotated[float, Field(ge=0, lt=1)]
Inclination = Annotated[float, Field(ge=0, le=180)]
Angle = Annotated[float, Field(ge=-720, le=720)]
# The Earth holds nothing beyond its Hill sphere.
Axis = Annotated[float, Field(gt=0, le=1.5e6)]


def require_above_ground(a_column: str, a: float, e: float) -> None:
    if a < EARTH_RADIUS:
        raise ValueError(
            f"{a_column} = {a:g} km is inside the Earth. It is the semi-major axis, not an "
            f"altitude: for {a:g} km up, write {a + EARTH_RADIUS:.3f}"
        )
    if a * (1.0 - e) < EARTH_RADIUS:
        raise ValueError(
            f"{a_column} = {a:g} km with e = {e:g} puts the perigee inside the Earth, "
            f"at a radius of {a * (1.0 - e):.0f} km"
        )


class OneOrbit(Settings):
    a_km: Axis
    e: Eccentricity
    i_deg: Inclination
    raan_deg: Angle = 0.0
    argp_deg: Angle = 0.0

    @model_validator(mode="after")
    def _above_ground(self) -> Self:
        require_above_ground("a_km", self.a_km, self.e)
        return self

    @property
    def orbit(self) -> Orbit:
        return Orbit.from_degrees(self.a_km, self.e, self.i_deg, self.raan_deg, self.argp_deg)


class OrbitPair(Settings):
    a0_km: Axis
    e0: Eccentricity
    i0_deg: Inclination
    raan0_deg: Angle
    argp0_deg: Angle
    af_km: Axis
    ef: Eccentricity
    if_deg: Inclination
    raanf_deg: Angle
    argpf_deg: Angle

    @model_validator(mode="after")
    def _above_ground(self) -> Self:
        require_above_ground("a0_km", self.a0_km, self.e0)
        require_above_ground("af_km", self.af_km, self.ef)
        return self

    @property
    def initial(self) -> Orbit:
        return Orbit.from_degrees(self.a0_km, self.e0, self.i0_deg, self.raan0_deg, self.argp0_deg)

    @property
    def final(self) -> Orbit:
        return Orbit.from_degrees(self.af_km, self.ef, self.if_deg, self.raanf_deg, self.argpf_deg)
