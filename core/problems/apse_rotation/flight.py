"""One revolution's burn for a block of individuals at once, by fixed Runge-Kutta steps.

An individual is its start anomaly, first and last steering angle, and burn time in periods.
"""

import math
from typing import NamedTuple

import numpy as np

from orbitbench.core.fast.functions import sincos
from orbitbench.core.fast.jit import Array, inline, kernel
from orbitbench.core.fast.lanes import LANES, Layout, get, put
from orbitbench.core.fast.vectors import (
    ZERO,
    Vector,
    add,
    combine,
    cross,
    norm,
    runge_kutta_sum,
)
from orbitbench.core.orbits import perturbations
from orbitbench.core.orbits.constants import MU_EARTH
from orbitbench.core.orbits.elements import Orbit, osculating, state_at
from orbitbench.core.orbits.ephemerides import moon_position, sun_position

ANOMALY, FIRST_ANGLE, LAST_ANGLE, SHARE = range(4)
_DAY = 86400.0


class Craft(NamedTuple):
    """At the start of a burn. Each force is switched off by a zero."""

    orbit: Orbit
    period: float
    days: float  # from J2000
    mass: float
    thrust: float  # kN
    flow: float  # kg/s
    drag_area: float  # m², times Cd
    light_area: float  # m², times Cr
    oblateness: float
    moon: float


class Sky(NamedTuple):
    moon: Vector
    moons_pull: Vector  # on the Earth
    sunward: Vector
    pressure: float


Skies = tuple[Sky, Sky, Sky, Sky, Sky]  # over one period


class Moment(NamedTuple):
    """All that depends on time alone."""

    sky: Sky
    steering: tuple[float, float]  # sine and cosine
    over_mass: float


@inline
def sky_at(craft: Craft, seconds: float) -> Sky:
    days = craft.days + seconds / _DAY
    moon, (sunward, pressure) = moon_position(days), perturbations.sunlight(sun_position(days))
    return Sky(moon, perturbations.pull_of_moon(moon), sunward, pressure)


@inline
def acceleration(craft: Craft, moment: Moment, r: Vector, v: Vector) -> Vector:
    """Steering is in the orbit's plane, from the local horizontal, positive outwards."""
    radius, sky, (outward, forward) = norm(r), moment.sky, moment.steering
    ahead = cross(cross(r, v), r)
    length = norm(ahead)
    both = 1.0 / (radius * length)
    over_radius, push = both * length, craft.thrust * moment.over_mass
    radial = (push * outward - MU_EARTH * over_radius * over_radius) * over_radius
    total = combine(radial, r, push * forward * both * radius, ahead)
    total = combine(1.0, total, craft.oblateness, perturbations.oblateness(r, over_radius))
    total = combine(1.0, total, craft.moon, perturbations.lunar_tide(r, sky.moon, sky.moons_pull))
    air = perturbations.drag(r, v, radius, craft.drag_area * moment.over_mass)
    light = perturbations.radiation(
        r, sky.sunward, sky.pressure, craft.light_area * moment.over_mass
    )
    return add(total, add(air, light))


@inline
def _between(values: tuple[Vector, Vector, Vector, Vector, Vector], share: float) -> Vector:
    """Lagrange's quartic through the values at 0, ¼, ½, ¾ and 1."""
    s0 = 4.0 * share
    s1, s2, s3, s4 = s0 - 1.0, s0 - 2.0, s0 - 3.0, s0 - 4.0
    outer = combine(s4, values[0], s0, values[4])
    inner = combine(s3, values[1], s1, values[3])
    sides = combine(s1 * s3 * (1 / 24), outer, s0 * s4 * (-1 / 6), inner)
    return combine(s2, sides, 0.25 * s0 * s4 * s1 * s3, values[2])


_BLANK = Moment(Sky(ZERO, ZERO, ZERO, 0.0), (0.0, 0.0), 0.0)
_layout = Layout()
_CONTROL = _layout.add((0.0, 0.0, 0.0))  # the two angles, and the burn time in periods
_STATE, _PROBE = _layout.add((ZERO, ZERO)), _layout.add((ZERO, ZERO))
_MOMENT = _layout.add(_BLANK)
_PULL = _layout.add(ZERO)
_A1, _A2, _A3 = _layout.add(ZERO), _layout.add(ZERO), _layout.add(ZERO)
_BLOCK_SIZE = _layout.size


@kernel
def _set_time(block: Array, width: int, craft: Craft, skies: Skies, done: float) -> None:
    a, b, c, d, e = skies
    for lane in range(width):
        first, last, share = get(block, _CONTROL, lane)
        share *= done
        moon = _between((a.moon, b.moon, c.moon, d.moon, e.moon), share)
        sunward = _between((a.sunward, b.sunward, c.sunward, d.sunward, e.sunward), share)
        sky = Sky(moon, perturbations.pull_of_moon(moon), sunward, c.pressure)
        over_mass = 1.0 / (craft.mass - craft.flow * craft.period * share)
        put(block, _MOMENT, lane, Moment(sky, sincos(first + (last - first) * done), over_mass))


