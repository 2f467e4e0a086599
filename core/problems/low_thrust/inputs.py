"""The columns of an instance file: a transfer in physical units, or the name of one of TOPS."""

import math
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from orbitbench.core.model.epoch import Epoch
from orbitbench.core.model.family import Positive, Settings
from orbitbench.core.model.trajectory import ROTATING
from orbitbench.core.orbits.constants import ASTRONOMICAL_UNIT, STANDARD_GRAVITY
from orbitbench.core.problems.low_thrust.coordinates import equinoctial, positions
from orbitbench.core.problems.low_thrust.mission import Dynamics
from orbitbench.core.problems.low_thrust.transfer import KNOWN_BODIES, Body, Transfer, Units, tops

Segments = Annotated[int, Field(ge=2, le=1000)]
Number = Annotated[float, Field(ge=-1e12, le=1e12)] | None
Size = Annotated[float, Field(ge=1e-12, le=1e15)] | None

_DAY = 86400.0
_CARTESIAN = "x{}_km", "y{}_km", "z{}_km", "vx{}_kms", "vy{}_kms", "vz{}_kms"
_EQUINOCTIAL = "p{}_km", "f{}", "g{}", "h{}", "k{}", "l{}_deg"
_ALWAYS = "segments", "epoch", "tops"
_FASTEST_EXHAUST = 1000.0  # km/s
_FASTEST_CRAFT = 30.0  # times the speed of a circular orbit
_SAME_ANGLE = 1e-9  # rounding must not add a revolution
_MOST_REVOLUTIONS = 10_000


class _Reading:
    """The filled columns of a row. One that nothing has read does not fit the row's dynamics."""

    def __init__(self, values: dict[str, Any]) -> None:
        self.unread = {key: value for key, value in values.items() if value is not None}

    def get(self, key: str, default: Any = None) -> Any:
        return self.unread.pop(key, default)

    def need(self, *keys: str) -> list[Any]:
        if missing := [key for key in keys if key not in self.unread]:
            raise ValueError(f"{', '.join(missing)} {'is' if len(missing) == 1 else 'are'} missing")
        return [self.get(key) for key in keys]

    def state(self, columns: tuple[str, ...], end: str) -> tuple[float, ...]:
        return tuple(self.need(*(column.format(end) for column in columns)))


class TransferInputs(Settings):
    tops: str | None = None
    dynamics: Dynamics | None = None
    segments: Segments | None = None

    x0_km: Number = None
    y0_km: Number = None
    z0_km: Number = None
    vx0_kms: Number = None
    vy0_kms: Number = None
    vz0_kms: Number = None
    xf_km: Number = None
    yf_km: Number = None
    zf_km: Number = None
    vxf_kms: Number = None
    vyf_kms: Number = None
    vzf_kms: Number = None
    revolutions: Annotated[int, Field(ge=0, le=_MOST_REVOLUTIONS)] | None = None
    p0_km: Size = None
    f0: Number = None
    g0: Number = None
    h0: Number = None
    k0: Number = None
    l0_deg: Number = None
    pf_km: Size = None
    ff: Number = None
    gf: Number = None
    hf: Number = None
    kf: Number = None
    lf_deg: Number = None

    flight_time_days: Size = None
    min_flight_time_days: Size = None
    max_flight_time_days: Size = None
    mass_kg: Size = None
    min_final_mass_kg: Size = None
    thrust_n: Size = None
    exhaust_speed_kms: Size = None
    isp_s: Size = None
    sail_acceleration_mms2: Size = None  # facing the Sun, at one astronomical unit

    centre: Annotated[str, Field(min_length=1, max_length=100)] | None = None
    mu_km3s2: Size = None
    radius_km: Positive | None = None
    secondary: Annotated[str, Field(min_length=1, max_length=100)] | None = None
    secondary_mu_km3s2: Size = None
    secondary_radius_km: Positive | None = None
    distance_km: Size = None
    frame: Literal["EME2000", "ICRF", "GCRF", "ECLIPJ2000"] | None = None
    epoch: str | None = None

    @field_validator("dynamics", "frame", mode="before")
    @classmethod
    def _in_any_case(cls, word: Any, about: Any) -> Any:
        if not isinstance(word, str):
            return word
        return word.upper() if about.field_name == "frame" else word.lower()

    @model_validator(mode="after")
    def _sound(self) -> Self:
        self.transfer()
        return self

    def transfer(self) -> Transfer:
        row = _Reading({key: value for key, value in self if key not in _ALWAYS})
        if self.tops is not None and self.tops not in tops():
            raise ValueError(f"tops = {self.tops[:40]!r} is none of {', '.join(tops())}")
        transfer = _own(row) if self.tops is None else tops()[self.tops]
        if transfer.dynamics != "ss" and (least := row.get("min_final_mass_kg")):
            if least >= (mass := transfer.scaled_units.kg):
                raise ValueError(f"min_final_mass_kg must be under the start mass, {mass:g} kg")
            transfer = replace(transfer, least_mass=least / mass)
        if row.unread:
            kind = f"this {transfer.dynamics} transfer" if self.tops is None else "one of TOPS"
            raise ValueError(f"{kind} has no use for {', '.join(row.unread)}: leave that empty")
        if self.epoch is not None:
            transfer = replace(transfer, epoch=(epoch := Epoch.of(self.epoch)))
            epoch.after(transfer.flight_time[1] * transfer.units.s)
        return transfer


