import dataclasses
import math

import numpy as np
import pytest

from orbitbench.core.fast.vectors import norm
from orbitbench.core.orbits import MU_EARTH, Orbit, solve_lambert, state_from_elements
from orbitbench.core.orbits.burns import flight_faults
from orbitbench.core.orbits.lambert import speeds_of
from orbitbench.core.problems.rendezvous import Rendezvous, objective
from orbitbench.core.problems.rendezvous.stage import careful_stage, velocity_gap
from support import integrate, missions, rendezvous

PAIRS, EACH = 100, 1000


def random_stages(rng, coplanar):
    """Two orbits, and stages between them of which half are near a singularity."""
    ends = rng.uniform([7000, 0, 0, 0, 0], [50000, 0.8, math.pi, math.tau, math.tau], (2, 5))
    if coplanar:
        ends[1, 2:] = ends[0, 2:]
    leave, reach = rng.uniform(0, math.tau, (2, EACH))
    slips = rng.choice([-1, 1], EACH) * 10 ** rng.uniform(-12, -1, EACH)
    if coplanar:  # near 0°, 180° and 360°
        reach[::2] = (leave + rng.choice([0, math.pi], EACH) + slips)[::2]
    seconds = 10 ** rng.uniform(0, 5.5, EACH)
    orbits = [Orbit(a * (1 - e * e), e, *angles) for a, e, *angles in ends.tolist()]
    for k in range(0, EACH, 4):  # near the parabola
        shape = careful_stage(orbits[0], leave[k], orbits[1], reach[k], 1.0).triangle
        parabolic = 2 / 3 * (1 - shape.lam**3) * math.sqrt(shape.semiperimeter**3 / 2 / MU_EARTH)
        seconds[k] = parabolic * (1 + slips[k - 1])
    return ends, orbits, np.array([leave, reach, seconds])


def careful_fuel(orbits, leave, reach, seconds):
    start, end, normal, triangle, x = careful_stage(orbits[0], leave, orbits[1], reach, seconds)
    speeds = speeds_of(MU_EARTH, x, triangle)
    gaps = velocity_gap(start, normal, *speeds[:2]), velocity_gap(end, normal, *speeds[2:])
    return sum(map(norm, gaps)), x


def test_the_fast_kernel_agrees_with_the_careful_solver_on_100_000_stages():
    rng, roots = np.random.default_rng(1), []
    for pair in range(PAIRS):
        ends, orbits, x = random_stages(rng, coplanar=pair % 2)
        fast = objective.evaluate(x, ends, (0.1, 0.0, 0.0), 1.0, 1.0)[objective.FUEL]
        careful, root = np.array([careful_fuel(orbits, *stage) for stage in x.T.tolist()]).T
        np.testing.assert_allclose(fast, careful, rtol=1e-9, atol=0)
        roots.append(root)
    assert np.mean(np.array(roots) > 1) > 0.2  # hyperbolic
    assert np.mean(abs(np.array(roots) - 1) < 1e-4) > 0.1


def test_a_sample_of_those_stages_agrees_with_integration():
    rng, flown = np.random.default_rng(1), 0
    for pair in range(8):
        ends, orbits, x = random_stages(rng, coplanar=pair % 2)
        fast = objective.evaluate(x, ends, (0.1, 0.0, 0.0), 1.0, 1.0)[objective.FUEL]
        for k, (leave, reach, seconds) in enumerate(x.T[:25]):
            r1, v1 = state_from_elements(MU_EARTH, orbits[0], leave)
            r2, v2 = state_from_elements(MU_EARTH, orbits[1], reach)
            start, _ = solve_lambert(MU_EARTH, r1, r2, seconds, np.cross(r1, v1))
            momentum = np.linalg.norm(np.cross(r1, start))
            if momentum**2 / MU_EARTH < 500:  # so close to the centre, no integrator is the judge
                continue
            r, v = integrate(r1, start, seconds)
            assert r == pytest.approx(r2, abs=1e-3)
            fuel = np.linalg.norm(start - v1) + np.linalg.norm(v2 - v)
            assert fast[k] == pytest.approx(fuel, rel=1e-7)
            flown += 1
    assert flown > 100


@pytest.mark.parametrize("name", missions())
def test_totals_are_those_of_the_plan(name):
    instance, problem = rendezvous(name)
    population = problem.sample(np.random.default_rng(2), 20)
    for x, cost in zip(population, problem.evaluate(population).objectives, strict=True):
        burns = problem.plan(x)
        sizes = np.array([burn.size for burn in burns])
        excess = np.maximum(sizes - problem.course.limit, 0).sum()
        expected = sizes.sum() + instance["zeta"] * excess + instance["xi"] * burns[-1].t_s
        assert cost == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("name", missions())
def test_every_corner_of_the_bounds_has_a_finite_cost(name):
    _, problem = rendezvous(name)
    picks = np.random.default_rng(3).integers(3, size=(500, len(problem.lower)))
    corners = np.choose(picks, [problem.lower, problem.split.x, problem.upper])
    assert np.isfinite(problem.evaluate(corners).objectives).all()


def test_a_cost_does_not_depend_on_the_rest_of_the_population():
    _, problem = rendezvous("example-300")
    population = problem.sample(np.random.default_rng(4), 150)
    alone = [problem.evaluate(x[None]).objectives[0] for x in population]
    assert problem.evaluate(population).objectives.tolist() == alone


@pytest.mark.parametrize("smoothing", [0.0, 1.0])
@pytest.mark.parametrize("name", missions())
def test_the_gradient_agrees_with_finite_differences(name, smoothing):
    _, problem = rendezvous(name)
    assert_gradient_matches(problem, problem.sample(np.random.default_rng(5), 6), smoothing)


def assert_gradient_matches(problem, population, smoothing):
    span = problem.upper - problem.lower
    slope, steps = problem.slope(population, smoothing), np.diag(1e-8 * span)
    assert slope.evaluation.objectives.tolist() == problem.evaluate(population).objectives.tolist()
    for x, gradient in zip(population, slope.gradient * span, strict=True):
        above, below = (problem.slope(x + way * steps, smoothing).smoothed for way in (1, -1))
        assert gradient == pytest.approx((above - below) / 2e-8, abs=2e-5 * abs(gradient).max())


@pytest.mark.parametrize("name", missions())
def test_even_wild_plans_pass_the_reflight(name):
    instance, problem = rendezvous(name)
    rng = np.random.default_rng(6)
    picks = rng.integers(3, size=(3, len(problem.lower)))
    corners = np.choose(picks, [problem.lower, problem.sample(rng, 3), problem.upper])
    for x in (*problem.sample(rng, 3), *corners):
        assert Rendezvous().refly(instance, problem, x).faults == []


def test_the_reflight_notices_one_wrong_burn():
    _, problem = rendezvous("example-300")
    burns = problem.plan(problem.split.x)
    start = np.array([*burns[0].r_km, *burns[0].v_kms])
    burns[4] = dataclasses.replace(burns[4], dv_kms=np.add(burns[4].dv_kms, 1e-5))
    assert "burn 6" in flight_faults(MU_EARTH, start, burns)[0]
