"""`thrust-nlp`, against other solvers' results, continuous optima, and its own parts' definitions."""

import contextlib

import numpy as np
import pytest
from scipy.optimize import minimize

from orbitbench.campaign import InputError, optimise, problem
from orbitbench.core.algorithms import ALGORITHMS
from orbitbench.core.algorithms.thrust_nlp import model, subproblem
from orbitbench.core.model.problem import Budget
from orbitbench.core.problems.low_thrust.flight import EXACT, NO_LOG, empty_log
from orbitbench.core.search.checkpoint import Checkpoint
from orbitbench.core.search.meter import Meter
from orbitbench.core.search.run import search
from orbitbench.core.search.supervisor import Saving, Supervisor

# The first of these compiles for half a minute, so they stay together, and out of `make test`.
pytestmark = pytest.mark.long


def solved(name, evaluations=5000, seed=5000, **settings):
    posed = problem("low-thrust", name, **settings)
    return posed, optimise(posed, "thrust-nlp", evaluations=evaluations, seed=seed)


@pytest.mark.parametrize(
    ("name", "by_ipopt"),
    [("twobody_P0", -0.91971009), ("mee_P4", -0.65239615), ("cr3bp_P0", -0.98449172)],
)
def test_it_reaches_what_ipopt_reaches_on_pykep(name, by_ipopt):
    posed, found = solved(name)
    assert found.feasible and found.objective == pytest.approx(by_ipopt, abs=2e-6)
    assert found.evaluations == 5000
    assert abs(posed.evaluate(found.x[np.newaxis]).constraints[0, :7]).max() < 5e-7


def test_many_segments_approach_the_continuous_optimum_from_below():
    found = solved("mee_P2", segments=100)[1]
    assert found.feasible and 0.999 < -found.objective / 0.860380213542699 < 1


def test_free_durations_and_another_cut_do_better_than_equal_durations():
    found = solved("twobody_P0", time_encoding="softmax", cut=0.2)[1]
    assert found.feasible and found.objective < -0.91971009 - 1e-4


def test_a_sail_stops_at_its_first_feasible_flight():
    found = solved("ss_P4", 50_000)[1]
    assert found.success and found.evaluations == found.trace.evaluations[0] < 50_000


def test_a_hopeless_mission_ends_with_its_least_violation():
    few, more = (solved("mee_P5", evaluations, segments=2)[1] for evaluations in (1, 3000))
    assert not more.feasible and more.violation < few.violation


def test_it_refuses_other_families():
    with pytest.raises(InputError, match="only a family like low-thrust"):
        optimise(problem("gtop", "cassini1"), "thrust-nlp", evaluations=100)


@pytest.mark.parametrize("name", ["twobody_P1", "cr3bp_P1", "ss_P2"])
def test_its_own_variables_give_the_problems_flight_and_true_slopes(name):
    posed = problem("low-thrust", name, segments=5, time_encoding="softmax", unit_directions=False)
    mission, own = posed.mission, model.Model.of(posed.mission)
    y = model.variables_of(mission, own, posed.sample(np.random.default_rng(1), 1)[0])
    at = model.flown(own, EXACT, y, log := empty_log(own.course))
    constraints = posed.evaluate(model.vector_of(mission, own, y)[np.newaxis]).constraints[0]
    np.testing.assert_allclose(constraints[:6], at.gap, atol=1e-9)

    def values(y):
        there = model.flown(own, EXACT, y, NO_LOG)
        return np.array([*there.gap, there.cost])

    expected = [(values(y + move) - values(y - move)) / 2e-6 for move in 1e-6 * np.eye(len(y))]
    np.testing.assert_allclose(model.slopes(own, y, at, log).T, expected, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_a_step_is_as_good_as_a_general_solvers(seed):
    rng, cones, size, rows = np.random.default_rng(seed), 5, 22, subproblem.ROWS
    point, limit = np.array([0.5, 0.1, 0.2, 0.0] * cones + [0.0, 0.0]), np.full(size, 0.3)
    g, a, b = rng.normal(size=size), rng.normal(size=(rows, size)), rng.normal(size=rows)
    softness = 10 ** rng.uniform(-1, 1, rows)
    given = subproblem.Subproblem(cones, -limit, limit, point, g, a, b, softness, 0.3)

    def value(y):
        d = y - point
        return g @ d + 0.15 * d @ d + np.sum((b + a @ d) ** 2 / softness) / 2

    def room(y):
        groups = y[: 4 * cones].reshape(cones, 4)
        return groups[:, 0] - np.linalg.norm(groups[:, 1:], axis=1)

    bounds = [(0, 1), *[(-1, 1)] * 3] * cones + [(-0.3, 0.3)] * 2
    best = minimize(value, point, bounds=bounds, constraints={"type": "ineq", "fun": room})
    y = subproblem.solved(given, np.zeros(rows))
    assert room(y).min() > -1e-12 and np.array_equal(y, np.clip(y, *np.array(bounds).T))
    assert value(y) - best.fun < 0.01 * (value(point) - best.fun)


def test_it_goes_on_from_a_checkpoint_to_the_same_bits(tmp_path, monkeypatch):
    class Killed(BaseException):
        pass

    posed, paid, life = problem("low-thrust", "mee_P2"), [0], [np.inf]
    spend = Meter.spend

    def mortal(meter, evaluations):
        paid[0] += evaluations
        if paid[0] > life[0]:
            raise Killed
        spend(meter, evaluations)

    def attempt(saving=None):
        paid[0], supervisor = 0, Supervisor(None, saving=saving)
        budget = Budget(8, 10**6, 12_000)
        return search(posed, ALGORITHMS["thrust-nlp"], {}, budget, (1, 2), supervisor=supervisor)[0]

    monkeypatch.setattr(Meter, "spend", mortal)
    whole, life[0], found, attempts = attempt(), 4000, None, 0
    while found is None and (attempts := attempts + 1) < 10:
        with contextlib.suppress(Killed):
            found = attempt(Saving(Checkpoint(tmp_path / "saved"), 1e-9, ""))
    assert 3 <= attempts < 10
    np.testing.assert_equal((found.x, found.trace), (whole.x, whole.trace))
