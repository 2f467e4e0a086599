"""Two-body mechanics, in km, s and radians. Where there is no answer, a function raises `ValueError`."""

from orbitbench.core.orbits.checked import (
    elements_from_state,
    propagate,
    solve_lambert,
    state_from_elements,
)
from orbitbench.core.orbits.constants import EARTH_RADIUS, MU_EARTH
from orbitbench.core.orbits.elements import Orbit

__all__ = [
    "EARTH_RADIUS",
    "MU_EARTH",
    "Orbit",
    "elements_from_state",
    "propagate",
    "solve_lambert",
    "state_from_elements",
]
