"""A user's function as a problem."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from orbitbench.core.fast.jit import Array
from orbitbench.core.model.constraints import EQUALITY_TOLERANCE, violation_of
from orbitbench.core.model.errors import InputError, counted
from orbitbench.core.model.problem import Evaluation, Problem, Slope
from orbitbench.core.model.reals import as_reals
from orbitbench.core.problems.own.simulator import Simulator

JACOBIAN_COST = 3  # evaluations: about what automatic differentiation takes
_IN_COLUMNS = "Give each a column, as numpy.column_stack does"


class BoxProblem(Problem):
    """Bounds and a cost.

    Args:
        lower, upper: The bounds of each variable.
        cost: Takes a population, a row for each individual. It returns their objectives, with a column
            for each if there are several, or a pair of objectives and constraints. Those have a column
            each, and are met at or under zero. Where it has no value, it returns NaN or a masked value;
            an objective of −∞ counts as none too. `simulator` makes a cost of a function of one vector.
        objectives: How many there are, up to ten.
        reference_objective: J*, the objective of a simple solution. With it, runs get γ scores.
        equalities: The first so many constraints must be zero.
        tolerance: A constraint within it is met. It is one number, or one for each constraint. By
            default it is 1e-6 with equalities, and otherwise 0.
        jacobian: Takes one vector, and returns a row of derivatives for each objective and then each
            constraint. Without it, algorithms get forward differences.
        gradient_cost: The evaluations that a call of `jacobian` is charged, by default 3.
        integers: The indices of the variables that are whole numbers. The cost sees no others there.
        best_known: The lowest feasible objective on record. With it, runs get gaps.
        noisy: The cost draws random numbers, so a run's result is scored on fresh evaluations.
    """

    one_at_a_time = False  # a population takes as long as its vectors do one by one
    _jacobian: Callable[[Array], ArrayLike] | None = None

    def __init__(
        self,
        lower: ArrayLike,
        upper: ArrayLike,
        cost: Callable[[Array], Any],
        objectives: int = 1,
        reference_objective: float | None = None,
        *,
        equalities: int = 0,
        tolerance: ArrayLike | None = None,
        jacobian: Callable[[Array], ArrayLike] | None = None,
        gradient_cost: int | None = None,
        integers: Sequence[int] = (),
        best_known: float | None = None,
        noisy: bool = False,
    ) -> None:
        # A stored function may hold these attributes as text, in this order. So a newer one needs a
        # default in the class, and is set only where it differs from that.
        self.lower, self.upper = (np.array(as_reals(end, "the bounds")) for end in (lower, upper))
        self.objectives = objectives
        self.reference_objective = _one_number(reference_objective, "reference_objective")
        self._cost = cost
        if not isinstance(equalities, int | np.integer) or equalities < 0:
            raise InputError(f"equalities = {equalities!r} must be a count of constraints")
        declared = getattr(getattr(cost, "__self__", None), "n_eq_constr", 0)
        if not equalities and declared:
            raise InputError(
                "the cost belongs to a pymoo problem with equalities, which would be read as "
                "inequalities. Use from_pymoo(problem)"
            )
        if equalities:
            self.equalities, self.tolerance = int(equalities), EQUALITY_TOLERANCE
        if tolerance is not None:
            self.tolerance = _tolerance(tolerance)
        if jacobian is not None or gradient_cost is not None:
            self._take_jacobian(jacobian, JACOBIAN_COST if gradient_cost is None else gradient_cost)
        if np.size(integers):
            self._take_integers(integers)
        if best_known is not None:
            self.best_known = _one_number(best_known, "best_known")
        if noisy:
            self.noisy = True
        if isinstance(cost, Simulator):
            self.one_at_a_time = True

    def _take_jacobian(self, jacobian: Any, price: Any) -> None:
        if not callable(jacobian):
            raise InputError(
                "jacobian must be a function of one vector, whose price is gradient_cost"
            )
        if not isinstance(price, int | np.integer) or price < 1:
            raise InputError(f"gradient_cost = {price!r} must be a whole number of evaluations")
        self._jacobian, self.gradient_cost, self.exact_jacobian = jacobian, int(price), True

    def _take_integers(self, integers: Sequence[int]) -> None:
        places, size = np.ravel(integers), np.size(self.lower)
        if places.dtype.kind not in "iu" or not ((-size <= places) & (places < size)).all():
            raise InputError(f"integers = {integers!r} must be indices of the {size} variables")
        self.integers = tuple(np.unique(places % size).tolist())
        if np.shape(self.lower) == np.shape(self.upper) == (size,):
            for k in self.integers:
                low, high = np.ceil(self.lower[k]), np.floor(self.upper[k])
                if low > high:
                    raise InputError(f"variable {k} is an integer, but its bounds hold none")
                self.lower[k], self.upper[k] = low, high

    def evaluate(self, population: Array) -> Evaluation:
        cost, points = self._cost, self.rounded(as_reals(population, "a population's values"))
        result = cost(points, self) if isinstance(cost, Simulator) else cost(points.copy())
        if isinstance(result, tuple) and len(result) != 2:
            raise ValueError(
                f"the cost returns a tuple of {len(result)}, not a pair of objectives and "
                f"constraints. {_IN_COLUMNS}"
            )
        values, count = (
            _numbers(result[0] if isinstance(result, tuple) else result, "objectives"),
            len(population),
        )
        shape = (count,) if self.objectives == 1 else (count, self.objectives)
        if self.objectives == 1 and values.shape == (count, 1):
            values = values[:, 0]
        if values.shape != shape:
            hint = f". {_IN_COLUMNS}" * (self.objectives > 1)
            if values.ndim == 2 and len(values) == count and values.shape[1] > 1:
                hint = f". For {values.shape[1]} objectives, say objectives={values.shape[1]} in BoxProblem"
            raise ValueError(
                f"the cost of {count} individuals has shape {values.shape}, not {shape}{hint}"
            )
        if not (isinstance(result, tuple) or self.equalities):
            return Evaluation(values, np.zeros(count), None, np.empty((count, 0)))
        given = result[1] if isinstance(result, tuple) else np.empty((count, 0))
        constraints = self._in_columns(_numbers(given, "constraints"), count)
        violation = violation_of(constraints, self.equalities, self.tolerance)
        return Evaluation(values, violation, None, constraints)

    def _in_columns(self, constraints: Array, count: int) -> Array:
        if constraints.shape in ((), (1,), (count,)):
            constraints = np.full(count, constraints)[:, np.newaxis]
        if constraints.ndim != 2 or len(constraints) != count:
            raise ValueError(
                f"the constraints of {count} individuals have shape {constraints.shape}, not "
                f"({count},) or ({count}, constraints). {_IN_COLUMNS}"
            )
        if (columns := constraints.shape[1]) < self.equalities:
            raise ValueError(
                f"equalities is {self.equalities}, but the cost has {counted(columns, 'constraint')}"
            )
        if np.ndim(self.tolerance) and np.size(self.tolerance) != columns:
            raise ValueError(
                f"there are {np.size(self.tolerance)} tolerances for {counted(columns, 'constraint')}"
            )
        return constraints

    def jacobian(self, x: ArrayLike) -> Array:
        if self._jacobian is None:
            return super().jacobian(x)
        given = self._jacobian(self.rounded(as_reals(x, "the variables")).copy())
        dense = given.toarray() if hasattr(given, "toarray") else given
        matrix = np.atleast_2d(_numbers(dense, "derivatives"))
        if matrix.ndim != 2 or matrix.shape[1] != len(self.lower):
            raise ValueError(
                f"the jacobian has shape {matrix.shape}, where it needs a row for each objective and "
                f"constraint, and {len(self.lower)} columns"
            )
        return matrix

    def slope(self, population: Array, smoothing: float) -> Slope:
        result = self.evaluate(population)
        return Slope(result, result.objectives, np.array([self.jacobian(x)[0] for x in population]))


def _one_number(value: Any, name: str) -> Any:
    if isinstance(value, int | float | None):
        return value
    if (numbers := as_reals(value, f"the values of {name}")).size != 1:
        raise InputError(f"{name} must be one number, not {numbers.size}")
    return numbers.item()


def _tolerance(given: ArrayLike) -> float | Array:
    values = np.array(as_reals(given, "the tolerances"))
    if values.ndim > 1 or not (np.isfinite(values) & (values >= 0.0)).all():
        raise InputError(
            f"tolerance = {given!r} must be 0 or more: one, or one for each constraint"
        )
    return values if values.ndim else float(values)


def _numbers(part: Any, what: str) -> Array:
    if part is None:  # which numpy would take for NaN
        raise ValueError(f"the cost returns None for its {what}")
    return np.array(as_reals(part, f"the cost's {what}"))  # a cost may reuse its array
