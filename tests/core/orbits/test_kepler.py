import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitbench.core.orbits import (
    MU_EARTH,
    Orbit,
    elements_from_state,
    propagate,
    state_from_elements,
)
from orbitbench.core.orbits.burns import state_on
from support import integrate

ESCAPE = math.sqrt(2 * MU_EARTH / 7000)


@pytest.mark.parametrize("seconds", [0.5, 700, -700, 20_000])
@pytest.mark.parametrize(
    ("r", "v"),
    [
        pytest.param([8000, 1000, 0], [-0.5, -0.5, 0], id="nearly parabolic"),
        pytest.param([7000, 0, 0], [0, ESCAPE, 0], id="parabola"),
        pytest.param([7000, 0, 0], [0, ESCAPE * (1 - 1e-10), 0], id="just bound"),
        pytest.param([7000, 0, 0], [-20, 9, 30], id="hyperbola"),
        pytest.param([7000, 0, 0], [0, ESCAPE / math.sqrt(2), 0], id="circle"),
    ],
)
def test_propagation_agrees_with_integration(r, v, seconds):
    ours, theirs = propagate(MU_EARTH, r, v, seconds), integrate(r, v, seconds)
    for a, b in zip(ours, theirs, strict=True):
        assert np.linalg.norm(a - b) < 1e-7 * np.linalg.norm(b)


def test_no_time_changes_nothing():
    r, v = propagate(MU_EARTH, [7000, 1, 2], [1, 7, 3], 0)
    assert (r.tolist(), v.tolist()) == ([7000, 1, 2], [1, 7, 3])


@pytest.mark.parametrize(
    ("mu", "r", "dt"), [(0, [1, 0, 0], 1), (1, [0, 0, 0], 1), (1, [1, 0, 0], math.nan)]
)
def test_no_motion_to_propagate(mu, r, dt):
    with pytest.raises(ValueError, match="must"):
        propagate(mu, r, [0, 1, 0], dt)


def test_retrograde_equatorial_round_trip():
    state = [9946.2, 1035.4, 0], [7, -0.1, 0]
    orbit, anomaly = elements_from_state(MU_EARTH, *state)
    assert orbit.i == math.pi
    assert np.hstack(state_from_elements(MU_EARTH, orbit, anomaly)) == pytest.approx(
        np.hstack(state), abs=1e-9
    )


def test_circular_equatorial_orbit_has_plain_angles():
    state = state_from_elements(MU_EARTH, Orbit.from_degrees(42164, 0, 0, 0, 0), 1.0)
    orbit, anomaly = elements_from_state(MU_EARTH, *state)
    assert (*orbit, anomaly) == pytest.approx((42164, 0, 0, 0, 0, 1.0), abs=1e-9)


@given(
    st.sampled_from([0, 1e-13, 1e-7, 0.3, 0.999, 1, 2.5]),
    st.sampled_from([0, 1e-13, 1e-7, 1, math.pi / 2, math.pi - 1e-9, math.pi]),
    st.floats(0, 7),
    st.floats(0, 7),
    st.floats(-1.9, 1.9),
)
def test_any_state_matches_a_rotation_and_survives_a_round_trip(e, i, raan, argp, anomaly):
    orbit = Orbit(9000.0, e, i, raan, argp)
    state = state_from_elements(MU_EARTH, orbit, anomaly)
    assert np.hstack(state) == pytest.approx(state_on(MU_EARTH, orbit, anomaly), abs=1e-8)
    again = state_from_elements(MU_EARTH, *elements_from_state(MU_EARTH, *state))
    assert np.hstack(again) == pytest.approx(np.hstack(state), abs=1e-7)
