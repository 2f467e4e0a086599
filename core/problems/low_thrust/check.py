"""Flies a solution again with scipy, from the transfer as it is stated.

It shares no formula with the problem. Every flight is Cartesian, that of `mee` too, whose elements
are worked out only where the two halves meet.
"""

import functools
import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy

from orbitbench.core.fast.jit import Array
from orbitbench.core.model.case import Row
from orbitbench.core.model.family import Reflight
from orbitbench.core.orbits.burns import integrate, state_on
from orbitbench.core.orbits.elements import Orbit
from orbitbench.core.problems.checks import derived_faults
from orbitbench.core.problems.low_thrust.mission import FAILED
from orbitbench.core.problems.low_thrust.transfer import Transfer

Rates = Callable[[float, Array], list[float]]

_MET = 1e-6  # a constraint within this
_AGREED = 1e-9  # of a value, or of 1 if that is more
_FINE, _COARSE = 2e-14, 1e-12  # tolerances. The flights' difference shows how errors are magnified
_MARGIN = 10.0  # times that difference, for the errors of both sides
_STEPS, _STEPS_A_TIME = 200_000, 60  # the most of one half: so many, and more for each unit of time
_STEPS_IF_FAILED = 15_000  # where the problem gave up


class _Flown(NamedTuple):
    mismatch: Array
    closest: Array  # to each body


class _FlightError(Exception):
    pass


