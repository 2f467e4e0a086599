"""The family `finite-burn`: one high-thrust burn between intersecting orbits."""

from orbitbench.core.problems.finite_burn.family import FiniteBurn

__all__ = ["FiniteBurn"]
