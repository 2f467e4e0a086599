"""The family `rendezvous`: between two orbits with no impulse above a limit."""

from orbitbench.core.problems.rendezvous.family import Rendezvous

__all__ = ["Rendezvous"]
