import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitbench.core.fronts import Front, thin
from orbitbench.core.meter import Meter, RunOver
from orbitbench.core.problem import Budget
from support import Bowl, rendezvous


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
