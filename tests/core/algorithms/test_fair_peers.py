"""Peers as new runs get them, and our problems as their libraries get them."""

import numpy as np
import pytest

from orbitbench.campaign import InputError, optimise, problem, run, verify
from orbitbench.core import BoxProblem, Meter, as_pygmo, as_pymoo
from orbitbench.core.algorithms.peers import PEERS
from orbitbench.core.model.problem import Budget
from support import campaign_file, stored

LOCAL = ["scipy:slsqp", "pygmo:ipopt"]
ONE_EACH = ["scipy:de", "cma", "pygmo:sade", "pymoo:de", "minionpy:jso"]


def solve(name, subject, evaluations, **parameters):
    pytest.importorskip(PEERS[name].library)
    return optimise(subject, name, evaluations=evaluations, seed=1, **parameters)


def watched(cost, lower, upper, *more, **traits):
    """A problem, and the populations that it is asked about."""
    seen = []
    return BoxProblem(lower, upper, lambda x: seen.append(x) or cost(x), *more, **traits), seen


def ball(x):
    return x.sum(axis=1), (x**2).sum(axis=1) - 1


def bowl(x):
    return ((x - 0.3) ** 2).sum(axis=1)


@pytest.mark.parametrize("name", [*ONE_EACH, "pygmo:gaco", "pygmo:ihs", *LOCAL])
def test_each_finds_the_edge_of_a_ball_and_pays_once_for_a_point(name):
    subject, seen = watched(ball, [-3] * 3, [3] * 3)
    found = solve(name, subject, 300 if name in LOCAL else 1500)
    assert found.feasible
    assert found.objective < -0.93 * 3**0.5
    points = np.vstack(seen)
    assert len(points) == found.evaluations
    if name not in LOCAL:  # the meter's differences take their own base point
        assert len(np.unique(points.round(14), axis=0)) == len(points)


@pytest.mark.parametrize("name", ["scipy:de", "cma", "pymoo:de", "pygmo:sade", *LOCAL])
def test_an_equality_holds_from_both_sides_within_its_tolerance(name):
    def cost(x):
        return (x**2).sum(axis=1), x.sum(axis=1) - 1

    found = solve(name, BoxProblem([-1] * 2, [1] * 2, cost, equalities=1, tolerance=0.1), 800)
    assert found.feasible
    assert 0.405 <= found.objective < (0.501 if name in LOCAL else 0.43)


@pytest.mark.parametrize("name", [*ONE_EACH, *LOCAL])
def test_a_penalised_objective_is_all_that_a_peer_sees(name):
    paths = []
    for cost in ball, lambda x: ball(x)[0]:
        subject, seen = watched(cost, [-3] * 3, [3] * 3)
        subject.penalised = True
        solve(name, subject, 250)
        paths.append(np.vstack(seen))
    assert np.array_equal(*paths)


@pytest.mark.parametrize(
    ("name", "parameters", "size"),
    [
        ("scipy:de", {}, 45),
        ("scipy:de", {"popsize": 4}, 12),
        ("scipy:de", {"population": 9}, 9),
        ("scipy:de", {"updating": "immediate"}, 1),
        ("pygmo:pso_gen", {}, 20),
        ("pymoo:ga", {}, 100),
        ("pymoo:ga", {"population": 14}, 14),
    ],
)
def test_the_population_is_the_librarys_unless_it_is_set(name, parameters, size):
    subject, seen = watched(bowl, [-3] * 3, [3] * 3)
    solve(name, subject, 420, **parameters)
    assert len(seen[2]) == size


@pytest.mark.parametrize("name", ["pygmo:sade", "pymoo:pso", *LOCAL])
def test_a_point_planted_last_in_the_start_reaches_it(name):
    class Planted(BoxProblem):
        def starting_population(self, rng, count):
            return np.vstack([self.sample(rng, count - 1), np.full(8, 0.31)])

    def cost(x):
        seen.append(x)
        return np.minimum(bowl(x), 1 + 1e-3 * x[:, 0])

    seen = []
    solve(name, Planted([-9] * 8, [9] * 8, cost), 400)
    assert len(seen[0]) > 25
    assert (np.abs(np.vstack(seen[1:]) - 0.31) < 0.01).sum(axis=1).max() >= 4


@pytest.mark.parametrize("cost", [lambda x: 1 + bowl(x), lambda x: (1 + bowl(x), x[:, 0] - 2)])
def test_scipy_polishes_on_request(cost):
    subject = BoxProblem([-3] * 2, [3] * 2, cost)
    plain, polished = (solve("scipy:de", subject, 500, polish=p).objective for p in (False, True))
    assert polished - 1 < 1e-2 * (plain - 1)


