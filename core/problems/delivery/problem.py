"""One delivery as an optimisation problem."""

import math
from typing import Any, NamedTuple

import numpy as np

from orbitbench.core.fast.jit import Array
from orbitbench.core.fast.vectors import as_vector, cross, dot, norm
from orbitbench.core.model.problem import Evaluation, Problem, Tour
from orbitbench.core.model.sketch import Panel, Sketch, arc_points, element_panels, path_of
from orbitbench.core.model.trajectory import ABOUT_EARTH, impulsive
from orbitbench.core.orbits.burns import Burn
from orbitbench.core.orbits.constants import EARTH_RADIUS, MU_EARTH
from orbitbench.core.orbits.elements import Frame, Orbit, anomaly_towards, frame_of
from orbitbench.core.problems.delivery import legs
from orbitbench.core.problems.delivery.manifest import Payloads

_LEAST_DISTANCE = 1e-3  # km/s


class Route(NamedTuple):
    order: list[int]  # places in the manifest
    burns: list[Burn]  # two for each leg; the last leg ends in the disposal orbit


class DeliveryProblem(Problem):
    """Fuel in kg against time in s. `legs` spells out the decision vector."""

    objectives = 2

    def __init__(
        self, manifest: Payloads, disposal: Orbit, stage: legs.Stage, uniform_share: float
    ) -> None:
        self._uniform_share = uniform_share
        self.manifest, self.stage, payloads = manifest, stage, manifest.payloads
        self.orbits = [*(payload.orbit for payload in payloads), disposal]
        frames = [frame_of(MU_EARTH, orbit) for orbit in self.orbits]
        self._groups = [next(k for k, b in enumerate(frames) if _same(a, b)) for a in frames]
        # Payloads of one orbit measure their anomalies alike, whatever angles they were given.
        frames = [frames[group] for group in self._groups]
        loads = [*((p.mass_kg, math.radians(p.phase_deg)) for p in payloads), (0.0, 0.0)]
        self._stops = np.array(
            [
                [*np.hstack(frame), orbit.a, math.sqrt(MU_EARTH / orbit.a**3), *load, group]
                for frame, orbit, load, group in zip(
                    frames, self.orbits, loads, self._groups, strict=True
                )
            ]
        )
        self._crossings = np.array([[_crossing(a, b) for b in frames] for a in frames])

        axes, count = self._stops[:, legs.AXIS], len(payloads)
        spread = 2.0 * max(orbit.e for orbit in self.orbits) + 0.4 * np.ptp(axes) / axes.max()
        slack = min(max(0.05, spread), 0.8)  # of the flight time's factor
        self.lower = np.array([0.0] * count + [-0.5 * math.pi, legs.LEAST_ARC, 1.0 - slack] * count)
        self.upper = np.array(
            [1.0] * count + [1.5 * math.pi, math.tau - legs.LEAST_ARC, 1.0 + slack] * count
        )
        distances = np.array([[self._distance(a, b) for b in range(count)] for a in range(count)])
        self.structure = Tour(distances, self._may_follow, (stage.fuel, stage.time_limit))

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        """Part uniform, and part near node-to-node legs, each from a node chosen at random."""
        population, stops = super().sample(rng, count), len(self.manifest.payloads)
        near = count - int(self._uniform_share * count + rng.random())
        spread = np.array(
            [0.5 * legs.SNAP, 0.5 * legs.SNAP, 0.01 * (self.upper[-1] - self.lower[-1])]
        )
        drawn = np.array([0.0, math.pi, 1.0]) + spread * rng.standard_normal((near, stops, 3))
        drawn[:, :, 0] += math.pi * rng.integers(2, size=(near, stops))
        population[:near, stops:] = drawn.reshape(near, 3 * stops)
        return np.clip(population, self.lower, self.upper)

    def evaluate(self, population: Array) -> Evaluation:
        rows = np.ascontiguousarray(population, dtype=np.float64)
        return Evaluation(*legs.evaluate(self.stage, self._stops, self._crossings, rows))

    def plan(self, x: Array) -> Route:
        count = len(self.manifest.payloads)
        order, log = np.empty(count + 1, np.int64), np.empty((2 * count, legs.BURN_COLUMNS))
        legs.fly(
            self.stage, self._stops, self._crossings, np.array(x, dtype=np.float64), order, log
        )
        burns = [
            Burn(r[0], as_vector(r[1:4]), as_vector(r[4:7]), as_vector(r[7:])) for r in log.tolist()
        ]
        return Route(order[:-1].tolist(), burns)

    def figures(self, x: Array) -> dict[str, Any]:
        order, burns = self.plan(x)
        return {
            "order": [self.manifest.names[place] for place in order],
            "leg_dv_kms": [a.size + b.size for a, b in zip(burns[::2], burns[1::2], strict=True)],
            "leg_departure_s": [burn.t_s for burn in burns[::2]],
            "leg_arrival_s": [burn.t_s for burn in burns[1::2]],
        }

    def masses(self, route: Route) -> list[float]:
        """Kilograms before and after each leg, with its payload released."""
        masses, mass = list[float](), self.stage.mass
        for place, a, b in zip(route.order, route.burns[::2], route.burns[1::2], strict=True):
            mass -= self.manifest.payloads[place].mass_kg
            masses += [mass, mass := mass * math.exp(-(a.size + b.size) / self.stage.exhaust_speed)]
        return masses

    def sketch(self, x: Array) -> Sketch:
        route = self.plan(x)
        hours = np.array([burn.t_s for burn in route.burns]) / 3600
        heights = [self.orbits[place].a - EARTH_RADIUS for place in route.order]
        names = [self.manifest.names[place] for place in route.order]
        marks = list(zip([0.0, *hours[1:-1:2]], heights, names, strict=True))
        size, *others = element_panels(MU_EARTH, route.burns) or [Panel("", "", {"": ([], [])})]
        times, axes = size.curves[""]
        curve = {"": (times, np.array(axes) - EARTH_RADIUS)}
        panels = [Panel("hours", "a − Rₑ, km, with the payloads", curve, True, marks), *others[-1:]]
        panels.append(Panel("hours", "mass, kg", {"": (hours, self.masses(route))}))
        ends = {"first payload": self.orbits[route.order[0]], "disposal": self.orbits[-1]}
        orbits = {name: arc_points(MU_EARTH, orbit) for name, orbit in ends.items()}
        paths, flight = [path_of(MU_EARTH, route.burns)], impulsive(ABOUT_EARTH, route.burns)
        return Sketch(orbits, paths, route.burns, panels, trajectory=flight)

    def _distance(self, origin: int, goal: int) -> float:
        """The analytic Δv to change a, e and the plane, one by one."""
        one, other = self.orbits[origin], self.orbits[goal]
        speed, end_speed = math.sqrt(MU_EARTH / one.a), math.sqrt(MU_EARTH / other.a)
        turn = 2.0 * math.sin(0.5 * self._crossings[origin, goal, legs.TILT])
        return max(
            abs(speed - end_speed) + speed * (0.5 * abs(one.e - other.e) + turn), _LEAST_DISTANCE
        )

    def _may_follow(self, order: list[int]) -> list[int]:
        rest = [place for place in range(len(self.manifest.payloads)) if place not in order]
        if not order:
            return rest if self.stage.first < 0 else [self.stage.first]
        return [place for place in rest if self._groups[place] == self._groups[order[-1]]] or rest


def _same(one: Frame, other: Frame) -> bool:
    def vectors(frame: Frame) -> list[float]:
        return [
            frame.p / 1e4,
            *cross(frame.periapsis, frame.ahead),
            *(frame.e * k for k in frame.periapsis),
        ]

    return math.dist(vectors(one), vectors(other)) < 1e-10


def _crossing(one: Frame, other: Frame) -> tuple[float, float, float]:
    poles = cross(one.periapsis, one.ahead), cross(other.periapsis, other.ahead)
    node = cross(*poles)
    tilt = math.atan2(norm(node), dot(*poles))
    if norm(node) < 1e-9:
        node, tilt = one.periapsis, round(tilt / math.pi) * math.pi
    return anomaly_towards(one, node), anomaly_towards(other, node), tilt
