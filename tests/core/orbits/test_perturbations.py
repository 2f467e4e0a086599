"""Each force alone, against a closed form or a published figure."""

import math

import numpy as np
import pytest

from orbitbench.core.orbits import EARTH_RADIUS, MU_EARTH, Orbit
from orbitbench.core.orbits.constants import ASTRONOMICAL_UNIT, EARTH_J2, EARTH_SPIN, MU_MOON
from orbitbench.core.orbits.elements import period
from orbitbench.core.orbits.ephemerides import moon_position, sun_position
from orbitbench.core.orbits.perturbations import (
    density,
    lunar_tide,
    pull_of_moon,
    radiation,
    sunlight,
)
from orbitbench.core.problems.apse_rotation.flight import Craft, fly_all


def coast(orbit, turns, days=0.0, drag=0.0, light=0.0, j2=0.0, moon=0.0):
    craft = Craft(
        orbit, turns * period(MU_EARTH, orbit.a), days, 100.0, 0.0, 0.0, drag, light, j2, moon
    )
    return Orbit(*fly_all(craft, 2000 * turns, np.array([[0.0, 0.0, 0.0, 1.0]]))[0])


@pytest.mark.long
def test_the_secular_rates_of_j2():
    start = Orbit.from_degrees(12000, 0.3, 40, 100, 100)
    end, unit = (
        coast(start, 20, j2=1.0),
        20 * 3 * math.pi * EARTH_J2 * (EARTH_RADIUS / start.p) ** 2,
    )
    assert end.raan - start.raan == pytest.approx(-unit * math.cos(start.i), rel=0.01)
    assert end.argp - start.argp == pytest.approx(
        unit * (2 - 2.5 * math.sin(start.i) ** 2), rel=0.01
    )


def test_drag_lowers_a_circular_orbit_by_its_closed_form():
    start = Orbit.from_degrees(EARTH_RADIUS + 400, 0, 0, 0, 0)
    wind = 1 - EARTH_SPIN * start.a / math.sqrt(MU_EARTH / start.a)
    decay = 2 * math.pi * (2.2 / 100) * 2.803e-12 * 1000 * start.a**2 * wind**2
    assert start.a - coast(start, 1, drag=2.2).a == pytest.approx(decay, rel=1e-3)


@pytest.mark.parametrize(
    ("height", "table"), [(350, 7.014e-12), (450, 1.184e-12), (750, 1.788e-14)]
)
def test_density_between_rows_is_near_the_standard_atmospheres(height, table):
    assert density(height) == pytest.approx(table, rel=0.05, abs=0)


def sky_angles(vector):
    x, y, z = vector
    return math.degrees(math.atan2(y, x)) % 360, math.degrees(math.atan2(z, math.hypot(x, y)))


def test_the_sun_of_meeus_example_25a():
    sun = sun_position(2448908.5 - 2451545.0)
    assert sky_angles(sun) == pytest.approx((198.38083, -7.78507), abs=0.01)
    assert math.hypot(*sun) / ASTRONOMICAL_UNIT == pytest.approx(0.99766, abs=1e-4)


def test_the_moon_of_meeus_example_47a():
    moon = moon_position(2448724.5 - 2451545.0)
    assert sky_angles(moon) == pytest.approx((134.688470, 13.768368), abs=0.3)
    assert math.hypot(*moon) == pytest.approx(368409.7, rel=3e-3)


def test_the_moon_covers_the_sun_in_the_eclipse_of_8_april_2024():
    days = 2460409.262 - 2451545.0
    assert sky_angles(moon_position(days)) == pytest.approx(sky_angles(sun_position(days)), abs=0.5)


def test_the_lunar_tide_stretches_along_the_moon_and_squeezes_across():
    moon, unit = (384400.0, 0.0, 0.0), MU_MOON / 384400**3
    tide = lunar_tide((100.0, 100.0, 0.0), moon, pull_of_moon(moon))
    assert tide == pytest.approx((200 * unit, -100 * unit, 0), rel=1e-3, abs=0)


def test_sunlight_pushes_away_from_the_sun_except_in_the_shadow():
    light = sunlight((ASTRONOMICAL_UNIT, 0.0, 0.0))
    for place in (7000, 0, 0), (-7000, 6400, 0):
        assert radiation(place, *light, 0.02) == pytest.approx(
            (-4.56e-6 * 0.02 / 1000, 0, 0), rel=1e-12, abs=0
        )
    assert radiation((-7000, 6300, 0), *light, 0.02) == (0, 0, 0)


def test_sunlight_makes_a_circular_orbit_eccentric_at_its_closed_form_rate():
    start, days = (
        Orbit.from_degrees(42164, 0, 0, 0, 0),
        8937.0,
    )  # the June solstice of 2024: no eclipse
    (x, y, _), pressure = sunlight(sun_position(days))
    push = pressure * 3.0 / 100 * math.hypot(x, y)
    assert coast(start, 1, days, light=3.0).e == pytest.approx(
        3 * math.pi * push * start.a**2 / MU_EARTH, rel=0.01
    )
