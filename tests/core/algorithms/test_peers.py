import numpy as np
import pytest

from orbitbench.campaign import problem
from orbitbench.campaign.commands.list import available
from orbitbench.core import BoxProblem, Meter
from orbitbench.core.algorithms.peers import PEERS
from orbitbench.core.model.problem import Budget
from orbitbench.jobs.registry import code_for
from support import Bowl, search


@pytest.mark.parametrize("name", PEERS)
def test_each_is_seeded_and_metered_and_improves_on_its_start(name):
    pytest.importorskip(PEERS[name].library)
    single = PEERS[name].objectives == (1,)

    def result(seed, generations=15):
        subject = Bowl() if single else problem("transfer", "case1-lambert")
        tally = search(PEERS[name], subject, 64, generations, seed)
        assert tally.evaluations == 64 * generations
        return np.array([tally.objective]) if single else tally.front.points

    first = result(1)
    assert np.array_equal(first, result(1))
    assert not np.array_equal(first, result(2))
    assert first.min() < result(1, 1).min()


@pytest.fixture(params=["minionpy:lshade", "minionpy:jso", "minionpy:bipop-cmaes"])
def minion(request):
    pytest.importorskip("minionpy")
    return PEERS[request.param]


def test_minionpy_starts_from_the_runs_population_and_evaluates_in_batches(minion):
    bowl = Bowl()
    assert search(minion, bowl, 20, 100).objective < 1e-4
    assert np.array_equal(bowl.seen[0], Meter(bowl, Budget(20, 100), 0).start())
    assert len(bowl.seen) < 2000 / 4


@pytest.mark.parametrize("population", [1, 3, 30])
@pytest.mark.parametrize("cost", [np.inf, 0.0])
def test_minionpy_spends_its_budget_on_a_plateau_with_any_population(minion, population, cost):
    flat = BoxProblem([0, 0], [1, 1], lambda x: np.full(len(x), cost))
    assert search(minion, flat, population, 1000, cap=401).evaluations == 401


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_an_error_comes_out_of_minionpy_as_it_went_in(minion, error):
    def cost(x):
        raise error("mine")

    with pytest.raises(error, match=r"^mine$"):
        search(minion, BoxProblem([0], [1], cost), 8, 3)


def test_minionpys_options_are_checked_and_take_effect(minion, capfd):
    changes = {
        "memory_size": 1,
        "archive_size_ratio": 0,
        "minimum_population_size": 99,
        "rel_initial_step": 1,
        "bound_strategy": "clip",
    }
    plain = search(minion, Bowl(), 12, 20).objective
    for key in minion.parameters.model_fields.keys() - {"fair", "own_population"}:
        assert search(minion, Bowl(), 12, 20, **{key: changes[key]}).objective != plain
    assert capfd.readouterr() == ("", "")
    for wrong in {"memory": 3}, {"bound_strategy": "bounce"}:
        with pytest.raises(ValueError, match=next(iter(wrong))):
            minion.parameters(**wrong)


def test_minionpy_is_listed_and_is_no_module_of_the_users(tmp_path):
    assert available()["peers"]["minionpy:<name>"] == "lshade, jso, bipop-cmaes"
    assert code_for("minionpy:jso", tmp_path) is None
