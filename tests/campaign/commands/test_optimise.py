import pickle
import random

import numpy as np
import pandas as pd
import pytest

from orbitbench.campaign import InputError, optimise, problem
from orbitbench.core import BoxProblem
from orbitbench.core.problems.rendezvous import Rendezvous
from support import stored

BOWL = BoxProblem([-5] * 3, [5] * 3, lambda x: (x**2).sum(axis=1))


def scatter(problem, rng, step: float = 1.0, log=None):
    while True:
        x = step * problem.sample(rng, problem.population)
        if log is not None:
            log.append(x)
        problem.evaluate(x)


def test_the_result_is_the_best_point_that_was_paid_for():
    log = []
    found = optimise(BOWL, scatter, evaluations=95, population=10, step=np.float32(0.5), log=log)
    costs = (np.vstack(log)[:95] ** 2).sum(axis=1)
    assert (found.objective, found.evaluations, found.feasible) == (costs.min(), 95, True)
    assert found.x.tolist() == np.vstack(log)[costs.argmin()].tolist()
    assert (found.trace.evaluations[-1], log[0].shape) == (costs.argmin() + 1, (10, 3))


def test_a_seed_repeats_a_run_and_the_callers_generators_go_on():
    def careless(problem, rng):
        problem.evaluate(np.random.rand(5, 3) * random.random())

    np.random.seed(4)
    bests = [optimise(BOWL, careless, seed=seed).objective for seed in (1, np.int64(1), 2)]
    assert bests[0] == bests[1] != bests[2]
    assert np.random.rand() == np.random.RandomState(4).rand()


def test_two_objectives_give_a_front_whose_vectors_evaluate_to_it():
    subject = problem("transfer", "case1-lambert")
    found = optimise(subject, "nsga2", evaluations=600, population=30)
    assert found.objective is None
    assert len(found.front) > 3
    assert np.array_equal(subject.evaluate(found.front_x).objectives, found.front)


def test_a_chain_goes_on_to_its_next_step():
    class Link(BoxProblem):
        target, steps, stops_at_target = 30.0, 2, True

        def successor(self, x):
            return self

    found = optimise(Link([-5] * 3, [5] * 3, BOWL._cost), "pso", population=20)
    assert (len(found.x), found.success, found.evaluations) == (6, True, 40)


@pytest.mark.parametrize(
    ("algorithm", "keys", "words"),
    [
        (scatter, {"stpe": 1}, "did you mean 'step'"),
        (scatter, {"step": "1"}, "scatter.step"),
        (scatter, {"evaluations": 0}, "evaluations"),
        (scatter, {"seed": -1}, "seed"),
        ("psoo", {}, "did you mean 'pso'"),
        ("nsga2", {}, "handles 2 to 10 objective"),
        (lambda x: x, {}, r"\(problem, rng\)"),
        (3, {}, "a name or a function"),
    ],
)
def test_bad_arguments_are_named(algorithm, keys, words):
    with pytest.raises(InputError, match=words):
        optimise(BOWL, algorithm, **keys)


def test_a_problem_takes_one_vector_and_refuses_other_shapes():
    subject = pickle.loads(pickle.dumps(problem("rendezvous", "example-300")))
    x = subject.sample(np.random.default_rng(0), 3)
    assert subject.evaluate(x[1].tolist()).objectives == subject.evaluate(x).objectives[1]
    assert np.ndim(subject.evaluate(x[1]).objectives) == 0
    for wrong in x.T, x[0, 1:], x[None], 1.0, [[1], [1, 2]], "x":
        with pytest.raises(InputError, match=f"vector of {x.shape[1]} numbers"):
            subject.evaluate(wrong)


def test_a_stored_row_gives_the_problem_of_its_runs(finished):
    table, run = pd.read_parquet(finished / "instances.parquet"), stored(finished).iloc[0]
    row = table.set_index("instance").loc[run["instance"]]
    for given in row, row.to_dict(), table.convert_dtypes().iloc[1]:
        assert problem("rendezvous", given).evaluate(run["x"]).objectives == run["objective"]
    with pytest.raises(InputError, match="one row"):
        problem("rendezvous", table)


def test_an_edited_row_is_prepared_anew(finished):
    row = pd.read_parquet(finished / "instances.parquet").iloc[0].to_dict()
    edited = row | {"af_km": row["af_km"] + 300}
    inputs = {key: edited[key] for key in Rendezvous.Inputs.model_fields}
    one, other = problem("rendezvous", edited), problem("rendezvous", inputs)
    x = other.sample(np.random.default_rng(0), 4)
    assert np.array_equal(one.sample(np.random.default_rng(0), 4), x)
    assert np.array_equal(one.evaluate(x).objectives, other.evaluate(x).objectives)
