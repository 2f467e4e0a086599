"""The family `apse-rotation`: turning an orbit's apse line with low thrust, under perturbations."""

from orbitbench.core.problems.apse_rotation.family import ApseRotation

__all__ = ["ApseRotation"]
