"""One revolution of an apse rotation as an optimisation problem, and the chain that it begins."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from orbitbench.core.fast.jit import Array
from orbitbench.core.model.problem import Evaluation, Problem
from orbitbench.core.model.sketch import Panel, Sketch, arc_points
from orbitbench.core.orbits.burns import integrate, state_on
from orbitbench.core.orbits.constants import MU_EARTH, STANDARD_GRAVITY
from orbitbench.core.orbits.elements import Orbit, period
from orbitbench.core.problems.apse_rotation import flight
from orbitbench.core.problems.apse_rotation.mission import Rotation

TARGET = 1.0
TOLERANCES = np.array([1.0, 1e-3, math.radians(0.01)])  # σ of a, e and ω
_STEPS, _STEPS_HOLD_TO = 400, 0.58  # of e
_LONGEST_BURN = 0.9  # periods
_SKETCHED = 12  # revolutions


@dataclass(frozen=True)
class Options:
    relative: bool
    warm_spread: float
    stops: bool
    forces: frozenset[str]


def shape_of(orbits: Array) -> Array:
    """a, e and ω, from rows of p, e, i, Ω and ω."""
    return np.stack(
        [orbits[..., 0] / (1.0 - orbits[..., 1] ** 2), orbits[..., 1], orbits[..., 4]], axis=-1
    )


def errors_between(shapes: Array, goals: Array) -> Array:
    """In tolerances, with ω the short way."""
    errors = shapes - goals
    errors[..., 2] = (errors[..., 2] + math.pi) % math.tau - math.pi
    return errors / TOLERANCES


@dataclass(eq=False)
class Revolution(Problem):
    """Start anomaly, first and last steering angle (radians), and burn time (periods).

    A chain's vector is those of its revolutions end to end.
    """

    mission: Rotation
    options: Options
    orbit: Orbit
    mass: float
    days: float
    number: int = 1
    guess: Array | None = None  # the solution of the revolution before

    def __post_init__(self) -> None:
        self.lower = np.array([-math.pi, -math.pi, -math.pi, 0.0])
        self.upper = np.array([math.pi, math.pi, math.pi, _LONGEST_BURN])
        mission, orbit, forces = self.mission, self.orbit, self.options.forces
        self.target, self.stops_at_target = TARGET, self.options.stops
        self.steps = mission.revolutions - self.number + 1
        self._turn = math.radians(mission.rotation_deg)
        seconds, exhaust = period(MU_EARTH, orbit.a), mission.isp_s * STANDARD_GRAVITY
        dv = 2.0 * orbit.e * math.sqrt(MU_EARTH / orbit.p) * math.sin(0.5 * abs(self._turn))
        flow = -self.mass * math.expm1(-dv / exhaust) / seconds
        drag = mission.area_m2 * mission.drag_coefficient * ("drag" in forces)
        light = mission.area_m2 * mission.reflectivity * ("sunlight" in forces)
        switches = float("j2" in forces), float("moon" in forces)
        self.craft = flight.Craft(
            orbit, seconds, self.days, self.mass, flow * exhaust, flow, drag, light, *switches
        )
        # The error grows with the speed of the perigee passage, in radians a period.
        sharpness = ((1.0 - _STEPS_HOLD_TO) / (1.0 - mission.e)) ** 2 * (
            mission.a_km / 15000.0
        ) ** 0.25
        self.integration_steps = math.ceil(
            _STEPS * max(1.0, sharpness if mission.e > _STEPS_HOLD_TO else 1.0)
        )

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        if self.guess is None:
            return super().sample(rng, count)
        spread = self.options.warm_spread * (self.upper - self.lower)
        return np.clip(
            self.guess + spread * rng.standard_normal((count, 4)), self.lower, self.upper
        )

    def fly(self, population: Array, engine: bool = True) -> Array:
        craft = self.craft if engine else self.craft._replace(thrust=0.0, flow=0.0)
        return flight.fly_all(
            craft, self.integration_steps, np.array(population, np.float64, order="C")
        )

    def goals(self, population: Array) -> Array:
        """The mission's own a and e, so that they cannot drift, and ω of eq. 8."""
        if self.options.relative:
            return shape_of(self.fly(population, engine=False)) + np.array([0.0, 0.0, self._turn])
        first = self.mission.orbit
        return np.array([first.a, first.e, first.argp + self.number * self._turn])

    def evaluate(self, population: Array) -> Evaluation:
        errors = errors_between(shape_of(self.fly(population)), self.goals(population))
        return Evaluation(
            np.fmin((errors**2).sum(axis=1), 1e30),
            np.zeros(len(population)),
            None,
            np.empty((len(population), 0)),
        )

    def successor(self, x: Array) -> Self:
        orbit, mass = Orbit(*self.fly(x[np.newaxis])[0].tolist()), self.mass - self.fuel(x)
        days = self.days + self.craft.period / 86400
        return replace(self, orbit=orbit, mass=mass, days=days, number=self.number + 1, guess=x)

    def fuel(self, x: Array) -> float:
        return float(self.craft.flow * self.craft.period * x[flight.SHARE])

    def chain(self, x: Array) -> Iterator[tuple["Revolution", Array]]:
        """Each revolution that `x` flies, with its own four variables."""
        link, vectors = self, x.reshape(-1, 4)
        for number, own in enumerate(vectors):
            link = link.successor(vectors[number - 1]) if number else link
            yield link, own

    def plan(self, x: Array) -> list[dict[str, float]]:
        names = "start_anomaly_deg", "first_angle_deg", "last_angle_deg"
        return [
            dict(zip(names, np.degrees(own[:3]).tolist(), strict=True))
            | {"burn_s": float(own[3] * link.craft.period), "thrust_n": 1000 * link.craft.thrust}
            | {"fuel_kg": link.fuel(own)}
            for link, own in self.chain(x)
        ]

    def figures(self, x: Array) -> dict[str, Any]:
        burns = self.plan(x)
        mean_burn = sum(burn["burn_s"] for burn in burns) / len(burns)
        return {"fuel_kg": sum(burn["fuel_kg"] for burn in burns), "mean_burn_s": mean_burn}

    def integrated(self, x: Array, samples: int = 2) -> Array:
        """States at evenly spaced times of this revolution's burn, by scipy's integrator."""
        packed, seconds = np.hstack([*self.craft, x]), x[flight.SHARE] * self.craft.period
        states, times = (
            [state_on(MU_EARTH, self.orbit, x[flight.ANOMALY])],
            np.linspace(0, seconds, samples),
        )
        for start, end in itertools.pairwise(times):
            states.append(
                integrate(
                    lambda t, y: flight.exact_rates(t, y, packed), states[-1], start, end, 1e-11
                )
            )
        return np.array(states)

    def sketch(self, x: Array) -> Sketch:
        links, burns = list(self.chain(x)), self.plan(x)
        ends = np.array([self.orbit, *(link.fly(own[np.newaxis])[0] for link, own in links)])
        shapes, counts = shape_of(ends), np.arange(len(ends))
        turned = np.degrees(np.unwrap(shapes[:, 2]) - shapes[0, 2])
        angles = {
            name: (counts[1:], [b[f"{name}_angle_deg"] for b in burns])
            for name in ("first", "last")
        }
        panels = [
            Panel("revolutions", "ω turned, degrees", {"": (counts, turned)}),
            Panel("revolutions", "change of a, km", {"": (counts, shapes[:, 0] - shapes[0, 0])}),
            Panel("revolution", "steering, degrees", angles),
        ]
        if len(links) == 1:
            panels[2] = Panel(
                "hours",
                "steering, degrees",
                {"": ([0, burns[0]["burn_s"] / 3600], np.degrees(x[1:3]))},
            )
        orbits = {
            "initial": arc_points(MU_EARTH, self.orbit),
            "final": arc_points(MU_EARTH, Orbit(*ends[-1])),
        }
        shown = links[:: math.ceil(len(links) / _SKETCHED)]
        return Sketch(
            orbits,
            [],
            panels=panels,
            thrusting=[link.integrated(own, 150)[:, :3] for link, own in shown],
        )
