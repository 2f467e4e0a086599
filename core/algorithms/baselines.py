"""Contestants that do not search. They show what a search has to beat to be worth its time."""

from collections.abc import Callable
from typing import Any

import numpy as np

from orbitbench.core.problems.rendezvous.problem import RendezvousStructure
from orbitbench.core.search.algorithm import Allowance
from orbitbench.core.search.meter import Meter


def at_most(plans: int) -> Callable[[int, int, dict[str, Any]], Allowance]:
    return lambda limit, size, parameters: Allowance(1, min(limit, plans), min(limit, plans))


def split(problem: Meter, rng: np.random.Generator) -> None:
    """No search: the best two-impulse transfer, cut into burns a revolution apart."""
    structure: RendezvousStructure = problem.structure
    problem.evaluate(structure.split)


def burst(problem: Meter, rng: np.random.Generator) -> None:
    """No search: the best of the split and of three plans with burns in rapid series."""
    structure: RendezvousStructure = problem.structure
    problem.evaluate([structure.split, *structure.bursts()])
