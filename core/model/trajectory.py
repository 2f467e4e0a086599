"""A solution as timed states in a stated frame, for other programs. In km and s."""

import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from orbitbench.core.fast.jit import Array
from orbitbench.core.fast.vectors import Vector, add, as_vector
from orbitbench.core.model.epoch import Epoch
from orbitbench.core.model.errors import InputError
from orbitbench.core.orbits.burns import Burn
from orbitbench.core.orbits.constants import MU_EARTH
from orbitbench.core.orbits.kepler import coast

# The mean equator and the mean ecliptic of J2000, each with its equinox; and axes that turn with two bodies.
EQUATOR, ECLIPTIC, ROTATING = "EME2000", "ECLIPJ2000", "ROTATING"


class Frame(NamedTuple):
    """What states are measured in. None stands for a name that the user has not given."""

    centre: str | None
    axes: str | None
    mu: float  # km³/s², as the model has it
    note: str = ""  # what a reader must know beyond those names
    constants: tuple[tuple[str, float], ...] = ()  # any others that define it, by name


ABOUT_EARTH = Frame("EARTH", EQUATOR, MU_EARTH, "The orbits' elements are taken to be in EME2000.")


@dataclass(frozen=True)
class Event:
    kind: str
    t_s: float
    r_km: Vector
    v_before_kms: Vector
    v_after_kms: Vector
    dv_kms: float = 0.0  # of an impulse by the craft's own engine
    details: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def at(cls, kind: str, seconds: float, state: Array, **details: Any) -> "Event":
        """One without an impulse."""
        r, v = as_vector(state[:3]), as_vector(state[3:6])
        return cls(kind, seconds, r, v, v, 0.0, details)


class Arc(NamedTuple):
    """A smooth stretch of a flight, which can be interpolated."""

    start_s: float
    end_s: float
    states: Callable[[Array], Array]  # position and velocity, in a row for each of these times


@dataclass(frozen=True)
class Trajectory:
    frame: Frame
    events: Sequence[Event]
    arcs: Sequence[Arc]  # none where several craft fly
    epoch: Epoch | None = None  # of time zero

    def dated(self, epoch: Epoch | None) -> "Trajectory":
        """With a user's epoch, if one is given."""
        if epoch is None:
            return self
        if self.epoch not in (None, epoch):
            raise InputError(f"--epoch: this flight has its own, {self.epoch}")
        return replace(self, epoch=epoch)

    def plain(self) -> dict[str, Any]:
        """As JSON values."""
        epoch = self.epoch
        events = [
            {key: value for key, value in vars(event).items() if key != "details"}
            | {"epoch": epoch and epoch.after(event.t_s), **event.details}
            for event in self.events
        ]
        return {
            "centre": self.frame.centre,
            "frame": self.frame.axes,
            "frame_note": self.frame.note,
            "mu_km3s2": self.frame.mu,
            **dict(self.frame.constants),
            "epoch": epoch and epoch.after(0.0),
            "time_system": epoch and epoch.system,
            "events": events,
        }


def pace_about(mu: float, r: Array, v: Array) -> Array:
    """For each row, the inverse of the time in which the craft could move by its distance from a body."""
    radius = np.linalg.norm(r, axis=1)
    return np.maximum(np.linalg.norm(v, axis=1), np.sqrt(mu / radius)) / radius


def refined(
    states_at: Callable[[Array], Array],
    times: Array,
    pace: Callable[[Array], Array],
    step: float,
    tick: float,
) -> tuple[Array, Array]:
    """Times and states, with intervals halved until none, times the pace at its ends, is over `step`.

    Every time is a whole number of ticks. An interval beside a state that is NaN stays as it is.
    """
    ticks = np.unique(np.rint(times / tick))
    states = states_at(ticks * tick)
    while True:
        paces, middles = pace(states), np.rint(0.5 * (ticks[:-1] + ticks[1:]))
        long = np.diff(ticks) * tick * np.maximum(paces[:-1], paces[1:]) > step
        places = np.flatnonzero(long & (ticks[:-1] < middles) & (middles < ticks[1:]))
        if len(places) == 0:
            return ticks * tick, states
        states = np.insert(states, places + 1, states_at(middles[places] * tick), axis=0)
        ticks = np.insert(ticks, places + 1, middles[places])


def coasting(frame: Frame, events: Sequence[Event], epoch: Epoch | None = None) -> Trajectory:
    """A flight that follows a conic from each event to the next."""
    arcs = [
        Arc(event.t_s, following.t_s, functools.partial(_on_conic, frame.mu, event))
        for event, following in itertools.pairwise(events)
    ]
    return Trajectory(frame, events, arcs, epoch)


def _on_conic(mu: float, start: Event, times: Array) -> Array:
    states = [coast(mu, start.r_km, start.v_after_kms, t - start.t_s) for t in times.tolist()]
    return np.reshape(states, (-1, 6))


def impulsive(frame: Frame, *crafts: Sequence[Burn]) -> Trajectory:
    """From the burns of each craft, and from time zero if it waits for its first."""
    flights = [_events_of(frame.mu, burns) for burns in crafts]
    if len(flights) == 1:
        return coasting(frame, flights[0])
    numbered = [replace(e, details={"craft": k}) for k, own in enumerate(flights, 1) for e in own]
    return Trajectory(frame, numbered, ())


def _events_of(mu: float, burns: Sequence[Burn]) -> list[Event]:
    events = [Event("burn", b.t_s, b.r_km, b.v_kms, add(b.v_kms, b.dv_kms), b.size) for b in burns]
    if burns[0].t_s > 0.0:
        r, v = coast(mu, burns[0].r_km, burns[0].v_kms, -burns[0].t_s)
        events.insert(0, Event("start", 0.0, r, v, v))
    return events