def _own(row: _Reading) -> Transfer:
    if (dynamics := row.get("dynamics")) is None:
        raise ValueError("dynamics is missing: it is twobody, mee, cr3bp or ss")
    body, mu = _body(row, "centre", "")
    if dynamics == "mee" and "p0_km" in row.unread:
        start, end = (_in_radians(row.state(_EQUINOCTIAL, which)) for which in "0f")
    else:
        start, end = (row.state(_CARTESIAN, which) for which in "0f")
        if dynamics == "mee":
            start, end = _elements_between(mu, start, end, *row.need("revolutions"))
    axes = ROTATING if dynamics == "cr3bp" else row.get("frame")
    transfer = Transfer(dynamics, Units(), (body,), axes, start, end, _flight_time(row), mu)
    transfer = _with_sail(row, transfer) if dynamics == "ss" else _with_engine(row, transfer)
    if dynamics == "cr3bp":
        transfer = _with_secondary(row, transfer)
    _require_flyable(transfer)
    return transfer


def _body(row: _Reading, column: str, prefix: str) -> tuple[Body, float]:
    name = row.get(column)
    name = name and name.strip().upper()
    usual, radius = KNOWN_BODIES.get(name, (None, None))
    if (mu := row.get(f"{prefix}mu_km3s2", usual)) is None:
        raise ValueError(
            f"{prefix}mu_km3s2 is missing: give it, or a {column} among {', '.join(KNOWN_BODIES)}"
            + f", which {name!r} is not" * bool(name)
        )
    if usual is not None and not 0.9 < mu / usual < 1.1:
        raise ValueError(f"{prefix}mu_km3s2 = {mu:g}, but that of {name} is {usual:g} km³/s²")
    return Body(name, row.get(f"{prefix}radius_km", radius)), mu


def _in_radians(elements: tuple[float, ...]) -> tuple[float, ...]:
    return *elements[:5], math.radians(elements[5])


