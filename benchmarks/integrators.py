"""The two integrating objectives beside scipy's `solve_ivp` at the same accuracy.

The truth is `solve_ivp` at its tightest. It then gets the loosest tolerance, and the faster of two
methods, at which its median error is no worse than ours. Its right-hand sides are compiled.
"""

import time
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from common import print_hardware
from scipy.integrate import solve_ivp

from orbitbench.campaign import problem
from orbitbench.core.fast.jit import Array
from orbitbench.core.orbits import MU_EARTH, elements_from_state
from orbitbench.core.orbits.burns import state_on
from orbitbench.core.problems.apse_rotation.flight import exact_rates
from orbitbench.core.problems.apse_rotation.problem import errors_between, shape_of
from orbitbench.core.problems.finite_burn import flight

SAMPLE = 24


@numba.njit
def burn_rates(seconds: float, state: Array, control: Array, exhaust: float) -> Array:
    now = 2.0 * seconds / control[flight.DURATION] - 1.0
    alpha = beta = 0.0
    for power in range(5, -1, -1):
        alpha, beta = (
            alpha * now + control[flight.ALPHA + power],
            beta * now + control[flight.BETA + power],
        )
    thrust, rates = flight.thrust_at(control, now), np.empty(7)
    way = np.array([np.cos(alpha) * np.cos(beta), np.cos(alpha) * np.sin(beta), np.sin(alpha)])
    rates[:3], rates[6] = state[3:6], -thrust / exhaust
    rates[3:6] = (
        thrust / state[6] / 1000 * way - flight.MU * state[:3] / (state[:3] ** 2).sum() ** 1.5
    )
    return rates


def compare(
    name: str, subject: Any, ours: Array, fly: Callable[..., Array], error: Callable[..., Array]
) -> None:
    truth = fly(method="DOP853", rtol=3e-14, atol=1e-14)
    our_error = np.median(np.linalg.norm(error(ours, truth), axis=1))
    population, best = subject.sample(np.random.default_rng(1), 100), np.inf
    began = time.process_time()
    for _ in range(200):
        subject.evaluate(population)
    our_time = (time.process_time() - began) / 200 / len(population)
    for method in "RK45", "DOP853":
        for tolerance in np.geomspace(1e-3, 1e-13, 21):
            began = time.process_time()
            theirs = fly(method=method, rtol=tolerance, atol=tolerance)
            seconds = (time.process_time() - began) / SAMPLE
            if np.median(np.linalg.norm(error(theirs, truth), axis=1)) <= our_error:
                best = min(best, seconds)
                break
    print(
        f"{name}: error {our_error:.1e}, "
        f"ours {1e6 * our_time:.1f} µs, solve_ivp {1e6 * best:.0f} µs: {best / our_time:.0f}×"
    )


def finite_burn() -> None:
    subject: Any = problem("finite-burn", "quadratic")
    points, model = subject.sample(np.random.default_rng(0), SAMPLE), subject.model
    controls, results = subject.controls(points), subject.results(points)
    masses = model.final_mass + results[:, flight.FUEL]
    starts = [
        [*state_on(flight.MU, model.initial, c[0]), m]
        for c, m in zip(controls, masses, strict=True)
    ]

    def fly(**options: Any) -> Array:
        flights = (
            solve_ivp(
                burn_rates, (0, c[flight.DURATION]), y, args=(c, model.exhaust_speed), **options
            )
            for c, y in zip(controls, starts, strict=True)
        )
        return np.array([solution.y[3:6, -1] for solution in flights])

    compare("finite-burn (km/s)", subject, results[:, 3:6], fly, np.subtract)


def apse_rotation() -> None:
    subject: Any = problem("apse-rotation", "example")
    points, craft = subject.sample(np.random.default_rng(0), SAMPLE), subject.craft
    cases = [(state_on(MU_EARTH, craft.orbit, x[0]), np.hstack([*craft, x])) for x in points]

    def fly(**options: Any) -> Array:
        ends = (
            solve_ivp(exact_rates, (0, p[-1] * craft.period), y, args=(p,), **options).y[:, -1]
            for y, p in cases
        )
        return shape_of(
            np.array([elements_from_state(MU_EARTH, end[:3], end[3:])[0] for end in ends])
        )

    compare(
        "apse-rotation (tolerances)", subject, shape_of(subject.fly(points)), fly, errors_between
    )


if __name__ == "__main__":
    print_hardware()
    finite_burn()
    apse_rotation()
