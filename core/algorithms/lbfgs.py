"""Several L-BFGS descents in step, so that one vectorised gradient call serves them all.

Each call of `step` costs every descent one gradient. A descent whose trial point fails Armijo's
test stays where it is and tries a shorter step next time. Variables are measured in ranges.
"""

import math

import numpy as np

from orbitbench.core.algorithms.feasibility import Scorer
from orbitbench.core.fast.jit import Array, inline, kernel
from orbitbench.core.search.meter import Meter

_ARMIJO = 1e-4
_BACKTRACK = 0.3
_FIRST_STEP = 1e-3  # of the range, along the gradient
_SHORTEST_STEP = 1e-7  # of the quasi-Newton step; then the memory is cleared

# Rows of a descent's vectors, and columns of its numbers.
_POINT, _GRADIENT, _DIRECTION = range(3)
_VALUE, _LENGTH, _PAIRS = range(3)


class Descents:
    def __init__(
        self, problem: Meter, starts: Array, memory: int, scorer: Scorer | None = None
    ) -> None:
        count, dimension = starts.shape
        self._scorer, self._integers = scorer or Scorer(problem), list(problem.integers)
        self._bounds = np.array([problem.lower, problem.upper])
        self._trials = np.array(starts, order="C")
        self._vectors = np.zeros((count, 3, dimension))
        self._vectors[:, _POINT] = starts
        self._numbers = np.tile([np.inf, 1.0, 0.0], (count, 1))
        self._history = np.zeros((count, memory + 1, 2, dimension))  # s and y of eqs 19–20
        self._smoothing = math.nan

    def step(self, smoothing: float) -> tuple[Array, Array]:
        """Evaluate the trial points and choose the next. Returns them with their true scores."""
        if smoothing != self._smoothing:  # values under another smoothing are not comparable
            self._smoothing = smoothing
            self._trials[:] = self._vectors[:, _POINT]
            self._numbers[:, _VALUE] = np.inf
        points = self._trials.copy()
        costs, values, gradients = self._scorer.gradient(points, smoothing)
        if self._integers:  # a short step in one gains nothing of what its slope promises
            gradients = gradients.copy()
            gradients[:, self._integers] = 0.0
        state = self._vectors, self._numbers, self._history
        _advance(self._trials, values, np.ascontiguousarray(gradients), *state, self._bounds)
        return points, costs


@kernel
def _advance(
    trials: Array,
    values: Array,
    gradients: Array,
    vectors: Array,
    numbers: Array,
    history: Array,
    bounds: Array,
) -> None:
    scratch = np.empty((2, history.shape[1]))
    for k in range(len(trials)):
        trial, own = trials[k], numbers[k]
        point, gradient, direction = (
            vectors[k, _POINT],
            vectors[k, _GRADIENT],
            vectors[k, _DIRECTION],
        )
        promised = 0.0
        for j in range(len(trial)):
            promised += gradient[j] * (trial[j] - point[j]) / _span(bounds, j)
        if values[k] < own[_VALUE] + _ARMIJO * min(promised, 0.0):
            _accept(trial, gradients[k], point, gradient, own, history[k], bounds)
            own[_VALUE], own[_LENGTH] = values[k], min(1.0, own[_LENGTH] / _BACKTRACK)
        else:
            own[_LENGTH] *= _BACKTRACK
            if own[_LENGTH] < _SHORTEST_STEP:
                own[_LENGTH], own[_PAIRS] = 1.0, 0.0
        _two_loops(direction, gradient, history[k], int(own[_PAIRS]), scratch)
        for j in range(len(trial)):
            moved = point[j] - own[_LENGTH] * direction[j] * _span(bounds, j)
            trial[j] = min(max(moved, bounds[0, j]), bounds[1, j]) if moved == moved else point[j]


@inline
def _span(bounds: Array, j: int) -> float:
    return max(bounds[1, j] - bounds[0, j], 1e-300)


@inline
def _inner(a: Array, b: Array) -> float:
    """Four running sums, which the processor adds side by side."""
    first = second = third = fourth = 0.0
    for quad in range(len(a) // 4):
        j = 4 * quad
        first, second = first + a[j] * b[j], second + a[j + 1] * b[j + 1]
        third, fourth = third + a[j + 2] * b[j + 2], fourth + a[j + 3] * b[j + 3]
    for j in range(len(a) - len(a) % 4, len(a)):
        first += a[j] * b[j]
    return (first + second) + (third + fourth)


@inline
def _accept(
    trial: Array,
    slope: Array,
    point: Array,
    gradient: Array,
    own: Array,
    pairs: Array,
    bounds: Array,
) -> None:
    """Move to the trial point, and remember the pair if its curvature is positive."""
    newest = pairs[int(own[_PAIRS]) % len(pairs)]
    for j in range(len(trial)):
        pressed = trial[j] == (bounds[0, j] if slope[j] > 0.0 else bounds[1, j])
        scaled = 0.0 if pressed else slope[j] * _span(bounds, j)
        newest[0, j], newest[1, j] = (trial[j] - point[j]) / _span(bounds, j), scaled - gradient[j]
        point[j], gradient[j] = trial[j], scaled
    if _inner(newest[0], newest[1]) > 1e-12 * _inner(newest[1], newest[1]):
        own[_PAIRS] += 1.0


@inline
def _two_loops(direction: Array, gradient: Array, pairs: Array, count: int, scratch: Array) -> None:
    """Set `direction` to H ∇J (eqs 15–18). One slot of `pairs` is always spare."""
    oldest = max(0, count - len(pairs) + 1)
    alphas, curvatures = scratch[0], scratch[1]
    for j in range(len(direction)):
        direction[j] = gradient[j]
    for age in range(count - 1, oldest - 1, -1):
        slot = age % len(pairs)
        s, y = pairs[slot, 0], pairs[slot, 1]
        curvatures[slot] = _inner(s, y)
        alpha = alphas[slot] = _inner(s, direction) / curvatures[slot]
        for j in range(len(direction)):
            direction[j] -= alpha * y[j]
    if count == 0:
        size = _FIRST_STEP / max(math.sqrt(_inner(gradient, gradient)), 1e-300)
    else:
        slot = (count - 1) % len(pairs)
        size = curvatures[slot] / _inner(pairs[slot, 1], pairs[slot, 1])
    for j in range(len(direction)):
        direction[j] *= size
    for age in range(oldest, count):
        slot = age % len(pairs)
        s, y = pairs[slot, 0], pairs[slot, 1]
        correction = alphas[slot] - _inner(y, direction) / curvatures[slot]
        for j in range(len(direction)):
            direction[j] += correction * s[j]
