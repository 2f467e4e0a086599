"""The box that hypervolume is measured in, and that gives each objective its scale."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import moocore
import numpy as np

from orbitbench.core.fast.jit import Array
from orbitbench.core.model.goal import Flags, Point
from orbitbench.core.search.fronts import ratio_of_differences

# Beyond the reference's worst values, so that its ends add to the hypervolume.
HYPERVOLUME_CORNER = 1.1
# Up to this many objectives hypervolume is exact. The rule does not look at a front's size, so
# that all runs on an instance are measured alike.
EXACT_OBJECTIVES = 5
_DIRECTIONS = 2**14  # of the approximation. They are fixed, so a worse front never gains by it


@dataclass(frozen=True)
class Box:
    """An objective's scaled value is (value − `origin`) / (`high` − `low`).

    The unit is kept as two terms, since their difference may overflow. `corner` is scaled.
    """

    origin: Array
    high: Array
    low: Array
    corner: Array
    unscaled: bool = False

    @classmethod
    def fixed(cls, reference_point: Point, ideal_point: Point | None) -> "Box":
        """From 0 at the ideal point to 1. Without one, in the objectives' own units."""
        corner = np.array(reference_point, float)
        zeros, ones = np.zeros(len(corner)), np.ones(len(corner))
        if ideal_point is None:
            return cls(zeros, ones, zeros, corner, unscaled=True)
        ideal = np.array(ideal_point, float)
        return cls(ideal, corner, ideal, ones)

    @classmethod
    def around(cls, reference: Array, found: Array, tolerance: float) -> "Box":
        """From 0 to 1 over a reference front, or where that has no spread, over `found` as well.

        A spread within `tolerance` of the values' size is rounding. Where there is no other, that
        size is the unit, which leaves the rounding as small as it is.
        """
        low, high = least, _ = _extremes(reference)
        if not (spread := _differ(low, high, tolerance)).all():
            # A point that is on the front by rounding alone must not stretch the other objectives.
            low, high = least, _ = _extremes(
                moocore.filter_dominated(np.where(spread, reference, low))
            )
            spread = _differ(low, high, tolerance)
            wide = _extremes(np.concatenate([reference, found]))
            low, high = np.where(spread, (low, high), wide)
            spread |= _differ(low, high, tolerance)
            size = np.maximum(np.abs(low), np.abs(high))
            low, high = np.where(spread, low, 0.0), np.where(spread, high, size + (size == 0.0))
        return cls(least, high, low, np.full(len(least), HYPERVOLUME_CORNER))

    def scale(self, points: Array) -> Array:
        return ratio_of_differences(points, self.origin, self.high, self.low)

    def hypervolume(self, front: Array) -> float:
        return self._volume(self.scale(front)) if len(front) else 0.0

    def hypervolumes(self, fronts: Sequence[Array]) -> list[float]:
        """Of one front or more. To scale them together saves half the time."""
        scaled = self.scale(np.concatenate(fronts))
        ends = itertools.accumulate(map(len, fronts), initial=0)
        return [self._volume(scaled[start:end]) for start, end in itertools.pairwise(ends)]

    def _volume(self, scaled: Array) -> float:
        inside = scaled[(scaled < self.corner).all(axis=1)]
        if len(inside) == 0:
            return 0.0
        if inside.min() == -np.inf:  # better than the ideal by more than a float can say
            return np.inf
        if len(self.corner) <= EXACT_OBJECTIVES:
            return float(moocore.hypervolume(inside, ref=self.corner))
        # The approximation needs objectives of like size.
        sides = self.corner - inside.min(axis=0) if self.unscaled else np.ones(len(self.corner))
        share = moocore.hv_approx(
            inside / sides, self.corner / sides, nsamples=_DIRECTIONS, method="Rphi-FWE+"
        )
        return float(share * sides.prod())

    @np.errstate(under="ignore")
    def steps(self, points: Array, tolerance: float) -> Array:
        """How far a relative change of `tolerance` can move any of these points, once scaled."""
        change = tolerance * np.abs(points).max(axis=0)
        return ratio_of_differences(change, np.zeros(1), self.high, self.low)

    @np.errstate(all="ignore")
    def slack(self, points: Array, tolerance: float) -> float:
        """The most that such a change does to the hypervolume of a front of some of these points."""
        scaled = self.scale(points)
        if not (inside := (scaled < self.corner).all(axis=1)).any():
            return 0.0
        sides = self.corner - scaled[inside].min(axis=0)
        faces = np.where(np.eye(len(sides), dtype=bool), 1.0, sides).prod(axis=1)
        slack = float((faces * self.steps(points[inside], tolerance)).sum())
        return slack if slack < np.inf else 0.0  # or it would tie everything


def _extremes(points: Array) -> tuple[Array, Array]:
    columns = np.ascontiguousarray(points.T)  # several times faster than along the first axis
    return columns.min(axis=1), columns.max(axis=1)


@np.errstate(over="ignore", under="ignore")
def _differ(low: Array, high: Array, tolerance: float) -> Flags:
    return high - low > tolerance * np.maximum(np.abs(low), np.abs(high))
