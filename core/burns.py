"""Impulsive plans, and their re-flight by numerical integration.

Nothing here uses the compiled propagation, so that it can serve as a check on it.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.integrate import ode
from scipy.spatial.transform import Rotation

from orbitbench.core.fast.jit import Array
from orbitbench.core.fast.vectors import Vector
from orbitbench.core.orbits.elements import Orbit


@dataclass(frozen=True)
class Burn:
    """One impulse, in inertial axes."""

    t_s: float
    r_km: Vector
    v_kms: Vector  # just before the impulse
    dv_kms: Vector

    @property
    def size(self) -> float:
        return math.hypot(*self.dv_kms)


def integrate(
    rates: Callable[[float, Array], Sequence[float]], state: Array, start: float, end: float
) -> Array:
    """The state at `end`, by scipy's DOP853. NaN if the integrator gives up."""
    if abs(end - start) < 1e-7:
        return state + (end - start) * np.asarray(rates(start, state))
    solver = ode(rates).set_integrator("dop853", rtol=1e-13, atol=1e-13, nsteps=200_000)
    with warnings.catch_warnings(action="ignore"):
        final = solver.set_initial_value(state, start).integrate(end)
    return final if solver.successful() else np.full(len(state), np.nan)


def integrate_coast(mu: float, state: Array, seconds: float) -> Array:
    """Two-body motion of a state (r, v)."""

    def rates(_: float, now: Array) -> list[float]:
        x, y, z, vx, vy, vz = now.tolist()
        pull = -mu * (x * x + y * y + z * z) ** -1.5
        return [vx, vy, vz, pull * x, pull * y, pull * z]

    return integrate(rates, state, 0.0, seconds)


def fly_burns(mu: float, state: Array, burns: Sequence[Burn]) -> Array:
    """The state just after each burn, in one unbroken flight from `state` at time zero."""
    states, now = [], 0.0
    for burn in burns:
        state = integrate_coast(mu, state, burn.t_s - now) + np.array([0, 0, 0, *burn.dv_kms])
        states.append(state)
        now = burn.t_s
    return np.array(states)


def state_on(mu: float, orbit: Orbit, anomaly: float) -> Array:
    """Position and velocity as one array, by a rotation of the perifocal state."""
    sine, cosine = math.sin(anomaly), math.cos(anomaly)
    r = np.array([cosine, sine, 0.0]) * orbit.p / (1.0 + orbit.e * cosine)
    v = np.array([-sine, orbit.e + cosine, 0.0]) * math.sqrt(mu / orbit.p)
    return Rotation.from_euler("ZXZ", [orbit.raan, orbit.i, orbit.argp]).apply([r, v]).ravel()


def orbit_vectors(mu: float, state: Array) -> tuple[Array, Array]:
    """Angular momentum and eccentricity vectors, which fix an orbit with no singular case."""
    r, v = state[:3], state[3:6]
    momentum = np.cross(r, v)
    return momentum, np.cross(v, momentum) / mu - r / np.linalg.norm(r)


def orbit_miss(mu: float, state: Array, orbit: Orbit) -> float:
    """How far a state is from lying on an orbit, as a relative error."""
    momentum, eccentricity = orbit_vectors(mu, state)
    goal_momentum, goal_eccentricity = orbit_vectors(mu, state_on(mu, orbit, 0.0))
    momentum_miss = np.linalg.norm(momentum - goal_momentum) / np.linalg.norm(goal_momentum)
    return float(np.hypot(momentum_miss, np.linalg.norm(eccentricity - goal_eccentricity)))
