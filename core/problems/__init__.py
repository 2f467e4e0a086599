"""The problem families."""

from orbitbench.core.family import Family
from orbitbench.core.problems.rendezvous import Rendezvous
from orbitbench.core.problems.transfer import Transfer

FAMILIES: dict[str, type[Family]] = {
    "rendezvous": Rendezvous,
    "transfer": Transfer,
}

__all__ = ["FAMILIES"]
