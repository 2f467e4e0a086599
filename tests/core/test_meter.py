from math import inf

import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitbench.core import BoxProblem
from orbitbench.core.algorithms import ALGORITHMS
from orbitbench.core.algorithms.peers import PEERS
from orbitbench.core.model.problem import Budget, Evaluation, Problem
from orbitbench.core.search.fronts import Front, thin
from orbitbench.core.search.meter import Meter, RunOver
from support import Bowl, rendezvous, search


def test_the_run_ends_exactly_at_the_budget_and_keeps_the_best_point():
    problem = Bowl()
    meter, rng = Meter(problem, Budget(10, 99, 25), 0), np.random.default_rng(0)
    with pytest.raises(RunOver):
        while True:
            meter.evaluate(meter.sample(rng, 10))
    seen = np.concatenate(problem.seen)
    costs = ((seen - 1) ** 2).sum(axis=1)
    assert len(seen) == meter.tally.evaluations == 25
    assert meter.tally.x.tolist() == seen[costs.argmin()].tolist()
    counts, trace = meter.tally.trace
    assert counts[0] == 1
    assert trace[-1] == meter.tally.objective
    assert trace == pytest.approx(np.minimum.accumulate(costs)[counts - 1])


@pytest.mark.parametrize("bad", [5.1, np.nan])
def test_a_point_out_of_bounds_is_refused(bad):
    with pytest.raises(ValueError, match="variable 2 is"):
        Meter(Bowl(), Budget(10, 10), 0).evaluate([0, 0, bad, 0])


def test_a_gradient_is_charged_at_its_stated_cost():
    _, problem = rendezvous("example-300")
    meter = Meter(problem, Budget(4, 100), 0)
    meter.gradient(meter.start())
    assert meter.tally.evaluations == 4 * problem.gradient_cost


def test_a_problem_without_a_gradient_pays_for_differences():
    meter = Meter(Bowl(), Budget(4, 100), 0)
    _, _, gradient = meter.gradient([0.0, 2.0, 5.0, 1.0])
    assert gradient == pytest.approx([-2, 2, 8, 0], abs=1e-5)
    assert meter.tally.evaluations == 5


@given(st.integers(0, 1000))
def test_the_archive_is_the_non_dominated_feasible_set(seed):
    rng, front = np.random.default_rng(seed), Front(2)
    points, violation = rng.integers(0, 30, (120, 2)).astype(float), rng.choice([0.0, 1.0], 120)
    for rows in np.split(np.arange(120), 4):
        front.add(points[rows], violation[rows], -points[rows])
    expected = np.unique(moocore.filter_dominated(points[violation == 0]), axis=0)
    assert front.points.tolist() == expected.tolist() == (-front.x).tolist()


def test_thinning_keeps_both_ends_and_spreads_evenly():
    line = np.column_stack([np.arange(101.0), -np.arange(101.0)])
    assert thin(line, 5).tolist() == [0, 25, 50, 75, 100]


class Scripted(Problem):
    """A point is its own objective and violation, and 9 stands for NaN."""

    lower, upper = np.zeros(2), np.full(2, 9.0)

    def __init__(self, penalised=False, target=None):
        self.penalised, self.target = penalised, target

    def evaluate(self, population):
        return Evaluation(*np.where(population == 9.0, np.nan, population).T.copy())


def after(*batches, problem=None, version=2):
    meter = Meter(problem or Scripted(), Budget(10, 10), 0, version)
    for batch in batches:
        meter.evaluate(batch)
    return meter.tally


def test_the_result_is_the_least_violating_point_until_one_is_feasible():
    misses = [[1, 3], [5, 2], [4, 2]], [[0, 2.5], [6, 2]]
    tally = after(*misses)
    assert (tally.objective, tally.violation, tally.x.tolist()) == (4, 2, [4, 2])
    assert len(tally.trace[0]) == 0
    assert after(*misses, [3, 2]).x.tolist() == [3, 2]
    tally = after(*misses, [[0, 0.1], [8, 0], [7, 0]], [[0, 0.01], [7.5, 0]])
    assert (tally.objective, tally.violation, tally.x.tolist()) == (7, 0, [7, 0])
    assert [part.tolist() for part in tally.trace] == [[7, 8], [8, 7]]


@pytest.mark.parametrize("options", [{"problem": Scripted(penalised=True)}, {"version": 1}])
def test_a_penalised_problem_and_the_first_meter_keep_the_lowest_objective(options):
    tally = after([[3, 0], [1, 2], [2, 0]], **options)
    assert (tally.objective, tally.violation, tally.trace[1].tolist()) == (1, 2, [3, 1])


def test_only_a_feasible_point_under_the_target_is_a_success():
    problem = Scripted(target=1.0)
    assert after([[0.5, 1], [1, 0]], problem=problem).success_at is None
    assert after([[2, 0]], [[0.5, 1], [0.9, 0], [0.1, 0]], [0, 0], problem=problem).success_at == 3


