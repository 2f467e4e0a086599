"""Against the population-based pheromone of Guntsch and Middendorf 2002."""

import importlib

import numpy as np
import pytest

from orbitbench.core.model.problem import Tour

paco = importlib.import_module("orbitbench.core.algorithms.paco")
DISTANCES = np.array([[8.0, 2, 4, 8], [2, 8, 4, 4], [4, 4, 8, 2], [8, 4, 2, 8]])
TOUR = Tour(DISTANCES, lambda order: [k for k in range(4) if k not in order], (9999, 9999))


def orders(x):
    return np.argsort(x[:, :4], axis=1)


@pytest.fixture
def colony(scripted, rng):
    """An order costs what it reads as a number, plus its one leg."""

    def cost(x):
        return np.column_stack([orders(x) @ [1000, 100, 10, 1] + x[:, 4]] * 2)

    box = {"lower": np.zeros(5), "upper": np.ones(5)}
    return scripted(rng.random((4, 5)), cost, 12, objectives=2, structure=TOUR, **box)


def test_appeal_is_the_best_order_s_pheromone_times_closeness(colony, spy):
    walks = iter([(3, 0, 1, 2), (2, 0, 3, 1)] + [(2, 1, 0, 3)] * 99)
    calls = spy(paco.paco, "_walk", lambda *_: next(walks))
    colony.run(paco.paco, ants=2, elite=2, alpha=2, beta=3, swarm_generations=2)
    closeness, pheromone = np.vstack([2 / DISTANCES, np.ones(4)]), np.full((5, 4), 1 / 3)
    assert calls[0][2] == pytest.approx(pheromone**2 * closeness**3)
    pheromone[[4, 2, 0, 3], [2, 0, 3, 1]] = 1  # from the start to 2, 0, 3 and 1
    for call in calls[2], calls[4]:
        assert call[2] == pytest.approx(pheromone**2 * closeness**3)


def test_under_strong_pheromone_the_ants_follow_the_best_order(colony):
    seen = colony.run(paco.paco, ants=5, alpha=20, beta=0, greed=0, swarm_generations=1)
    walked = [tuple(orders(population)[0]) for population in seen]
    assert len(set(walked)) > 2
    assert set(walked[5:]) == {min(walked[:5])}


def test_a_swarm_keeps_to_its_order_and_starts_from_what_was_learnt(colony, spy):
    spy(paco.paco, "_walk", lambda *_: (2, 0, 3, 1))
    seen = colony.run(paco.paco, swarm_generations=3)
    assert (np.concatenate(seen)[:, :4] == [0.375, 0.875, 0.125, 0.625]).all()
    assert seen[0][:, 4].tolist() == colony.start[:, 4].tolist()
    assert seen[3][0, 4] == np.concatenate(seen[:3])[:, 4].min()


def test_an_ant_draws_by_appeal_or_greedily_takes_the_most_appealing(rng):
    appeal = np.array([[9.0, 1, 2, 5], *[[1.0] * 4] * 3, [3, 1, 0, 0]])
    walks = np.array([paco._walk(rng, TOUR, appeal, 0.2) for _ in range(600)])
    assert (np.sort(walks) == range(4)).all()
    assert np.bincount(walks[:, 0]) / 600 == pytest.approx([0.75, 0.25], abs=0.045)
    seconds = walks[walks[:, 0] == 0, 1]
    assert np.bincount(seconds) / len(seconds) == pytest.approx([0, 0.1, 0.2, 0.7], abs=0.06)


def test_the_elite_are_the_feasible_front_or_else_the_least_violating(rng):
    costs = {(0,): (1, 5, 0.0), (1,): (0, 0, 0.5), (2,): (5, 1, 0.0), (3,): (6, 2, 0.0)}
    assert sorted(paco._elite(rng, costs, 4)) == [(0,), (0,), (2,), (2,)]
    costs = {(0,): (1, 1, 3.0), (1,): (9, 9, 1.0), (2,): (5, 5, 2.0)}
    assert sorted(paco._elite(rng, costs, 2)) == [(1,), (2,)]


def test_the_weighted_rule_takes_the_harmonic_mean_of_what_is_left(rng):
    left = np.array([[0.99, 0.3], [0.5, 0.5], [0.42, 0.45], [-3, -3], [0.9, 0.34]])
    assert paco.choose(rng, (1 - left) * [200, 10], "weighted", (200, 10)) == 1
    assert (
        paco.choose(rng, 1 - np.array([[0.4, 0.4], [0.9, 0.6], [0.1, 0.9]]), "weighted", (1, 1))
        == 1
    )
    assert [paco.choose(rng, 1 - left[[2, 0, 1]], rule, (1, 1)) for rule in ("fuel", "time")] == [
        1,
        2,
    ]


def test_what_was_learnt_fills_at_most_half_of_a_swarm(colony, spy):
    spy(paco.paco, "_walk", lambda *_: (2, 0, 3, 1))
    colony.cost = lambda x: x[:, [4, 4]] * [1, -1]
    seen = colony.run(paco.paco, swarm_generations=1)
    assert np.isin(seen[1][:, 4], seen[0][:, 4]).tolist() == [True, True, False, False]
