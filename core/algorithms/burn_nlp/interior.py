"""A primal-dual interior-point method for one chain.

Each step is Newton's, damped as Levenberg and Marquardt do wherever the problem is not convex or a
step fails. Since there are at most seven constraints, each trial point is pulled back onto them
before it is judged, which lets long steps follow their curve.
"""

import math
from typing import NamedTuple

import numpy as np

from orbitbench.core.algorithms.burn_nlp import sweeps
from orbitbench.core.algorithms.burn_nlp.chain import Chain
from orbitbench.core.algorithms.burn_nlp.nodes import COST, STATES
from orbitbench.core.fast.jit import Array

_ITERATIONS = 150
_PATIENCE = 40  # iterations in which to meet the constraints
_TO_THE_BOUND = 0.99  # share of the way there that one step may go
_STIFFNESS = 1e3  # on the constraints' squares: it makes a Hessian definite across them
_PINNED = 1e30
_MET, _NEAR = 1e-12, 1e-6  # constraints, in the chain's units of length and speed


class Optimum(NamedTuple):
    controls: Array
    states: Array
    costates: Array


class _Box:
    """The bounds, their logarithmic barrier, and their multipliers."""

    def __init__(self, lower: Array, upper: Array) -> None:
        self.pinned = (lower == upper).ravel()
        limits = np.concatenate([lower.ravel(), upper.ravel()])
        real = np.isfinite(limits) & ~np.tile(self.pinned, 2)
        self._places = np.flatnonzero(real) % lower.size
        self._signs, self._limits = np.repeat([1.0, -1.0], lower.size)[real], limits[real]
        self.duals = np.zeros(len(self._limits))

    def room(self, z: Array) -> Array:
        return self._signs * (z[self._places] - self._limits)

    def closing(self, step: Array) -> Array:
        return -self._signs * step[self._places]

    def slope(self, room: Array) -> Array:
        return self._gathered(-self._signs / room)

    def curvature(self, room: Array) -> Array:
        return self._gathered(self.duals / room) + _PINNED * self.pinned

    def _gathered(self, by_bound: Array) -> Array:
        return np.asarray(np.bincount(self._places, by_bound, len(self.pinned)), np.float64)

    def reach(self, room: Array, step: Array) -> float:
        """The share of a step that stays inside."""
        return 1.0 / max(1.0, float((self.closing(step) / room).max()) / _TO_THE_BOUND)

    def follow(self, room: Array, new_room: Array, step: Array, barrier: float) -> None:
        duals = (barrier + self.duals * self.closing(step)) / room
        self.duals = np.clip(duals, 0.1 * self.duals, None)
        self.duals = np.clip(self.duals, 1e-3 * barrier / new_room, 1e3 * barrier / new_room)


