"""`pso`, `saea-2`, `saea-1` and `hsaea`. Equations are those of Shirazi et al. 2019."""

import math

import numpy as np
import pytest

from orbitbench.core.algorithms import ALGORITHMS
from orbitbench.core.algorithms.particles import AT_REST, BEST_COST, MOVED, TREND, Particles
from orbitbench.core.algorithms.swarm import hsaea, hsaea_extra, pso, saea_1, saea_2
from orbitbench.core.model.problem import Budget
from orbitbench.core.search.meter import Meter
from support import Bowl, search


def height(x):
    return x[:, 0]


@pytest.fixture
def swarm(scripted, rng):
    return lambda start: Particles(scripted(start, height, 99).meter, rng)


def visit(particles, heights):
    particles.drift(0, 0, 0.0)
    particles.position[0] = heights
    particles.evaluate()


@pytest.mark.parametrize("adaptive", [False, True])
def test_the_two_pulls_of_equation_11_are_uniform_and_independent(swarm, follows, adaptive):
    particles = swarm(np.ones((800, 4)))
    particles.status[MOVED] = 0
    particles.best[:] = [[1.5], [1.0], [1.5], [1.5]]
    particles.leader[:] = [1.0, 0.5, 1.5, 1.0]
    if adaptive:
        particles.steer(1.2, 2.0, np.ones((4, 800)), 0.9, 1.0)
    else:
        particles.drift(1.2, 2.0, 1.0)
    own, social, both, own_again = particles.velocity
    assert follows(own, "uniform", 0, 0.6)
    assert follows(social, "uniform", -1, 1)
    assert follows(both, "trapezoid", 0.6 / 1.6, 1 / 1.6, 0, 1.6)
    assert abs(np.corrcoef(own, own_again)[0, 1]) < 0.12
    assert np.allclose(particles.position, 1 + particles.velocity)


def test_pso_keeps_a_share_of_its_velocity_and_is_cut_off_at_the_bounds(swarm):
    particles = swarm([[1.0], [1.0], [1.0]])
    particles.velocity[:] = [1, 10, -10]
    particles.drift(0, 0, 0.5)
    assert particles.position.tolist() == [[1.5, 3, -1]]
    assert particles.velocity.tolist() == [[0.5, 5, -5]]


def test_pso_damps_its_inertia_after_each_move(scripted, spy):
    calls = spy(Particles, "drift")
    scripted([[0.0], [1.0]], height, 4).run(pso, c1=1.1, c2=1.2, inertia=0.8, damping=0.5)
    assert [call[1:] for call in calls] == [[1.1, 1.2, 0.8], [1.1, 1.2, 0.4], [1.1, 1.2, 0.2]]


def test_records_and_the_trends_of_equation_14(swarm):
    particles = swarm([[2.0], [1.0], [2.0], [2.0]])
    assert particles.status[TREND].tolist() == [0] * 4
    visit(particles, [1.5, 1.0, 2.5, 0.5])  # to equal a record is a failure
    visit(particles, [1.2, 2.0, 1.7, 0.7])
    assert particles.status[TREND].tolist() == [1, -1, 0, 0]
    assert particles.status[BEST_COST].tolist() == [1.2, 1.0, 1.7, 0.5]
    assert particles.personal_bests(np.arange(4))[:, 0].tolist() == [1.2, 1.0, 1.7, 0.5]
    assert (particles.leader.tolist(), particles.leader_cost) == ([0.5], 0.5)


def test_each_variable_adapts_its_own_inertia_in_widths_of_the_clamp(swarm):
    particles, weights = swarm(np.ones((3, 2))), np.full((2, 3), 0.6)
    particles.status[TREND], particles.status[MOVED] = [1, -1, 0], 0
    particles.best[1], particles.velocity[:] = 1.4, 0.1  # 0.4 is one σ
    particles.steer(0, 0, weights, 0.8, 0.1)
    near = math.exp(-0.5)
    expected = [[0.805, 0.595, 0.6], [0.605 + 0.2 * near, 0.595 - 0.8 * (1 - near), 0.6]]
    assert weights == pytest.approx(np.array(expected))
    assert particles.velocity == pytest.approx(0.1 * weights)


def test_the_clamp_and_the_mirror_work_both_ways(swarm):
    particles = swarm([[1.0], [1.0], [2.9], [-0.9]])
    particles.velocity[:] = [9, -9, 0.3, -0.3]
    particles.steer(0, 0, np.ones((1, 4)), 0.9, 0.1)
    assert particles.position[0] == pytest.approx([1.4, 0.6, 3, -1])
    assert particles.velocity[0] == pytest.approx([0.4, -0.4, -0.3, 0.3])
    assert particles.best.tolist() == [[1, 1, 2.9, -0.9]]


def test_a_duplicate_is_within_a_root_mean_square_in_ranges(swarm):
    particles = swarm([[1, 1], [1.56, 1], [1.57, 1], [1.39, 0.61], [1.41, 0.59]])
    assert particles.near_leader(0.1).tolist() == [0, 1, 3]  # within 0.4 √2 = 0.566


