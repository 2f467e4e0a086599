"""What a problem of pymoo's declares, in the terms of `BoxProblem`."""

import contextlib
from typing import Any

import numpy as np

from orbitbench.core.fast.jit import Array
from orbitbench.core.model.errors import InputError


class PymooProblem:
    """Mixed variables are in the order of `vars`. A binary one is an integer from 0 to 1."""

    def __init__(self, given: Any) -> None:
        self._problem, self.constraints = given, given.n_eq_constr + given.n_ieq_constr
        counts = {"F": given.n_obj, "H": given.n_eq_constr, "G": given.n_ieq_constr}
        self._parts = [name for name, count in counts.items() if count]
        self._variables = getattr(given, "vars", None)
        if self._variables is not None:
            self._types = [
                _type_of(variable.vtype, f"the variable {name!r}")
                for name, variable in self._variables.items()
            ]
        elif given.n_var < 1:
            raise InputError("the problem states neither n_var nor vars")
        else:
            self._types = [_type_of(given.vtype or float, "its vtype")] * given.n_var

    def keywords(self) -> dict[str, Any]:
        problem = self._problem
        return {
            "lower": self._bounds(problem.xl, 0.0),
            "upper": self._bounds(problem.xu, 1.0),
            "objectives": problem.n_obj,
            "equalities": problem.n_eq_constr,
            "integers": [k for k, kind in enumerate(self._types) if kind is not float],
        }

    def _bounds(self, ends: Any, of_binary: float) -> Array:
        """NaN where there is none."""
        if isinstance(ends, dict):
            ends = [ends.get(name) for name in self._variables or ends]
        values = np.broadcast_to(np.array(ends, dtype=float), len(self._types))
        binary = np.array([kind is bool for kind in self._types])
        return np.where(binary & np.isnan(values), of_binary, values)

    def cost(self, population: Array) -> tuple[Array, Array]:
        objectives, *constraints = self._evaluate(population, self._parts)
        return objectives, np.hstack([np.empty((len(population), 0)), *constraints])

    def has_jacobian(self, keywords: dict[str, Any]) -> bool:
        """pymoo has no flag for it, and gives infinities for what a problem leaves out.

        So it is asked at one point, which is off the centre because singularities are often there.
        """
        if self._variables is not None or self._types[0] is not float:
            return False
        lower, upper = (np.array(keywords[side], dtype=float) for side in ("lower", "upper"))
        with contextlib.suppress(Exception), np.errstate(all="ignore"):
            shares = np.linspace(0.37, 0.61, len(lower))
            matrix = self.jacobian(lower + shares * (upper - lower))
            return bool(np.isfinite(matrix).any(axis=1).all())
        return False

    def jacobian(self, x: Array) -> Array:
        names = self._parts + [f"d{name}" for name in self._parts]
        return np.vstack([d[0] for d in self._evaluate(x[np.newaxis], names)[len(self._parts) :]])

    def optimum(self) -> tuple[Array, float | None]:
        """Its Pareto set, and the value of its front if it states one."""
        vectors, front = self._problem.pareto_set(), self._problem.pareto_front()
        if vectors is None:
            return np.empty((0, len(self._types))), None
        return np.array(vectors, dtype=float), None if front is None else float(np.min(front))

    def _evaluate(self, population: Array, names: list[str]) -> list[Array]:
        given: Any = population.astype(self._types[0], copy=False)
        if self._variables is not None:
            kinds = list(zip(self._variables, self._types, strict=True))
            given = np.array(
                [
                    {name: kind(value) for (name, kind), value in zip(kinds, x, strict=True)}
                    for x in population.tolist()
                ]
            )
        out = self._problem.evaluate(given, return_values_of=names, return_as_dictionary=True)
        return [out[name] for name in names]


def _type_of(vtype: Any, what: str) -> type:
    with contextlib.suppress(TypeError, KeyError):
        return {"f": float, "i": int, "u": int, "b": bool}[np.dtype(vtype).kind]
    raise InputError(
        f"{what} is not real, integer or binary. For a choice, use an Integer as the index of its "
        "options"
    )
