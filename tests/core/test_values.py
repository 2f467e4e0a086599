"""What counts as no value, and what is no real number, wherever a user's numbers come in."""

import numpy as np
import pytest

from orbitbench.campaign import InputError, optimise
from orbitbench.core import BoxProblem
from orbitbench.core.model.problem import Budget, Evaluation, Problem, Slope
from orbitbench.core.search.fronts import Front, thin
from orbitbench.core.search.meter import Meter

pytestmark = pytest.mark.filterwarnings("error")
INF, THREE = np.inf, np.zeros((3, 1))
MASKED = np.ma.array([1.0, -5.0, 2.0], mask=[0, 1, 0])
NO_SECOND_VALUE = {
    "masked": MASKED,
    "masked integers": MASKED.astype(int),
    "masked complex": np.ma.array([1, 5j, 2], mask=[0, 1, 0]),
    "masked in a list": [1.0, np.ma.masked, 2.0],
    "complex NaN": np.array([1, complex(np.nan, np.nan), 2]),
}


class Given(Problem):
    lower, upper, gradient_cost = np.zeros(1), np.ones(1), 1

    def __init__(self, objectives, violation=(0, 0, 0), gradient=THREE):
        self.result, self.rises = Evaluation(objectives, violation), gradient
        self.objectives = objectives.ndim if isinstance(objectives, np.ndarray) else 1

    def evaluate(self, population):
        return self.result

    def slope(self, population, smoothing):
        return Slope(self.result, self.result.objectives, self.rises)


def boxed(objectives, constraints=0.0):
    return BoxProblem([0], [1], lambda _: (objectives, constraints), Given(objectives).objectives)


def metered(problem, version=2):
    return Meter(problem, Budget(3, 9), 0, version)


@pytest.mark.parametrize("kind", [boxed, Given])
class TestEitherKindOfProblem:
    @pytest.mark.parametrize("name", NO_SECOND_VALUE)
    def test_no_value_is_infinity_and_is_counted(self, kind, name):
        meter = metered(kind(NO_SECOND_VALUE[name]))
        assert meter.evaluate(THREE).tolist() == [1, INF, 2]
        assert (meter.tally.objective, meter.tally.nan_evaluations) == (1, 1)
        meter = metered(kind(np.ones(3), NO_SECOND_VALUE[name]))
        assert meter.evaluate_constrained(THREE)[1].tolist() == [1, INF, 2]
        assert meter.tally.nan_evaluations == 1

    def test_minus_infinity_is_no_objective_but_version_one_keeps_it(self, kind):
        for version, second, best, count in (2, INF, 1, 1), (1, -INF, -INF, 0):
            meter = metered(kind(np.array([1, -INF, 2])), version)
            assert meter.evaluate(THREE).tolist() == [1, second, 2]
            assert (meter.tally.objective, meter.tally.nan_evaluations) == (best, count)

    def test_a_front_has_no_point_without_a_value(self, kind):
        pairs = np.ma.array([[1, 1], [0, -INF], [-9, 0]], mask=[[0, 0], [0, 0], [1, 0]])
        meter = metered(kind(pairs))
        assert meter.evaluate(THREE).tolist() == [[1, 1], [0, INF], [INF, 0]]
        assert (meter.tally.front.points.tolist(), meter.tally.nan_evaluations) == ([[1, 1]], 2)

    def test_a_constraint_of_minus_infinity_is_met(self, kind):
        meter = metered(kind(np.array([3.0, 2.0, 1.0]), np.array([0, -INF, 1])))
        meter.evaluate(THREE)
        assert (meter.tally.objective, meter.tally.nan_evaluations) == (2, 0)
        assert meter.tally.violation <= 0

    def test_complex_values_pass_only_if_they_are_real(self, kind):
        assert metered(kind(np.array([1, 2, 3], complex))).evaluate(THREE).tolist() == [1, 2, 3]
        unreal = np.array([1, 2 + 1e-20j, 3])
        for values in unreal, list(unreal), np.array(list(unreal), object):
            for problem in kind(values), kind(np.ones(3), values):
                with pytest.raises(InputError, match=r"must be real.*2\+1e-20j"):
                    metered(problem).evaluate(THREE)


def test_a_search_does_not_find_what_lies_under_a_mask():
    found = optimise(BoxProblem([-1], [1], lambda p: np.ma.sqrt(p[:, 0])), "pso")
    assert 0 <= found.x[0] < 0.01
    assert found.objective == np.sqrt(found.x[0])


def test_rows_of_constraints_keep_their_masks():
    rows = [np.ma.array([-1.0, -1.0], mask=[0, k == 1]) for k in range(3)]
    assert metered(boxed(np.ones(3), rows)).evaluate_constrained(THREE)[1].tolist() == [0, INF, 0]


def test_a_slope_is_flat_where_it_has_no_value():
    meter = metered(Given(np.array([1, 2, -INF]), gradient=MASKED[:, np.newaxis]))
    costs, smoothed, gradient = meter.gradient(THREE)
    assert costs.tolist() == smoothed.tolist() == [1, 2, INF]
    assert gradient.tolist() == [[1], [0], [2]]


@pytest.mark.parametrize(
    ("one", "words"),
    [(np.ma.array([1.0], mask=True), "masked|finite"), (np.array([1 + 1j]), "real")],
)
def test_points_and_bounds_must_be_real_numbers(one, words):
    meter = metered(BoxProblem([0], [1], lambda p: p[:, 0]))
    for call in meter.evaluate, meter.gradient:
        for population in one, [one]:
            with pytest.raises(ValueError, match=words):
                call(population)
    with pytest.raises(InputError, match=words):
        optimise(BoxProblem([0], one, lambda p: p[:, 0]), "pso")
    (own := Given(np.ones(3))).upper = one
    with pytest.raises(InputError, match=words):
        optimise(own, "pso")


def test_a_reference_objective_is_one_real_number():
    def reference(value):
        return BoxProblem([0], [1], np.sum, reference_objective=value).reference_objective

    assert (reference(None), reference(2 + 0j)) == (None, 2.0)
    assert np.isnan(reference(np.ma.masked))
    for value, words in (np.complex128(2 + 1j), "must be real"), ([1, 2], "one number"):
        with pytest.raises(InputError, match=words):
            reference(value)


@pytest.mark.parametrize("unit", [2.0**-1074, 2.0**-1000, 2.0**990, 2.0**1018])
def test_a_front_is_kept_and_thinned_alike_in_any_unit(unit):
    along, front = np.arange(-32.0, 33.0), Front(None)
    front.add(np.c_[along, -along] * unit, np.zeros(65), np.empty((65, 0)))
    assert len(front.points) == 65
    assert thin(front.points, 5).tolist() == [0, 16, 32, 48, 64]
