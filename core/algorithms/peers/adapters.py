"""Our problems in the forms that pygmo and pymoo take."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from orbitbench.core.fast.jit import Array
from orbitbench.core.model.errors import require_extra
from orbitbench.core.model.problem import Evaluation, Problem, nan_as_inf
from orbitbench.core.search.meter import Meter

_INFEASIBLE = 1e12
_PYMOO_TOLERANCE = 1e-4  # of an equality. A problem has no way to state another


def library_seed(rng: np.random.Generator) -> int:
    """A seed that every library accepts."""
    return int(rng.integers(1, 2**31))


def bounds_of(
    problem: Problem | Meter, widen: bool = False, rounded: Sequence[int] = ()
) -> tuple[Array, Array]:
    """Bounds for a library, whose points must be clipped to the true ones.

    Widening gives room to a variable with equal bounds. The variables that are `rounded` get half
    a unit more at each end, so that every whole number has the same share.
    """
    lower, upper = np.array(problem.lower, float), np.array(problem.upper, float)
    lower[list(rounded)] -= 0.499
    upper[list(rounded)] += 0.499
    wide = lower + np.maximum(1.0, np.abs(lower))
    return lower, np.where(widen & (lower == upper), wide, upper)


@dataclass(frozen=True)
class View:
    """What a library is shown of a problem."""

    values: Callable[[Array], Array]  # of a population: the objectives and then the constraints
    bounds: tuple[Array, Array]
    objectives: int
    tolerance: Array = field(default_factory=lambda: np.empty(0))  # of each constraint
    equalities: int = 0
    integers: Sequence[int] = ()
    jacobian: Callable[[Array], Array] | None = None

    @property
    def inequalities(self) -> int:
        return len(self.tolerance) - self.equalities

    @property
    def integers_last(self) -> list[int]:
        """The variables in pygmo's order."""
        return sorted(range(len(self.bounds[0])), key=set(self.integers).__contains__)


class _PygmoProblem:
    def __init__(self, view: View) -> None:
        self._view, self._order = view, view.integers_last
        self._places = np.argsort(self._order)

    def __deepcopy__(self, memo: Any) -> "_PygmoProblem":
        return self  # pygmo copies its problems, but there must be one meter

    def get_bounds(self) -> tuple[Array, ...]:
        return tuple(side[self._order] for side in self._view.bounds)

    def get_nobj(self) -> int:
        return self._view.objectives

    def get_nec(self) -> int:
        return self._view.equalities

    def get_nic(self) -> int:
        return self._view.inequalities

    def get_nix(self) -> int:
        return len(self._view.integers)

    def batch_fitness(self, x: Array) -> Array:
        population = np.reshape(x, (-1, len(self._order)))
        if self._view.integers:
            population = population[:, self._places]
        return self._view.values(population).ravel()

    def fitness(self, x: Array) -> Array:
        return self.batch_fitness(x)

    def has_gradient(self) -> bool:
        return self._view.jacobian is not None

    def gradient(self, x: Array) -> Array:
        assert self._view.jacobian is not None
        return self._view.jacobian(np.asarray(x)[self._places])[:, self._order].ravel()


def pygmo_problem(view: View) -> Any:
    require_extra("pygmo")
    import pygmo

    adapted = pygmo.problem(_PygmoProblem(view))
    adapted.c_tol = view.tolerance
    return adapted


def pymoo_problem(view: View) -> Any:
    require_extra("pymoo")
    from pymoo.core.problem import Problem as PymooProblem

    splits = [view.objectives, view.objectives + view.equalities]
    equal, unequal = np.split(view.tolerance, [view.equalities])

    class Adapted(PymooProblem):
        def _evaluate(self, x: Array, out: dict[str, Array], *args: Any, **kwargs: Any) -> None:
            slopes = view.jacobian is not None and not {"dF", "dG", "dH"}.isdisjoint(out)
            out["F"], h, g = np.split(view.values(np.asarray(x, float)), splits, axis=1)
            if view.inequalities:
                out["G"] = g - unequal
            if view.equalities:  # moved so that pymoo's tolerance falls where the problem's does
                out["H"] = np.sign(h) * np.maximum(np.abs(h) - equal + _PYMOO_TOLERANCE, 0.0)
            if slopes and view.jacobian is not None:
                parts = np.split(np.array([view.jacobian(point) for point in x]), splits, axis=1)
                named = zip(("dF", "dH", "dG"), parts, strict=True)
                out.update({name: part for name, part in named if name in out})

    lower, upper = view.bounds
    return Adapted(
        n_var=len(lower),
        n_obj=view.objectives,
        n_ieq_constr=view.inequalities,
        n_eq_constr=view.equalities,
        xl=lower,
        xu=upper,
        vtype=int if len(view.integers) == len(lower) else None,
    )