def _elements_between(
    mu: float, start: tuple[float, ...], end: tuple[float, ...], revolutions: int
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    first, last = equinoctial(mu, start), equinoctial(mu, end)
    angle = (last[5] - first[5] + _SAME_ANGLE) % math.tau - _SAME_ANGLE
    return first, (*last[:5], first[5] + angle + math.tau * revolutions)


def _flight_time(row: _Reading) -> tuple[float, float]:
    if "min_flight_time_days" in row.unread or "max_flight_time_days" in row.unread:
        least, most = row.need("min_flight_time_days", "max_flight_time_days")
    else:
        least = most = row.need("flight_time_days")[0]
    if least > most:
        raise ValueError("min_flight_time_days is above max_flight_time_days")
    return least * _DAY, most * _DAY


def _with_engine(row: _Reading, transfer: Transfer) -> Transfer:
    mass, newtons = row.need("mass_kg", "thrust_n")
    if ("isp_s" in row.unread) == ("exhaust_speed_kms" in row.unread):
        raise ValueError("give one of exhaust_speed_kms and isp_s")
    speed = row.get("exhaust_speed_kms") or row.get("isp_s") * STANDARD_GRAVITY
    if speed > _FASTEST_EXHAUST:
        raise ValueError(f"an exhaust speed of {speed:g} km/s is beyond any engine. Is it in m/s?")
    return replace(transfer, start_mass=mass, max_thrust=newtons / 1000.0, exhaust_speed=speed)


def _with_sail(row: _Reading, transfer: Transfer) -> Transfer:
    if transfer.bodies[0].name not in (None, "SUN"):
        raise ValueError("the light that drives a sail comes from the centre, which must be SUN")
    distance = math.hypot(*transfer.start[:3]) / ASTRONOMICAL_UNIT
    push = row.need("sail_acceleration_mms2")[0] * 1e-6
    return replace(transfer, sail_acceleration=push / (distance**2 or 1.0))


def _with_secondary(row: _Reading, transfer: Transfer) -> Transfer:
    (body, mu), (length,) = _body(row, "secondary", "secondary_"), row.need("distance_km")
    if mu > transfer.mu:
        raise ValueError("the secondary is heavier than the centre: swap them")
    time = math.sqrt(length**3 / (transfer.mu + mu))
    sizes = np.repeat([length, length / time], 3)
    return replace(
        transfer,
        units=Units(length, time),
        bodies=(*transfer.bodies, body),
        start=tuple((transfer.start / sizes).tolist()),
        end=tuple((transfer.end / sizes).tolist()),
        flight_time=(transfer.flight_time[0] / time, transfer.flight_time[1] / time),
        mu=1.0,
        mass_ratio=mu / (transfer.mu + mu),
        max_thrust=transfer.max_thrust * time**2 / length,
        exhaust_speed=transfer.exhaust_speed * time / length,
    )


def _require_flyable(transfer: Transfer) -> None:
    """Most of what fails here is a slip in the units."""
    if transfer.dynamics == "mee" and not transfer.start[5] < transfer.end[5]:
        raise ValueError(
            "the end's longitude must be above the start's: add 360° for each revolution"
        )
    slowest = 0.0
    for name, state in ("start", transfer.start), ("end", transfer.end):
        if transfer.dynamics == "mee":
            p, f, g, _, _, longitude = state
            if (closeness := 1.0 + f * math.cos(longitude) + g * math.sin(longitude)) <= 0.0:
                raise ValueError(f"the {name}'s longitude is not on its hyperbola")
            place, speed = np.array([p / closeness, 0.0, 0.0]), 0.0
        else:
            place, speed = np.array(state[:3]), math.hypot(*state[3:])
        distances = np.linalg.norm(place - positions(transfer.mass_ratio), axis=1)
        for body, km in zip(transfer.bodies, distances * transfer.units.km, strict=True):
            if km <= (body.radius_km or 1e-6):
                raise ValueError(
                    f"the {name} is {km:g} km from the centre of {body.name or 'a body'}, and so "
                    "inside it. Positions are in km, and are not altitudes"
                )
        circular = math.sqrt(transfer.mu / distances.min())
        if speed > _FASTEST_CRAFT * max(circular, distances[0] * (transfer.dynamics == "cr3bp")):
            raise ValueError(
                f"the {name}'s speed is {speed / circular:.0f} times that of a circular orbit there. "
                "Are positions in km, and velocities in km/s?"
            )
        if transfer.dynamics == "ss" and not np.cross(state[:3], state[3:]).any():
            raise ValueError(f"the {name} has no plane of motion, from which a sail is steered")
        slowest = max(slowest, math.tau * distances[0] / math.sqrt(transfer.mu / distances[0]))
    if (turns := transfer.flight_time[1] / slowest) > _MOST_REVOLUTIONS:
        raise ValueError(
            f"the flight time is {turns:.0f} revolutions, and the most is {_MOST_REVOLUTIONS}. "
            "Is it in days, and μ in km³/s²?"
        )