def minimise(
    chain: Chain, controls: Array, bounds: tuple[Array, Array], barriers: tuple[float, float]
) -> Optimum | None:
    """A local optimum, as the barrier falls from the first of `barriers` to the second.

    They are shares of what one burn and its gap cost. None if the constraints cannot be met.
    """
    unit = chain.model.fuel_weight + chain.model.time_weight * max(chain.model.gap, 0.1)
    barrier, last_barrier = unit * barriers[0], unit * barriers[1]
    box, shape, rows = _Box(*bounds), controls.shape, chain.rows
    inset = np.minimum(3.0 * barriers[0], 0.5 * (bounds[1] - bounds[0]))
    z = np.clip(controls, bounds[0] + inset, bounds[1] - inset).ravel()
    states, box.duals = chain.fly(z.reshape(shape)), barrier / box.room(z)
    multipliers, damping, best = np.zeros(len(rows)), 0.1 * unit, None
    stiffness, tolerance = np.zeros(STATES), 1.0 / chain.model.limit
    for iteration in range(_ITERATIONS):
        missed, room = states[-1, rows], box.room(z)
        miss = math.sqrt(missed @ missed)
        if not math.isfinite(miss + states[-1, COST]) or (iteration > _PATIENCE and best is None):
            break
        jacobians, gradients, hessians, costates = chain.differentiate(
            states, z.reshape(shape), multipliers
        )
        gradients = gradients.reshape(STATES, -1)
        slope, normals = gradients[COST] + barrier * box.slope(room), gradients[rows]
        stiffness[rows] = _STIFFNESS * (unit + np.abs(multipliers).max())
        curvature = box.curvature(room).reshape(shape)
        while not len(
            factors := sweeps.factorise(jacobians, hessians, curvature + damping, stiffness)
        ):
            damping *= 5.0
            if not damping < 1e12 * unit:
                return _settled(chain, box, best)
        sides = np.vstack([slope, normals]).reshape(-1, *shape)
        solved = sweeps.solve(jacobians, factors, sides).reshape(len(sides), -1) * ~box.pinned
        # `mender @ missed` is the least step that would undo a miss.
        mender = -solved[1:].T @ np.linalg.pinv(normals @ solved[1:].T, 1e-14, hermitian=True)
        multipliers = slope @ mender
        descent = -solved[0] - mender @ (normals @ solved[0])
        if miss < _NEAR * tolerance:
            best = Optimum(z.reshape(shape), states, costates), mender
            if -(slope @ descent) < barrier:
                if barrier <= last_barrier:
                    break
                barrier = max(0.1 * barrier, last_barrier)
                slope = gradients[COST] + barrier * box.slope(room)
                solved = sweeps.solve(jacobians, factors, slope.reshape(1, *shape)).reshape(1, -1)
                descent = -solved[0] * ~box.pinned
                descent += mender @ (normals @ descent)

        step = descent + mender @ missed
        price = 2.0 * math.sqrt(multipliers @ multipliers) + 1e-3 * unit
        if miss > _NEAR * tolerance:
            price = max(price, 10.0 * unit)
        merit = states[-1, COST] - barrier * np.log(room).sum() + price * miss
        share = box.reach(room, step)
        for attempt in range(4):
            trial, flown = _mended(chain, box, z + share * step, mender, (1.0 - share) * missed)
            left, new_room = flown[-1, rows], box.room(trial)
            value = flown[-1, COST] - barrier * np.log(new_room).sum()
            if value + price * math.sqrt(left @ left) < merit + 1e-13 * abs(merit):
                box.follow(room, new_room, step, barrier)
                z, states = trial, flown
                damping = max(damping * (0.25, 1.5, 4.0, 10.0)[attempt], 1e-10 * unit)
                break
            share *= 0.4
        else:
            damping = max(30.0 * damping, 1e-4 * unit)
    return _settled(chain, box, best)


def _mended(chain: Chain, box: _Box, z: Array, mender: Array, goal: Array) -> tuple[Array, Array]:
    """Chord steps towards the constraints' `goal`, for as long as they help."""
    states = chain.fly(z.reshape(-1, 4))
    error = states[-1, chain.rows] - goal
    for _ in range(5):
        if not (size := error @ error) > (0.1 * _MET / chain.model.limit) ** 2:
            break
        step = mender @ error
        trial = z + box.reach(box.room(z), step) * step
        flown = chain.fly(trial.reshape(-1, 4))
        left = flown[-1, chain.rows] - goal
        if not left @ left < size:
            break
        z, states, error = trial, flown, left
    return z, states


def _settled(chain: Chain, box: _Box, best: tuple[Optimum, Array] | None) -> Optimum | None:
    if best is None:
        return None
    (controls, _, costates), mender = best
    z, states = _mended(chain, box, controls.ravel(), mender, np.zeros(len(chain.rows)))
    met = np.abs(states[-1, chain.rows]).max() < 100.0 * _MET / chain.model.limit
    return Optimum(z.reshape(controls.shape), states, costates) if met else None
