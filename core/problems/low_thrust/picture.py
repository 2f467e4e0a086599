"""A low-thrust flight in drawable form."""

import math
from collections.abc import Container, Sequence

import numpy as np

from orbitbench.core.fast.jit import Array
from orbitbench.core.fast.vectors import as_vector
from orbitbench.core.model.sketch import Panel, Sketch
from orbitbench.core.model.trajectory import Event, Trajectory
from orbitbench.core.orbits.constants import ASTRONOMICAL_UNIT
from orbitbench.core.problems.low_thrust.coordinates import cartesian
from orbitbench.core.problems.low_thrust.path import Path
from orbitbench.core.problems.low_thrust.transfer import Transfer

_DAY = 86400.0
_STEP = 0.05  # between the points of a curve
_VISIBLE = 0.01  # a throttle, or a height above the plane as a share of the flight's size
_LONGEST_ORBIT = 1e4  # of those that are drawn
_COLUMNS = {
    "mass_kg": ("mass, kg", "{:.3f}"),
    "throttle": ("throttle", "{:.4f}"),
    "cone_deg": ("cone, degrees", "{:.2f}"),
    "clock_deg": ("clock, degrees", "{:.2f}"),
}


def sketch_of(
    transfer: Transfer, path: Path, x: Array, flown: Trajectory, warnings: Sequence[str]
) -> Sketch:
    mission, (km, seconds, _) = path.mission, transfer.scaled_units
    curves = [km * path.sampled(k, _STEP)[1][:, :3] for k in range(mission.segments)]
    controls, days = mission.controls(x), path.times * seconds / _DAY
    throttles = np.cos(controls[:, 0]) ** 2 if mission.sails else controls[:, 0]
    burning = np.flatnonzero(throttles > _VISIBLE)
    ends = {"initial": mission.start, "final": mission.end}
    periods = transfer.periods or [_period(mission.dynamics, state) for state in ends.values()]
    orbits = {
        name: km * path.coast(state, period, _STEP)
        for (name, state), period in zip(ends.items(), periods, strict=True)
        if period < _LONGEST_ORBIT
    }
    forward, backward = curves[: mission.forward], curves[mission.forward :]
    labels = [(flown.events[0].r_km, "start"), (flown.events[-1].r_km, "end")]
    bodies = [as_vector(km * place) for place in path.bodies]
    if mission.dynamics == "cr3bp":
        names = [body.name or "" for body in transfer.bodies]
        labels += zip(bodies, map(str.title, names), strict=True)
    far = km > 0.05 * ASTRONOMICAL_UNIT
    return Sketch(
        orbits,
        [np.concatenate(half) for half in (forward, backward) if half],
        panels=_panels(mission.sails, days, controls, flown.events),
        thrusting=[curves[k] for k in burning],
        throttles=throttles[burning].tolist(),
        bodies=[
            (at, body.radius_km or 0.0) for at, body in zip(bodies, transfer.bodies, strict=True)
        ],
        unit=("AU", ASTRONOMICAL_UNIT) if far else ("1000 km", 1000.0),
        views=_views(np.concatenate([*curves, *orbits.values()]), mission.dynamics == "cr3bp"),
        places=labels,
        timeline=[_line(event, flown.events[0].details) for event in flown.events],
        trajectory=flown,
        warnings=warnings,
    )


def _period(dynamics: str, state: tuple[float, ...]) -> float:
    """Infinite if there is none, or it is unknown."""
    if dynamics == "cr3bp":
        return math.inf
    moving = cartesian(np.array([state]))[0] if dynamics == "mee" else np.array(state)
    inverse_axis = 2.0 / math.hypot(*moving[:3]) - moving[3:] @ moving[3:]
    return math.tau * inverse_axis**-1.5 if inverse_axis > 0.0 else math.inf


def _views(points: Array, rotating: bool) -> dict[str, Array]:
    """From above, and from the side that shows most of the height."""
    points, axes = points[np.isfinite(points).all(axis=1)], np.eye(3)
    words = " of the rotating frame" * rotating
    views = {f"x–y plane{words}": axes[:2]}
    if len(points) and np.abs(points[:, 2]).max() > _VISIBLE * np.ptp(points, axis=0).max():
        side = 0 if rotating else int(np.abs(points[:, 2] @ points[:, :2]).argmax())
        views[f"{'xy'[side]}–z plane"] = axes[[side, 2]]
    return views


def _panels(sails: bool, days: Array, controls: Array, events: Sequence[Event]) -> list[Panel]:
    def held(title: str, values: Array) -> Panel:
        return Panel("days", title, {"": (days, [*values, values[-1]])}, steps=True)

    if sails:
        cone, clock = np.degrees(controls.T)
        return [held("cone angle, degrees", cone), held("clock angle, degrees", clock)]
    masses = [event.t_s / _DAY for event in events], [event.details["mass_kg"] for event in events]
    throttle = held("throttle", controls[:, 0])._replace(span=(-0.05, 1.05))
    return [throttle, Panel("days", "mass, kg", {"": masses})]


def _line(event: Event, keys: Container[str]) -> dict[str, str]:
    details = event.details
    line = {"event": f"{event.kind} {details.get('segment', '')}".strip()}
    line["day"] = f"{event.t_s / _DAY:.3f}"
    for key, (title, form) in _COLUMNS.items():
        if key in keys:
            line[title] = form.format(details[key]) if key in details else ""
    return line
