"""Contestants that do not search. They show what a search has to beat to be worth its time."""

from collections.abc import Callable
from typing import Any

import numpy as np

from orbitbench.core.algorithms.algorithm import Allowance
from orbitbench.core.meter import Meter
from orbitbench.core.problems.rendezvous.problem import Brief


def at_most(plans: int) -> Callable[[int, int, dict[str, Any]], Allowance]:
    return lambda limit, size, parameters: Allowance(1, min(limit, plans), min(limit, plans))


def split(problem: Meter, rng: np.random.Generator) -> None:
    """No search: the best two-impulse transfer, cut into burns a revolution apart."""
    brief: Brief = problem.structure
    problem.evaluate(brief.split)


def burst(problem: Meter, rng: np.random.Generator) -> None:
    """No search: the best of the split and of three plans with burns in rapid series."""
    brief: Brief = problem.structure
    problem.evaluate([brief.split, *brief.bursts()])
