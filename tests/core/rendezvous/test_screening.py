"""What the screen works out in single precision must never exceed the exact objective."""

import math

import numpy as np
import pytest

from orbitbench.campaign import problem
from orbitbench.core.model.problem import by_variable
from orbitbench.core.problems.rendezvous import objective, screening
from orbitbench.core.problems.rendezvous.objective import BREACH, COST, FUEL, TIME
from orbitbench.core.problems.rendezvous.stage import AXIS, FLIGHT, LEAVE, NODE, REACH, STRIDE


def orbits(rng, count):
    """From low circles to an eccentricity of 0.999."""
    sizes = 10 ** rng.uniform(3.85, 5, count), 1 - 10 ** rng.uniform(-3, 0, count)
    return np.array([*sizes, *rng.uniform(-7, 7, (3, count))])


def awkward_plans(rng, stages, count):
    """Arcs and coasts near 0°, 180° and 360°, of a second to a month, between orbits that are close."""

    def nudge():
        return rng.choice([-1, 1], count) * 10 ** rng.uniform(-8, 0.5, count)

    x, ends = np.empty((STRIDE * stages, count)), orbits(rng, 2).T.copy()
    if rng.random() < 0.7:
        ends[1] = ends[0] * (1 - 10 ** rng.uniform(-6, -3) * rng.random(5))
    reached = rng.uniform(-9, 9, count)
    for stage in x.reshape(stages, STRIDE, count):
        stage[LEAVE] = np.where(
            rng.random(count) < 0.5, reached + nudge(), rng.uniform(-9, 9, count)
        )
        stage[REACH] = reached = stage[LEAVE] + math.pi * rng.integers(-1, 2, count) + nudge()
        stage[FLIGHT] = 10 ** rng.uniform(0, 6.5, count)
        nearness, initial = 10 ** rng.uniform(-8, 0, count), ends[0, :, np.newaxis]
        stage[AXIS:] = initial + nearness * (orbits(rng, count) - initial)
    return x[: AXIS - STRIDE], ends


def shares_of_the_exact(x, ends, limit=0.05, zeta=4.0, xi=1e-5):
    ceilings = np.full(x.shape[1], np.inf)
    least = screening.least_totals(x, ends, *np.float32([limit, zeta, xi]), ceilings)
    exact = objective.evaluate(x, ends, (limit, 0.0, 0.0), zeta, xi)
    rows = [FUEL, TIME, BREACH, COST]
    return least[rows] / np.maximum(exact[rows], 1e-300)


@pytest.mark.parametrize("stages", [1, 3])
def test_it_is_a_lower_bound_on_awkward_plans(stages):
    rng = np.random.default_rng(stages)
    for _ in range(40):
        assert shares_of_the_exact(*awkward_plans(rng, stages, 2000)).max() <= 1 + 1e-6


def test_it_is_close_on_ordinary_plans():
    subject = problem("rendezvous", "example-200")
    x = by_variable(subject.sample(np.random.default_rng(0), 1000))
    assert np.quantile(shares_of_the_exact(x, subject._ends), 0.1, axis=1).min() > 0.99


def test_it_stands_aside_for_large_angles_and_pauses_while_most_pass(monkeypatch):
    subject = problem("rendezvous", "example-200")
    x = by_variable(subject.sample(np.random.default_rng(0), 100))
    monkeypatch.setattr(screening, "LEAST_SIZE", 0)

    def passing(screen, ceiling):
        model = subject.course.limit, subject.zeta, subject.xi
        return len(screen.contenders(x, subject._ends, *model, np.full(100, ceiling)))

    screen = screening.Screen(subject._box, subject._ends)
    ceilings = 0.0, np.inf, 0.0, 0.0, 0.0
    assert [passing(screen, ceiling) for ceiling in ceilings] == [0, 100, 100, 0, 0]
    subject._box[1, NODE] = 100.0
    assert passing(screening.Screen(subject._box, subject._ends), 0.0) == 100
