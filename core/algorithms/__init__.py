"""The optimisers."""

from orbitbench.core.algorithms import swarm
from orbitbench.core.algorithms.algorithm import Algorithm
from orbitbench.core.algorithms.ga import ga

ALGORITHMS: dict[str, Algorithm] = {
    "hsaea": Algorithm(swarm.hsaea, gradients=swarm.hsaea_extra),
    "saea-1": Algorithm(swarm.saea_1),
    "saea-2": Algorithm(swarm.saea_2),
    "pso": Algorithm(swarm.pso),
    "ga": Algorithm(ga),
}

__all__ = ["ALGORITHMS"]
