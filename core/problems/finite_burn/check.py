"""What `verify` makes of a finite burn, from the mission alone.

The problem's layout, equations and constants are stated here a second time on purpose: a mistake in
shared code would confirm itself.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy
from numpy.polynomial import polynomial

from orbitbench.core.fast.jit import Array
from orbitbench.core.model.case import Row
from orbitbench.core.model.family import Reflight
from orbitbench.core.orbits.burns import integrate
from orbitbench.core.problems.checks import NOISE, Elements, derived_faults, wrapped

_MU, _G0 = 398600.0, 9.80665  # km³/s², m/s²
_AGREEMENT = 1e-3  # of √Je and √Jm, which are in tolerances
_MEETING_KM = 100.0


def _orbits(instance: Row) -> tuple[Elements, Elements]:
    columns = "a{}_km", "e{}", "i{}_deg", "raan{}_deg", "argp{}_deg"
    initial, final = (Elements(*(instance[c.format(end)] for c in columns)) for end in "0f")
    return initial, final


def _curves(profile: str, x: Array) -> list[Any]:
    """Coefficients of α, β and thrust about their centres, in a time from −1 to 1."""
    curves: list[Any] = [
        polynomial.polyfit(np.linspace(-1.0, 1.0, 50), points, 5) for points in (x[:50], x[50:100])
    ]
    if profile == "quadratic":
        return [*curves, polynomial.polyfit(np.linspace(-1.0, 1.0, 20), x[100:120], 2)]
    rise = abs(x[101] - x[100]) * (1.0 if profile == "progressive" else -1.0)
    return [*curves, np.array([x[100] + x[101], rise]) / 2.0]


def _cuts(curve: Any) -> Array:
    """The burn's two ends, and between them the real part of each root of a curve."""
    roots = polynomial.polyroots(polynomial.polytrim(curve, 1e-13 * np.abs(curve).max())).real
    return np.array([-1.0, *np.sort(roots[np.abs(roots) < 1.0]), 1.0])


def _peaks(curve: Array) -> Array:
    """Values during the burn, among which are the least and the greatest."""
    return np.array(polynomial.polyval(_cuts(polynomial.polyder(curve)), curve), np.float64)


def _fly(instance: Row, x: Array, curves: list[Array]) -> tuple[Elements, float]:
    """The orbit at burn-out, and the fuel, which is exact."""
    half, exhaust = x[-1] / 2.0, _G0 * instance["isp_s"]
    alpha, beta, thrust = map(polynomial.polyadd, curves, x[-5:-2])
    cuts = _cuts(thrust)
    impulses = np.diff(polynomial.polyval(cuts, polynomial.polyint(thrust)))
    fuel = float(impulses[impulses > 0.0].sum() * half / exhaust)
    terms = [curve.tolist() for curve in (alpha, beta, thrust)]

    def rates(time: float, state: Array) -> list[float]:
        rx, ry, rz, vx, vy, vz, mass = state.tolist()
        up, around, newtons = (sum(c * time**k for k, c in enumerate(curve)) for curve in terms)
        newtons = max(newtons, 0.0)
        push, pull = newtons / mass / 1000.0, -_MU / math.hypot(rx, ry, rz) ** 3
        ax = pull * rx + push * math.cos(up) * math.cos(around)
        ay = pull * ry + push * math.cos(up) * math.sin(around)
        az = pull * rz + push * math.sin(up)
        return [half * rate for rate in (vx, vy, vz, ax, ay, az, -newtons / exhaust)]

    state = np.append(_orbits(instance)[0].state(_MU, x[-2]), instance["final_mass_kg"] + fuel)
    for start, end in itertools.pairwise(cuts):
        state = integrate(rates, state, start, end)
    return Elements.of(_MU, state), fuel


def _accuracy(orbit: Elements, goal: Elements) -> float:
    """Je. The σ of each angle is 1°."""
    node, apse = orbit.raan - goal.raan, orbit.argp - goal.argp
    if math.sin(math.radians(goal.i)) < NOISE:  # no node: compare the longitudes of periapsis
        node, apse = 0.0, apse + (node if goal.i < 90.0 else -node)
    misses = [min(abs(orbit.a - goal.a), 1e9) / 100.0, (orbit.e - goal.e) / 0.1, orbit.i - goal.i]
    return math.hypot(*misses, wrapped(node), wrapped(apse) if goal.e > NOISE else 0.0) ** 2