def test_nan_is_infinity_and_is_counted():
    points = [[9, 0], [1, 9], [9, 9], [2, 0]]
    meter = Meter(Scripted(), Budget(10, 10), 0)
    objectives, violation = meter.evaluate_constrained(points)
    assert (objectives.tolist(), violation.tolist()) == ([inf, 1, inf, 2], [0, inf, inf, 0])
    assert (meter.tally.nan_evaluations, meter.tally.objective) == (3, 2)
    first = Meter(Scripted(), Budget(10, 10), 0, version=1)
    assert np.isnan(first.evaluate(points)).sum() == 2
    assert first.tally.nan_evaluations == 3


def test_a_gradient_is_flat_where_the_model_has_no_value():
    costs, smoothed, gradient = Meter(Scripted(), Budget(10, 10), 0).gradient([[9, 0], [2, 0]])
    assert (costs.tolist(), smoothed.tolist()) == ([inf, 2], [inf, 2])
    assert gradient.ravel() == pytest.approx([0, 0, 1, 0])


GENERAL = {name: a for name, a in (ALGORITHMS | PEERS).items() if a.needs is None}
SAMPLED = [n for n in GENERAL if ":" not in n] + [
    "scipy:de",
    "minionpy:lshade",
    "pygmo:sade",
    "pymoo:de",
    "pymoo:nsga2",
]


@pytest.mark.parametrize("name", SAMPLED)
def test_no_algorithm_can_tell_nan_from_infinity(name):
    algorithm, found = GENERAL[name], []
    pytest.importorskip(algorithm.library or "numpy")
    count = algorithm.objectives[0]
    for gap in np.nan, inf:

        def cost(x, gap=gap):
            values = np.column_stack([((x - k) ** 2).sum(axis=1) for k in (1, 2)])
            return np.where(x[:, :1] < 0, gap, values)[:, 0 if count == 1 else slice(2)]

        tally = search(algorithm, BoxProblem([-5] * 3, [5] * 3, cost, count), 24, 6)
        found.append((tally.objective, tally.front.points.tolist(), tally.evaluations))
    assert found[0] == found[1]
    assert found[0][0] < inf or found[0][1]


def test_a_target_that_stops_the_run_leaves_nothing_to_spend():
    problem = Scripted(target=1.0)
    problem.stops_at_target = True
    meter = Meter(problem, Budget(10, 10), 0)
    meter.evaluate([1, 0])
    assert meter.remaining == 99
    with pytest.raises(RunOver):
        meter.evaluate([[1, 0], [0.5, 0]])
    assert (meter.remaining, meter.tally.success_at) == (0, 3)
    assert after([0.5, 0]).success_at is None


def test_work_on_an_algorithms_own_model_is_paid_for():
    meter = Meter(Bowl(), Budget(10, 1), 0)
    for amount in 4, -3, 5:
        meter.spend(amount)
    assert meter.remaining == 1
    with pytest.raises(RunOver):
        meter.spend(7)
    assert meter.tally.evaluations == 10


def test_the_last_evaluation_and_the_last_gradient_are_granted():
    meter = Meter(Bowl(), Budget(3, 1), 0)
    meter.evaluate(np.zeros((2, 4)))
    with pytest.raises(RunOver):
        meter.evaluate(np.ones(4))
    assert meter.tally.objective == 0
    meter = Meter(Bowl(), Budget(12, 1), 0)
    with pytest.raises(RunOver):
        meter.gradient(np.zeros((3, 4)))
    assert (meter.gradient_cost, meter.tally.evaluations) == (5, 10)


@pytest.mark.parametrize(
    ("x", "words"),
    [
        ([[-5, 0, 0, 0], [5, 0, 0, 0], [-6, 0, 0, 0]], "variable 0 is -6"),
        ([0, 0], "shape"),
        ([[[0] * 4]], "shape"),
    ],
)
def test_a_bad_population_is_named(x, words):
    with pytest.raises(ValueError, match=words):
        Meter(Bowl(), Budget(10, 10), 0).evaluate(x)


def test_differences_step_by_the_range_and_skip_a_fixed_variable():
    problem = BoxProblem([0, 2], [1e6, 2], lambda x: (x**2).sum(axis=1))
    assert Meter(problem, Budget(4, 4), 0).gradient([1.0, 2.0])[2] == pytest.approx([2.1, 0])


def test_a_gradient_beside_the_edge_of_the_model_is_flat_there():
    problem = BoxProblem([0, 0], [2, 2], lambda x: np.where(x[:, 0] > 1, np.nan, x.sum(axis=1)))
    assert Meter(problem, Budget(4, 4), 0).gradient([1.0, 1.0])[2] == pytest.approx([0, 1])


def test_the_time_inside_the_objective_adds_up(monkeypatch):
    times = iter([0.0, 10.0, 12.0, 20.0, 23.0])
    monkeypatch.setattr("orbitbench.core.search.supervisor.search_clock", times.__next__)
    assert after([1, 0], [2, 0]).evaluation_seconds == 5


def test_only_a_front_of_two_objectives_keeps_its_vectors():
    meter = Meter(BoxProblem([0], [1], lambda x: np.hstack([x, -x]), 2), Budget(4, 4), 0)
    meter.evaluate([[0.5], [0.25]])
    assert meter.tally.front.x.tolist() == [[0.25], [0.5]]
    assert after([1, 0]).front.x is None
