"""One low-thrust transfer in scaled units, and the layout of its decision vector.

With thrust, the vector is the final mass; a throttle and three components of a direction for each
segment; and the flight time. With a sail, it is a cone angle and a clock angle for each segment,
and the flight time. With `softmax`, a weight for each segment's duration follows.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from orbitbench.core.fast.jit import Array

Dynamics = Literal["twobody", "mee", "cr3bp", "ss"]

WIDEST_CONE = math.pi / 2 - 0.001
FAILED = 1e6  # each of the six mismatches of state, where a flight cannot be flown to its end


@dataclass(frozen=True)
class Mission:
    """μ and the start mass are 1. A state is six numbers, in the coordinates of the dynamics."""

    dynamics: Dynamics
    start: tuple[float, ...]
    end: tuple[float, ...]
    flight_time: tuple[float, float]
    segments: int
    max_thrust: float = 0.0
    exhaust_speed: float = 1.0
    sail_acceleration: float = 0.0  # facing the Sun, at a distance of 1
    mass_ratio: float = 0.0  # of `cr3bp`
    softmax: bool = False
    cut: float = 0.5  # the share of the segments that is flown forwards
    unit_directions: bool = False  # |d| = 1 is required, and not only |d| ≤ 1
    least_mass: float = 0.5

    @property
    def sails(self) -> bool:
        return self.dynamics == "ss"

    @property
    def forward(self) -> int:
        """Segments that are flown forwards from the start. The rest go backwards from the end."""
        return math.floor(self.segments * self.cut)

    @property
    def time_index(self) -> int:
        """Where the flight time is in a decision vector."""
        return 2 * self.segments if self.sails else 1 + 4 * self.segments

    def bounds(self) -> tuple[Array, Array]:
        if self.sails:
            spans = [(-WIDEST_CONE, WIDEST_CONE), (0.0, 2 * math.pi)] * self.segments
        else:
            spans = [(self.least_mass, 1.0), *[(0.0, 1.0), *[(-1.0, 1.0)] * 3] * self.segments]
        spans += [self.flight_time, *[(-1.0, 1.0)] * (self.segments * self.softmax)]
        lower, upper = np.array(spans, dtype=np.float64).T.copy()
        return lower, upper

    def controls(self, x: Array) -> Array:
        """A view with a row for each segment: throttle and direction, or cone and clock angle."""
        return x[int(not self.sails) : self.time_index].reshape(self.segments, -1)

    def durations(self, x: Array) -> Array:
        weights = np.exp(x[self.time_index + 1 :]) if self.softmax else np.ones(self.segments)
        return x[self.time_index] * weights / weights.sum()
