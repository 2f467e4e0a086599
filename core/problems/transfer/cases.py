"""The four cases in their two forms, with the bounds, tolerances and budgets of the paper."""

import math
from typing import NamedTuple

from orbitbench.core.orbits.elements import period

_MARS, _EARTH = (42828.0, 3396.2), (398600.0, 6378.137)  # μ and radius
_HOUR, _PI, _TURN = 3600.0, math.pi, math.tau

# Population and generations.
BUDGETS = {
    "lambert": {1: (100, 20), 2: (100, 20), 3: (100, 300), 4: (100, 100)},
    "propagation": {1: (200, 400), 2: (200, 600), 3: (500, 1200), 4: (400, 800)},
}


class Case(NamedTuple):
    """From a circle to an orbit with its periapsis at angle 0. All start at that angle."""

    number: int
    mu: float
    body_radius: float
    radius: float
    target_a: float
    target_e: float
    a_tolerance: float  # of the propagation form, like the next two
    e_tolerance: float
    angle_tolerance: float
    lead: float  # of the second target, in case 4

    @property
    def crafts(self) -> int:
        return 2 if self.number == 4 else 1

    @property
    def burns(self) -> int:
        """Of each craft."""
        return 3 if self.number == 3 else 2


def case_of(number: int, target_radius: float, lead: float) -> Case:
    if number == 1:
        return Case(1, *_MARS, 8000.0, 15000.0, 0.0, 20.0, 0.005, 0.02, 0.0)
    if number == 2:
        return Case(2, *_EARTH, 6721.0, 26610.0, 0.667, 40.0, 0.002, 0.01, 0.0)
    return Case(number, *_EARTH, 7000.0, target_radius, 0.0, 140.0, 0.002, 0.01, lead)


def lambert_bounds(case: Case) -> list[tuple[float, float]]:
    wait, flight = (0.0, 1.62 * _HOUR), (0.03 * _HOUR, 21.54 * _HOUR)
    return {
        1: [(0.1, _TURN - 0.1), (0.05 * _HOUR, period(case.mu, case.target_a))],
        2: [(0.0, 10.8 * _HOUR), (0.03 * _HOUR, 10.8 * _HOUR)],
        3: [wait, flight, (7010.0, 105410.0), (0.01, _TURN - 0.01), flight],
        4: [wait, flight, flight],
    }[case.number]


def propagation_bounds(case: Case) -> list[tuple[float, float]]:
    narrow, outward, middle, wide = ((k * _PI, m * _PI) for k, m in _DIRECTIONS)
    wait, arc, long_arc = (-_TURN / 100, _TURN), (_TURN / 100, _TURN), (0.2 * _PI, _TURN)
    return {
        1: [(0.02, 1.0), narrow, long_arc, (0.02, 1.0), wide],
        2: [(-0.2 * _PI, 14 * _PI), (1.6, 4.0), narrow, long_arc, (0.004, 1.6), wide],
        3: [wait, (0.6, 3.0), outward, arc, (0.003, 3.0), middle, arc, (0.003, 3.0), wide],
        4: [wait, *2 * [(1.5, 3.0), outward, arc, (0.003, 2.7), wide]],
    }[case.number]


_DIRECTIONS = (-0.2, 0.2), (0.0, 0.2), (-0.4, 0.4), (-0.6, 0.6)