def test_pygmo_starts_again_once_it_has_converged():
    subject, seen = watched(lambda x: 1 + bowl(x), [-3] * 2, [3] * 2)
    solve("pygmo:cmaes", subject, 2500)
    distances = bowl(np.vstack(seen))
    assert distances[np.argmax(distances < 1e-12) :].max() > 1


def test_harmony_search_narrows_over_the_whole_budget():
    subject, seen = watched(bowl, [-3] * 4, [3] * 4)
    solve("pygmo:ihs", subject, 2000)
    distances = np.median(np.abs(np.vstack(seen) - 0.3), axis=1)
    assert np.median(distances[100:300]) > 30 * np.median(distances[-200:])


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.long] * ("age" in name)) for name in PEERS]
)
def test_each_spends_its_budget_on_a_small_awkward_problem(name, capfd, tmp_path, monkeypatch):
    """With an integer, a fixed variable, a hole and as many objectives as it takes."""
    count = PEERS[name].objectives[-1]

    def cost(x):
        values = np.column_stack(
            [(x[:, 0] - 2) ** 2 + (x[:, 2] - k / 9) ** 2 for k in range(count)]
        )
        return np.where(x[:, 2:] < -0.5, np.nan, values), x[:, 0] - 1.5

    monkeypatch.chdir(tmp_path)
    subject = BoxProblem([-2, 7, -1], [3, 7, 1], cost, count, integers=[0])
    found = solve(name, subject, 90, population=9)
    assert (found.evaluations, found.feasible) == (90, True)
    assert count > 1 or found.x[0] in ((0, 1) if name in LOCAL else (1,))
    assert capfd.readouterr() == ("", "")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", [*ONE_EACH, *LOCAL])
def test_a_run_ends_where_there_are_fewer_points_than_evaluations(name):
    found = solve(name, BoxProblem([0, 0], [2, 1], bowl, integers=[0, 1]), 30)
    assert (found.evaluations, found.x.tolist()) == (30, [0, 0])


@pytest.mark.parametrize("name", ["pygmo:gaco", "pygmo:maco", "pygmo:moead", "pygmo:moead_gen"])
def test_pygmos_larger_defaults_fit_a_small_problem(name):
    count = PEERS[name].objectives[0]
    subject = BoxProblem([0, 0], [1, 1], lambda x: np.c_[x[:, 0], bowl(x)][:, :count], count)
    assert solve(name, subject, 400).evaluations == 400


@pytest.mark.parametrize(
    ("name", "parameters", "words"),
    [
        ("scipy:de", {"polish": "yes"}, "polish"),
        ("scipy:de", {"popsize": 5, "population": 9}, "not both"),
        ("scipy:de", {"updating": "later"}, "immediate"),
        ("scipy:de", {"strategy": "best9"}, "strategy"),
        ("scipy:de", {"workers": 2}, "workers"),
        ("pymoo:de", {"mutation_index": 5}, "mutation_index"),
        ("pymoo:pso", {"mutation_index": 5}, "mutation_index"),
        ("pymoo:ga", {"n_ofsprings": 5}, "did you mean 'n_offsprings'"),
        ("pymoo:ga", {"crossover": "sbx"}, "objects"),
        ("pymoo:de", {"variant": "DE/worst/1/bin"}, "selection"),
        ("pygmo:de", {"f": 0.5}, "'f'"),
        ("pygmo:de", {"F": 7.0}, "F and CR"),
        ("cma", {"popsiz": 9}, "did you mean 'popsize'"),
        ("scipy:slsqp", {"max_iter": 9}, "max_iter"),
    ],
)
def test_what_a_library_would_ignore_or_fail_on_is_refused(name, parameters, words):
    subject, seen = watched(bowl, [0], [1])
    with pytest.raises(InputError, match=words):
        solve(name, subject, 50, **parameters)
    assert not seen


def test_without_fair_a_misspelt_parameter_passes_as_it_did():
    subject = BoxProblem([0], [1], bowl)
    runs = [solve("pymoo:de", subject, 50, fair=False, **more) for more in ({}, {"typo": 1})]
    assert runs[0].objective == runs[1].objective


@pytest.mark.parametrize("name", LOCAL)
@pytest.mark.parametrize("exact", [False, True])
def test_a_local_solver_ends_inside_a_badly_scaled_limit(name, exact):
    units = np.array([1e-6, 1.0, 1e7])

    def cost(x):
        value, limit = ball(x / units)
        return np.where(x[:, 1] > 1, np.nan, 1e-9 * value), 1e8 * limit

    def jacobian(x):
        return [1e-9 / units, 2e8 * x / units**2]

    subject = BoxProblem(-3 * units, 3 * units, cost, jacobian=jacobian if exact else None)
    found = solve(name, subject, 250)
    assert found.feasible
    assert found.objective == pytest.approx(-1e-9 * 3**0.5, rel=1e-6, abs=0)


