"""Orbit mechanics, problems and algorithms, with no files, tables or clusters."""

from orbitbench.core.errors import InputError
from orbitbench.core.family import Family, Reflight, Settings
from orbitbench.core.meter import Meter
from orbitbench.core.problem import Evaluation, Problem

__all__ = ["Evaluation", "Family", "InputError", "Meter", "Problem", "Reflight", "Settings"]
