"""Against Coello, Pulido and Lechuga 2004."""

import importlib

import numpy as np
import pytest

mopso = importlib.import_module("orbitbench.core.algorithms.mopso")


def trade(x):
    return x[:, [0, 0]] * [1, -1]


def test_crowds_are_counted_by_cell_and_the_ends_as_none():
    across = [0, 0.1, 0.2, 0.3, 0.4, 0.45, 0.6, 0.8, 1]
    down = [0, 0.1, 0.2, 0.22, 0.3, 0.4, 0.45, 0.8, 1]
    points = np.column_stack([5 + 2 * np.array(across), 30 - 10 * np.array(down)])
    assert mopso._crowds(points, 4).tolist() == [0, 3, 3, 1, 2, 2, 1, 2, 0]


@pytest.mark.parametrize(
    ("new", "old", "chance"),
    [  # two objectives and the violation
        ((1, 2, 0), (1, 3, 0), 1),
        ((1, 3, 0), (2, 3, 0), 1),
        ((2, 3, 0), (1, 2, 0), 0),
        ((1, 3, 0), (2, 2, 0), 0.5),
        ((9, 9, 0), (1, 1, 0.1), 1),
        ((1, 1, 0.1), (9, 9, 0), 0),
        ((9, 9, 0.1), (1, 1, 0.2), 1),
        ((9, 9, 0.1), (1, 1, 0.1), 0.5),
        ((9, 9, 5), (1, 1, np.nan), 1),
    ],
)
def test_a_personal_best_gives_way_to_what_dominates_it_or_by_a_coin(new, old, chance):
    best, scores = np.zeros((300, 2)), np.full((300, 3), old, float)
    mopso._judge(np.ones((300, 2)), np.full((300, 3), new, float), best, scores, 1)
    assert best.mean() == pytest.approx(chance, abs=0.1 * (chance == 0.5))
    assert np.array_equal(scores, np.where(best[:, :1], new, old))


def moved(start, velocity=0.0, best=1.0, leader=1.0, pulls=(0, 0, 0, 1), unrest=0.0, frozen=0):
    x, v, own, goal = (np.full(np.shape(start), a, float) for a in (start, velocity, best, leader))
    bounds = np.repeat([[-1.0], [3.0]], x.shape[1], axis=1)
    mopso._move(x, v, own, goal, bounds, frozen, tuple(map(float, pulls)), unrest, 1)
    return x, v


def test_the_two_pulls_are_uniform_and_independent(follows):
    x, v = moved(np.ones((800, 3)), 0, [1.5, 1, 1.5], [1, 0.5, 1.5], (0, 1.2, 2, 1))
    assert follows(v[:, 0], "uniform", 0, 0.6)
    assert follows(v[:, 1], "uniform", -1, 1)
    assert follows(v[:, 2], "trapezoid", 0.6 / 1.6, 1 / 1.6, 0, 1.6)
    assert np.allclose(x, 1 + v)
    assert len(np.unique(v[:, 0])) == 800  # no two particles share a random number


def test_inertia_the_cap_the_mirror_and_a_frozen_variable():
    start, velocity = [[1, 1, 1, 1, 2.9, -0.9]], [9, 0.2, 9, -9, 0.6, -0.6]
    x, v = moved(start, velocity, pulls=(0.5, 0, 0, 0.1), frozen=1)
    assert x[0] == pytest.approx([1, 1.1, 1.4, 0.6, 3, -1])
    assert v[0, 1:] == pytest.approx([0.1, 0.4, -0.4, -0.3, 0.3])


def test_unrest_is_both_the_chance_and_the_reach_of_one_variable_s_jump(follows):
    start = np.tile([1.0, -0.5, 2.5], (2000, 1))
    x = moved(start, unrest=0.4, frozen=1)[0]
    jumped = x != start
    assert jumped.mean(axis=0) == pytest.approx([0, 0.2, 0.2], abs=0.03)
    assert jumped.sum(axis=1).max() == 1
    assert follows(x[jumped[:, 1], 1], "uniform", -1, 2.1)
    assert follows(x[jumped[:, 2], 2], "uniform", 0.9, 2.1)


@pytest.mark.parametrize(
    ("mutation", "unrest"), [(1, [243, 32, 1]), (0.5, [3**10 / 4**5, 1, 4**-5]), (0, [0, 0, 0])]
)
def test_unrest_dies_down_with_a_power_of_five_over_the_mutation_rate(
    scripted, spy, mutation, unrest
):
    moves = spy(mopso.mopso, "_move")
    scripted([[0], [1]], trade, 4, objectives=2).run(mopso.mopso, mutation=mutation)
    assert [4**5 * move[7] for move in moves] == pytest.approx(unrest)
    assert {move[5] for move in moves} == {0}  # nothing is frozen


def test_a_cell_leads_in_inverse_proportion_to_its_crowd(scripted, spy):
    moves, places = spy(mopso.mopso, "_move"), [0, 0.72, 0.74, 0.76, 0.78, 1.33, 2]
    start = np.resize(places, (3000, 1))
    scripted(start, trade, objectives=2).run(mopso.mopso, grid=10)
    shares = [(moves[0][3] == place).mean() for place in places]
    assert shares == pytest.approx(np.array([16, 1, 1, 1, 1, 16, 16]) / 52, abs=0.025)


def test_with_nothing_feasible_the_least_violating_leads_and_is_returned(scripted, spy, rng):
    moves = spy(mopso.mopso, "_move")
    subject = scripted([[1], [2], [0]], trade, 9, lambda x: 5 - x[:, 0], objectives=2)
    found = mopso.fly_swarm(subject.meter, rng, subject.start, 1, mopso.MopsoParameters())
    assert moves[0][3].tolist() == [[2]] * 3
    assert (found.x.tolist(), found.objectives.tolist(), found.violation) == ([[2]], [[2, -2]], 3)


def test_a_full_repository_keeps_its_ends_and_drops_the_crowded(scripted, spy, rng):
    def leap(position, *_):
        position[:, 0] = np.linspace(0.01, 0.02, 20)

    spy(mopso.mopso, "_move", leap)
    subject = scripted(np.linspace(-1, 3, 20)[:, np.newaxis], trade, 9, objectives=2)
    found = mopso.fly_swarm(subject.meter, rng, subject.start, 2, mopso.MopsoParameters())
    assert (len(found.x), found.x.min(), found.x.max(), found.violation) == (20, -1, 3, 0)
    assert np.isin(found.x, subject.start).sum() >= 15