def _limit_faults(instance: Row, x: Array) -> Iterator[str]:
    given, most = instance["start_anomaly_deg"], instance["max_thrust_n"]
    middle = instance["intersection_anomaly_deg"] if given is None else given
    reach = most / (20.0 if instance["profile"] == "quadratic" else 8.0)
    shares = {
        "a steering point": np.abs(np.degrees(x[:100])).max() / 30.0,
        "a thrust point": np.abs(x[100:-5]).max() / reach,
        "the thrust's centre": abs(2.0 * x[-3] / most - 1.0),
        "the start anomaly": abs(math.degrees(x[-2]) - middle) / 5.0,
        "the burn time": abs(2.0 * x[-1] / instance["max_burn_s"] - 1.0),
    }
    for name, share in shares.items():
        if not share <= 1.0 + 1e-9:
            yield f"{name} is outside the mission's limits"


def refly(instance: Row, problem: Any, x: Array) -> Reflight:
    """Je and the fuel depend on the fixed steps, so a record can match only the problem's own to the
    last digits. Those two are held against the integration, and all the rest is worked out here.
    """
    curves, impulsive = _curves(instance["profile"], x), instance["impulsive_fuel_kg"]
    orbit, flown_fuel = _fly(instance, x, curves)
    flown_je = _accuracy(orbit, _orbits(instance)[1])
    evaluation = problem.evaluate(x[np.newaxis])
    fuel, je = evaluation.tradeoff[0].tolist()
    excess, flown_excess = (10.0 * (kg / impulsive - 1.0) for kg in (fuel, flown_fuel))

    faults = list(_limit_faults(instance, x))
    if not abs(math.sqrt(je) - math.sqrt(flown_je)) < _AGREEMENT * (1.0 + math.sqrt(flown_je)):
        faults.append(f"je is {je:.6g}, but an integration gives {flown_je:.6g}")
    if not abs(excess - flown_excess) < _AGREEMENT * (1.0 + abs(flown_excess)):
        faults.append(f"fuel_kg is {fuel:.6g}, but an integration gives {flown_fuel:.6g}")
    if problem.target != 1.0:
        faults.append(f"its problem succeeds at J < {problem.target}, not at J < 1")

    thrusts = np.maximum(x[-3] + _peaks(curves[2]), 0.0)
    figures = {
        "je": je,
        "jm": excess**2,
        "fuel_kg": fuel,
        "burn_s": float(x[-1]),
        "min_thrust_n": float(thrusts.min()),
        "max_thrust_n": float(thrusts.max()),
        "max_steering_deg": math.degrees(max(np.abs(_peaks(c)).max() for c in curves[:2])),
    }
    cost = (instance["balance"] * je + excess**2 / instance["balance"]) / 2.0
    return Reflight((cost,), True, figures, faults)


def front_faults(instance: Row, front: Array, run: Row) -> Iterator[str]:
    """No point beats the run's result, or turns the plane further than its fuel can."""
    (fuel, je), balance = front.T, instance["balance"]
    if front.min() < 0.0:
        yield "its front holds a negative value"
        return
    jm = (10.0 * (fuel / instance["impulsive_fuel_kg"] - 1.0)) ** 2
    if (least := (balance * je + jm / balance).min() / 2.0) < run["objective"] * (1.0 - 1e-7):
        yield f"its front holds a point of J = {least:.7g}, which beats its result"

    # A point ends within √Je degrees of the goal's plane, and a burn changes h by at most r Δv.
    initial, final = _orbits(instance)
    h, goal = (np.cross(*orbit.state(_MU, 0.0).reshape(2, 3)) for orbit in (initial, final))
    tilt = math.atan2(np.linalg.norm(np.cross(h, goal)), h @ goal)
    needed = np.linalg.norm(h) * np.sin(np.clip(tilt - np.radians(np.sqrt(je)), 0.0, math.pi / 2))
    dv = _G0 * instance["isp_s"] * np.log1p(fuel / instance["final_mass_kg"]) / 1000.0
    given, seconds = instance["start_anomaly_deg"], instance["max_burn_s"]
    middle = instance["intersection_anomaly_deg"] if given is None else given
    starts = [initial.state(_MU, math.radians(middle + side)) for side in np.linspace(-5, 5, 11)]
    radius, speed = np.linalg.norm(np.reshape(starts, (-1, 2, 3)), axis=2).max(axis=0)
    farthest = 1.001 * (radius + (speed + dv) * seconds)
    if np.any(farthest * dv < needed):
        yield "its front holds a point with too little fuel for its change of plane"


