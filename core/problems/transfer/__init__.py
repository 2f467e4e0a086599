"""The family `transfer`: fuel against time on four coplanar cases."""

from orbitbench.core.problems.transfer.family import Transfer

__all__ = ["Transfer"]
