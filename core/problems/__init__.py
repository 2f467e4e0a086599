"""The problem families."""

from orbitbench.core.model.family import Family
from orbitbench.core.problems.apse_rotation import ApseRotation
from orbitbench.core.problems.cec2006 import Cec2006
from orbitbench.core.problems.delivery import Delivery
from orbitbench.core.problems.finite_burn import FiniteBurn
from orbitbench.core.problems.gtop import Gtop
from orbitbench.core.problems.low_thrust import LowThrust
from orbitbench.core.problems.rendezvous import Rendezvous
from orbitbench.core.problems.transfer import Transfer

FAMILIES: dict[str, type[Family]] = {
    "rendezvous": Rendezvous,
    "transfer": Transfer,
    "delivery": Delivery,
    "finite-burn": FiniteBurn,
    "apse-rotation": ApseRotation,
    "gtop": Gtop,
    "low-thrust": LowThrust,
    "cec2006": Cec2006,
}

__all__ = ["FAMILIES"]