def _states(orbit: Elements, axes: Array, anomalies: Array) -> tuple[Array, Array]:
    p, sine, cosine = orbit.a * (1.0 - orbit.e**2), np.sin(anomalies), np.cos(anomalies)
    r = np.transpose(np.array([cosine, sine]) * (p / (1.0 + orbit.e * cosine))) @ axes
    return r, math.sqrt(_MU / p) * np.transpose([-sine, orbit.e + cosine]) @ axes


class _Gap:
    """From points of the initial orbit to the nearest points of the final one."""

    def __init__(self, initial: Elements, final: Elements) -> None:
        self.initial, self.final = initial, final
        ends = [orbit.state(_MU, 0.0).reshape(2, 3) for orbit in (initial, final)]
        self.axes = [end / np.linalg.norm(end, axis=1, keepdims=True) for end in ends]

    def __call__(self, anomalies: Any) -> tuple[Array, Array]:
        """Distance and impulse. Where the orbits are far apart, the distance is an upper bound."""
        r, v = _states(self.initial, self.axes[0], anomalies)
        along, across = self.axes[1] @ r.T
        facing, momentum = (
            np.arctan2(across, along),
            math.sqrt(_MU * self.final.a * (1.0 - self.final.e**2)),
        )
        for _ in range(12):  # slide along the tangent to the foot of the perpendicular
            there, speed = _states(self.final, self.axes[1], facing)
            seconds = ((r - there) * speed).sum(axis=-1) / (speed**2).sum(axis=-1)
            facing = facing + np.clip(seconds * momentum / (there**2).sum(axis=-1), -0.1, 0.1)
        there, speed = _states(self.final, self.axes[1], facing)
        return np.linalg.norm(there - r, axis=-1), np.linalg.norm(speed - v, axis=-1)

    def meetings(self) -> Iterator[float]:
        """The impulse at each closest approach that counts as an intersection."""
        grid, step = np.linspace(0.0, math.tau, 720, endpoint=False, retstep=True)
        apart = self(grid)[0]
        dips = np.flatnonzero((apart <= np.roll(apart, 1)) & (apart <= np.roll(apart, -1)))
        for dip in grid[sorted(dips, key=lambda k: apart[k])[:4]]:
            shift = scipy.optimize.minimize_scalar(
                lambda by, at=dip: self(at + by)[0] ** 2,
                bounds=(-step, step),
                options={"xatol": 1e-9},
            ).x
            distance, dv = self(dip + shift)
            if distance < _MEETING_KM:
                yield float(dv)


def instance_faults(instance: Row) -> Iterator[str]:
    """The stored place must be a closest approach, and no other may need a smaller impulse."""
    gap, place = _Gap(*_orbits(instance)), math.radians(instance["intersection_anomaly_deg"])
    distances, impulses = gap(place + np.array([0.0, -1e-5, 1e-5]))
    distance, dv = float(distances[0]), float(impulses[0])
    if not (distance <= _MEETING_KM and distance <= distances.min() + 1e-6):
        yield "intersection_anomaly_deg is not where the orbits meet"
    elif (least := min(gap.meetings(), default=dv)) < dv * (1.0 - 1e-3) - 1e-6:
        yield f"intersection_anomaly_deg needs {dv:.6g} km/s, but another meeting only {least:.6g}"
    yield from derived_faults(instance, {"intersection_miss_km": distance}, 1e-5)
    yield from derived_faults(instance, {"impulsive_dv_kms": dv}, 1e-6)
    ratio = math.exp(1000.0 * instance["impulsive_dv_kms"] / (_G0 * instance["isp_s"]))
    fuel = instance["final_mass_kg"] * (ratio - 1.0)
    size = 125 if instance["profile"] == "quadratic" else 107
    yield from derived_faults(instance, {"impulsive_fuel_kg": fuel, "dimension": size, "steps": 1})
