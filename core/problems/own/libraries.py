"""pygmo's and pymoo's problems as ours."""

import contextlib
import inspect
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from orbitbench.core.fast.jit import Array
from orbitbench.core.model.constraints import EQUALITY_TOLERANCE, excess
from orbitbench.core.model.errors import InputError, blamed_on_user, counted, listed, require_extra
from orbitbench.core.model.problem import Problem
from orbitbench.core.model.reals import as_reals
from orbitbench.core.problems.own.box import BoxProblem
from orbitbench.core.problems.own.pygmo_problem import PygmoProblem
from orbitbench.core.problems.own.pymoo_problem import PymooProblem

_ROUNDING = 1e-9  # of a published optimum


def as_problem(thing: Any) -> Problem:
    """One of ours as it is, or pygmo's or pymoo's converted. No library is loaded to tell which."""
    if isinstance(thing, Problem):
        return thing
    if _is_pymoo(thing):
        return from_pymoo(thing)
    if _is_pygmo(thing):
        return from_pygmo(thing)
    raise InputError(
        f"a problem must be a BoxProblem, or one of pygmo's or pymoo's, not {_described(thing)}"
    )


def from_pygmo(problem: Any, **those: Any) -> BoxProblem:
    """A `pygmo.problem`, or anything that makes one, with all that it declares.

    Args:
        problem: Its constraints are met within its `c_tol`, or within 1e-6 if that is all zeros.
        those: Keywords of `BoxProblem`, which take the place of what the problem says.
    """
    if not _is_pygmo(problem):
        raise InputError(
            "from_pygmo needs a pygmo.problem, or an object with fitness and get_bounds, not "
            + _described(problem)
        )
    require_extra("pygmo")
    return _converted(PygmoProblem, problem, those)


def from_pymoo(problem: Any, **those: Any) -> BoxProblem:
    """A pymoo `Problem`, vectorised, elementwise or of mixed variables, with all that it declares.

    Args:
        problem: Its constraints are `H` and then `G`, and are met within 1e-6.
        those: Keywords of `BoxProblem`, which take the place of what the problem says.
    """
    if not _is_pymoo(problem):
        raise InputError(f"from_pymoo needs a pymoo Problem, not {_described(problem)}")
    return _converted(PymooProblem, problem, those)


def _is_pymoo(thing: Any) -> bool:
    module = sys.modules.get("pymoo.core.problem")
    return module is not None and isinstance(thing, module.Problem)


def _is_pygmo(thing: Any) -> bool:
    """The classes that pygmo has compiled show none of their methods."""
    if isinstance(thing, type):
        return False
    compiled = type(thing).__module__.partition(".")[0] == "pygmo"
    if compiled and not hasattr(thing, "fitness"):
        with contextlib.suppress(TypeError, NotImplementedError):
            return bool(sys.modules["pygmo"].problem(thing))
    return hasattr(thing, "fitness") and hasattr(thing, "get_bounds")


def _described(thing: Any) -> str:
    if isinstance(thing, type):
        return f"the class {thing.__name__}. Call it to make one"
    return type(thing).__name__


def _converted(
    kind: Callable[[Any], PygmoProblem | PymooProblem], given: Any, those: dict[str, Any]
) -> BoxProblem:
    known = [key for key in inspect.signature(BoxProblem).parameters if key != "cost"]
    if strange := sorted(those.keys() - known):
        raise InputError(f"unknown keyword {strange[0]!r}; choose from {listed(known, 20)}")
    with blamed_on_user(f"the problem {type(given).__name__}"):
        foreign = kind(given)
        declared = foreign.keywords()
        declared.setdefault("tolerance", EQUALITY_TOLERANCE if foreign.constraints else None)
        stated = declared | those
        _require_bounds(stated, len(declared["lower"]))
        if stated["objectives"] != declared["objectives"]:
            raise InputError(
                f"the problem has {counted(declared['objectives'], 'objective')}, not "
                f"{stated['objectives']}"
            )
        if "jacobian" not in those:
            stated["jacobian"] = foreign.jacobian if foreign.has_jacobian(stated) else None
        problem = BoxProblem(cost=foreign.cost, **stated)
    problem.require_sound()
    if np.ndim(problem.tolerance) and np.size(problem.tolerance) != foreign.constraints:
        raise InputError(
            f"there are {np.size(problem.tolerance)} tolerances for "
            f"{counted(foreign.constraints, 'constraint')}"
        )
    if "best_known" not in those and problem.objectives == 1 and not problem.noisy:
        with contextlib.suppress(Exception):  # a method of that name may mean anything
            problem.best_known = _confirmed(problem, *foreign.optimum())
    return problem


def _require_bounds(keywords: dict[str, Any], size: int) -> None:
    for side in "lower", "upper":
        if (ends := as_reals(keywords[side], "the bounds")).shape != (size,):
            raise InputError(f"{side} has {ends.size} values for {size} variables")
        if len(open_ended := np.flatnonzero(~np.isfinite(ends))):
            raise InputError(
                f"variable {listed(open_ended, 5)} has no finite {side} bound, and a search needs "
                f"one. Give {side}=[...] to from_pygmo or from_pymoo"
            )


def _confirmed(problem: Problem, vectors: Array, stated: float | None) -> float | None:
    """A library's optimum counts if its vector is feasible here, and has the value that it states."""
    inside = (problem.lower <= vectors) & (vectors <= problem.upper)
    result = problem.evaluate_all(vectors[inside.all(axis=1)])
    assert result.constraints is not None
    beyond = excess(result.constraints, problem.equalities, problem.tolerance)
    value = result.objectives[(beyond <= _ROUNDING).all(axis=1)].min(initial=np.inf)
    if stated is None and abs(value) < _ROUNDING:  # gaps from a rounding error would be huge
        return 0.0 if abs(value) < 1e-14 else None
    stated = value if stated is None else stated
    agrees = np.isfinite(value) and np.isclose(value, stated, _ROUNDING, _ROUNDING)
    return float(stated) if agrees else None
