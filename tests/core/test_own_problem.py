import numpy as np
import pytest

from orbitbench.core import BoxProblem
from orbitbench.core.algorithms import ALGORITHMS
from orbitbench.core.algorithms.peers import PEERS
from orbitbench.core.model.problem import Budget
from orbitbench.core.search.meter import Meter
from support import search

GENERAL = {name: each for name, each in (ALGORITHMS | PEERS).items() if each.needs is None}


def evaluate(result, objectives=1):
    problem = BoxProblem([0], [1], lambda x: result, objectives)
    return Meter(problem, Budget(4, 9), 0).evaluate_constrained(np.zeros((4, 1)))


def test_columns_are_met_at_or_under_zero_and_never_offset_each_other():
    columns = [[0.0, -1.0], [2.0, -5.0], [1.0, 0.5], [np.nan, -np.inf]]
    values, violation = evaluate((np.ones((4, 1)), columns))
    assert values.tolist() == [1, 1, 1, 1]
    assert violation.tolist() == [0, 2, 1.5, np.inf]
    assert evaluate((values, np.c_[[-1, 0, 1, 2]]))[1].tolist() == [0, 0, 1, 2]
    assert evaluate((values, np.empty((4, 0))))[1].tolist() == [0, 0, 0, 0]


def test_a_result_and_a_front_keep_to_every_column():
    def limits(x):
        return np.c_[x[:, 0] - 0.8, 0.2 - x[:, 0]]

    def two(x):
        return np.c_[x[:, 0], 1 - x[:, 0] + x[:, 1]], limits(x)

    front = search(ALGORITHMS["nsga2"], BoxProblem([0, 0], [1, 1], two, 2), 20, 30).front.points
    assert 0.2 <= front[:, 0].min() < 0.22
    assert 0.78 < front[:, 0].max() <= 0.8
    one = BoxProblem([0], [1], lambda x: (x[:, 0], limits(x)))
    assert 0.2 <= search(ALGORITHMS["pso"], one, 40, 10).objective < 0.25


@pytest.mark.parametrize(
    ("result", "objectives", "words"),
    [
        ((np.ones(4), [np.ones(4)] * 2), 1, r"shape \(2, 4\), not \(4,\) or \(4, constraints\)"),
        ((np.ones(4), np.ones(3)), 1, r"constraints of 4 individuals have shape \(3,\)"),
        ((np.ones(4), np.ones((4, 2, 2))), 1, "constraints of 4"),
        ((np.ones(4), [np.ones(4), 0.0]), 1, "constraints are not an array of numbers"),
        ((np.ones(4), None), 1, "None for its constraints"),
        ((np.ones(4),) * 3, 1, "a tuple of 3"),
        ((np.ones(4),) * 2, 2, r"not \(4, 2\).*column_stack"),
    ],
)
def test_wrong_shapes_are_named(result, objectives, words):
    with pytest.raises(ValueError, match=words):
        evaluate(result, objectives)


@pytest.mark.parametrize("name", GENERAL)
def test_equal_bounds_fix_a_variable(name):
    pytest.importorskip(GENERAL[name].library or "numpy")
    count = GENERAL[name].objectives[0]

    def cost(x):
        assert (x[:, [0, 2]] == [1.0, -1e17]).all()
        return np.c_[(x[:, 1] - 1) ** 2, (x[:, 1] + 1) ** 2][:, :count]

    tally = search(GENERAL[name], BoxProblem([1, -5, -1e17], [1, 5, -1e17], cost, count), 64, 4)
    assert tally.evaluations >= 64 * 4
    assert (tally.objective if count == 1 else tally.front.points[:, 0].min()) < 0.05
    search(GENERAL[name], BoxProblem([1, 0, -1e17], [1, 0, -1e17], cost, count), 64, 2)
