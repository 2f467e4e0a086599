"""Orbit mechanics, problems and algorithms, with no files, tables or clusters."""

from orbitbench.core.algorithms.peers.adapters import as_pygmo, as_pymoo
from orbitbench.core.model.errors import InputError
from orbitbench.core.model.problem import Evaluation, Problem
from orbitbench.core.problems.own.box import BoxProblem
from orbitbench.core.problems.own.libraries import from_pygmo, from_pymoo
from orbitbench.core.search.meter import Meter

__all__ = [
    "BoxProblem",
    "Evaluation",
    "InputError",
    "Meter",
    "Problem",
    "as_pygmo",
    "as_pymoo",
    "from_pygmo",
    "from_pymoo",
]
