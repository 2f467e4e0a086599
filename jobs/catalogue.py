"""Finds families and algorithms by the names that campaigns use."""

import difflib
from collections.abc import Iterable

from orbitbench.core.algorithms import ALGORITHMS
from orbitbench.core.algorithms.algorithm import Algorithm
from orbitbench.core.errors import InputError
from orbitbench.core.family import Family
from orbitbench.core.problems import FAMILIES
from orbitbench.jobs.spec import ProblemEntry


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """A message for a name that does not exist, with the nearest one that does."""
    known = list(known)
    nearest = difflib.get_close_matches(name.lower(), known, n=1, cutoff=0.5)
    if nearest:
        return f"unknown {kind} {name!r}; did you mean {nearest[0]!r}?"
    return f"unknown {kind} {name!r}; " + (
        f"choose from {', '.join(known)}" if known else "none exist"
    )


def find_family(name: str) -> type[Family]:
    if name not in FAMILIES:
        raise InputError(unknown("family", name, FAMILIES))
    return FAMILIES[name]


def family_of(problem: ProblemEntry) -> Family:
    return find_family(problem.family)(**problem.settings)


def find_algorithm(name: str) -> Algorithm:
    if name not in ALGORITHMS:
        raise InputError(unknown("algorithm", name, ALGORITHMS))
    return ALGORITHMS[name]
