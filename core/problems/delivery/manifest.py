"""What is to be delivered, and where."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from orbitbench.core.model.family import NonNegative, Positive, Settings
from orbitbench.core.orbits.constants import EARTH_RADIUS
from orbitbench.core.problems.inputs import Angle, OneOrbit

MAX_PAYLOADS = 100

# The paper's Table 1: altitude in km, e, i in degrees, mass in kg, and the slot in degrees.
_TABLE_1 = (
    (557.1, 0.0, 97.70, 200.0, 0.0),
    (557.1, 0.0, 97.70, 200.0, 6.0),
    (557.1, 0.0, 97.70, 200.0, 12.0),
    (720.55, 0.0095, 98.10, 1.0, 0.0),
    (659.1, 0.0060, 97.93, 26.0, 0.0),
    (409.6, 0.0008, 97.44, 3.2, 0.0),
    (678.6, 0.0039, 98.20, 10.0, 0.0),
    (723.6, 0.0006, 98.28, 1.0, 0.0),
    (726.6, 0.0104, 98.10, 1.0, 0.0),
    (631.6, 0.0014, 97.90, 1.0, 0.0),
)


class Payload(OneOrbit):
    mass_kg: NonNegative
    phase_deg: Angle = 0.0  # mean anomaly of its slot, among the payloads that share its orbit


class Payloads(Settings):
    names: Annotated[list[str], Field(min_length=1)]
    payloads: list[Payload]
    fuel_kg: Positive
    first_payload: str | None = None

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if len(self.names) > MAX_PAYLOADS:
            raise ValueError(
                f"{len(self.names)} payloads are more than the limit of {MAX_PAYLOADS}"
            )
        if self.first_payload not in (None, *self.names):
            raise ValueError(
                f"first_payload = {self.first_payload!r} is none of {', '.join(self.names)}"
            )
        return self


def papers_payloads() -> dict[str, Payload]:
    return {
        str(number): Payload(a_km=EARTH_RADIUS + height, e=e, i_deg=i, mass_kg=mass, phase_deg=slot)
        for number, (height, e, i, mass, slot) in enumerate(_TABLE_1, 1)
    }
