"""One finite burn as an optimisation problem."""

import functools
import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from orbitbench.core.fast.jit import Array
from orbitbench.core.fast.vectors import as_vector
from orbitbench.core.model.problem import Evaluation, Problem
from orbitbench.core.model.sketch import Panel, Sketch, arc_points
from orbitbench.core.model.trajectory import ABOUT_EARTH, Arc, Event, Trajectory
from orbitbench.core.orbits.burns import integrate, state_on
from orbitbench.core.orbits.constants import STANDARD_GRAVITY
from orbitbench.core.orbits.elements import osculating
from orbitbench.core.problems.finite_burn import flight
from orbitbench.core.problems.finite_burn.flight import MU
from orbitbench.core.problems.finite_burn.mission import BurnMission

TARGET = 1.0
_ANGLE_POINTS, _ANGLE_REACH, _WINDOW = 50, math.radians(30.0), math.radians(5.0)


class Steering(NamedTuple):
    """Each polynomial takes the time as −1 at ignition and 1 at burn-out."""

    anomaly: float
    seconds: float
    alpha: Polynomial
    beta: Polynomial
    thrust: Polynomial  # in N, and taken as 0 where it is below


@functools.cache
def _fitting(points: int, degree: int) -> Array:
    """From evenly spaced values to the coefficients of their least-squares polynomial."""
    powers = np.vander(np.linspace(-1.0, 1.0, points), degree + 1, increasing=True)
    return np.asarray(np.linalg.pinv(powers).T, np.float64)


