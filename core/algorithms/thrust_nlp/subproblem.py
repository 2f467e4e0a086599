"""One step: a convex problem in all of the variables, solved through its few multipliers.

It minimises  g·d + σ|d|²/2 + Σₖ (bₖ + aₖ·d)² / 2δₖ  over steps d that keep the controls legal. Only
the rows aₖ couple the segments. Given a multiplier for each row, the best step is a projection,
segment by segment, so Newton's method needs a matrix no larger than the number of rows.
"""

import math
from typing import NamedTuple

import numpy as np

from orbitbench.core.fast.functions import fma
from orbitbench.core.fast.jit import Array, inline, kernel

ROWS = 16  # the six gaps, and then what is known of the curvature


class Subproblem(NamedTuple):
    cones: int
    lower: Array
    upper: Array
    point: Array
    gradient: Array  # g
    rows: Array  # a: ROWS of them
    offsets: Array  # b
    softness: Array  # δ
    damping: float  # σ


@inline
def _project(problem: Subproblem, multipliers: Array, free: Array, moved: Array) -> None:
    """`free` gets the best point if there were no limits, and `moved` the legal one nearest to it."""
    size, over = len(free), 1.0 / problem.damping
    for j in range(size):
        free[j] = problem.gradient[j]
    for k in range(ROWS):
        multiplier = multipliers[k]
        for j in range(size):
            free[j] = fma(multiplier, problem.rows[k, j], free[j])
    for j in range(size):
        free[j] = problem.point[j] - free[j] * over
    for j in range(0, 4 * problem.cones, 4):
        length = math.sqrt(free[j + 1] ** 2 + free[j + 2] ** 2 + free[j + 3] ** 2)
        moved[j] = min(max(free[j], 0.5 * (free[j] + length), 0.0), 1.0)
        shrink = moved[j] / length if length > moved[j] else 1.0
        for axis in range(1, 4):
            moved[j + axis] = shrink * free[j + axis]
    for j in range(4 * problem.cones, size):
        moved[j] = min(max(free[j], problem.lower[j]), problem.upper[j])


@kernel
def _ascent(
    problem: Subproblem, columns: Array, multipliers: Array, free: Array, moved: Array, slope: Array
) -> None:
    """The gradient of the dual function."""
    _project(problem, multipliers, free, moved)
    for k in range(ROWS):
        slope[k] = problem.offsets[k] - problem.softness[k] * multipliers[k]
    for j in range(len(free)):
        step = moved[j] - problem.point[j]
        if step != 0.0:
            for k in range(ROWS):
                slope[k] = fma(step, columns[j, k], slope[k])


@inline
def _add_square(matrix: Array, weight: float, vector: Array) -> None:
    for k in range(ROWS):
        factor = weight * vector[k]
        for other in range(ROWS):
            matrix[k * ROWS + other] = fma(factor, vector[other], matrix[k * ROWS + other])


@kernel
def _curvature(problem: Subproblem, columns: Array, free: Array, moved: Array) -> Array:
    """Minus the Hessian of the dual function: A P Aᵀ / σ + δ, where P is the projection's slope."""
    matrix, vector, over = np.zeros(ROWS * ROWS), np.empty(ROWS), 1.0 / problem.damping
    for j in range(0, 4 * problem.cones, 4):
        if moved[j] <= 0.0:
            continue
        length = math.sqrt(free[j + 1] ** 2 + free[j + 2] ** 2 + free[j + 3] ** 2)
        if length <= moved[j]:  # inside the cone, or on its lid
            for entry in range(moved[j] >= 1.0, 4):
                _add_square(matrix, over, columns[j + entry])
            continue
        x, y, z = free[j + 1] / length, free[j + 2] / length, free[j + 3] / length
        # Two unit vectors across the thrust (Duff et al. 2017), and then the cone's edge.
        sign = math.copysign(1.0, z)
        a = -1.0 / (sign + z)
        turning = over * moved[j] / length
        for weight, throttle, dx, dy, dz in (
            (turning, 0.0, 1.0 + sign * x * x * a, sign * x * y * a, -sign * x),
            (turning, 0.0, x * y * a, sign + y * y * a, -y),
            (0.5 * over * (moved[j] < 1.0), 1.0, x, y, z),
        ):
            if weight > 0.0:
                for k in range(ROWS):
                    along = dx * columns[j + 1, k] + dy * columns[j + 2, k] + dz * columns[j + 3, k]
                    vector[k] = throttle * columns[j, k] + along
                _add_square(matrix, weight, vector)
    for j in range(4 * problem.cones, len(free)):
        if problem.lower[j] < free[j] < problem.upper[j]:
            _add_square(matrix, over, columns[j])
    for k in range(ROWS):
        matrix[k * ROWS + k] = matrix[k * ROWS + k] * (1.0 + 1e-14) + problem.softness[k]
    return matrix


@inline
def _solve(matrix: Array, given: Array, solution: Array) -> None:
    """By elimination, which a positive definite matrix needs no pivoting for."""
    for k in range(ROWS):
        solution[k] = given[k]
    for k in range(ROWS):
        over = 1.0 / matrix[k * ROWS + k]
        for row in range(k + 1, ROWS):
            factor = matrix[k * ROWS + row] * over
            solution[row] -= factor * solution[k]
            for column in range(row, ROWS):
                matrix[row * ROWS + column] -= factor * matrix[k * ROWS + column]
    for k in range(ROWS - 1, -1, -1):
        for column in range(k + 1, ROWS):
            solution[k] -= matrix[k * ROWS + column] * solution[column]
        solution[k] /= matrix[k * ROWS + k]


@inline
def dot(a: Array, b: Array) -> float:
    total = 0.0
    for k in range(len(a)):
        total = fma(a[k], b[k], total)
    return total


@kernel
def solved(problem: Subproblem, multipliers: Array) -> Array:
    """The new point. `multipliers` holds a guess, and is updated."""
    size = len(problem.point)
    columns = np.empty((size, ROWS))
    for j in range(size):
        for k in range(ROWS):
            columns[j, k] = problem.rows[k, j]
    free, moved = np.empty(size), np.empty(size)
    slope, direction, trial = np.empty(ROWS), np.empty(ROWS), np.empty(ROWS)
    _ascent(problem, columns, multipliers, free, moved, slope)
    for _ in range(40):
        # What is left of each row costs this much, and bounds the distance from the optimum.
        error, gain = 0.0, 0.0
        for k in range(ROWS):
            error += slope[k] ** 2 / problem.softness[k]
        for j in range(size):
            gain += (moved[j] - problem.point[j]) ** 2
        if error <= 1e-2 * problem.damping * gain + 1e-20:
            break
        _solve(_curvature(problem, columns, free, moved), slope, direction)
        rise = dot(slope, direction)
        low, low_rise, high, high_rise, length = 0.0, rise, 1.0, 0.0, 1.0
        for attempt in range(30):  # for the zero of the slope along that direction
            for k in range(ROWS):
                trial[k] = multipliers[k] + length * direction[k]
            _ascent(problem, columns, trial, free, moved, slope)
            left = dot(slope, direction)
            if -0.1 * rise <= left <= (1.0 if attempt == 0 else 0.5) * rise:
                break
            if left > 0.0:
                low, low_rise = length, left
            else:
                high, high_rise = length, left
            share = low_rise / (low_rise - high_rise)
            length = low + (high - low) * min(max(share, 0.1 * (low > 0.0)), 0.9)
        for k in range(ROWS):
            multipliers[k] = trial[k]
        if not rise > 1e-20:
            break
    return moved
