"""Our algorithms of one objective, on users' problems with constraints."""

import math

import numpy as np
import pytest

from orbitbench.campaign import optimise, verify
from orbitbench.core import BoxProblem
from orbitbench.core.algorithms import ALGORITHMS, eda
from orbitbench.core.algorithms.feasibility import Scorer
from orbitbench.core.model.problem import Budget
from orbitbench.core.search.algorithm import Occasion
from orbitbench.core.search.meter import Meter
from support import campaign_file, search, stored, stored_here

FOLLOWERS = ["pso", "saea-1", "saea-2", "hsaea", "ga", "ica", "fmg-eda", "mmg-eda"]
ALL = [*FOLLOWERS, "lshade", "retry"]


def in_ball(x):
    return x.sum(axis=1), (x**2).sum(axis=1) - 1


def ball(cost=in_ball):
    return BoxProblem([-3] * 5, [3] * 5, cost)


@pytest.mark.parametrize("name", ALL)
def test_each_finds_the_least_sum_in_a_ball(name):
    found = optimise(ball(), name, population=150, evaluations=12_000, seed=1)
    assert found.feasible
    assert found.objective == pytest.approx(-math.sqrt(5), abs=0.03)


@pytest.mark.parametrize("name", ALL)
def test_each_finds_the_nearest_point_of_a_line(name):
    def cost(x):
        return (x**2).sum(axis=1), x.sum(axis=1) - 1

    line = BoxProblem([-2] * 2, [2] * 2, cost, equalities=1, tolerance=0.02)
    found = optimise(line, name, population=200, evaluations=8000, seed=1)
    assert found.feasible
    assert found.objective == pytest.approx(0.98**2 / 2, abs=0.01)


def evaluated(name, constraint, penalised=False, **parameters):
    seen = []

    def cost(x):
        seen.append(x.tobytes())
        return x.sum(axis=1), constraint(x)

    problem = ball(cost)
    problem.penalised = penalised
    search(ALGORITHMS[name], problem, 12, 8, cap=1000, **parameters)
    return seen


@pytest.mark.parametrize("name", FOLLOWERS)
def test_the_rule_changes_no_bit_unless_it_is_on_and_has_a_violation_to_follow(name):
    never, often = (lambda x: -1.0), (lambda x: in_ball(x)[1])
    blind = evaluated(name, never)
    assert evaluated(name, often) == blind
    assert evaluated(name, never, constraints=True) == blind
    assert evaluated(name, often, penalised=True, constraints=True) == blind
    assert evaluated(name, often, constraints=True) != blind


@pytest.mark.parametrize("name", FOLLOWERS)
def test_it_is_on_for_a_users_problem_alone_unless_the_user_says_otherwise(name):
    def x(problem, **parameters):
        return optimise(problem, name, population=12, generations=8, **parameters).x.tolist()

    assert x(ball()) == x(ball(), constraints=True) != x(ball(), constraints=False)
    assert ALGORITHMS[name].implied([], Occasion(False, False))["constraints"] is False


def test_a_problem_without_constraints_keeps_the_faster_way(spy):
    calls = spy(Meter, "_evaluate_with_cutoff")
    optimise(ball(lambda x: x.sum(axis=1)), "pso", population=5, generations=4)
    assert len(calls) == 3


def test_scores_order_by_cost_then_by_violation_of_any_size_and_no_cost_is_last(scripted):
    costs = [-1e300, 1e100, 5.0, 4.0, 3.0, 2.0, -1e300, np.nan]
    violations = np.array([0.0, 0.0, 5e-324, 1.0, 1.0 + 1e-12, 1e300, 1.7e308, 1e-9])
    subject = scripted(np.zeros((8, 1)), lambda x: costs, violation=lambda x: violations)
    scorer = Scorer(subject.meter, True)
    scores = scorer.evaluate(subject.start)
    assert scores[:2].tolist() == costs[:2]
    assert np.all(np.diff(scores) > 0)
    assert scorer.infeasible(scores).tolist() == [False] * 2 + [True] * 5 + [False]


def test_a_descent_that_is_first_to_cross_a_constraint_is_seen_to():

    scorer = Scorer(Meter(ball(), Budget(10, 10), 0), True)
    assert scorer.evaluate(np.zeros((1, 5))) == 0.0
    scores, values, _ = scorer.gradient(np.array([[-0.1] * 5, [-1.0] * 5]), 0.0)
    assert scores[0] == values[0] == -0.5
    assert scorer.infeasible(scores)[1]
    assert values[1] == scores[1]


def test_an_eda_does_not_start_afresh_on_its_way_to_a_feasible_point(scripted, spy, rng):
    fits = spy(eda.mmg_eda, "_clusters")
    far = {"violation": lambda x: 1e6 + x[:, 0], "target": -9.0}
    scripted(rng.random((20, 2)), lambda x: x[:, 1], 10, **far).run(eda.fmg_eda, constraints=True)
    assert len(fits) == 9


def test_a_campaign_follows_constraints_and_verifies(tmp_path):
    (tmp_path / "ball.py").write_text(
        "from orbitbench.core import BoxProblem\n"
        "def ball():\n"
        "    return BoxProblem([-3] * 5, [3] * 5, lambda x: (x.sum(1), (x**2).sum(1) - 1))\n"
    )
    keys = {"problem": {"family": "ball.py:ball"}, "instances": {"names": ["default"]}}
    budget = {"population": 40, "generations": 40}
    file = campaign_file(tmp_path, algorithms=["hsaea", "pso"], runs=1, budget=budget, **keys)
    stored_here(file, tmp_path / "out")
    assert (stored(tmp_path / "out")["objective"] < -2.1).tolist() == [True, True]
    assert verify(tmp_path / "out").passed
