"""The Sun and the Moon from the Earth, in km, by the Astronomical Almanac's low-precision formulas.

They are good to 0.01° and 0.3°, in the equator and equinox of date. Time is in days from J2000.
"""

import math

from orbitbench.core.fast.jit import inline
from orbitbench.core.fast.vectors import Vector
from orbitbench.core.orbits.constants import ASTRONOMICAL_UNIT, EARTH_RADIUS

# Amplitude, phase and rate of each term, in degrees and Julian centuries.
_LONGITUDE = (
    (6.29, 135.0, 477198.87),
    (-1.27, 259.3, -413335.36),
    (0.66, 235.7, 890534.22),
    (0.21, 269.9, 954397.74),
    (-0.19, 357.5, 35999.05),
    (-0.11, 186.5, 966404.03),
)
_LATITUDE = (
    (5.13, 93.3, 483202.02),
    (0.28, 228.2, 960400.89),
    (-0.28, 318.3, 6003.15),
    (-0.17, 217.6, -407332.21),
)
_PARALLAX = tuple(
    (size, phase + 90.0, rate)
    for size, (_, phase, rate) in zip((0.0518, 0.0095, 0.0078, 0.0028), _LONGITUDE, strict=False)
)


@inline
def _sines(terms: tuple[tuple[float, float, float], ...], centuries: float) -> float:
    total = 0.0
    for size, phase, rate in terms:
        total += size * math.sin(math.radians(phase + rate * centuries))
    return total


@inline
def _from_ecliptic(days: float, distance: float, longitude: float, latitude: float) -> Vector:
    tilt, along, up = (
        math.radians(23.439 - 4e-7 * days),
        math.radians(longitude),
        math.radians(latitude),
    )
    level, z = distance * math.cos(up), distance * math.sin(up)
    x, y = level * math.cos(along), level * math.sin(along)
    return x, y * math.cos(tilt) - z * math.sin(tilt), y * math.sin(tilt) + z * math.cos(tilt)


@inline
def sun_position(days: float) -> Vector:
    anomaly = math.radians(357.528 + 0.9856003 * days)
    longitude = (
        280.460 + 0.9856474 * days + 1.915 * math.sin(anomaly) + 0.020 * math.sin(2 * anomaly)
    )
    distance = 1.00014 - 0.01671 * math.cos(anomaly) - 0.00014 * math.cos(2 * anomaly)
    return _from_ecliptic(days, distance * ASTRONOMICAL_UNIT, longitude, 0.0)


@inline
def moon_position(days: float) -> Vector:
    centuries = days / 36525.0
    longitude = 218.32 + 481267.881 * centuries + _sines(_LONGITUDE, centuries)
    distance = EARTH_RADIUS / math.sin(math.radians(0.9508 + _sines(_PARALLAX, centuries)))
    return _from_ecliptic(days, distance, longitude, _sines(_LATITUDE, centuries))
