"""Sweeps along a chain of nodes: its flight, its derivatives, and Newton's equations.

The Hessian of a chain is never formed. Riccati's recursion eliminates each node's controls in
turn, so that a Newton step costs time in proportion to the number of burns.
"""

from typing import Any

import numpy as np

from orbitbench.core.algorithms.burn_nlp.nodes import (
    CLOCK,
    CONTROLS,
    FIRST,
    FUEL,
    INPUTS,
    LAST,
    MIDDLE,
    STATES,
    Model,
    coast,
    step,
)
from orbitbench.core.fast.duals import STEP
from orbitbench.core.fast.jit import Array, inline, kernel

_NUDGE = 1e-7  # between two exact gradients, whose difference is a row of the Hessian

# Flights that `differentiate` makes: one for each input, and one for each pair of the ten inputs
# that are not linear.
DERIVATIVE_FLIGHTS = INPUTS + 55


@inline
def _kind(node: int, count: int) -> int:
    return FIRST if node == 0 else (LAST if node == count - 1 else MIDDLE)


@inline
def _load(inputs: Any, state: Array, controls: Array) -> None:
    for k in range(INPUTS):
        inputs[k] = state[k] if k < STATES else controls[k - STATES]


@kernel
def fly(model: Model, origin: Array, controls: Array) -> Array:
    """The state before each node, and in the last row the last node's outputs."""
    states = np.empty((len(controls) + 1, STATES))
    inputs, out = np.empty(INPUTS, np.complex128), np.empty(STATES, np.complex128)
    for k in range(STATES):
        states[0, k] = origin[k]
    for node in range(len(controls)):
        _load(inputs, states[node], controls[node])
        step(model, _kind(node, len(controls)), inputs, out)
        for k in range(STATES):
            states[node + 1, k] = out[k].real
    return states


@kernel
def differentiate(
    model: Model, states: Array, controls: Array, weights: Array
) -> tuple[Array, Array, Array, Array]:
    """Each node's Jacobian, and each output's gradient by the controls. Then, for the outputs' sum
    under `weights`, each node's Hessian and the gradient by the state after it."""
    count = len(controls)
    jacobians, hessians = np.empty((count, STATES, INPUTS)), np.zeros((count, INPUTS, INPUTS))
    gradients, costates = np.empty((STATES, count, CONTROLS)), np.zeros((count, STATES))
    inputs, out = np.empty(INPUTS, np.complex128), np.empty(STATES, np.complex128)
    by_state, by_input = np.zeros((STATES, INPUTS)), np.zeros((STATES, INPUTS))
    for k in range(STATES):
        by_state[k, k] = 1.0
    for node in range(count - 1, -1, -1):
        kind, jacobian, costate = _kind(node, count), jacobians[node], costates[node]
        _load(inputs, states[node], controls[node])
        for output in range(STATES):
            for k in range(STATES):
                costate[k] += weights[output] * by_state[output, k]
        for j in range(INPUTS):
            inputs[j] += 1j * STEP
            step(model, kind, inputs, out)
            for k in range(STATES):
                jacobian[k, j] = out[k].imag / STEP
            for i in range(0 if j in (CLOCK, FUEL) else j + 1):
                if i not in (CLOCK, FUEL):
                    before = inputs[i]
                    inputs[i] += _NUDGE
                    step(model, kind, inputs, out)
                    inputs[i], rise = before, 0.0
                    for k in range(STATES):
                        rise += costate[k] * (out[k].imag / STEP - jacobian[k, j])
                    hessians[node, i, j] = hessians[node, j, i] = rise / _NUDGE
            inputs[j] = inputs[j].real
        _multiply(by_input, by_state, jacobian)
        by_state, by_input = by_input, by_state
        for output in range(STATES):
            for k in range(CONTROLS):
                gradients[output, node, k] = by_state[output, STATES + k]
    return jacobians, gradients, hessians, costates


@inline
def _multiply(product: Array, left: Array, jacobian: Array) -> None:
    """The leading block of `left`, by states both ways, times a Jacobian."""
    for row in range(STATES):
        for column in range(INPUTS):
            product[row, column] = 0.0
        for k in range(STATES):
            for column in range(INPUTS):
                product[row, column] += left[row, k] * jacobian[k, column]


@kernel
def factorise(jacobians: Array, hessians: Array, diagonal: Array, stiffness: Array) -> Array:
    """Of the Hessian by all controls, plus `diagonal`, plus `stiffness` on the outputs' squares.

    The factors are empty if that is not positive definite.
    """
    factors, partial = hessians.copy(), np.empty((STATES, INPUTS))
    later = np.zeros((INPUTS, INPUTS))
    for k in range(STATES):
        later[k, k] = stiffness[k]
    for node in range(len(factors) - 1, -1, -1):
        own, jacobian = factors[node], jacobians[node]
        _multiply(partial, later, jacobian)
        for k in range(STATES):
            for row in range(INPUTS):
                for column in range(INPUTS):
                    own[row, column] += jacobian[k, row] * partial[k, column]
        for j in range(INPUTS - 1, STATES - 1, -1):
            own[j, j] += diagonal[node, j - STATES]
            if not own[j, j] > 0.0:
                return factors[:0]
            for row in range(j):
                share = own[j, row] / own[j, j]
                for column in range(j):
                    own[row, column] -= share * own[j, column]
        later = own
    return factors


@kernel
def solve(jacobians: Array, factors: Array, sides: Array) -> Array:
    """The inverse of what was factorised, times each of `sides`, which are shaped like controls."""
    results, count = np.empty(sides.shape), len(factors)
    reduced, moves = np.empty((count + 1, INPUTS)), np.empty((count + 1, INPUTS))
    for side in range(len(sides)):
        for k in range(STATES):
            reduced[count, k] = moves[0, k] = 0.0
        for node in range(count - 1, -1, -1):
            own, pull = factors[node], reduced[node]
            for j in range(INPUTS):
                pull[j] = 0.0 if j < STATES else sides[side, node, j - STATES]
                for k in range(STATES):
                    pull[j] += reduced[node + 1, k] * jacobians[node, k, j]
            for j in range(INPUTS - 1, STATES - 1, -1):
                for k in range(j):
                    pull[k] -= own[j, k] / own[j, j] * pull[j]
        for node in range(count):
            own, move = factors[node], moves[node]
            for j in range(STATES, INPUTS):
                total = reduced[node, j]
                for k in range(j):
                    total -= own[j, k] * move[k]
                results[side, node, j - STATES] = move[j] = total / own[j, j]
            for k in range(STATES):
                moves[node + 1, k] = 0.0
                for j in range(INPUTS):
                    moves[node + 1, k] += jacobians[node, k, j] * move[j]
    return results


@kernel
def primers(state: Array, costate: Array, times: Array) -> Array:
    """The gradient by velocity at each of these times before a state: Lawden's primer vector."""
    found = np.zeros((len(times), 3))
    r, v = (
        (state[0] + 0j, state[1] + 0j, state[2] + 0j),
        (-state[3] + 0j, -state[4] + 0j, -state[5] + 0j),
    )
    for n in range(len(times)):
        there, back, _, _ = coast(r, v, times[n], 0j)
        for axis in range(3):
            nudge = 1j * STEP * (axis == 0), 1j * STEP * (axis == 1), 1j * STEP * (axis == 2)
            kicked = nudge[0] - back[0], nudge[1] - back[1], nudge[2] - back[2]
            end, speed, _, _ = coast(there, kicked, times[n], 0j)
            for k in range(3):
                found[n, axis] += (costate[k] * end[k].imag + costate[3 + k] * speed[k].imag) / STEP
    return found
