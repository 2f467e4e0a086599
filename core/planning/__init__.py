"""The search behind `solve`: a plan of any number of burns, between any two ellipses."""

from orbitbench.core.planning.criterion import Criterion
from orbitbench.core.planning.search import best_plans

__all__ = ["Criterion", "best_plans"]
