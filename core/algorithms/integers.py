"""Our algorithms keep fractions in integer variables, so that small steps add up. The meter rounds."""

from collections.abc import Sequence

import numpy as np

from orbitbench.core.fast.jit import Array


def as_evaluated(x: Array, integers: Sequence[int]) -> Array:
    """A vector or a population as the problem sees it, which tells whether two points are the same."""
    if integers:
        x = x.copy(order="K")
        x[..., integers] = np.rint(x[..., integers])
    return x
