"""pygmo's and pymoo's problems as ours."""

import sys

import numpy as np
import pytest

from orbitbench.campaign import optimise
from orbitbench.core import BoxProblem, InputError, from_pygmo, from_pymoo
from orbitbench.core.problems.own.libraries import as_problem


@pytest.fixture
def pygmo():
    return pytest.importorskip("pygmo")


@pytest.fixture
def pymoo():
    for module in "core.problem", "core.variable", "problems":
        pytest.importorskip(f"pymoo.{module}")
    return sys.modules["pymoo"]


class Sparse:
    """x0² + x2 with x0 = x1, x1 ≥ 1 and a whole x2: the least is 1 at (1, 1, 0)."""

    def get_bounds(self):
        return [-3, -3, 0], [3, 3, 4]

    def fitness(self, x):
        assert x[2] == int(x[2])
        return [x[0] ** 2 + x[2], x[0] - x[1], 1 - x[1]]

    def gradient(self, x):
        return [2 * x[0], 1, 1, -1, -1]

    def gradient_sparsity(self):
        return [(0, 0), (0, 2), (1, 0), (1, 1), (2, 1)]

    def get_nec(self):
        return 1

    get_nic = get_nix = get_nec


def test_all_that_a_pygmo_problem_declares_carries_over(pygmo):
    ours = from_pygmo(Sparse())
    assert (ours.equalities, ours.integers, ours.tolerance) == (1, (2,), 1e-6)
    result = ours.evaluate(np.array([[1, 2, 2.2]]))
    assert result.values().tolist() == [[3, -1, -1]]
    assert result.violation[0] == pytest.approx(1 - 1e-6, abs=1e-12)
    assert ours.jacobian([2, 0, 1]).tolist() == [[4, 0, 1], [1, -1, 0], [0, -1, 0]]
    found = optimise(ours, "mbh", evaluations=1500)
    assert found.feasible
    assert found.x == pytest.approx([1, 1, 0], abs=1e-5)


def test_a_dense_gradient_is_that_of_the_fitness(pygmo):
    given, x = pygmo.hock_schittkowski_71(), [1.5, 4.0, 3.5, 2.0]
    exact, by_differences = from_pygmo(given), from_pygmo(given, jacobian=None)
    assert (exact.exact_jacobian, by_differences.exact_jacobian) == (True, False)
    assert exact.jacobian(x) == pytest.approx(by_differences.jacobian(x), rel=1e-5)


def test_feasibility_is_pygmos_own_and_keywords_override_it(pygmo):
    given = pygmo.problem(Sparse())
    given.c_tol = [2.0, 0.0]
    x = (ours := from_pygmo(given)).sample(np.random.default_rng(0), 60)
    feasible = [given.feasibility_x(row) for row in x]
    assert (ours.evaluate(x).violation == 0).tolist() == feasible
    assert 0 < sum(feasible) < 60
    assert not from_pygmo(given, tolerance=10).evaluate(x).violation.any()


def test_a_population_goes_to_batch_fitness_row_by_row(pygmo):
    class Batched:
        def get_bounds(self):
            return [0] * 3, [9] * 3

        def get_nobj(self):
            return 2

        def fitness(self, x):
            raise AssertionError

        def batch_fitness(self, x):
            return x.reshape(-1, 3)[:, :2].ravel()

    x = np.asfortranarray(np.arange(9.0).reshape(3, 3))
    assert from_pygmo(Batched()).evaluate(x).objectives.tolist() == x[:, :2].tolist()


def test_pygmos_optimum_counts_only_where_it_is_feasible(pygmo):
    assert from_pygmo(pygmo.cec2006(11)).best_known is None  # it rests on a tolerance of 1e-4
    assert from_pygmo(pygmo.cec2006(11), tolerance=1e-4).best_known == pytest.approx(0.7499)
    assert from_pygmo(pygmo.cec2006(20), tolerance=1e-4).best_known is None
    assert from_pygmo(pygmo.problem(pygmo.ackley(3))).best_known == 0.0
    assert from_pygmo(pygmo.schwefel(3)).best_known is None  # 8e-10, at a rounded vector
    assert from_pygmo(pygmo.ackley(3), best_known=None).best_known is None
    assert from_pygmo(pygmo.ackley(2), lower=[1, 1]).best_known is None
    assert from_pygmo(pygmo.translate(pygmo.rosenbrock(2), [1, 1])).best_known is None


def test_what_cannot_work_in_pygmo_is_refused(pygmo):
    class Open(Sparse):
        def get_bounds(self):
            return [-3, -3, 0], [3, np.inf, 4]

    assert from_pygmo(Open(), upper=[3, 5, 4]).upper.tolist() == [3, 5, 4]
    for given, those, message in (
        (Open(), {}, "variable 1 has no finite upper bound"),
        (Sparse, {}, "the class Sparse. Call it"),
        (pygmo.de(), {}, "needs a pygmo.problem"),
        (Sparse(), {"c_tol": 1}, "unknown keyword 'c_tol'"),
        (Sparse(), {"tolerance": [1, 1, 1]}, "3 tolerances for 2"),
        (Sparse(), {"lower": [0, 0], "upper": [1, 1]}, "lower has 2 values for 3 variables"),
        (Sparse(), {"objectives": 2}, "has 1 objective"),
    ):
        with pytest.raises(InputError, match=message):
            from_pygmo(given, **those)


