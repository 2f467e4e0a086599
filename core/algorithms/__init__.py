"""The optimisers."""

from orbitbench.core.algorithms import swarm
from orbitbench.core.algorithms.algorithm import Algorithm
from orbitbench.core.algorithms.ga import ga
from orbitbench.core.algorithms.moped import moped
from orbitbench.core.algorithms.nsga2 import nsga2

ALGORITHMS: dict[str, Algorithm] = {
    "hsaea": Algorithm(swarm.hsaea, gradients=swarm.hsaea_extra),
    "saea-1": Algorithm(swarm.saea_1),
    "saea-2": Algorithm(swarm.saea_2),
    "pso": Algorithm(swarm.pso),
    "ga": Algorithm(ga),
    "nsga2": Algorithm(nsga2, objectives=(2,)),
    "moped": Algorithm(moped, objectives=(2,)),
}

__all__ = ["ALGORITHMS"]