@dataclass(frozen=True)
class _Clipped:
    """Libraries overstep bounds by rounding, so points are clipped first."""

    problem: Problem | Meter

    def _inside(self, x: Array) -> Array:
        x = np.clip(x, self.problem.lower, self.problem.upper)
        return x if isinstance(self.problem, Meter) else self.problem.rounded(x)

    def _costs(self, x: Array) -> tuple[Array, Array]:
        if isinstance(self.problem, Meter):
            return self.problem.evaluate_constrained(self._inside(x))
        return nan_as_inf(self.problem.evaluate(self._inside(x)))[:2]

    def objectives(self, x: Array) -> Array:
        values, violation = self._costs(x)
        if values.ndim == 1:
            return values[:, np.newaxis]
        return np.where(violation[:, None] > 0.0, _INFEASIBLE * (1.0 + violation[:, None]), values)

    def with_violation(self, x: Array) -> Array:
        return np.column_stack(self._costs(x))

    def with_constraints(self, x: Array) -> Array:
        result: Evaluation = nan_as_inf(self.problem.evaluate_all(self._inside(x)))
        return result.values()

    def jacobian(self, x: Array) -> Array:
        return self.problem.jacobian(self._inside(x))


def _full_view(problem: Problem | Meter, widen: bool) -> View:
    """Only an evaluation shows how many constraints there are."""
    clipped, middle = _Clipped(problem), (problem.lower + problem.upper)[np.newaxis] / 2
    count = clipped.with_constraints(middle).shape[1] - problem.objectives
    if problem.objectives > 1 and not count:  # no objective holds its violation, if it has one
        penalised = not problem.feasible_first if isinstance(problem, Meter) else problem.penalised
        if penalised:
            bounds, integers = bounds_of(problem, widen), tuple(problem.integers)
            return View(
                clipped.with_violation, bounds, problem.objectives, np.zeros(1), 0, integers
            )
    return View(
        clipped.with_constraints,
        bounds_of(problem, widen),
        problem.objectives,
        np.zeros(count) + problem.tolerance,
        problem.equalities,
        tuple(problem.integers),
        clipped.jacobian,
    )


def as_pygmo(problem: Problem | Meter, *, widen: bool = False, full: bool = False) -> Any:
    """A `pygmo.problem`.

    Args:
        problem: One of ours, or the meter that an algorithm is given.
        widen: For algorithms that refuse equal bounds: they see a range, which has no effect.
        full: With the constraints, their tolerances, the gradient and the integers, which pygmo
            wants after the other variables. That takes one evaluation. Without, it has no
            constraints, which most of pygmo's algorithms refuse: one objective is shown as it is,
            and with several an infeasible point gets 1e12 (1 + violation) for each.
    """
    if full:
        return pygmo_problem(_full_view(problem, widen))
    values = _Clipped(problem).objectives
    return pygmo_problem(View(values, bounds_of(problem, widen), problem.objectives))


def as_pymoo(problem: Problem | Meter, *, widen: bool = False, full: bool = False) -> Any:
    """A pymoo `Problem`.

    Args:
        problem, widen: As in `as_pygmo`.
        full: With the constraints as `G` and `H`, moved so that pymoo finds feasible what the
            problem does, and with `dF`, `dG` and `dH` on request. That takes one evaluation.
            Without, one objective has no constraints, and several have the violation as their one.
    """
    if full:
        return pymoo_problem(_full_view(problem, widen))
    clipped, bounds = _Clipped(problem), bounds_of(problem, widen)
    if problem.objectives == 1:
        return pymoo_problem(View(clipped.objectives, bounds, 1))
    return pymoo_problem(View(clipped.with_violation, bounds, problem.objectives, np.zeros(1)))
