"""ESA's low-thrust suite TOPS, and users' own low-thrust transfers."""

from orbitbench.core.problems.low_thrust.family import LowThrust

__all__ = ["LowThrust"]
