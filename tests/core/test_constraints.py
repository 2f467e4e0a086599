"""Single constraints, Jacobians and integers, from the problem through the meter."""

import pickle

import numpy as np
import pytest

from orbitbench.campaign import InputError, optimise, problem
from orbitbench.core import BoxProblem, Evaluation, Meter, Problem
from orbitbench.core.model.problem import Budget


def cost(x):
    return x[:, 0] * x[:, 1], np.column_stack([x[:, 0] ** 2 + x[:, 1] - 1, np.sin(x[:, 0])])


def derivatives(x):
    return [[x[1], x[0]], [2 * x[0], 1], [np.cos(x[0]), 0]]


def curve(**options):
    return BoxProblem([-2, -2], [2, 2], cost, **options)


def meter_of(subject):
    return Meter(subject, Budget(10, 100), 0)


@pytest.mark.parametrize(
    ("options", "violations"),
    [
        ({}, [0, 5e-7, 0]),
        ({"equalities": 1}, [0, 0, 1 - 1e-6]),
        ({"equalities": 1, "tolerance": 0}, [0, 5e-7, 1]),
        ({"equalities": 1, "tolerance": [0.25, 0]}, [0, 0, 0.75]),
    ],
)
def test_an_equality_is_met_within_its_tolerance_on_both_sides(options, violations):
    result = curve(**options).evaluate(np.array([[0, 1], [0, 1 + 5e-7], [0, 0]]))
    assert result.violation == pytest.approx(violations, rel=1e-8, abs=1e-15)
    assert result.constraints[:, 0] == pytest.approx([0, 5e-7, -1])


def test_an_evaluation_still_unpacks_into_three_and_keeps_its_constraints():
    result = curve().evaluate(np.zeros((4, 2)))
    objectives, violation, tradeoff = result
    assert (objectives.shape, violation.shape, tradeoff) == ((4,), (4,), None)
    assert pickle.loads(pickle.dumps(result)).constraints.shape == (4, 2)
    assert Evaluation(objectives, violation).constraints is None


@pytest.mark.parametrize("x", [[0.3, -1.2], [2.0, 2.0], [-2.0, 0.0]])
def test_a_jacobian_is_right_and_has_its_stated_price(x):
    for options, price in ({}, 3), ({"jacobian": derivatives, "gradient_cost": 7}, 7):
        meter = meter_of(curve(**options))
        meter.evaluate_all(x)
        np.testing.assert_allclose(meter.jacobian(x), derivatives(x), atol=1e-6)
        assert (meter.jacobian_cost, meter.tally.evaluations) == (price, 1 + price)
        np.testing.assert_allclose(curve(**options).jacobian(x), derivatives(x), atol=1e-6)
    np.testing.assert_allclose(meter.gradient(x)[2], derivatives(x)[0])


def test_a_jacobian_without_the_constraints_rows_is_refused():
    with pytest.raises(ValueError, match=r"shape \(1, 2\), not \(3, 2\)"):
        meter_of(curve(jacobian=lambda x: [x[1], x[0]])).jacobian([0.0, 0.0])


def test_every_problem_has_constraints_for_an_algorithm_that_asks():
    class Summed(Problem):
        lower, upper = np.zeros(2), np.ones(2)

        def evaluate(self, population):
            return Evaluation(population[:, 0], population[:, 1])

    assert meter_of(Summed()).evaluate_all([0.5, 0.25]).constraints.tolist() == [0.25]
    for free in BoxProblem([0], [1], lambda x: x[:, 0]), problem("rendezvous", "example-300"):
        meter = meter_of(free)
        assert meter.evaluate_all(meter.start()).constraints.shape == (10, 0)
        assert meter.jacobian(meter.start()[0]).shape == (1, meter.dimension)


@pytest.mark.parametrize("name", ["cassini1", "gtoc1", "sagas", "tandem-6"])
def test_gtops_single_constraints_add_up_to_its_violation(name):
    meter = meter_of(problem("gtop", name))
    result = meter.evaluate_all(meter.start())
    assert result.violation.any()
    np.testing.assert_allclose(np.maximum(result.constraints, 0).sum(axis=1), result.violation)


def test_integers_are_drawn_evenly_and_only_whole_numbers_are_seen_and_stored():
    seen = []

    def spy(x):
        seen.append(x[:, 1])
        return ((x - 1.7) ** 2).sum(axis=1)

    mixed = BoxProblem([0, -0.5], [3, 3.5], spy, integers=[1])
    counts = np.unique(mixed.sample(np.random.default_rng(0), 4000)[:, 1], return_counts=True)
    assert (counts[0].tolist(), counts[1].min() > 900) == ([0, 1, 2, 3], True)
    assert optimise(mixed, "pso", evaluations=600).x == pytest.approx([1.7, 2], abs=0.05)
    mixed.evaluate(np.array([[0.0, 1.4]]))
    assert set(np.concatenate(seen)) <= {0, 1, 2, 3}
    assert meter_of(mixed).jacobian_cost == 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"equalities": -1}, "count of constraints"),
        ({"equalities": 3}, "equalities is 3, but the cost has 2"),
        ({"tolerance": -1}, "0 or more"),
        ({"tolerance": [1, 2, 3]}, "3 tolerances for 2"),
        ({"integers": [2]}, "indices of the 2 variables"),
        ({"integers": [True, False]}, "indices"),
        ({"gradient_cost": 2}, "jacobian must be a function"),
        ({"best_known": np.nan}, "best_known must be one finite number"),
        ({"noisy": True, "objectives": 2}, "one objective"),
        ({"objectives": 11}, "1 to 10 objectives"),
    ],
)
def test_what_cannot_be_meant_is_refused(options, words):
    with pytest.raises((InputError, ValueError), match=words):
        optimise(curve(**options), "pso", evaluations=40)
