"""A low-thrust problem that knows its units and its bodies, and so can report on a solution."""

import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from orbitbench.core.fast.jit import Array
from orbitbench.core.model.sketch import Sketch
from orbitbench.core.model.trajectory import Arc, Event, Frame, Trajectory
from orbitbench.core.orbits.constants import ASTRONOMICAL_UNIT
from orbitbench.core.problems.low_thrust.mission import Mission
from orbitbench.core.problems.low_thrust.path import Path
from orbitbench.core.problems.low_thrust.picture import sketch_of
from orbitbench.core.problems.low_thrust.problem import LowThrustProblem
from orbitbench.core.problems.low_thrust.transfer import Transfer


class PhysicalProblem(LowThrustProblem):
    def __init__(self, mission: Mission, transfer: Transfer) -> None:
        super().__init__(mission)
        self.transfer, self.units = transfer, transfer.scaled_units
        km, seconds, kg = self.units
        self._sizes = np.array([km] * 3 + [km / seconds] * 3 + [kg])
        if transfer.has_constant_objective:  # so every feasible point is under this
            self.target = math.nextafter(mission.flight_time[1], math.inf)
            self.stops_at_target = True

    def figures(self, x: Array) -> dict[str, Any]:
        closest = self._closest_km(Path(self, x))
        inside = any(self._collisions(closest))
        known = closest and all(body.radius_km for body in self.transfer.bodies)
        distances = [*closest, None, None]
        return {
            "final_mass_kg": None if self.mission.sails else float(x[0]) * self.units.kg,
            "flight_time_s": float(x[self.mission.time_index]) * self.units.s,
            "closest_km": distances[0],
            "closest_secondary_km": distances[1],
            "inside_body": inside if inside or known else None,
        }

    def plan(self, x: Array) -> list[Event]:
        """The start of each segment, the end of the forward half, and the arrival."""
        return self._events(Path(self, x), x)

    def sketch(self, x: Array) -> Sketch:
        path = Path(self, x)
        closest, times = self._closest_km(path), (path.times * self.units.s).tolist()
        warnings = list(self._collisions(closest))
        if not closest:
            warnings.append("This flight cannot be flown to its end. Only a part of it is shown.")
        arcs = [
            Arc(times[segment], times[segment + 1], functools.partial(self._states, path, segment))
            for segment in range(self.mission.segments)
        ]
        flown = Trajectory(self._frame(), self._events(path, x), arcs, self.transfer.epoch)
        return sketch_of(self.transfer, path, x, flown, warnings)

    def _closest_km(self, path: Path) -> list[float]:
        return [distance * self.units.km for distance in path.closest() or ()]

    def _collisions(self, closest: list[float]) -> Iterator[str]:
        roles = "the central body", "the secondary"
        for (name, radius), km, role in zip(self.transfer.bodies, closest, roles, strict=False):
            if radius is not None and km < radius:
                yield (
                    f"This flight passes inside {name or role}: {km:.6g} km from its centre, where "
                    f"its radius is {radius:g} km. The model does not forbid that."
                )

    def _states(self, path: Path, segment: int, seconds: Array) -> Array:
        return (path.states(segment, seconds / self.units.s) * self._sizes)[:, :6]

    def _frame(self) -> Frame:
        transfer, (km, seconds, _) = self.transfer, self.units
        mu, names = km**3 / seconds**2, [body.name for body in transfer.bodies]
        if len(names) == 1:
            return Frame(names[0], transfer.axes, mu, transfer.note)
        return Frame(
            f"{names[0]}-{names[1]} BARYCENTER" if all(names) else "BARYCENTER",
            transfer.axes,
            mu,
            "x points to the secondary, and z along its angular momentum. μ is that of both bodies.",
            (("mass_ratio", transfer.mass_ratio), ("distance_km", km)),
        )

    def _events(self, path: Path, x: Array) -> list[Event]:
        def event(kind: str, place: int, state: Array, **details: Any) -> Event:
            state = state * self._sizes
            mass = {} if self.mission.sails else {"mass_kg": float(state[6])}
            return Event.at(kind, float(path.times[place]) * self.units.s, state, **mass, **details)

        events = [
            event(
                "segment", k, path.states(k, path.times[k : k + 1])[0], segment=k, **self._held(row)
            )
            for k, row in enumerate(self.mission.controls(x).tolist())
        ]
        events.insert(self.mission.forward, event("match", self.mission.forward, path.match))
        return [*events, event("arrival", -1, path.arrival)]

    def _held(self, control: list[float]) -> dict[str, Any]:
        km, seconds, kg = self.units
        if self.mission.sails:
            push = self.mission.sail_acceleration * km / seconds**2 * (km / ASTRONOMICAL_UNIT) ** 2
            cone, clock = map(math.degrees, control)
            return {"cone_deg": cone, "clock_deg": clock, "sail_acceleration_mms2": 1e6 * push}
        return {
            "throttle": control[0],
            "thrust_n": 1000.0 * control[0] * self.mission.max_thrust * kg * km / seconds**2,
            "direction": control[1:],
            "direction_axes": "RTN" if self.mission.dynamics == "mee" else "frame",
        }
