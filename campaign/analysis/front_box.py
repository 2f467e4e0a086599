"""The box that hypervolume is measured in, and that gives each objective its scale."""

from dataclasses import dataclass

import moocore
import numpy as np

from orbitbench.core.fast.jit import Array
from orbitbench.core.search.fronts import ratio_of_differences

# Beyond the reference's worst values, so that its ends add to the hypervolume.
HYPERVOLUME_CORNER = 1.1
# Up to this many objectives hypervolume is exact. The rule does not look at a front's size, so
# that all runs on an instance are measured alike.
EXACT_OBJECTIVES = 5
_DIRECTIONS = 2**13  # of the approximation


@dataclass(frozen=True)
class Box:
    """An objective's scaled value is (value − `origin`) / (`high` − `low`).

    The unit is kept as two terms, since their difference may overflow. `corner` is scaled.
    """

    origin: Array
    high: Array
    low: Array
    corner: Array

    @classmethod
    def fixed(cls, reference_point: Array, ideal_point: Array | None) -> "Box":
        """From 0 at the ideal point to 1. Without one, in the objectives' own units."""
        zeros, ones = np.zeros(len(reference_point)), np.ones(len(reference_point))
        if ideal_point is None:
            return cls(zeros, ones, zeros, reference_point)
        return cls(ideal_point, reference_point, ideal_point, ones)

    @classmethod
    def around(cls, reference: Array, found: Array, tolerance: float) -> "Box":
        """From 0 to 1 over a reference front, or where that has no spread, over `found` as well.

        A spread within `tolerance` of the values' size is rounding. Where there is no other, that
        size is the unit, which leaves the rounding as small as it is.
        """
        low, high = least, _ = _extremes(reference)
        if not (spread := _differ(low, high, tolerance)).all():
            wide = _extremes(np.concatenate([reference, found]))
            low, high = np.where(spread, (low, high), wide)
            spread |= _differ(low, high, tolerance)
            size = np.maximum(np.abs(low), np.abs(high))
            low, high = np.where(spread, low, 0.0), np.where(spread, high, size + (size == 0.0))
        return cls(least, high, low, np.full(len(least), HYPERVOLUME_CORNER))

    def scale(self, points: Array) -> Array:
        return ratio_of_differences(points, self.origin, self.high, self.low)

    def hypervolume(self, front: Array) -> float:
        return self.volume_of_scaled(self.scale(front)) if len(front) else 0.0

    def volume_of_scaled(self, scaled: Array) -> float:
        inside = scaled[(scaled < self.corner).all(axis=1)]
        if len(inside) == 0:
            return 0.0
        if np.isneginf(inside).any():  # better than the ideal by more than a float can say
            return np.inf
        if len(self.corner) <= EXACT_OBJECTIVES:
            return float(moocore.hypervolume(inside, ref=self.corner))
        # In the front's own bounding box, so that no objective's unit sways the error.
        sides = self.corner - inside.min(axis=0)
        unit = (inside - self.corner) / sides
        share = moocore.hv_approx(
            unit, np.zeros(len(sides)), nsamples=_DIRECTIONS, method="DZ2019-HW"
        )
        return float(share * sides.prod())

    def steps(self, points: Array, tolerance: float) -> Array:
        """How far a relative change of `tolerance` can move any of these points, once scaled."""
        change = tolerance * np.abs(points).max(axis=0)
        return ratio_of_differences(change, np.zeros(1), self.high, self.low)

    def slack(self, points: Array, tolerance: float) -> float:
        """The most that such a change does to the hypervolume of a front of some of these points."""
        scaled = self.scale(points)
        if not (inside := (scaled < self.corner).all(axis=1)).any():
            return 0.0
        sides = self.corner - scaled[inside].min(axis=0)
        faces = np.where(np.eye(len(sides), dtype=bool), 1.0, sides).prod(axis=1)
        return float(faces @ self.steps(points[inside], tolerance))


def _extremes(points: Array) -> tuple[Array, Array]:
    columns = np.ascontiguousarray(points.T)  # several times faster than along the first axis
    return columns.min(axis=1), columns.max(axis=1)


@np.errstate(over="ignore", under="ignore")
def _differ(low: Array, high: Array, tolerance: float) -> Array:
    return high - low > tolerance * np.maximum(np.abs(low), np.abs(high))
