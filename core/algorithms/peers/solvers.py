"""One descent of SLSQP or Ipopt."""

import warnings
from collections.abc import Callable
from typing import Protocol

import numpy as np
import scipy

from orbitbench.core.algorithms.peers.adapters import View, pygmo_problem
from orbitbench.core.fast.jit import Array


class Programme(Protocol):
    """In the unit cube. Its rows are the objective, the equalities, and what must not be positive."""

    start: Array
    latest: Array  # where the last derivatives were taken
    equalities: int
    constraints: int  # with the equalities

    def values(self, unit: Array, /) -> Array: ...

    def jacobian(self, unit: Array, /) -> Array: ...


Solver = Callable[[Programme], Array]  # says where it ended


def slsqp_solver(maxiter: int, ftol: float) -> Solver:
    def solve(model: Programme) -> Array:
        split = 1 + model.equalities
        kinds = {"eq": range(1, split), "ineq": range(split, 1 + model.constraints)}
        constraints = [
            {
                "type": kind,
                "fun": lambda unit, rows=rows: -model.values(unit)[rows],
                "jac": lambda unit, rows=rows: -model.jacobian(unit)[rows],
            }
            for kind, rows in kinds.items()
            if rows
        ]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            return scipy.optimize.minimize(
                lambda unit: model.values(unit)[0],
                model.start,
                jac=lambda unit: model.jacobian(unit)[0],
                method="SLSQP",
                bounds=scipy.optimize.Bounds(0.0, 1.0),
                constraints=constraints,
                options={"maxiter": maxiter, "ftol": ftol},
            ).x

    return solve


def ipopt_solver(
    max_iter: int, tol: float, mu_strategy: str = "adaptive", limited_memory_max_history: int = 6
) -> Solver:
    import pygmo

    method = pygmo.ipopt()
    method.set_string_options({"sb": "yes", "option_file_name": "", "mu_strategy": mu_strategy})
    method.set_integer_options(
        {"max_iter": max_iter, "limited_memory_max_history": limited_memory_max_history}
    )
    # By default it relaxes every limit by 1e-8, and so ends just outside.
    method.set_numeric_options({"tol": tol, "bound_relax_factor": 0.0, "constr_viol_tol": 1e-9})

    def solve(model: Programme) -> Array:
        raised: list[BaseException] = []

        def guarded(function: Callable[[Array], Array], unit: Array) -> Array:
            """Ipopt takes an exception for a bad step, and calls again."""
            if raised:
                raise raised[0]
            try:
                return function(unit)
            except BaseException as error:
                raised.append(error)
                raise

        view = View(
            lambda units: guarded(model.values, units[0]),
            (np.zeros(len(model.start)), np.ones(len(model.start))),
            1,
            np.zeros(model.constraints),
            model.equalities,
            jacobian=lambda unit: guarded(model.jacobian, unit),
        )
        population = pygmo.population(pygmo_problem(view), seed=0)
        population.push_back(model.start)
        pygmo.algorithm(method).evolve(population)
        if raised:
            raise raised[0]
        return model.latest

    return solve
