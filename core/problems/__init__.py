"""The problem families."""

from orbitbench.core.family import Family
from orbitbench.core.problems.rendezvous import Rendezvous

FAMILIES: dict[str, type[Family]] = {
    "rendezvous": Rendezvous,
}

__all__ = ["FAMILIES"]
