"""Single constraints: their violation, and their derivatives by differences."""

from collections.abc import Sequence

import numpy as np

from orbitbench.core.fast.jit import Array, Indices

EQUALITY_TOLERANCE = 1e-6  # where a problem has equalities and states no tolerance
_STEP = 2.0**-26  # the root of the machine's precision


def excess(constraints: Array, equalities: int, tolerance: float | Array) -> Array:
    """By how much each constraint is beyond its tolerance: it is met at or under zero.

    The constraints are the last axis, with the equalities first.
    """
    if equalities:
        constraints = constraints.copy()
        constraints[..., :equalities] = np.abs(constraints[..., :equalities])
    return constraints - tolerance


def violation_of(constraints: Array, equalities: int, tolerance: float | Array) -> Array:
    """The sum of each row's excesses. A NaN stays, for the meter to count and make infinite."""
    beyond = np.maximum(excess(constraints, equalities, tolerance), 0.0)
    if beyond.shape[1] == 0:
        return np.zeros(len(beyond))
    return np.add.accumulate(beyond, axis=1)[:, -1] + 0.0  # in one order, whatever the layout


def probes_around(
    x: Array, lower: Array, upper: Array, integers: Sequence[int] | Indices
) -> tuple[Array, Indices, Array]:
    """For forward differences: `x` and then a point for each free variable, those, and their steps."""
    movable = upper > lower
    movable[list(integers)] = False
    free = np.flatnonzero(movable)
    at, low, high = x[free], lower[free], upper[free]
    size = np.minimum(_STEP * np.maximum(np.abs(at), np.minimum(high - low, 1.0)), (high - low) / 2)
    moved = np.clip(np.where(at + size <= high, at + size, at - size), low, high)
    points = np.repeat(x[np.newaxis], len(free) + 1, axis=0)
    points[np.arange(1, len(points)), free] = moved
    return points, free, moved - at


def differences(values: Array, free: Indices, steps: Array, dimension: int) -> Array:
    """A row for each column of `values`, which has a row for each of those points."""
    matrix = np.zeros((values.shape[1], dimension))
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        matrix[:, free] = (values[1:] - values[0]).T / steps
    return matrix
