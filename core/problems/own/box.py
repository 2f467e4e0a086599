"""A user's function as a problem."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from orbitbench.core.fast.jit import Array
from orbitbench.core.model.errors import InputError
from orbitbench.core.model.problem import Evaluation, Problem
from orbitbench.core.model.reals import as_reals

_IN_COLUMNS = "Give each a column, as numpy.column_stack does"


class BoxProblem(Problem):
    """Bounds and a cost.

    `cost` takes a population, a row for each individual. It returns their objectives, with two
    columns if there are two, or a pair of objectives and constraints. Those have a column each,
    and are met at or under zero. Where it has no value, it returns NaN or a masked value; an
    objective of −∞ counts as none too. With a `reference_objective`, the J* of a simple solution,
    runs get γ scores.
    """

    def __init__(
        self,
        lower: ArrayLike,
        upper: ArrayLike,
        cost: Callable[[Array], Any],
        objectives: int = 1,
        reference_objective: float | None = None,
    ) -> None:
        self.lower, self.upper = (np.array(as_reals(end, "the bounds")) for end in (lower, upper))
        if not isinstance(reference_objective, int | float | None):
            reference = as_reals(reference_objective, "reference objectives")
            if reference.size != 1:
                raise InputError(f"reference_objective must be one number, not {reference.size}")
            reference_objective = reference.item()
        # A stored function may hold these attributes as text, in this order. So a newer one needs a
        # default in the class, and is set only where it differs from that.
        self.objectives, self.reference_objective = objectives, reference_objective
        self._cost = cost

    def evaluate(self, population: Array) -> Evaluation:
        result = self._cost(as_reals(population, "a population's values").copy())
        if isinstance(result, tuple) and len(result) != 2:
            raise ValueError(
                f"the cost returns a tuple of {len(result)}, not a pair of objectives and "
                f"constraints. {_IN_COLUMNS}"
            )
        values, constraints = result if isinstance(result, tuple) else (result, 0.0)
        values, count = _numbers(values, "objectives"), len(population)
        shape = (count, 2)[: self.objectives]
        if self.objectives == 1 and values.shape == (count, 1):
            values = values[:, 0]
        if values.shape != shape:
            hint = f". {_IN_COLUMNS}" * (self.objectives == 2)
            raise ValueError(
                f"the cost of {count} individuals has shape {values.shape}, not {shape}{hint}"
            )
        return Evaluation(values, _violation(_numbers(constraints, "constraints"), count))


def _numbers(part: Any, what: str) -> Array:
    if part is None:  # which numpy would take for NaN
        raise ValueError(f"the cost returns None for its {what}")
    return np.array(as_reals(part, f"the cost's {what}"))  # a cost may reuse its array


def _violation(constraints: Array, count: int) -> Array:
    """The sum of what lies above zero. A NaN stays, for the meter to count and make infinite."""
    if constraints.shape in ((), (1,), (count,)):
        return np.maximum(constraints, np.zeros(count))
    if constraints.ndim != 2 or len(constraints) != count:
        raise ValueError(
            f"the constraints of {count} individuals have shape {constraints.shape}, not "
            f"({count},) or ({count}, constraints). {_IN_COLUMNS}"
        )
    violation = np.zeros(count)
    for column in constraints.T:  # in one order, whatever the array's layout and length
        violation += np.maximum(column, 0.0)
    return violation
