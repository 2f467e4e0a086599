"""The settings and instances of `delivery`."""

import math
from collections.abc import Iterable
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, ValidationError, model_validator

from orbitbench.core.fast.jit import Array
from orbitbench.core.model.case import Row
from orbitbench.core.model.errors import InputError
from orbitbench.core.model.family import Family, NonNegative, Positive, Reflight, Settings, Share
from orbitbench.core.model.problem import Tour
from orbitbench.core.orbits.constants import EARTH_RADIUS, STANDARD_GRAVITY
from orbitbench.core.problems.delivery import check
from orbitbench.core.problems.delivery.legs import Stage
from orbitbench.core.problems.delivery.manifest import Payload, Payloads, papers_payloads
from orbitbench.core.problems.delivery.problem import DeliveryProblem
from orbitbench.core.problems.inputs import OneOrbit

Turns = Annotated[int, Field(ge=1, le=1000)]
_FUEL = 2500.0


class Delivery(Family):
    summary = "An upper stage drops payloads into their orbits: the order and every leg"
    Inputs = Payloads
    Part = Payload
    incidental = ("uniform_share",)
    structure = Tour
    figures: ClassVar = {
        "order": list[str],
        **dict.fromkeys(("leg_dv_kms", "leg_departure_s", "leg_arrival_s"), list[float]),
    }

    fuel_kg: Positive | None = None
    """The fuel on board, in place of each instance's own. One from a file has 2500."""
    first_payload: str | int | None = None
    """The payload that must leave first, in place of each instance's own. One from a file has none."""
    dry_mass_kg: Positive = 660.0
    """The stage's mass without fuel and payloads."""
    isp_s: Positive = 320.0
    """The engine's specific impulse."""
    time_limit_s: Positive = 48 * 3600.0
    """The longest that the whole mission may take."""
    min_altitude_km: NonNegative = 100.0
    """No leg may dip under this."""
    release_time_s: NonNegative = 0.0
    """The least wait between two legs."""
    min_phasing_revolutions: Turns = 1
    """The fewest revolutions of a leg between payloads that share an orbit."""
    max_phasing_revolutions: Turns = 10
    """The most."""
    uniform_share: Share = 0.5
    """The share of the starting population that is uniform. The rest lies near legs from node to node."""
    disposal: OneOrbit = OneOrbit(a_km=EARTH_RADIUS + 300.0, e=0.0, i_deg=math.degrees(1.71))
    """The last orbit: a table of `a_km`, `e`, `i_deg`, `raan_deg` and `argp_deg`. By default a circle
    300 km up, at 97.98°."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_phasing_revolutions > self.max_phasing_revolutions:
            raise ValueError("min_phasing_revolutions is above max_phasing_revolutions")
        return self

    @property
    def objective_names(self) -> tuple[str, ...]:
        return "fuel_kg", "time_s"

    def named(self) -> dict[str, Settings]:
        payloads = papers_payloads()
        loads = {f"fuel-{fuel}": self.assemble(payloads, fuel) for fuel in (2500, 2000)}
        return loads | {f"start-{first}": self.assemble(payloads, first=first) for first in "357"}

    def assemble(
        self, parts: dict[str, Any], fuel: float = _FUEL, first: str | None = None
    ) -> Settings:
        first = first if self.first_payload is None else str(self.first_payload)
        names, payloads = list(parts), list(parts.values())
        try:
            return Payloads(
                names=names, payloads=payloads, fuel_kg=self.fuel_kg or fuel, first_payload=first
            )
        except ValidationError as error:
            raise InputError(str(error.errors()[0]["ctx"]["error"])) from None

    def build(self, instance: Row) -> DeliveryProblem:
        manifest = Payloads.of(instance)
        first = manifest.first_payload
        stage = Stage(
            self.dry_mass_kg
            + manifest.fuel_kg
            + sum(payload.mass_kg for payload in manifest.payloads),
            manifest.fuel_kg,
            self.isp_s * STANDARD_GRAVITY,
            self.time_limit_s,
            EARTH_RADIUS + self.min_altitude_km,
            self.release_time_s,
            self.min_phasing_revolutions,
            self.max_phasing_revolutions,
            -1 if first is None else manifest.names.index(first),
        )
        return DeliveryProblem(manifest, self.disposal.orbit, stage, self.uniform_share)

    def paper_budget(self, instance: Row) -> tuple[int, int]:
        return 100, 6000  # sixty swarms of a hundred generations

    def refly(self, instance: Row, problem: Any, x: Array) -> Reflight:
        return check.refly(instance, self.model_dump(), *problem.plan(x))

    def instance_faults(self, instance: Row) -> Iterable[str]:
        return check.instance_faults(instance, self.model_dump())
