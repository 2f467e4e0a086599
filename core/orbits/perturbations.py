"""Accelerations in km/s² beyond the Earth's point mass, without branches, so that they vectorise."""

import math

import numpy as np

from orbitbench.core.fast.functions import decay, fma
from orbitbench.core.fast.jit import inline
from orbitbench.core.fast.vectors import Vector, combine, dot, norm, scale, subtract
from orbitbench.core.orbits import constants
from orbitbench.core.orbits.constants import EARTH_RADIUS, EARTH_SPIN, MU_EARTH, MU_MOON

# The U.S. Standard Atmosphere of 1976: km and kg/m³.
_HEIGHTS = np.array([100.0, 120, 150, 200, 250, 300, 400, 500, 600, 700, 800, 900, 1000])
_DENSITIES = np.array([5.604e-7, 2.222e-8, 2.076e-9, 2.541e-10, 6.073e-11, 1.916e-11, 2.803e-12])
_DENSITIES = np.append(
    _DENSITIES, [5.215e-13, 1.137e-13, 3.070e-14, 1.136e-14, 5.759e-15, 3.561e-15]
)
# −ln ρ is concave, so between the table's rows it is the least of the lines through them.
_SLOPES = -np.diff(np.log(_DENSITIES)) / np.diff(_HEIGHTS)
_OFFSETS = -np.log(_DENSITIES[:-1]) - _SLOPES * _HEIGHTS[:-1]
_LAYERS = len(_SLOPES)


@inline
def density(height: float) -> float:
    """kg/m³, exponential within each layer. The first and last layers go on without end."""
    thinness = math.inf
    for layer in range(_LAYERS):
        thinness = min(thinness, fma(_SLOPES[layer], height, _OFFSETS[layer]))
    return decay(max(thinness, 0.0))


@inline
def drag(r: Vector, v: Vector, radius: float, area_per_mass: float) -> Vector:
    """In air that turns with a spherical Earth. The area, in m²/kg, includes Cd."""
    wind = (v[0] + EARTH_SPIN * r[1], v[1] - EARTH_SPIN * r[0], v[2])
    return scale(-500.0 * density(radius - EARTH_RADIUS) * area_per_mass * norm(wind), wind)


@inline
def oblateness(r: Vector, over_radius: float) -> Vector:
    square = over_radius * over_radius
    size = 1.5 * constants.EARTH_J2 * MU_EARTH * EARTH_RADIUS**2 * square * square * over_radius
    polar = 5.0 * r[2] * r[2] * square
    return size * (polar - 1.0) * r[0], size * (polar - 1.0) * r[1], size * (polar - 3.0) * r[2]


@inline
def pull_of_moon(towards: Vector) -> Vector:
    square = dot(towards, towards)
    return scale(MU_MOON / (square * math.sqrt(square)), towards)


@inline
def lunar_tide(r: Vector, moon: Vector, pull_on_earth: Vector) -> Vector:
    return subtract(pull_of_moon(subtract(moon, r)), pull_on_earth)


@inline
def sunlight(sun: Vector) -> tuple[Vector, float]:
    """The direction of the Sun, and its pressure in kN/m²."""
    distance = norm(sun)
    pressure = 1e-3 * constants.SOLAR_PRESSURE * (constants.ASTRONOMICAL_UNIT / distance) ** 2
    return scale(1.0 / distance, sun), pressure


@inline
def radiation(r: Vector, sunward: Vector, pressure: float, area_per_mass: float) -> Vector:
    """On a cannonball, outside the Earth's cylindrical shadow. The area includes Cr."""
    height = dot(r, sunward)
    aside = combine(1.0, r, -height, sunward)
    dark = (height < 0.0) & (dot(aside, aside) < EARTH_RADIUS**2)
    return scale(0.0 if dark else -pressure * area_per_mass, sunward)
