import importlib

import numpy as np
import pytest

from orbitbench.campaign import optimise
from orbitbench.core import BoxProblem
from orbitbench.core.algorithms import ALGORITHMS
from orbitbench.core.search.algorithm import Occasion

ga = importlib.import_module("orbitbench.core.algorithms.ga")


def test_mates_win_a_tournament_of_two_and_mutants_come_at_random():
    chosen = ga._choose(np.array([2.0, 0.0, 3.0, 1.0]), 3000, 3000, 1)
    # Of the 16 ordered pairs, the best is in 7, and the next is the better of 5.
    assert np.bincount(chosen[:3000]) / 3000 == pytest.approx(np.array([3, 7, 1, 5]) / 16, abs=0.03)
    assert np.bincount(chosen[3000:]) / 3000 == pytest.approx([0.25] * 4, abs=0.03)
    first_mutants = [ga._choose(np.array([0.0, 1.0]), 2, 1, key)[2] for key in range(300)]
    assert np.mean(first_mutants) == pytest.approx(0.5, abs=0.1)


def test_a_blend_is_uniform_to_beyond_each_parent_and_keeps_their_sum(follows):
    parents = np.array([[1.0, 2.0, 7.0], [10.0, 30.0, 8.0], [1.0, 2.0, 1.5]])
    bounds = np.array([[-99.0, -99.0, 0.9], [99.0, 99.0, 2.1]])
    chosen, children = np.array([0] * 1000 + [1] * 1000 + [2]), np.empty((3, 2001))
    ga._breed(children, parents, chosen, 1000, bounds, 0.3, 1)
    first, second = children[:, :1000], children[:, 1000:2000]
    assert follows(first[0], "uniform", 0.7, 1.6)
    assert follows(first[1], "uniform", 4, 32)
    assert abs(np.corrcoef(first[:2])[0, 1]) < 0.1
    assert np.allclose(first + second, [[3], [40], [3]])
    assert (children[2].min(), children[2].max()) == (0.9, 2.1)
    assert children[:, -1].tolist() == [7, 8, 1.5]


def test_a_mutation_moves_a_random_variable_of_the_last_children_by_its_range():
    children, bounds = np.zeros((2, 403)), np.array([[-1.0, -30.0], [3.0, 2.0]])
    ga._mutate(children, np.full((400, 1), 0.25), bounds, 1)
    assert not children[:, :3].any()
    moves, counts = np.unique(children[:, 3:].T, axis=0, return_counts=True)
    assert moves.tolist() == [[0, 2], [1, 0]]  # a jump of 8 is cut off at 2
    assert counts == pytest.approx([200, 200], abs=30)


def survivors(costs, child_costs, ties_give_way=False):
    costs, child_costs = np.array(costs, float), np.array(child_costs, float)
    parents, threshold = -costs[np.newaxis], np.sort([*costs, *child_costs])[len(costs) - 1]
    ga._replace(parents, costs, -child_costs[np.newaxis], child_costs, threshold, ties_give_way)
    assert (parents[0] == -costs).all()
    return sorted(costs)


def test_the_best_of_parents_and_children_survive(rng):
    for _ in range(30):
        costs = rng.permutation(11)
        assert survivors(costs[:6], costs[6:]) == [0, 1, 2, 3, 4, 5]
    assert survivors([9, 1, 8], [2, 2, 0]) == [0, 1, 2]


def test_equal_parents_make_room_for_a_better_child_only_if_ties_give_way(rng):
    assert survivors([5, 5, 5], [1, 7, 7]) == [5, 5, 5]
    for costs in rng.integers(0, 4, (200, 11)):
        assert survivors(costs[:6], costs[6:], ties_give_way=True) == sorted(costs)[:6]


def test_a_parent_wins_a_tie_with_a_child():
    parents = np.array([[10.0, 20.0, 30.0]])
    ga._replace(parents, np.full(3, 5.0), np.array([[40.0, 50.0]]), np.array([5.0, 1.0]), 5.0, True)
    assert parents.tolist() == [[50, 20, 30]]


def test_on_a_users_staircase_it_keeps_descending_unless_told_to_keep_ties():
    def lowest(**parameters):
        stairs = BoxProblem([0] * 6, [20] * 6, lambda x: np.floor(x).sum(axis=1))
        return optimise(stairs, "ga", population=10, generations=400, **parameters).objective

    assert lowest() == 0 < lowest(ties_give_way=False)
    assert not ALGORITHMS["ga"].implied([], Occasion(False, False))["ties_give_way"]


def test_a_generation_is_six_tenths_blends_and_four_tenths_gaussian_mutants(scripted, follows):
    children = scripted(np.ones((2000, 3)), lambda x: x[:, 0]).run(ga.ga)[1]
    assert (children != 1).sum(axis=1).tolist() == [0] * 1200 + [1] * 800
    assert follows((children[1200:] - 1).sum(axis=1), "norm", 0, 0.2 * 4)


def test_the_mutation_rate_is_a_share_of_the_variables_rounded_up(scripted):
    subject = scripted(np.ones((20, 50)), lambda x: x[:, 0])
    children = subject.run(ga.ga, crossover_share=0, mutation_share=1, mutation_rate=0.05)[1]
    assert (children != 1).sum(axis=1).max() == 3


def test_each_generation_breeds_from_the_best_so_far(scripted, spy, rng):
    calls = spy(ga.ga, "_choose")
    seen = scripted(rng.random((600, 1)), lambda x: x[:, 0], 4).run(
        ga.ga, crossover_share=0, mutation_share=1, mutation_range=0.02
    )
    assert len(calls) == 3
    for generation, (costs, *_) in enumerate(calls):
        assert sorted(costs) == sorted(np.concatenate(seen[: generation + 1])[:, 0])[:600]


def test_each_gene_of_each_mutant_is_drawn_apart():
    children = np.zeros((5000, 20))
    ga._mutate(children, np.full((20, 3), 0.1), np.repeat([[-1.0], [1.0]], 5000, axis=1), 1)
    assert children.any(axis=1).sum() >= 58
