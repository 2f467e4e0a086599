import math

import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.stats import mannwhitneyu

from orbitbench.campaign import problem
from orbitbench.campaign.analysis.pareto import Reference, non_dominated
from orbitbench.core.algorithms import ALGORITHMS
from orbitbench.core.algorithms.peers import PEERS
from orbitbench.core.algorithms.ranking import best_first
from orbitbench.core.problems.transfer import Transfer
from support import search

HOUR = 3600
INSTANCES = {name: Transfer().instance(name, inputs) for name, inputs in Transfer().named().items()}


def least_fuel(case, start, expand=lambda x: x):
    """The constrained minimum near `start`."""
    subject = problem("transfer", f"case{case}-lambert")

    def result(x):
        return subject.evaluate(np.array([expand(x)], dtype=float))

    def cost(x):
        return result(x).objectives[0, 0] + 1e8 * result(x).violation[0]

    options = {"xatol": 1e-9, "fatol": 1e-12, "maxfev": 5000}
    best = minimize(cost, start, method="Nelder-Mead", options=options).x
    assert result(best).violation[0] < 1e-12
    return result(best).objectives[0]


@pytest.mark.parametrize(
    ("case", "start", "fuel", "hours"),
    [
        (1, [3.0, 5 * HOUR], 0.609139, 5.2003),
        (2, [1.56 * HOUR, 7.9 * HOUR], 2.686946, 9.4920),
    ],
)
def test_least_fuel(case, start, fuel, hours):
    found = least_fuel(case, start)
    assert found[0] == pytest.approx(fuel, abs=2e-6)
    assert found[1] / HOUR == pytest.approx(hours, abs=2e-3)


def test_least_fuel_of_case_4():
    # Here the radius constraint binds, so its slack of 1 mm is worth 15 mm/s and the optimum is flat.
    fuel, seconds = least_fuel(4, [1.2 * HOUR, 5 * HOUR, 5.7 * HOUR])
    assert 7.596548 - 1.5e-5 < fuel <= 7.596548
    assert seconds / HOUR == pytest.approx(7.0017, abs=3e-3)


def test_case_3_holds_the_hohmann_transfer_in_both_forms():
    mu, low, high = 398600, 7000, 42164
    a, e = (low + high) / 2, (high - low) / (high + low)
    flight, rates = math.pi * math.sqrt(a**3 / mu), np.sqrt(mu / np.array([low, high]) ** 3)
    wait = (math.pi + flight * rates[1]) / (rates[0] - rates[1])
    early = (math.pi / 2 - e) / math.pi * flight  # to the end of the minor axis
    x = [wait, early, a, math.acos(-e), flight - early]
    fuel, seconds = problem("transfer", "case3-lambert").evaluate(np.array([x])).objectives[0]
    assert (fuel, seconds / HOUR, wait / HOUR) == pytest.approx(
        (3.770725, 6.5820, 1.2548), abs=5e-5
    )
    first = math.sqrt(mu / low) * (math.sqrt(1 + e) - 1)
    x = [wait * rates[0], first, 0, 1.0, 0, 0, math.pi - 1.0, fuel - first, 0]
    flown = problem("transfer", "case3-propagation").evaluate(np.array([x]))
    assert (*flown.objectives[0], flown.violation[0]) == pytest.approx((fuel, seconds, 0))


@pytest.mark.parametrize(
    ("hours", "angle", "fuel"), [(1, 0.7, 3.799877), (2, 1.3, 1.754308), (4, 2.4, 0.733240)]
)
def test_case_1_within_a_time(hours, angle, fuel):
    assert least_fuel(1, [angle], lambda x: [x[0], hours * HOUR])[0] == pytest.approx(
        fuel, abs=2e-6
    )


@pytest.mark.parametrize(("hours", "fuel"), [(1, 3.265144), (3, 2.828404), (6, 2.722639)])
def test_case_2_within_a_time(hours, fuel):
    waits = np.linspace(0, (hours - 0.03) * HOUR, 20_001)
    result = problem("transfer", "case2-lambert").evaluate(
        np.column_stack([waits, hours * HOUR - waits])
    )
    start = waits[np.where(result.violation > 0, np.inf, result.objectives[:, 0]).argmin()]
    found = least_fuel(2, [start], lambda x: [abs(x[0]), hours * HOUR - abs(x[0])])
    assert found[0] == pytest.approx(fuel, abs=2e-6)


@pytest.mark.parametrize("name", INSTANCES)
def test_the_kernel_and_the_reflight_agree_on_feasibility(name):
    subject = Transfer().build(INSTANCES[name])
    points = subject.sample(np.random.default_rng(0), 3000)
    result = subject.evaluate(points)
    assert np.isfinite(result.objectives).all()
    for k in np.argsort(result.violation)[:2000:200]:
        flight = Transfer().refly(INSTANCES[name], subject, points[k])
        assert flight.feasible == (result.violation[k] == 0)
        assert flight.objectives == pytest.approx(result.objectives[k])
        assert flight.faults == [] or not flight.feasible


@given(st.integers(0, 1000))
def test_sorting_agrees_with_moocore(seed):
    rng = np.random.default_rng(seed)
    points, classes = rng.integers(0, 12, (60, 2)).astype(float), rng.choice([0.0, 0.0, 2.0], 60)
    levels = 100 * classes
    for members in (classes == 0, classes > 0):
        levels[members] += moocore.pareto_rank(points[members])
    assert np.all(np.diff(levels[best_first(points, classes)[0]]) >= 0)


def test_crowding_in_closed_form():
    order, room = best_first(np.array([[0.0, 10], [1, 6], [2, 5], [4, 0]]), np.zeros(4))
    assert order.tolist() == [0, 3, 2, 1]
    assert room.tolist() == pytest.approx([np.inf, np.inf, 3 / 4 + 6 / 10, 2 / 4 + 5 / 10])


@pytest.mark.parametrize("name", ["nsga2", "moped", "mopso"])
@pytest.mark.parametrize("population", [2, 7, 100])
def test_each_spends_its_budget_and_with_the_papers_nears_the_hohmann_transfer(name, population):
    tally = search(ALGORITHMS[name], problem("transfer", "case1-lambert"), population, 20)
    assert tally.evaluations == 20 * population
    assert population < 100 or 0.609139 <= tally.front.points[0, 0] < 0.65


@pytest.mark.long
def test_nsga2_is_not_significantly_worse_than_pymoos():
    subject = problem("transfer", "case2-lambert")
    ours, theirs = (
        [search(algorithm, subject, 100, 20, seed).front.points for seed in range(10)]
        for algorithm in (ALGORITHMS["nsga2"], PEERS["pymoo:nsga2"])
    )
    reference = Reference(non_dominated(np.concatenate(ours + theirs)))
    volumes = [
        [reference.measure(front).hypervolume for front in group] for group in (ours, theirs)
    ]
    assert mannwhitneyu(*volumes, alternative="less").pvalue > 0.05
