"""The family `delivery`: an upper stage drops payloads into their orbits, in any order."""

from orbitbench.core.problems.delivery.family import Delivery

__all__ = ["Delivery"]
