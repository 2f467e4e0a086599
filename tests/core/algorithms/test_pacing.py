"""What an algorithm declares of its pace is true: is a short run the start of a long one?"""

import importlib.util

import numpy as np
import pytest

from orbitbench.campaign import optimise
from orbitbench.core import BoxProblem
from orbitbench.core.algorithms import ALGORITHMS
from orbitbench.core.algorithms.peers import PEERS

pytestmark = pytest.mark.long

KNOWN = ALGORITHMS | PEERS
del KNOWN["pymoo:agemoea"]  # it compiles for seconds in every process
SHORT, LONG = 600, 1500


def points(name, evaluations):
    seen = []

    def cost(x):
        seen.append(x.copy())
        rugged = (x**2 - np.cos(3.0 * x)).sum(axis=1)
        return rugged if 1 in KNOWN[name].objectives else np.c_[rugged, ((x - 2) ** 2).sum(axis=1)]

    objectives = 1 if 1 in KNOWN[name].objectives else 2
    box = BoxProblem([-5.0] * 4, [5.0] * 4, cost, objectives=objectives)
    optimise(box, name, population=32, evaluations=evaluations, seed=1)
    return np.concatenate(seen)[: SHORT - 100]  # the last generation may be cut short


@pytest.mark.parametrize("name", [name for name, each in KNOWN.items() if each.needs is None])
def test_only_a_paced_algorithm_searches_otherwise_under_a_longer_budget(name):
    if not importlib.util.find_spec(KNOWN[name].library or "numpy"):
        pytest.skip("its library is not installed")
    paced = KNOWN[name].paced
    paced = paced({}, False) if callable(paced) else paced
    assert paced is not np.array_equal(points(name, SHORT), points(name, LONG))
