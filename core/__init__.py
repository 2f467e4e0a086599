"""Orbit mechanics, problems and algorithms, with no files, tables or clusters."""

from orbitbench.core.adapters import as_pygmo, as_pymoo
from orbitbench.core.errors import InputError
from orbitbench.core.meter import Meter
from orbitbench.core.own_problem import BoxProblem
from orbitbench.core.problem import Evaluation, Problem

__all__ = ["BoxProblem", "Evaluation", "InputError", "Meter", "Problem", "as_pygmo", "as_pymoo"]
