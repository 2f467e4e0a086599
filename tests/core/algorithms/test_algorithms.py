import math

import numpy as np
import pytest

from orbitbench.core.algorithms import ALGORITHMS
from orbitbench.core.algorithms.lbfgs import Descents
from orbitbench.core.algorithms.particles import Particles, adapted_inertia, closeness
from orbitbench.core.model.problem import Budget, Evaluation, Slope
from orbitbench.core.search.meter import Meter
from support import Bowl, rendezvous, search

SINGLE = ["hsaea", "saea-1", "saea-2", "pso", "ga", "ica", "fmg-eda", "mmg-eda", "lshade", "retry"]


@pytest.mark.parametrize("name", SINGLE)
def test_each_finds_the_bottom_of_a_bowl(name):
    assert search(ALGORITHMS[name], Bowl(), 60, 500 if name == "retry" else 200).objective < 1e-5


@pytest.mark.parametrize("name", SINGLE)
@pytest.mark.parametrize("population", [2, 3, 17])
def test_each_repeats_itself_and_spends_its_cap(name, population):
    first, again = (search(ALGORITHMS[name], Bowl(), population, 1000, cap=301) for _ in range(2))
    assert first.x.tolist() == again.x.tolist()
    assert 301 - 5 < first.evaluations <= 301


def test_all_start_from_the_same_population():
    problems = [Bowl() for _ in SINGLE]
    for name, problem in zip(SINGLE, problems, strict=True):
        search(ALGORITHMS[name], problem, 12, 2)
    assert all(np.array_equal(problem.seen[0], problems[0].seen[0]) for problem in problems)


def test_hsaea_beats_the_split():
    instance, problem = rendezvous("example-300")
    tally = search(ALGORITHMS["hsaea"], problem, 590, 1180)
    assert tally.objective < instance["split_objective"]


def test_inertia_follows_equation_13():
    def adapted(weight, trend, reach):
        return adapted_inertia(weight, 0.9, trend, closeness(reach))

    near = math.exp(-0.5)
    assert adapted(0.5, 1, 1) == pytest.approx(0.5 + 0.1 * near + 0.005)
    assert adapted(0.5, -1, 1) == pytest.approx(0.5 - 0.9 * (1 - near) - 0.005)
    assert adapted(0.5, 0, 1) == 0.5
    assert (adapted(0.99, 1, 0), adapted(0.2, -1, 9)) == (1.0, 0.1)


def test_velocities_are_clamped_and_mirrored_at_the_bounds():
    swarm = Particles(Meter(Bowl(), Budget(8, 10), 0), np.random.default_rng(0))
    swarm.position[:], swarm.velocity[:] = 4.5, 100.0
    swarm.steer(0.0, 0.0, np.ones_like(swarm.position), 0.9, 0.1)
    assert (swarm.position == 5.0).all()
    assert (swarm.velocity == -1.0).all()


def test_regeneration_keeps_a_swarm_from_collapsing():
    plain, renewed = Bowl(), Bowl()
    search(ALGORITHMS["saea-2"], plain, 30, 300)
    search(ALGORITHMS["saea-1"], renewed, 30, 300)
    assert (
        np.median(np.std(plain.seen[-50:], axis=1))
        < 1e-3
        < np.median(np.std(renewed.seen[-50:], axis=1))
    )


def test_lbfgs_descends_rosenbrocks_valley():
    from scipy.optimize import rosen, rosen_der

    class Valley(Bowl):
        gradient_cost = 2

        def slope(self, population, smoothing):
            costs = rosen(population.T)
            gradients = np.array([rosen_der(x) for x in population])
            return Slope(Evaluation(costs, 0 * costs), costs, gradients)

    meter = Meter(Valley(), Budget(1, 10_000), 0)
    descents = Descents(meter, np.array([[0.0, 0.0, 0.0, 0.0]]), 10)
    for _ in range(150):
        descents.step(0.0)
    assert meter.tally.x == pytest.approx(1.0, abs=1e-6)
