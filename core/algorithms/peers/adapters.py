"""Our problems in the forms that pygmo and pymoo take."""

from collections.abc import Callable
from typing import Any

import numpy as np

from orbitbench.core.fast.jit import Array
from orbitbench.core.model.errors import require_extra
from orbitbench.core.model.problem import Problem, nan_as_inf
from orbitbench.core.search.meter import Meter

_INFEASIBLE = 1e12


def library_seed(rng: np.random.Generator) -> int:
    """A seed that every library accepts."""
    return int(rng.integers(1, 2**31))


def _evaluator(problem: Problem | Meter) -> Callable[[Array], tuple[Array, Array]]:
    """Libraries overstep bounds by rounding, so points are clipped first."""

    def evaluate(x: Array) -> tuple[Array, Array]:
        population = np.clip(np.reshape(x, (-1, len(problem.lower))), problem.lower, problem.upper)
        if isinstance(problem, Meter):
            return problem.evaluate_constrained(population)
        return nan_as_inf(problem.evaluate(population))[:2]

    return evaluate


def _bounds(problem: Problem | Meter, widen: bool) -> tuple[Array, Array]:
    """Widening gives room to a variable with equal bounds. Clipping then keeps it fixed."""
    lower, upper = problem.lower, problem.upper
    wide = lower + np.maximum(1.0, np.abs(lower))
    return lower.copy(), np.where(widen & (lower == upper), wide, upper)


def widened_bounds(problem: Problem | Meter) -> tuple[Array, Array]:
    """For a library that refuses equal bounds. Its points must be clipped to the true ones."""
    return _bounds(problem, widen=True)


class _PygmoProblem:
    def __init__(self, problem: Problem | Meter, widen: bool) -> None:
        self._problem, self._widen = problem, widen

    def __deepcopy__(self, memo: Any) -> "_PygmoProblem":
        return self  # pygmo copies its problems, but there must be one meter

    def get_bounds(self) -> tuple[Array, Array]:
        return _bounds(self._problem, self._widen)

    def get_nobj(self) -> int:
        return self._problem.objectives

    def batch_fitness(self, x: Array) -> Array:
        values, violation = _evaluator(self._problem)(x)
        if values.ndim == 2:
            values = np.where(
                violation[:, None] > 0.0, _INFEASIBLE * (1.0 + violation[:, None]), values
            )
        return values.ravel()

    def fitness(self, x: Array) -> Array:
        return self.batch_fitness(x)


def as_pygmo(problem: Problem | Meter, *, widen: bool = False) -> Any:
    """A `pygmo.problem` with no constraints, which pygmo's multi-objective algorithms refuse.

    A single objective holds its own penalties. With two, an infeasible point gets 1e12 (1 +
    violation) for both, which orders points as constrained domination does.

    `widen` is for algorithms that refuse equal bounds: they see a range, which has no effect.
    """
    require_extra("pygmo")
    import pygmo

    return pygmo.problem(_PygmoProblem(problem, widen))


def as_pymoo(problem: Problem | Meter, *, widen: bool = False) -> Any:
    """A pymoo `Problem`. With two objectives, the violation is its one inequality constraint.

    `widen` is as in `as_pygmo`.
    """
    require_extra("pymoo")
    from pymoo.core.problem import Problem as PymooProblem

    evaluate, constraints = _evaluator(problem), problem.objectives - 1

    class Adapted(PymooProblem):
        def _evaluate(self, x: Array, out: dict[str, Array], *args: Any, **kwargs: Any) -> None:
            out["F"], violation = evaluate(x)
            if constraints:
                out["G"] = violation

    bounds = dict(zip(("xl", "xu"), _bounds(problem, widen), strict=True))
    return Adapted(
        n_var=len(problem.lower), n_obj=problem.objectives, n_ieq_constr=constraints, **bounds
    )
