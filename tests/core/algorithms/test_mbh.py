"""Monotonic basin hopping, on problems whose optima are known in closed form."""

import sys

import numpy as np
import pytest

from orbitbench.campaign import optimise
from orbitbench.core import BoxProblem, InputError


def in_a_ball(x):
    return x.sum(axis=1), (x**2).sum(axis=1) - 1


def test_it_hops_down_a_funnel_of_local_minima():
    def rastrigin(x):
        return (x**2 + 10 - 10 * np.cos(2 * np.pi * x)).sum(axis=1)

    assert (
        optimise(BoxProblem([-4] * 4, [6] * 4, rastrigin), "mbh", evaluations=9000).objective < 1e-6
    )


@pytest.mark.parametrize("scales", [(1, 1, 1), (1e9, 1e-7, 1e5), (1e-9, 1e8, 1e-5)])
def test_it_ends_on_the_feasible_side_whatever_the_scales(scales):
    of_cost, of_constraint, of_variable = scales
    units = np.array([1, of_variable, 1, 1])

    def cost(x):
        objective, constraint = in_a_ball(x / units)
        return of_cost * objective, of_constraint * constraint

    found = optimise(BoxProblem(-9 * units, 9 * units, cost), "mbh", evaluations=500)
    assert found.feasible
    assert found.objective / of_cost == pytest.approx(-2, abs=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_it_meets_many_active_constraints_without_a_tolerance(seed):
    squares = np.arange(2.0, 14.0)
    problem = BoxProblem([0] * 12, [5] * 12, lambda x: (-x.sum(axis=1), x**2 - squares))
    found = optimise(problem, "mbh", evaluations=250, population=5, seed=seed)
    assert found.feasible
    assert found.x == pytest.approx(np.sqrt(squares), abs=1e-7)


@pytest.mark.parametrize("copies", [1, 3])
def test_it_uses_the_tolerance_of_equalities_even_of_repeated_ones(copies):
    def cost(x):
        objective, constraint = in_a_ball(x)
        return objective, np.column_stack([constraint] * copies)

    problem = BoxProblem([-2] * 2, [2] * 2, cost, equalities=copies, tolerance=1e-2)
    found = optimise(problem, "mbh", evaluations=400)
    assert found.feasible
    assert found.objective == pytest.approx(-np.sqrt(2 * 1.01), abs=1e-7)


@pytest.mark.parametrize("void", [np.nan, np.inf])
def test_it_gets_past_points_without_a_value(void):
    def cost(x):
        objective, constraint = in_a_ball(x)
        return np.where(x[:, 0] > -0.5, void, objective), np.where(x[:, 1] > 0, void, constraint)

    found = optimise(BoxProblem([-2] * 2, [9] * 2, cost), "mbh", evaluations=900, population=2)
    assert found.feasible
    assert found.objective == pytest.approx(-np.sqrt(2), abs=1e-6)


def test_integers_hop_and_fixed_variables_stay():
    def cost(x):
        return ((x[:, :2] - [17.3, 4.8]) ** 2).sum(axis=1) + x[:, 2], x[:, 2] - x[:, 0] / x[:, 3]

    problem = BoxProblem([0, 0, 0, 50], [40, 40, 1, 50], cost, equalities=1, integers=[0, 1])
    found = optimise(problem, "mbh", evaluations=3000)
    assert found.x == pytest.approx([17, 5, 0.34, 50], abs=1e-5)


@pytest.mark.parametrize("upper", [0, 1])
def test_it_spends_its_budget_where_there_is_nothing_to_find(upper):
    problem = BoxProblem([0] * 2, [upper] * 2, lambda x: (np.zeros(len(x)), np.ones(len(x))))
    found = optimise(problem, "mbh", evaluations=200)
    assert (found.evaluations, found.feasible) == (200, False)


def test_an_unknown_local_solver_is_refused():
    with pytest.raises(InputError, match="scipy:slsqp"):
        optimise(BoxProblem([0], [1], np.ravel), "mbh", local="newton")


def test_ipopt_can_be_the_local_solver(monkeypatch):
    pytest.importorskip("pygmo")
    problem = BoxProblem([-9] * 4, [9] * 4, in_a_ball)
    found, usual = (
        optimise(problem, "mbh", evaluations=400, local=name)
        for name in ("pygmo:ipopt", "scipy:slsqp")
    )
    assert (found.feasible, found.evaluations) == (True, 400)
    assert found.objective == pytest.approx(-2, abs=1e-6)
    assert found.objective != usual.objective
    monkeypatch.setitem(sys.modules, "pygmo", None)
    with pytest.raises(InputError, match="pygmo is not installed"):
        optimise(problem, "mbh", local="pygmo:ipopt")