def test_a_regenerated_particle_remembers_nothing(swarm):
    particles = swarm([[-1.0], [-0.9]])
    particles.velocity[:] = 1.0
    particles.restart(np.array([0]))
    particles.evaluate()
    assert particles.velocity.tolist() == [[0, 1]]
    assert particles.status[BEST_COST, 0] == particles.position[0, 0] > -1
    assert particles.status[TREND, 0] == 0
    assert particles.leader.tolist() == [-1]


@pytest.mark.parametrize(("algorithm", "redrawn"), [(saea_1, True), (saea_2, False)])
def test_only_saea_1_redraws_a_particle_on_the_leader(scripted, algorithm, redrawn):
    moves = scripted([[0.0], [2.0]], height).run(algorithm)[1][:, 0] - [0, 2]
    assert (moves[0] != 0) == redrawn
    assert -0.4001 < moves[1] < 0


def test_a_regenerated_particle_has_the_first_inertia_again(scripted, spy):
    calls = spy(Particles, "steer")
    scripted([[0.0], [2.0]], height, 6).run(saea_1, inertia=0.7, duplicate_distance=1.0)
    assert [call[3].tolist() for call in calls] == [[[0.7, 0.7]]] * 5


def test_an_offer_is_taken_only_where_it_beats_the_particle_s_best(swarm):
    particles, offers = swarm([[1.0], [2.0], [0.5], [2.5]]), np.array([1.5, 0.2, 0.8])
    visit(particles, [3, 3, 3, 3])
    particles.offer(np.array([0, 3, 1]), offers[:, np.newaxis], offers)
    assert particles.position.tolist() == [[3, 0.8, 3, 0.2]]
    assert particles.personal_bests(np.arange(4))[:, 0].tolist() == [1, 0.8, 0.5, 0.2]
    assert (particles.leader.tolist(), particles.leader_cost) == ([0.2], 0.2)


def test_lbfgs_starts_from_the_best_particles_and_moves_them(scripted):
    subject = scripted([[2.0], [0.5], [2.5], [1.0], [1.5]], height, 3, None, np.ones_like, cap=99)
    still = {"c1": 0, "c2": 0, "duplicate_distance": 0}
    seen = subject.run(hsaea, **still, lbfgs_particles=2, lbfgs_steps=2)
    assert subject.slopes[0][0].tolist() == [[0.5], [1.0]]
    assert seen[2][:, 0] == pytest.approx([2.0, 0.496, 2.5, 0.996, 1.5])


def test_each_round_of_descents_sharpens_the_smoothing_from_1_to_a_500th(scripted, spy, rng):
    descents = spy(hsaea, "Descents")
    subject = scripted(rng.random((5, 1)), height, 33, None, np.ones_like, cap=9999)
    subject.run(hsaea, lbfgs_particles=2, lbfgs_steps=3, lbfgs_rounds=2)
    levels = np.repeat(500.0 ** -(np.arange(8) / 7), 2 * 3).tolist()
    assert [smoothing for _, smoothing in subject.slopes] == pytest.approx(levels * 2)
    assert len(descents) == 2
    for population, gradients in (5, 6), (1, 3):
        assert hsaea_extra(population, {"lbfgs_particles": 2, "lbfgs_steps": 3}) == gradients


def test_a_narrow_variable_counts_as_much_as_a_wide_one_and_a_fixed_one_stays(scripted, rng):
    box = {"lower": np.array([0.0, 2.0]), "upper": np.array([0.01, 2.0])}
    particles = Particles(scripted([[0, 2], [0.001, 2], [0.002, 2]], height, **box).meter, rng)
    assert particles.near_leader(0.1).tolist() == [0, 1]
    particles.steer(2, 2, np.ones((2, 3)), 0.9, 0.1)
    assert particles.position[1].tolist() == [2, 2, 2]


def test_skipping_the_inertias_at_rest_changes_no_bit():
    def states(skips):
        swarm = Particles(Meter(Bowl(6), Budget(50, 400), 0), np.random.default_rng(0))
        weights, rested = np.full_like(swarm.position, 0.2), 0
        for generation in range(150):
            swarm.status[AT_REST] *= skips
            rested += swarm.status[AT_REST].mean() > 0.75
            swarm.steer(3.5, 3.5, weights, 0.9, 0.3)
            if generation % 7 == 0:
                swarm.restart(np.array([3]))
                weights[:, 3] = 0.9
            swarm.evaluate()
        return rested, np.array([swarm.position, swarm.velocity, swarm.best, weights]).tobytes()

    (rested, quick), (_, plain) = states(True), states(False)
    assert rested > 20
    assert quick == plain


@pytest.mark.parametrize("name", ["pso", "saea-2"])
def test_pulls_that_overflow_leave_every_point_in_bounds(name):
    bowl = Bowl()
    search(ALGORITHMS[name], bowl, 20, 10, c1=1e308, c2=1e308)
    assert (np.abs(bowl.seen) <= 5).all()