@inline
def _accelerate(block: Array, width: int, craft: Craft) -> None:
    for lane in range(width):
        r, v = get(block, _PROBE, lane)
        put(block, _PULL, lane, acceleration(craft, get(block, _MOMENT, lane), r, v))


@inline
def _probe(block: Array, lane: int, seconds: float) -> Vector:
    """Move the probe on from the step's start, at its own rates. Returns its acceleration."""
    (r, v), pull = get(block, _STATE, lane), get(block, _PULL, lane)
    moved = combine(1.0, r, seconds, get(block, _PROBE, lane)[1]), combine(1.0, v, seconds, pull)
    put(block, _PROBE, lane, moved)
    return pull


@inline
def _step(block: Array, width: int, craft: Craft, skies: Skies, step: int, steps: int) -> None:
    unit = craft.period / steps
    _accelerate(block, width, craft)
    for lane in range(width):
        put(block, _A1, lane, _probe(block, lane, 0.5 * unit * get(block, _CONTROL, lane)[2]))
    _set_time(block, width, craft, skies, (step + 0.5) / steps)
    _accelerate(block, width, craft)
    for lane in range(width):
        put(block, _A2, lane, _probe(block, lane, 0.5 * unit * get(block, _CONTROL, lane)[2]))
    _accelerate(block, width, craft)
    for lane in range(width):
        put(block, _A3, lane, _probe(block, lane, unit * get(block, _CONTROL, lane)[2]))
    _set_time(block, width, craft, skies, (step + 1.0) / steps)
    _accelerate(block, width, craft)
    for lane in range(width):
        (r, v), h = get(block, _STATE, lane), unit * get(block, _CONTROL, lane)[2]
        a1, a2, a3 = get(block, _A1, lane), get(block, _A2, lane), get(block, _A3, lane)
        state = runge_kutta_sum(r, v, h, a1, a2, a3, get(block, _PULL, lane))
        put(block, _STATE, lane, state)
        put(block, _PROBE, lane, state)


@kernel
def fly_all(craft: Craft, steps: int, x: Array) -> Array:
    """The final p, e, i, Ω and ω of each row of `x`."""
    orbits, block = np.empty((len(x), 5)), np.empty(_BLOCK_SIZE)
    quarter = 0.25 * craft.period
    early = sky_at(craft, 0.0), sky_at(craft, quarter), sky_at(craft, 2.0 * quarter)
    skies = early[0], early[1], early[2], sky_at(craft, 3.0 * quarter), sky_at(craft, craft.period)
    for first in range(0, len(x), LANES):
        count = min(LANES, len(x) - first)
        width = min(LANES, 8 * math.ceil(count / 8))  # spare lanes cost less than a scalar loop
        for lane in range(width):
            own = x[first + min(lane, count - 1)]
            state = state_at(MU_EARTH, craft.orbit, own[ANOMALY])
            put(block, _CONTROL, lane, (own[FIRST_ANGLE], own[LAST_ANGLE], own[SHARE]))
            put(block, _STATE, lane, state)
            put(block, _PROBE, lane, state)
        _set_time(block, width, craft, skies, 0.0)
        for step in range(steps):
            _step(block, width, craft, skies, step, steps)
        for lane in range(count):
            (r, v), row = get(block, _STATE, lane), orbits[first + lane]
            row[0], row[1], row[2], row[3], row[4] = osculating(MU_EARTH, r, v)[0]
    return orbits


@kernel
def exact_rates(seconds: float, state: Array, packed: Array) -> Array:
    """For a checking integrator: no lanes, and the true sky. `packed` is a craft, then an individual."""
    p = packed
    craft = Craft(
        Orbit(p[0], p[1], p[2], p[3], p[4]),
        p[5],
        p[6],
        p[7],
        p[8],
        p[9],
        p[10],
        p[11],
        p[12],
        p[13],
    )
    x, rates = packed[14:], np.empty(6)
    angle = x[FIRST_ANGLE] + (x[LAST_ANGLE] - x[FIRST_ANGLE]) * seconds / max(
        x[SHARE] * craft.period, 1e-300
    )
    over_mass = 1.0 / (craft.mass - craft.flow * seconds)
    moment = Moment(sky_at(craft, seconds), (math.sin(angle), math.cos(angle)), over_mass)
    r, v = (state[0], state[1], state[2]), (state[3], state[4], state[5])
    rates[0], rates[1], rates[2] = v
    rates[3], rates[4], rates[5] = acceleration(craft, moment, r, v)
    return rates