class Judge:
    def __init__(
        self,
        transfer: Transfer,
        segments: int | None,
        time_encoding: str,
        cut: float,
        unit_directions: bool | None,
    ) -> None:
        self.transfer, self.kind = transfer, transfer.dynamics
        self.segments = segments or {"cr3bp": 60}.get(self.kind, 10)
        self.weighted, self.ahead = time_encoding == "softmax", int(self.segments * cut)
        asked = self.kind == "cr3bp" if unit_directions is None else unit_directions
        self.equalities = asked and self.kind != "ss"

        lengths = {"cr3bp": 1.0, "mee": transfer.start[0]}
        self.length = lengths.get(self.kind) or math.hypot(*transfer.start[:3])
        self.speed = math.sqrt(transfer.mu / self.length)
        gravity = transfer.mu / self.length**2
        self.thrust = transfer.max_thrust / transfer.start_mass / gravity
        self.lightness = transfer.sail_acceleration / gravity
        self.km = self.length * transfer.units.km
        self.seconds = self.length / self.speed * transfer.units.s
        share = transfer.mass_ratio
        self.bodies = [(1.0 - share, -share), (share, 1.0 - share)][: len(transfer.bodies)]  # μ, x

    def instance_faults(self, instance: Row) -> Iterator[str]:
        expected = {"segment_count": self.segments, "direction_equalities": self.equalities}
        units = {"length_unit_km": self.km, "time_unit_s": self.seconds}
        return derived_faults(instance, expected | units)

    def refly(self, problem: Any, x: Array) -> Reflight:
        """Where the problem's values are within the error of integration, they stand."""
        mass, controls, time, durations = self._decoded(x)
        objective = (time if self.kind == "ss" else -mass,)
        figures: dict[str, Any] = {"flight_time_s": time * self.seconds}
        if self.kind != "ss":
            figures["final_mass_kg"] = mass * self.transfer.start_mass * self.transfer.units.kg
        faults = list(self._bound_faults(mass, figures["flight_time_s"]))
        claimed = problem.evaluate(x[np.newaxis])
        violation = float(claimed.violation[0])
        most = _STEPS_IF_FAILED if violation >= FAILED else _STEPS + int(_STEPS_A_TIME * time)
        fly = functools.partial(self._fly, mass, controls, durations, most)
        try:
            flown = fly(_FINE)
        except _FlightError:
            return Reflight(objective, False, figures, faults)
        lengths = [] if self.kind == "ss" else np.square(controls[:, 1:]).sum(axis=1) - 1.0
        beyond = np.append(np.abs(flown.mismatch), np.abs(lengths) if self.equalities else lengths)
        beyond -= _MET
        if violation >= FAILED:  # the problem bounds its work, and may give up sooner
            return Reflight(objective, bool(beyond.max() <= 0.0), figures, faults)

        stated, count = problem.figures(x), len(flown.mismatch)
        names = ("closest_km", "closest_secondary_km")[: len(self.bodies)]
        ours = np.concatenate(flown)
        theirs = np.append(claimed.constraints[0, :count], [stated[n] or math.nan for n in names])
        theirs[count:] /= self.km
        apart, allowed = np.abs(ours - theirs), _AGREED * np.maximum(np.abs(ours), 1.0)
        if not (apart <= allowed).all():
            try:
                rough = np.concatenate(fly(_COARSE))
            except _FlightError:
                return Reflight(objective, None, figures, faults)
            allowed += _MARGIN * np.abs(rough - ours).max()
        agreed = apart <= allowed
        for k in np.flatnonzero(~agreed[:count])[:1]:
            faults.append(f"mismatch {k + 1} is {theirs[k]:.9g}, but flies as {ours[k]:.9g}")

        closest = np.where(agreed, theirs, ours)[count:] * self.km
        figures |= dict(zip(names, closest.tolist(), strict=True))
        radii = [body.radius_km for body in self.transfer.bodies]
        inside = any(km < (radius or 0.0) for km, radius in zip(closest, radii, strict=True))
        if inside or None not in radii:
            figures["inside_body"] = inside
        doubt = np.zeros(len(beyond))
        doubt[:count] = allowed[:count]
        feasible = False if (beyond > doubt).any() else True if (beyond <= -doubt).all() else None
        beyond[:count] = np.abs(np.where(agreed, theirs, ours)[:count]) - _MET
        return Reflight(objective, feasible, figures, faults, float(beyond[beyond > 0.0].sum()))

    def _decoded(self, x: Array) -> tuple[float, Array, float, Array]:
        count, values = self.segments, x.tolist()
        weights = [values.pop() for _ in range(count)][::-1] if self.weighted else [0.0] * count
        time, mass = values.pop(), 1.0 if self.kind == "ss" else values.pop(0)
        return mass, np.reshape(values, (count, -1)), time, time * scipy.special.softmax(weights)

    def _bound_faults(self, mass: float, seconds: float) -> Iterator[str]:
        least, most = np.multiply(self.transfer.flight_time, self.transfer.units.s)
        if not least * (1.0 - 1e-12) <= seconds <= most * (1.0 + 1e-12):
            yield f"it takes {seconds:.9g} s, and its instance {least:.9g} to {most:.9g} s"
        if mass < self.transfer.least_mass:
            yield "its final mass is under its instance's least"

    def _fly(
        self, mass: float, controls: Array, durations: Array, most: int, tolerance: float
    ) -> _Flown:
        legs = list(zip(controls.tolist(), durations.tolist(), strict=True))
        backwards = [(control, -time) for control, time in reversed(legs[self.ahead :])]
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            try:
                one, near = self._half(
                    self.transfer.start, 1.0, legs[: self.ahead], most, tolerance
                )
                other, nearer = self._half(self.transfer.end, mass, backwards, most, tolerance)
            except (ZeroDivisionError, OverflowError):
                raise _FlightError from None
        if not np.isfinite([*one, *other, *near, *nearer]).all():
            raise _FlightError
        return _Flown((one - other)[: 6 if self.kind == "ss" else 7], np.minimum(near, nearer))

    def _half(
        self, end: tuple[float, ...], mass: float, legs: list[Any], most: int, tolerance: float
    ) -> tuple[Array, Array]:
        """The state where it meets the other, and its least distance from each body."""
        state = np.append(self._cartesian(end), mass)
        visited, closest = [state], np.full(len(self.bodies), np.inf)
        for control, time in legs:
            rates = self._rates(control)
            if state[6] + time * rates(0.0, state)[6] <= 0.0:
                raise _FlightError
            times, states = _steps(rates, state, time, tolerance, most - len(visited))
            closest = np.minimum(
                closest, [_closest(rates, times, states, b[1]) for b in self.bodies]
            )
            visited.extend(states)
            state = states[-1]
        if not legs:
            closest = np.array([math.dist(state[:3], (b[1], 0.0, 0.0)) for b in self.bodies])
        if self.kind == "mee":
            state = np.append(_elements(np.array(visited), end[5]), state[6])
        return state, closest

    def _cartesian(self, stated: tuple[float, ...]) -> Array:
        if self.kind != "mee":
            return np.divide(stated, [self.length] * 3 + [self.speed] * 3)
        p, f, g, h, k, longitude = stated
        node, apse, tilt = math.atan2(k, h), math.atan2(g, f), 2.0 * math.atan(math.hypot(h, k))
        orbit = Orbit(p / self.length, math.hypot(f, g), tilt, node, apse - node)
        return state_on(1.0, orbit, longitude - apse)

    def _rates(self, control: list[float]) -> Rates:
        """In plain floats, which are quicker than small arrays."""
        bodies, sails, turns = self.bodies, self.kind == "ss", self.kind == "cr3bp"
        local, flow = self.kind in ("ss", "mee"), 0.0
        if sails:
            cone, clock = control
            size = self.lightness * math.cos(cone) ** 2
            way = [
                math.cos(cone),
                math.sin(cone) * math.sin(clock),
                math.sin(cone) * math.cos(clock),
            ]
        else:
            size, way = self.thrust * control[0], control[1:]
            flow = -size * self.speed / self.transfer.exhaust_speed
        first, second, third = (size * part for part in way)

        def rates(_: float, state: Array) -> list[float]:
            x, y, z, vx, vy, vz, mass = state.tolist()
            ax, ay, az = first / mass, second / mass, third / mass
            if local:  # along r, h × r and h
                hx, hy, hz = y * vz - z * vy, z * vx - x * vz, x * vy - y * vx
                r, h = math.hypot(x, y, z) or math.nan, math.hypot(hx, hy, hz) or math.nan
                light = 1.0 / r / r if sails else 1.0
                out, on, up = light * ax / r, light * ay / r / h, light * az / h
                ax = out * x + on * (hy * z - hz * y) + up * hx
                ay = out * y + on * (hz * x - hx * z) + up * hy
                az = out * z + on * (hx * y - hy * x) + up * hz
            if turns:
                ax, ay = ax + x + 2.0 * vy, ay + y - 2.0 * vx
            for mu, place in bodies:
                distance = math.hypot(x - place, y, z) or math.nan
                pull = mu / distance / distance / distance
                ax, ay, az = ax - pull * (x - place), ay - pull * y, az - pull * z
            return [vx, vy, vz, ax, ay, az, flow]

        return rates


