"""Our algorithms on problems with integer variables."""

import numpy as np
import pytest

from orbitbench.campaign import optimise
from orbitbench.core import BoxProblem
from orbitbench.core.algorithms import ALGORITHMS
from orbitbench.core.algorithms.lbfgs import Descents
from orbitbench.core.algorithms.nsga2 import nsga2
from orbitbench.core.algorithms.particles import Particles
from orbitbench.core.model.problem import Budget
from orbitbench.core.search.meter import Meter

BOUNDS = [-2, 0, -10, 0, -1], [5, 7, 10, 1, 1]
BEST, LEAST = [-2, 7, 2, 1], 5.09  # a lower end, an upper end, a middle, and a bit


def ours(objectives):
    return [
        name
        for name, algorithm in ALGORITHMS.items()
        if algorithm.refusal(None, objectives) is None and not algorithm.library and name != "mbh"
    ]


def mixed(x):
    assert np.array_equal(x[:, :4], np.rint(x[:, :4]))
    return ((x[:, :4] - [-3, 9, 2.3, 1]) ** 2).sum(axis=1) + (x[:, 4] - 0.1 * x[:, 2]) ** 2


@pytest.mark.parametrize("name", ours(1))
def test_each_solves_a_mixed_problem_whose_answer_is_at_both_ends(name):
    problem = BoxProblem(*BOUNDS, mixed, integers=range(4))
    found = optimise(problem, name, population=200, evaluations=8000, seed=1)
    assert found.x[:4].tolist() == BEST
    assert found.objective == pytest.approx(LEAST, abs=1e-3)


@pytest.mark.parametrize("name", ours(2))
def test_each_finds_every_whole_point_of_a_front_from_end_to_end(name):
    def cost(x):
        return np.column_stack([x[:, 0], 3 - x[:, 0] + (x[:, 1] - 4) ** 2 + x[:, 2] ** 2])

    problem = BoxProblem([-3, 0, -1], [3, 4, 1], cost, 2, integers=[0, 1])
    found = optimise(problem, name, population=60, generations=50, seed=1)
    assert found.front_x[:, :2].tolist() == [[k, 4] for k in range(-3, 4)]
    assert found.front.sum(axis=1) == pytest.approx(3, abs=0.01)


def test_a_descent_is_not_held_up_by_the_slope_of_an_integer():
    def cost(x):
        return 1e4 * x[:, 0] + (x[:, 1] - 0.5) ** 2

    def jacobian(x):
        return [1e4, 2 * (x[1] - 0.5)]

    problem = BoxProblem([-9, -1], [9, 1], cost, integers=[0], jacobian=jacobian)
    descents = Descents(Meter(problem, Budget(10, 100), 0), np.zeros((1, 2)), 5)
    points = [descents.step(0.0)[0] for _ in range(5)][-1]
    assert points[0] == pytest.approx([0, 0.5])


def test_a_particle_that_rounds_to_the_leader_is_its_duplicate(scripted, rng):
    start = [[0.8, 0.5], [1.3, 0.5], [1.6, 0.5], [0.8, 0.6]]
    swarm = Particles(scripted(start, lambda x: x[:, 1], integers=(0,)).meter, rng)
    assert swarm.near_leader(1e-5).tolist() == [0, 1]


def test_a_child_that_rounds_to_its_parent_is_a_clone(scripted):
    """So the children that leave their parent's number are evaluated first."""
    subject = scripted(np.ones((300, 1)), lambda x: np.hstack([x, -x]), objectives=2, integers=(0,))
    moved = subject.run(nsga2)[1][:, 0] != 1
    assert moved.any()
    assert moved[: moved.sum()].all()
