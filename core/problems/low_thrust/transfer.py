"""A transfer as it is stated, in units of its own; the 34 of TOPS; and their scaling."""

import functools
import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from orbitbench.core.model.epoch import Epoch
from orbitbench.core.model.trajectory import ECLIPTIC, EQUATOR, ROTATING
from orbitbench.core.orbits.constants import EARTH_RADIUS, MU_EARTH, MU_MOON
from orbitbench.core.problems.low_thrust.mission import Dynamics, Mission


class Units(NamedTuple):
    km: float = 1.0
    s: float = 1.0
    kg: float = 1.0


class Body(NamedTuple):
    name: str | None
    radius_km: float | None


# The centres whose μ (km³/s²) and radius (km) a user need not state.
KNOWN_BODIES = {
    "SUN": (1.32712440018e11, 695700.0),
    "EARTH": (MU_EARTH, EARTH_RADIUS),
    "MOON": (MU_MOON, 1737.4),
    "MARS": (42828.37, 3396.2),
}


@dataclass(frozen=True)
class Transfer:
    """Every quantity is in `units`. Those of `cr3bp` make its distance, its μ and its rate of turn 1."""

    dynamics: Dynamics
    units: Units
    bodies: tuple[Body, ...]  # the centre, and in `cr3bp` the smaller body too
    axes: str | None
    start: tuple[float, ...]
    end: tuple[float, ...]
    flight_time: tuple[float, float]
    mu: float = 1.0
    mass_ratio: float = 0.0
    start_mass: float = 1.0
    max_thrust: float = 0.0
    exhaust_speed: float = 1.0
    sail_acceleration: float = 0.0  # facing the Sun, at the distance of the start
    least_mass: float = 0.5  # as a share of the start mass
    periods: tuple[float, float] | None = None  # of the orbits through the two ends, in `cr3bp`
    epoch: Epoch | None = None
    note: str = ""  # on its frame

    @property
    def has_constant_objective(self) -> bool:
        """A sail minimises the flight time, so with a fixed one it need only be feasible."""
        return self.dynamics == "ss" and self.flight_time[0] == self.flight_time[1]

    @property
    def _scales(self) -> tuple[float, float]:
        """The length and the time that become 1."""
        x, y, z = self.start[:3]
        length = {"cr3bp": 1.0, "mee": x}.get(self.dynamics) or math.sqrt(x * x + y * y + z * z)
        return length, math.sqrt(length**3 / self.mu)

    @property
    def scaled_units(self) -> Units:
        """Those of its `mission`."""
        length, time = self._scales
        return Units(length * self.units.km, time * self.units.s, self.start_mass * self.units.kg)

    def mission(self, segments: int, **options: Any) -> Mission:
        length, time = self._scales
        speed = length / time
        acceleration = speed / time
        sizes = [length, *[1.0] * 5] if self.dynamics == "mee" else [length] * 3 + [speed] * 3
        return Mission(
            self.dynamics,
            tuple(value / size for value, size in zip(self.start, sizes, strict=True)),
            tuple(value / size for value, size in zip(self.end, sizes, strict=True)),
            (self.flight_time[0] / time, self.flight_time[1] / time),
            segments,
            max_thrust=self.max_thrust / (self.start_mass * acceleration),
            exhaust_speed=self.exhaust_speed / speed,
            sail_acceleration=self.sail_acceleration / acceleration,
            mass_ratio=self.mass_ratio,
            least_mass=self.least_mass,
            **options,
        )


@functools.cache
def tops() -> dict[str, Transfer]:
    """By name. The file credits their origin."""
    entries = json.loads(Path(__file__).with_name("tops.json").read_bytes())["instances"]
    return {name: _of_tops(entry) for name, entry in entries.items()}


def _of_tops(entry: dict[str, Any]) -> Transfer:
    units, centre = entry["units"], entry.get("centre")
    axes = {"SUN": ECLIPTIC, "EARTH": EQUATOR, None: ROTATING}[centre]
    names = [centre] if centre else ["EARTH", "MOON"]
    given: Any = {k: tuple(v) if isinstance(v, list) else v for k, v in entry["given"].items()}
    return Transfer(
        entry["dynamics"],
        Units(units["length_m"] / 1000.0, units["time_s"], units.get("mass_kg", 1.0)),
        tuple(Body(name, KNOWN_BODIES[name][1]) for name in names),
        axes,
        note=f"TOPS names no axes. They are taken to be those of {axes}." if centre else "",
        **given,
    )