class FiniteBurnProblem(Problem):
    """Points of α (50), β (50) and thrust (20, or 2 if linear) about their centres; those three
    centres; the start anomaly; the burn time. In radians, newtons and seconds.
    """

    target = TARGET

    def __init__(
        self, mission: BurnMission, anomaly: float, impulsive_fuel: float, stops: bool
    ) -> None:
        self.mission, self.stops_at_target = mission, stops
        initial, curved = mission.initial, mission.profile == "quadratic"
        fastest_turn = math.sqrt(MU / initial.p**3) * (1.0 + initial.e) ** 2
        steps = min(max(40, math.ceil(600 * fastest_turn * mission.max_burn_s)), 5000)
        exhaust = 1000 * STANDARD_GRAVITY * mission.isp_s
        self.model = flight.Model(
            initial, mission.final, mission.final_mass_kg, exhaust, impulsive_fuel, steps
        )
        # The paper's ±1000 N and 5 kN, for its engine of up to 20 kN.
        thrusts = [mission.max_thrust_n / 20] * 20 if curved else [mission.max_thrust_n / 8] * 2
        reach = np.array([*[_ANGLE_REACH] * 2 * _ANGLE_POINTS, *thrusts, math.pi / 2, math.pi])
        self.lower = np.array([*-reach, 0.0, anomaly - _WINDOW, 0.0])
        self.upper = np.array([*reach, mission.max_thrust_n, anomaly + _WINDOW, mission.max_burn_s])

    def controls(self, population: Array) -> Array:
        """The rows that `flight` takes."""
        alphas, betas, thrusts, rest = np.split(
            population, [_ANGLE_POINTS, 2 * _ANGLE_POINTS, -5], axis=1
        )
        if self.mission.profile != "quadratic":
            thrusts = np.sort(thrusts)[:, :: 1 if self.mission.profile == "progressive" else -1]
        controls = np.zeros((len(population), flight.CONTROL_SIZE))
        controls[:, :2] = rest[:, 3:]
        curves = (flight.ALPHA, alphas, 5), (flight.BETA, betas, 5), (flight.THRUST, thrusts, 2)
        for centre, (at, points, degree) in enumerate(curves):
            fit = _fitting(points.shape[1], min(degree, points.shape[1] - 1))
            controls[:, at : at + fit.shape[1]] = points @ fit
            controls[:, at] += rest[:, centre]
        return controls

    def results(self, population: Array) -> Array:
        return flight.fly_all(self.model, self.controls(population))

    def evaluate(self, population: Array) -> Evaluation:
        results, balance = self.results(population), self.mission.balance
        costs = 0.5 * (
            balance * results[:, flight.ACCURACY_COST] + results[:, flight.FUEL_COST] / balance
        )
        tradeoff = results[:, [flight.FUEL, flight.ACCURACY_COST]]
        return Evaluation(costs, np.zeros(len(costs)), tradeoff, np.empty((len(costs), 0)))

    def plan(self, x: Array) -> Steering:
        (anomaly, seconds), *curves = np.split(
            self.controls(x[np.newaxis])[0], [flight.ALPHA, flight.BETA, flight.THRUST]
        )
        return Steering(anomaly, seconds, *map(Polynomial, curves))

    def figures(self, x: Array) -> dict[str, Any]:
        result, steering = self.results(x[np.newaxis])[0], self.plan(x)
        least, most = np.maximum(_extremes(steering.thrust), 0.0)
        offsets = [_extremes(steering.alpha) - x[-5], _extremes(steering.beta) - x[-4]]
        return {
            "je": result[flight.ACCURACY_COST],
            "jm": result[flight.FUEL_COST],
            "fuel_kg": result[flight.FUEL],
            "burn_s": steering.seconds,
            "min_thrust_n": least,
            "max_thrust_n": most,
            "max_steering_deg": math.degrees(np.abs(offsets).max()),
        }

    def integrated(self, steering: Steering, samples: int = 2) -> Array:
        """Position, velocity and mass at evenly spaced times, by scipy's integrator."""
        return self._states(steering, np.linspace(0.0, max(steering.seconds, 1e-9), samples))

    def _states(self, steering: Steering, times: Array) -> Array:
        seconds, exhaust = max(steering.seconds, 1e-9), self.model.exhaust_speed

        def push(time: float) -> float:
            return max(steering.thrust(2.0 * time / seconds - 1.0), 0.0)

        def rates(time: float, state: Array) -> list[float]:
            alpha, beta = (
                angle(2.0 * time / seconds - 1.0) for angle in (steering.alpha, steering.beta)
            )
            way = np.array(
                [
                    math.cos(alpha) * math.cos(beta),
                    math.cos(alpha) * math.sin(beta),
                    math.sin(alpha),
                ]
            )
            gravity = -MU * state[:3] / np.linalg.norm(state[:3]) ** 3
            return [
                *state[3:6],
                *(gravity + push(time) / state[6] / 1000 * way),
                -push(time) / exhaust,
            ]

        fuel = integrate(lambda time, _: [push(time) / exhaust], np.zeros(1), 0.0, seconds)[0]
        states = [
            np.append(
                state_on(MU, self.model.initial, steering.anomaly), self.model.final_mass + fuel
            )
        ]
        for start, end in itertools.pairwise([0.0, *times]):
            states.append(integrate(rates, states[-1], start, end))
        return np.array(states[1:])

    def _trajectory(self, steering: Steering, states: Array) -> Trajectory:
        ends = ("ignition", 0.0, states[0]), ("cut-off", float(steering.seconds), states[-1])
        events = [Event.at(kind, time, state, mass_kg=state[6]) for kind, time, state in ends]
        arc = Arc(0.0, steering.seconds, lambda times: self._states(steering, times)[:, :6])
        return Trajectory(ABOUT_EARTH._replace(mu=MU), events, [arc])

    def sketch(self, x: Array) -> Sketch:
        steering, times = self.plan(x), np.linspace(-1.0, 1.0, 41)
        states, seconds = (
            self.integrated(steering, len(times)),
            0.5 * (times + 1.0) * steering.seconds,
        )
        orbits = [
            osculating(MU, as_vector(state[:3]), as_vector(state[3:6]))[0] for state in states
        ]
        series = {
            "thrust, kN": np.maximum(steering.thrust(times), 0.0) / 1000,
            "α, degrees": np.degrees(steering.alpha(times)),
            "β, degrees": np.degrees(steering.beta(times)),
            "a, km": np.array([orbit.a for orbit in orbits]),
            "e": np.array([orbit.e for orbit in orbits]),
            "i, degrees": np.degrees([orbit.i for orbit in orbits]),
        }
        return Sketch(
            {
                "initial": arc_points(MU, self.model.initial),
                "final": arc_points(MU, self.model.final),
            },
            [arc_points(MU, orbits[-1])] if orbits[-1].e < 1.0 else [],
            panels=[
                Panel("seconds", title, {"": (seconds, values)}) for title, values in series.items()
            ],
            thrusting=[states[:, :3]],
            trajectory=self._trajectory(steering, states),
        )


def _extremes(curve: Polynomial) -> Array:
    """Least and greatest during the burn. A fit can overshoot its points."""
    turning = np.clip(curve.deriv().trim(1e-14).roots().real, -1.0, 1.0)
    values = curve(np.array([-1.0, 1.0, *turning]))
    return np.array([values.min(), values.max()])
