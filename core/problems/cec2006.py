"""The 24 constrained problems of CEC 2006 (Liang et al.), as pygmo has them."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from orbitbench.core.fast.jit import Array
from orbitbench.core.model.case import BEST_KNOWN, Row, shape_in
from orbitbench.core.model.errors import require_extra
from orbitbench.core.model.family import Family, NonNegative, Reflight, Settings
from orbitbench.core.model.goal import Goal
from orbitbench.core.model.problem import Problem
from orbitbench.core.problems.own.libraries import from_pygmo

_EQUALITY_TOLERANCE = 1e-4  # the competition's, on which its optima rest. Inequalities have none
_EVALUATIONS = 500_000
# Of g01 to g24. No feasible point of g20 is known.
_OPTIMA = (
    *(-15.0, -0.80361910412559, -1.00050010001000, -30665.5386717833),
    *(5126.4967140071, -6961.81387558015, 24.30620906818, -0.0958250414180359),
    *(680.630057374402, 7049.24802052867, 0.7499, -1.0),
    *(0.053941514041898, -47.7648884594915, 961.715022289961, -1.90515525853479),
    *(8853.53967480648, -0.866025403784439, 32.6555929502463, None),
    *(193.724510070035, 236.430975504001, -400.0551, -5.50801327159536),
)


class ProblemNumber(Settings):
    number: Annotated[int, Field(ge=1, le=len(_OPTIMA))]


class Cec2006(Family):
    summary = "The 24 constrained problems of CEC 2006, g01 to g24. It needs pygmo"
    Inputs = ProblemNumber
    has_best_known = True
    independent_check = False
    incidental = ("stop_at_gap",)

    stop_at_gap: NonNegative | None = None
    """Ends a run once it is feasible and its gap is under this. An instance with no best known value
    uses its whole budget."""

    def goal(self, instance: Row) -> Goal:
        return replace(super().goal(instance), stop_gap=self.stop_at_gap)

    def named(self) -> dict[str, Settings]:
        return {f"g{k:02}": ProblemNumber(number=k) for k in range(1, len(_OPTIMA) + 1)}

    def best_known(self, instance: Row) -> float | None:
        return _OPTIMA[ProblemNumber.of(instance).number - 1]

    def build(self, instance: Row) -> Problem:
        given, best = _in_pygmo(instance), instance.get(BEST_KNOWN)  # frozen, if stored
        best = self.best_known(instance) if best is None else best
        problem = from_pygmo(given, tolerance=given.c_tol, best_known=best)
        if best is not None and self.stop_at_gap is not None:
            problem.target, problem.stops_at_target = best + self.stop_at_gap * abs(best), True
        return problem

    def paper_budget(self, instance: Row) -> tuple[int, int]:
        population = 20 * shape_in(instance).dimension  # the competition sets only the evaluations
        return population, _EVALUATIONS // population

    def refly(self, instance: Row, problem: Any, x: Array) -> Reflight:
        """By pygmo's own test of feasibility, which is the same model without our conversion."""
        given = _in_pygmo(instance)
        fitness = given.fitness(x)
        objective = float(fitness[0]) if fitness[0] > -np.inf else np.inf
        return Reflight((objective,), bool(given.feasibility_f(fitness)))


def _in_pygmo(instance: Row) -> Any:
    require_extra("pygmo")
    import pygmo

    problem = pygmo.problem(pygmo.cec2006(ProblemNumber.of(instance).number))
    problem.c_tol = [_EQUALITY_TOLERANCE] * problem.get_nec() + [0.0] * problem.get_nic()
    return problem
