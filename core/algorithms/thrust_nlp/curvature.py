"""What the steps have shown of the Lagrangian's curvature, as a few rows v: the matrix Σ v vᵀ.

That form keeps each step's problem convex, and each row adds only one multiplier to it.
"""

import math

import numpy as np

from orbitbench.core.algorithms.thrust_nlp.subproblem import dot
from orbitbench.core.fast.jit import Array, kernel

_LEAST_KEPT = 0.2  # of the curvature along a step, when that step shows less
_LEAST_COSINE = 0.1  # between a step and a new row, which would else grow without bound
_FADING = 0.95


@kernel
def learn(rows: Array, step: Array, change: Array) -> None:
    """From a step, and the change of the gradient over it, which is overwritten.

    Too little curvature is mended by a symmetric update of rank one, in place of the weakest row.
    """
    along, image = np.empty(len(rows)), np.zeros(len(step))
    for k in range(len(rows)):
        along[k] = dot(rows[k], step)
        for j in range(len(step)):
            image[j] += along[k] * rows[k, j]
    believed, seen = dot(along, along), dot(step, change)
    if seen <= believed:
        if believed > 0.0:
            shed = (1.0 - math.sqrt(max(seen / believed, _LEAST_KEPT))) / believed
            for k in range(len(rows)):
                for j in range(len(step)):
                    rows[k, j] -= shed * along[k] * image[j]
        return
    for j in range(len(step)):
        change[j] -= image[j]
    weight = max(seen - believed, _LEAST_COSINE * math.sqrt(dot(step, step) * dot(change, change)))
    least, weakest = np.inf, 0
    for k in range(len(rows)):
        for j in range(len(step)):
            rows[k, j] *= _FADING
        if (size := dot(rows[k], rows[k])) < least:
            least, weakest = size, k
    for j in range(len(step)):
        rows[weakest, j] = change[j] / math.sqrt(weight)
