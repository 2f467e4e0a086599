import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitbench.core.orbits import MU_EARTH, propagate, solve_lambert
from orbitbench.core.orbits.lambert import first_guess
from support import integrate

UP = [0, 0, 1]
OPPOSITE = (
    [-4396.85721438, 2117.6460576, 4400.14349892],
    [4732.15467662, -2279.13443768, -4735.69156808],
)


def test_long_way_round():
    # These digits belong to μ = 398600.4. With ours they would miss the target by 8 m.
    v1, _ = solve_lambert(398600.4, [10000, 0, 0], [8000, -5000, 0], 7200, UP)
    assert v1 == pytest.approx([0.36591277, 5.8228806, 0], abs=1e-8)


@pytest.mark.parametrize(
    ("r1", "r2", "seconds", "normal"),
    [
        pytest.param([10000, 0, 0], [8000, -5000, 0], 7200, UP, id="long way"),
        pytest.param(*OPPOSITE, 1800, UP, id="half a revolution"),
        pytest.param(*OPPOSITE, 1800, [0, 0, -1], id="half a revolution, backwards"),
        pytest.param([7000, 0, 0], [-9000, 0, 0], 3000, [0, 1, 1], id="exactly opposite"),
        pytest.param([0, 0, 7000], [0, 7000, 0], 1500, [1, 0, 0], id="polar +x"),
        pytest.param([0, 0, 7000], [0, 7000, 0], 1500, [-1, 0, 0], id="polar -x"),
        pytest.param([7000, 0, 0], [0, -8000, 100], 2000, [0, 0, -1], id="retrograde"),
        pytest.param([7000, 0, 0], [0, 9000, 0], 60, UP, id="fast hyperbola"),
        pytest.param([7000, 0, 0], [7000, 1e-3, 0], 100, UP, id="almost no angle"),
        pytest.param([7000, 0, 0], [7000, -1e-2, 0], 5900, UP, id="almost a revolution"),
    ],
)
def test_an_integration_arrives_turning_about_the_normal(r1, r2, seconds, normal):
    v1, v2 = solve_lambert(MU_EARTH, r1, r2, seconds, normal)
    r, v = integrate(r1, v1, seconds)
    assert r == pytest.approx(r2, abs=1e-5)
    assert v == pytest.approx(v2, abs=1e-8)
    assert np.cross(r1, v1) @ normal > 0


def test_the_hohmann_transfer_has_its_closed_form():
    a = (7000 + 42164) / 2
    v1, _ = solve_lambert(
        MU_EARTH, [7000, 0, 0], [-42164, 0, 0], math.pi * (a**3 / MU_EARTH) ** 0.5, UP
    )
    assert v1 == pytest.approx([0, math.sqrt(MU_EARTH * (2 / 7000 - 1 / a)), 0], abs=1e-12)


def test_eulers_time_gives_a_parabola():
    chord = math.hypot(7000, 9000)
    seconds = ((16000 + chord) ** 1.5 - (16000 - chord) ** 1.5) / 6 / math.sqrt(MU_EARTH)
    v1, _ = solve_lambert(MU_EARTH, [7000, 0, 0], [0, 9000, 0], seconds, UP)
    assert v1 @ v1 == pytest.approx(2 * MU_EARTH / 7000, rel=1e-13)


@pytest.mark.parametrize(
    "change",
    [
        {"r2": [7000, 0, 0]},
        {"r1": [0, 0, 0]},
        {"mu": 0},
        {"mu": -1},
        {"tof": 0},
        {"tof": -5},
        {"tof": math.nan},
        {"r2": [math.nan, 0, 1]},
        {"normal": [0, 0, 0]},
        {"normal": [1, 1, 0]},
    ],
)
def test_no_problem_to_solve(change):
    sound = {"mu": MU_EARTH, "r1": [7000, 0, 0], "r2": [0, 8000, 0], "tof": 900, "normal": UP}
    with pytest.raises(ValueError, match=next(iter(change))):
        solve_lambert(**sound | change)


@pytest.mark.parametrize("lam", [-0.99, -0.3, 0.0, 0.5, 0.99])
def test_the_starter_is_0_at_least_energy_and_1_at_the_parabola(lam):
    least_energy = math.acos(lam) + lam * math.sqrt(1 - lam * lam)
    assert first_guess(least_energy, least_energy, lam) == pytest.approx(0, abs=1e-14)
    assert first_guess(2 / 3 * (1 - lam**3), least_energy, lam) == pytest.approx(1)


@given(st.floats(0.01, 6.2), st.floats(7000, 50000), st.floats(600, 2e5))
def test_keplers_equation_undoes_lamberts(angle, radius, seconds):
    r2 = radius * np.array([math.cos(angle), 0.6 * math.sin(angle), 0.8 * math.sin(angle)])
    v1, v2 = solve_lambert(MU_EARTH, [9000, 0, 0], r2, seconds, [0, -0.8, 0.6])
    r, v = propagate(MU_EARTH, [9000, 0, 0], v1, seconds)
    assert r == pytest.approx(r2, abs=1e-3)
    assert v == pytest.approx(v2, abs=1e-6)
