"""Impulsive plans, and their re-flight by numerical integration.

Nothing here uses the compiled propagation, so that it can serve as a check on it.
"""

import itertools
import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from orbitbench.core.fast.jit import Array
from orbitbench.core.fast.vectors import Vector, as_vector, cross, dot, unit
from orbitbench.core.orbits.elements import Orbit

TOLERANCE = 1e-7  # of a position, a velocity or an orbit, relative
_PUNCTUALITY = 1e-10  # of a leg's duration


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

    @property
    def dv_local_kms(self) -> Vector:
        """Radial, along-track and normal, on the orbit before the impulse."""
        radial, normal = unit(self.r_km), unit(cross(self.r_km, self.v_kms))
        return as_vector(dot(self.dv_kms, axis) for axis in (radial, cross(normal, radial), normal))

    @property
    def state_after(self) -> Array:
        return np.array([*self.r_km, *np.add(self.v_kms, self.dv_kms)])


def integrate(
    rates: Callable[[float, Array], Any],
    state: Array,
    start: float,
    end: float,
    tolerance: float = 1e-13,
) -> Array:
    """The state at `end`, by scipy's DOP853. NaN if the integrator gives up."""
    if abs(end - start) < 1e-7:
        return state + (end - start) * np.asarray(rates(start, state))
    solver = scipy.integrate.ode(rates).set_integrator(
        "dop853", rtol=tolerance, atol=tolerance, nsteps=200_000
    )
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


def integrate_regularised(mu: float, state: Array, seconds: float) -> Array:
    """The same in Levi-Civita's variables, z = u² and dt = |z| ds, for a dive past the centre."""
    r, v = state[:3], state[3:]
    radius = np.linalg.norm(r)
    outward = r / radius
    sideways = v - (v @ outward) * outward
    along = np.linalg.norm(sideways)
    half_energy = 0.25 * (v @ v) - 0.5 * mu / radius

    def rates(_: float, now: Array) -> list[complex]:
        return [now[1], half_energy * now[0], abs(now[0]) ** 2]

    def arrival(_: float, now: Array) -> float:
        return now[2].real - seconds

    arrival.terminal = True  # type: ignore[attr-defined]
    start = np.sqrt(radius) * np.array([1.0, 0.5 * complex(v @ outward, along), 0.0])
    flight = scipy.integrate.solve_ivp(
        rates, (0, np.inf), start, "DOP853", events=arrival, rtol=3e-14, atol=1e-14
    )
    u, slope, _ = flight.y[:, -1]
    axes = np.array([outward, sideways / (along or 1.0)])
    return np.hstack([[z.real, z.imag] @ axes for z in (u * u, 2.0 * slope / u.conjugate())])


def flight_faults(mu: float, state: Array, burns: Sequence[Burn]) -> list[str]:
    """Where a flight from `state` at time zero fails to meet a plan's burns.

    Each leg starts from the plan's own state. Flown in one piece, a plan of many burns would
    multiply the integrator's error by each of them, and miss however exact it is.
    """
    faults, now = [], 0.0
    for number, burn in enumerate(burns):
        planned, seconds = np.array([*burn.r_km, *burn.v_kms]), burn.t_s - now
        miss = _relative_miss(integrate_coast(mu, state, seconds), planned)
        if not miss < TOLERANCE and seconds > 0.0:
            miss = _miss_of_a_dive(mu, state, seconds, planned)
        if not (seconds >= 0.0 and (miss < TOLERANCE or miss < _rounding_of_a_dive(state))):
            faults.append(f"it misses the place of burn {number + 1} by {miss:.1e}, relatively")
        state, now = burn.state_after, burn.t_s
    return faults


def _miss_of_a_dive(mu: float, state: Array, seconds: float, planned: Array) -> float:
    """Metres from the centre, a nanosecond changes the velocity by more than the tolerance.

    So the flight may pass the planned state early or late, by a rounding error of its duration.
    """
    end, late, allowed = integrate_regularised(mu, state, seconds), 0.0, _PUNCTUALITY * seconds
    for _ in range(4):
        if _relative_miss(end, planned) < TOLERANCE:
            break
        step = float((planned[:3] - end[:3]) @ end[3:] / (end[3:] @ end[3:]))
        if not abs(late := late + step) <= allowed:
            break
        if abs(step) * np.linalg.norm(end[3:]) < 1e-4 * np.linalg.norm(end[:3]):
            end = integrate_coast(mu, end, step)  # it may be under the last bit of `seconds`
        else:
            end = integrate_regularised(mu, state, seconds + late)
    return _relative_miss(end, planned)


def _rounding_of_a_dive(state: Array) -> float:
    """Aimed almost at the centre, an arc turns by an angle that the last bits of v decide."""
    r, v = state[:3], state[3:]
    momentum = max(np.linalg.norm(np.cross(r, v)), 1e-300)
    return float(min(1e-14 * np.linalg.norm(r) * np.linalg.norm(v) / momentum, 1e-2))


def _relative_miss(state: Array, goal: Array) -> float:
    error, size = np.linalg.norm(np.reshape([state - goal, goal], (2, 2, 3)), axis=2)
    return float(np.max(error / np.maximum(size, 1.0)))


def stated_orbit(a: float, e: float, *degrees: float) -> Orbit:
    """From a in km, e, and i, Ω and ω in degrees, apart from the conversion that problems use."""
    return Orbit(a * (1.0 - e) * (1.0 + e), e, *(angle * math.pi / 180.0 for angle in degrees))


def state_on(mu: float, orbit: Orbit, anomaly: float) -> Array:
    """Position and velocity as one array, by a rotation of the perifocal state."""
    sine, cosine = math.sin(anomaly), math.cos(anomaly)
    r = np.array([cosine, sine, 0.0]) * orbit.p / (1.0 + orbit.e * cosine)
    v = np.array([-sine, orbit.e + cosine, 0.0]) * math.sqrt(mu / orbit.p)
    return (
        scipy.spatial.transform.Rotation.from_euler("ZXZ", [orbit.raan, orbit.i, orbit.argp])
        .apply([r, v])
        .ravel()
    )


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


def least_radius(mu: float, burns: Sequence[Burn]) -> float:
    """Between the first burn and the last, from each leg's eccentricity vector."""
    least = min(math.hypot(*burn.r_km) for burn in burns)
    for burn, following in itertools.pairwise(burns):
        momentum, eccentricity = orbit_vectors(mu, burn.state_after)
        e, p = float(np.linalg.norm(eccentricity)), float(momentum @ momentum) / mu
        seconds, ahead = following.t_s - burn.t_s, np.cross(momentum, burn.r_km) / math.sqrt(mu * p)
        to_periapsis, to_end = (
            math.atan2(ahead @ way, np.dot(burn.r_km, way)) % math.tau
            for way in (eccentricity, np.array(following.r_km))
        )
        period = math.tau * math.sqrt((p / (1 - e * e)) ** 3 / mu) if e < 1.0 else math.inf
        if to_end > math.tau - 1e-7:  # all of a turn or none of it, but for rounding
            to_end *= seconds > 0.5 * period or e > 0.999
        if to_periapsis <= to_end or seconds >= (1 - 1e-7) * period:
            least = min(least, p / (1.0 + e))
    return least