def test_pymoos_equalities_stay_equalities(pymoo):
    ours = from_pymoo(pymoo.problems.get_problem("g13"))
    assert (ours.equalities, ours.best_known) == (3, pytest.approx(0.0539498, abs=1e-7))
    assert ours.evaluate(np.zeros((1, 5))).violation[0] == pytest.approx(11, abs=1e-4)
    assert from_pymoo(pymoo.problems.get_problem("g20")).best_known is None


def test_several_objectives_are_pymoos(pymoo):
    given = pymoo.problems.get_problem("dtlz2", n_obj=3)
    x = (ours := from_pymoo(given)).sample(np.random.default_rng(0), 4)
    assert (ours.objectives, ours.best_known) == (3, None)
    assert ours.evaluate(x).objectives.tolist() == given.evaluate(x).tolist()


@pytest.mark.parametrize("given", ["", "F", "FGH"])
def test_an_elementwise_problem_has_a_jacobian_if_it_gives_every_row(pymoo, given):
    class Elementwise(pymoo.core.problem.ElementwiseProblem):
        def _evaluate(self, x, out):
            out.update(F=x @ x, G=[x[0], 2 * x[1]], H=x[0] - x[1])
            slopes = {"F": [2 * x], "G": [[1, 0], [0, 2]], "H": [[1, -1]]}
            out.update({f"d{name}": np.array(slopes[name]) for name in given})

    ours = from_pymoo(Elementwise(n_var=2, n_ieq_constr=2, n_eq_constr=1, xl=-5, xu=5))
    assert ours.exact_jacobian == (given == "FGH")
    assert ours.evaluate(np.array([[1.0, 3.0]])).values().tolist() == [[10, -2, 1, 6]]
    expected = np.array([[2, 6], [1, -1], [1, 0], [0, 2]])
    assert ours.jacobian([1, 3]) == pytest.approx(expected, abs=1e-6)


def test_mixed_variables_arrive_by_name_and_type(pymoo):
    kinds, seen = pymoo.core.variable, []

    class Mixed(pymoo.core.problem.ElementwiseProblem):
        def _evaluate(self, x, out):
            seen.append(x)
            out["F"] = x["r"] + x["n"] + x["b"]

    variables = {
        "r": kinds.Real(bounds=(0, 1)),
        "n": kinds.Integer(bounds=(2, 7)),
        "b": kinds.Binary(),
    }
    ours = from_pymoo(Mixed(vars=variables))
    assert (ours.lower.tolist(), ours.upper.tolist()) == ([0, 2, 0], [1, 7, 1])
    assert ours.evaluate(np.array([[0.5, 3.2, 0.9]])).objectives.tolist() == [4.5]
    assert [type(value) for value in seen[-1].values()] == [float, int, bool]
    with pytest.raises(InputError, match="'c' is not real, integer or binary"):
        from_pymoo(Mixed(vars=variables | {"c": kinds.Choice(options=["a", "b"])}))
    with pytest.raises(InputError, match="variable 3 has no finite lower bound"):
        from_pymoo(Mixed(vars=variables | {"free": kinds.Real()}))


def test_a_vector_of_integers_can_index(pymoo):
    class Lookup(pymoo.core.problem.Problem):
        def _evaluate(self, x, out):
            out["F"] = np.array([5.0, 3.0, 4.0])[x].sum(axis=1)

    ours = from_pymoo(Lookup(n_var=2, xl=0, xu=2, vtype=int))
    assert optimise(ours, "mbh", evaluations=100).x.tolist() == [1, 1]
    with pytest.raises(InputError, match="no finite lower bound"):
        from_pymoo(Lookup(n_var=2))


def test_as_problem_takes_each_kind(pygmo, pymoo):
    ours = BoxProblem([0], [1], np.ravel)
    assert as_problem(ours) is ours
    theirs = Sparse(), pygmo.cec2006(17), pymoo.problems.get_problem("g13")
    assert [as_problem(given).equalities for given in theirs] == [1, 4, 3]


def test_as_problem_refuses_the_rest_without_loading_a_library(monkeypatch):
    for name in [name for name in sys.modules if name.startswith(("pygmo", "pymoo"))]:
        monkeypatch.delitem(sys.modules, name)
    with pytest.raises(InputError, match="pymoo's, not list"):
        as_problem([1])
    assert not {"pygmo", "pymoo"} & set(sys.modules)


def test_pymoos_evaluate_is_no_cost_if_it_has_equalities(pymoo):
    theirs = pymoo.problems.get_problem("g13")
    with pytest.raises(InputError, match="Use from_pymoo"):
        BoxProblem(theirs.xl, theirs.xu, theirs.evaluate)
    found = optimise(theirs, "scipy:slsqp", evaluations=3000)
    assert (found.feasible, found.objective >= 0.0539) == (True, True)