def _steps(rates: Rates, state: Array, time: float, tolerance: float, most: int) -> tuple[Any, Any]:
    """The times and the states of DOP853's own steps."""
    steps: list[list[float]] = []
    solver = scipy.integrate.ode(rates)
    solver.set_integrator("dop853", rtol=tolerance, atol=0.01 * tolerance, nsteps=max(most, 1))
    solver.set_solout(lambda now, reached: steps.append([now, *reached.tolist()]))
    solver.set_initial_value(state, 0.0).integrate(time)
    if not solver.successful():
        raise _FlightError
    table = np.array(steps)
    return table[:, 0], table[:, 1:]


def _closest(rates: Rates, times: Array, states: Array, place: float) -> float:
    """At a step, or within one in which the craft turns from falling to climbing."""
    body = np.array([place, 0.0, 0.0])
    distances = np.linalg.norm(states[:, :3] - body, axis=1)
    climbs = ((states[:, :3] - body) * states[:, 3:6]).sum(axis=1) * np.sign(times[-1])
    least = float(distances.min())

    def distance(share: float, start: Array, step: float) -> float:
        """In shares of the step, which may be shorter than any time that `integrate` resolves."""
        end = integrate(lambda t, y: np.multiply(step, rates(t, y)), start, 0.0, share)
        return math.dist(end[:3], body)

    for k in np.flatnonzero((climbs[:-1] < 0.0) & (climbs[1:] > 0.0)):
        if distances[k] - math.dist(states[k, :3], states[k + 1, :3]) < least:
            within = states[k], times[k + 1] - times[k]
            found = scipy.optimize.minimize_scalar(distance, bounds=(0.0, 1.0), args=within)
            least = min(least, found.fun)
    return least


def _elements(states: Array, longitude: float) -> Array:
    """Of the last of these states. Its longitude is followed from that of the first, through all."""
    r, v = states[:, :3], states[:, 3:6]
    momentum = np.cross(r, v)
    pole = momentum / np.linalg.norm(momentum, axis=1, keepdims=True)
    h, k = -pole[:, 1] / (1.0 + pole[:, 2]), pole[:, 0] / (1.0 + pole[:, 2])
    # The equinoctial axes are the fixed ones, tilted about the line of nodes.
    tilt = scipy.spatial.transform.Rotation.from_quat(np.column_stack([h, k, 0 * h, 1 + 0 * h]))
    flat = tilt.apply(np.array(r), inverse=True)
    angles = np.unwrap([longitude, *np.arctan2(flat[:, 1], flat[:, 0])])
    apse = np.cross(v[-1], momentum[-1]) - r[-1] / np.linalg.norm(r[-1])
    f, g, _ = tilt[-1].apply(apse, inverse=True)
    return np.array([momentum[-1] @ momentum[-1], f, g, h[-1], k[-1], angles[-1]])
