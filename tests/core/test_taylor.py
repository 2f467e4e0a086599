"""The Taylor integrator and its adjoint, on equations with known solutions."""

import numpy as np
import pytest

from orbitbench.core.fast.jit import kernel
from orbitbench.core.fast.taylor import routines
from orbitbench.core.fast.taylor.routines import OUTPUTS, System, advance, pull_back
from orbitbench.core.fast.taylor.symbols import TIME, constants, cos, sin, variables


def every_operation():
    (a, b, c, d, e, f), (k,) = variables("x", 6), constants("k", 1)
    rates = [
        k * a**-1.5,
        b**0.5,
        sin(c),
        cos(d) * cos(d),
        -(e * e),
        f * TIME / (1 + k * TIME) + (e - 1) / e,
    ]
    return System(dict(zip((a, b, c, d, e, f), rates, strict=True)), [k], 1)


def solution(start, k, t):
    a, b, c, d, e, _ = start
    return np.array(
        [
            (a**2.5 + 2.5 * k * t) ** 0.4,
            (b**0.5 + t / 2) ** 2,
            2 * np.arctan(np.tan(c / 2) * np.exp(t)),
            np.arctan(np.tan(d) + t),
            e / (1 + e * t),
        ]
    )


def calls():
    addresses = routines.routines_of(every_operation)

    def step(starts, left):
        lanes, forward, backward = addresses()
        block = np.zeros((9, lanes))
        for lane in range(lanes):
            for row in range(7):
                block[row, lane] = starts[lane, row]
            block[7, lane] = left[lane]
        advance(forward, block, 16, 1e-14)
        adjoints, shares = np.zeros((6, OUTPUTS)), np.zeros((lanes, 2, OUTPUTS))
        for row in range(6):
            adjoints[row, row] = 1.0
        pull_back(backward, block, 16, 1, adjoints, shares)
        return block, adjoints, shares[0]

    return step


@pytest.fixture(scope="module", params=[4, 8])
def stepped(request):
    """Both widths, whatever this processor has. Not cached, since this file is no part of the key."""
    starts = np.random.default_rng(1).uniform(0.5, 1.4, (8, 7))
    left = np.array([5.0, -5.0, 1e-3, 0.0] * 2)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(routines, "lanes_of", lambda features: request.param)
        step = kernel(calls())
        step._made._cache = type(step._cache).__mro__[1]()
        return starts[: request.param], left[: request.param], *step(starts, left)


def test_a_step_follows_the_closed_form_in_each_lane(stepped):
    starts, left, block, _, _ = stepped
    steps = block[8]
    assert 0.02 < steps[0] < 1 and -1 < steps[1] < -0.02 and list(steps[2:4]) == [1e-3, 0.0]
    assert list(block[7]) == list(left - steps)
    expected = solution(starts.T[:6], starts[:, 6], steps)
    np.testing.assert_allclose(block[:5], expected, rtol=0, atol=2e-14)


def test_a_step_with_time_in_it_agrees_with_scipy(stepped):
    from scipy.integrate import solve_ivp

    starts, _, block, _, _ = stepped
    *_, e, f, k = starts[0]

    def rate(t, f):
        return f * t / (1 + k * t) + 1 - (1 + e * t) / e

    flown = solve_ivp(rate, (0, block[8, 0]), [f], "DOP853", rtol=1e-13, atol=1e-14)
    assert block[5, 0] == pytest.approx(flown.y[0, -1], abs=1e-12)


def test_the_adjoint_gives_the_derivatives_of_the_closed_form(stepped):
    starts, _, block, adjoints, shares = stepped
    inputs = np.array([*starts[0], block[8, 0]]) + 1e-30j * np.eye(8)
    expected = np.array([solution(row[:6], *row[6:]).imag / 1e-30 for row in inputs])
    np.testing.assert_allclose(np.vstack([adjoints, shares])[:, :5], expected, rtol=0, atol=1e-11)