@pytest.mark.parametrize("name", LOCAL)
def test_an_error_comes_out_of_a_local_solver_as_it_went_in(name):
    def cost(x):
        if len(seen) > 6:
            raise ZeroDivisionError("mine")
        return ball(x)

    subject, seen = watched(cost, [-3] * 3, [3] * 3)
    with pytest.raises(ZeroDivisionError, match="mine"):
        solve(name, subject, 250)
    assert len(seen) == 7


@pytest.mark.long
@pytest.mark.parametrize("count", [1, 2])
def test_verify_passes_for_every_peer(tmp_path, count):
    for library in "cma", "minionpy", "pygmo", "pymoo":
        pytest.importorskip(library)
    names = [name for name, peer in PEERS.items() if count in peer.objectives]
    keys = {"problem": {"family": "transfer"}, "instances": {"names": ["case1-lambert"]}}
    if count == 1:
        keys = {"instances": {"names": ["example-300"]}}
    run(campaign_file(tmp_path, runs=1, algorithms=names, **keys), tmp_path / "out", workers=1)
    assert len(stored(tmp_path / "out")["evaluations"]) == len(names)
    assert verify(tmp_path / "out").passed


def mixed():
    def cost(x):
        return (x**2).sum(axis=1), np.column_stack([x[:, 1] - 1, x[:, 0] + 2 * x[:, 2]])

    return BoxProblem(
        [-4, -2, -3], [4, 2, 3], cost, equalities=1, tolerance=[0.01, 0.5], integers=[0]
    )


@pytest.mark.parametrize("metered", [False, True])
def test_pygmo_gets_the_whole_problem_with_its_integers_last(metered):
    pytest.importorskip("pygmo")
    adapted = as_pygmo(Meter(mixed(), Budget(9, 9), 0) if metered else mixed(), full=True)
    assert (adapted.get_nec(), adapted.get_nic(), adapted.get_nix()) == (1, 1, 1)
    assert adapted.get_bounds()[1].tolist() == [2, 3, 4]
    assert adapted.c_tol.tolist() == [0.01, 0.5]
    assert adapted.fitness([1.5, -1, 3]).tolist() == [12.25, 0.5, 1]
    assert adapted.gradient([1.5, -1, 3]) == pytest.approx([3, -2, 0, 1, 0, 0, 0, 2, 0], abs=1e-6)
    plain = as_pygmo(mixed())
    assert (plain.get_nc(), plain.get_nix(), plain.has_gradient()) == (0, 0, False)


def test_pymoo_finds_feasible_what_the_problem_does():
    pytest.importorskip("pymoo")
    from pymoo.core.evaluator import Evaluator
    from pymoo.core.population import Population

    x = np.array([[0, 1.009, 0.24], [0, 0.989, 0], [0, 1, 0.26], [2, 1.5, 0]])
    adapted = as_pymoo(mixed(), full=True)
    violation = Evaluator().eval(adapted, Population.new(X=x)).get("CV")[:, 0]
    assert violation == pytest.approx([0, 0.001, 0.02, 1.99])
    slopes = adapted.evaluate(x[3], return_values_of=["dF", "dH", "dG"])
    assert np.vstack(slopes) == pytest.approx(np.array([[0, 3, 0], [0, 1, 0], [0, 0, 2]]), abs=1e-6)


def test_three_objectives_reach_both_libraries():
    pytest.importorskip("pygmo")
    pytest.importorskip("pymoo")
    subject = BoxProblem([0] * 3, [1] * 3, lambda x: (x, x[:, 0] - 0.5), 3)
    assert as_pygmo(subject, full=True).fitness([1, 0, 1]).tolist() == [1, 0, 1, 0.5]
    assert as_pymoo(subject).evaluate(np.ones(3))[1].tolist() == [0.5]


def test_a_front_of_rendezvous_keeps_its_constraint_though_one_objective_would_hold_it():
    pytest.importorskip("pymoo")
    subject = problem("rendezvous", "example-300", objectives=2)
    assert as_pymoo(subject, full=True).n_ieq_constr == 1


def test_cma_has_the_same_run_with_and_without_fair_where_it_sees_no_constraints():
    subject = problem("rendezvous", "example-300")
    runs = [solve("cma", subject, 400, fair=fair) for fair in (False, True)]
    assert runs[0].x.tolist() == runs[1].x.tolist()
