"""What a solution looks like, as plain numbers that anybody can draw."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from orbitbench.core.fast.jit import Array
from orbitbench.core.fast.vectors import ZERO, Vector, as_vector
from orbitbench.core.model.trajectory import Trajectory
from orbitbench.core.orbits.burns import Burn
from orbitbench.core.orbits.constants import EARTH_RADIUS
from orbitbench.core.orbits.elements import Orbit, osculating, state_at

VISIBLE_BURN = 1e-6  # km/s


class Panel(NamedTuple):
    """Curves over one axis."""

    x_title: str
    y_title: str
    curves: dict[str, tuple[Any, Any]]
    steps: bool = False  # each value holds until the next
    marks: Sequence[tuple[float, float, str]] = ()  # labelled points
    span: tuple[float, float] | None = None  # of the y axis, if it is fixed


@dataclass(frozen=True)
class Sketch:
    orbits: dict[str, Array]  # positions around each; the first sets the plane of the view
    paths: list[Array]  # positions along each flight
    burns: Sequence[Burn] = ()
    panels: list[Panel] = field(default_factory=list)
    thrusting: Sequence[Array] = ()  # positions along each finite burn
    throttles: Sequence[float] = ()  # of each of those, if they differ
    bodies: Sequence[tuple[Vector, float]] = ((ZERO, EARTH_RADIUS),)  # the place and radius of each
    views: dict[str, Array] | None = (
        None  # two axes by each title, if the first orbit is not to set them
    )
    unit: tuple[str, float] = ("1000 km", 1000.0)  # of the axes: its name, and its km
    close_up: float | None = (
        None  # km from the centre, of a second view in place of the edge-on one
    )
    places: Sequence[tuple[Vector, str]] = ()  # labelled positions
    timeline: Sequence[dict[str, str]] = ()  # the rows of a table, in place of that of the burns
    trajectory: Trajectory | None = None  # the same flight as timed states
    warnings: Sequence[str] = ()  # what goes with the solution wherever it is shown


def arc_points(mu: float, orbit: Orbit, start: float = 0.0, sweep: float = 2 * np.pi) -> Array:
    anomalies = start + np.linspace(0.0, sweep, 2 + int(30 * abs(sweep)))
    return np.array([state_at(mu, orbit, anomaly)[0] for anomaly in anomalies.tolist()])


def path_of(mu: float, burns: Sequence[Burn]) -> Array:
    """The conics from each burn to the next. One that is flown more than once is drawn once."""
    pieces = []
    for burn, following in itertools.pairwise(burns):
        r, v, goal = np.array(burn.r_km), burn.state_after[3:], np.array(following.r_km)
        pole = np.cross(r, v)
        if not pole.any():
            pieces.append(np.array([r, goal]))
            continue
        orbit, anomaly = osculating(mu, burn.r_km, as_vector(v))
        sweep = np.arctan2(np.cross(r, goal) @ pole / np.linalg.norm(pole), r @ goal) % (2 * np.pi)
        period = 2 * np.pi * np.sqrt(orbit.a**3 / mu) if orbit.e < 1.0 else np.inf
        turns = (following.t_s - burn.t_s) / period
        if turns < 1e-3 and sweep > 6.2:  # no sweep at all, but for rounding
            sweep = 0.0
        sweep += 2 * np.pi * (turns > 1.0 or (turns > 0.9 and sweep < 0.1))
        pieces.append(arc_points(mu, orbit, anomaly, sweep))
    return np.concatenate(pieces) if pieces else np.empty((0, 3))


def element_panels(mu: float, burns: Sequence[Burn]) -> list[Panel]:
    """Size, shape and tilt of the orbit, from before the first burn to after the last."""
    states = [(burns[0].r_km, burns[0].v_kms)]
    states += [(burn.r_km, as_vector(burn.state_after[3:])) for burn in burns]
    orbits = [osculating(mu, r, v)[0] for r, v in [*states, states[-1]]]
    hours = np.array([burn.t_s for burn in burns]) / 3600
    margin = 0.03 * max(np.ptp(hours), 0.1)
    hours = np.array([hours[0] - margin, *hours, hours[-1] + margin])
    values: dict[str, Any] = {
        "a, km": [orbit.a for orbit in orbits],
        "e": [orbit.e for orbit in orbits],
        "i, degrees": np.degrees([orbit.i for orbit in orbits]),
    }
    return [
        Panel("hours", title, {"": (hours, y)}, True) for title, y in values.items() if np.ptp(y)
    ]
