"""A run that is interrupted goes on to the same bits. Time is simulated: each vector takes a second."""

import functools
import random
import types

import numba
import numpy as np
import pytest

from orbitbench.core import BoxProblem
from orbitbench.core.algorithms import ALGORITHMS
from orbitbench.core.algorithms.peers import PEERS
from orbitbench.core.fast.clock import search_clock
from orbitbench.core.model.kept_process import KeptProcess
from orbitbench.core.model.problem import Budget
from orbitbench.core.problems.own.simulator import simulating, simulator
from orbitbench.core.search import journal
from orbitbench.core.search.algorithm import Algorithm
from orbitbench.core.search.checkpoint import Checkpoint, StartAgain
from orbitbench.core.search.generators import keeping_global_generators, seed_global_generators
from orbitbench.core.search.run import search
from orbitbench.core.search.supervisor import OverTimeLimit, Saving, Supervisor, one_of_many
from orbitbench.jobs.single_run import findings


class Killed(BaseException):
    pass


@pytest.fixture
def world(monkeypatch, tmp_path):
    world = types.SimpleNamespace(now=0.0, each=1.0, paid=0, life=np.inf, path=tmp_path / "saved")
    monkeypatch.setattr(search_clock, "_source", lambda: world.now)
    monkeypatch.setattr(search_clock, "_lost", 0.0)
    monkeypatch.setattr("os.fsync", lambda handle: None)
    with keeping_global_generators():
        yield world


def pay(world, count):
    world.paid, world.life = world.paid + count, world.life - count
    world.now += world.each * count
    if world.life < 0:
        raise Killed


def bumps(world, x):
    pay(world, len(x))
    return (x**2).sum(axis=1) + np.cos(5 * x).sum(axis=1)


def box(cost, **keys):
    return BoxProblem([-3] * 3, [3] * 3, cost, **keys)


def plain(world):
    return box(lambda x: bumps(world, x))


def with_jacobian(world):
    def jacobian(x):
        pay(world, 1)
        return [2 * x - 5 * np.sin(5 * x), [-1, 0, 0]]

    return box(lambda x: (bumps(world, x), 0.5 - x[:, 0]), jacobian=jacobian)


def three_objectives(world):
    return box(lambda x: np.column_stack([bumps(world, x), x[:, 0], -x.sum(axis=1)]), objectives=3)


def noisy(world):
    own, older = np.random.default_rng(5), random.Random(6)

    def cost(x):
        draws = (
            np.random.normal(size=len(x)) + random.gauss(0, 1) + np.random.default_rng().random()
        )
        return bumps(world, x) + draws + own.random(len(x)) + older.random()

    return box(cost, noisy=True)


def one_by_one(world):
    def single(x):
        return float(bumps(world, x[np.newaxis])[0]) + np.random.random()

    return box(lambda x: [one_of_many(single, row) for row in x])


@numba.njit
def compiled_normal():
    return np.random.normal()


def reserved_normals(world):
    """Normal numbers are made in pairs, so every other draw moves no generator."""
    return box(lambda x: bumps(world, x) + np.random.normal() + compiled_normal() + random.gauss())


def reseeding(world):
    return box(lambda x: np.random.seed(0) or bumps(world, x))


def late_generator(world):
    made = functools.cache(lambda: np.random.RandomState(3))

    def single(x):
        return float(bumps(world, x[np.newaxis])[0]) + made().normal()

    return box(lambda x: [one_of_many(single, row) for row in x])


def chain(world):
    problem = plain(world)
    problem.steps, problem.target = 3, 5.0
    problem.successor = lambda x: box(lambda y: bumps(world, y - x / 9))
    follow = problem.successor

    def successor(x):
        later = follow(x)
        later.target, later.successor = 5.0, successor
        return later

    problem.successor = successor
    return problem


def walker(problem, rng):
    """Draws from a global generator too, and pays for work of its own."""
    x = problem.start()[0]
    while True:
        trials = np.clip(x + rng.normal(size=(4, 3)) + np.random.random(), -3, 3)
        x = trials[np.argmin(problem.evaluate(trials).reshape(4, -1)[:, 0])]
        problem.spend(2)


def saver(problem, rng):
    problem.evaluate(problem.sample(rng, 2))
    state = problem.resume() or {"x": problem.start()[0], "turns": 0}
    x, turns = state["x"], state["turns"]
    while True:
        steps = rng.spawn(1)[0].normal(size=(4, 3)) + np.random.random()
        trials = np.clip(x + steps / (turns := turns + 1), -3, 3)
        x = trials[np.argmin(problem.evaluate(trials).reshape(4, -1)[:, 0])]
        problem.spend(1)
        problem.checkpoint(x=x, turns=turns)


KNOWN = ALGORITHMS | PEERS | {"walker": Algorithm(walker), "saver": Algorithm(saver)}


def attempt(world, make, name, budget, interval=None, version="", **keys):
    seed_global_generators(1)
    algorithm, problem = KNOWN[name], make(world)
    parameters = algorithm.parameters(**{"side_by_side": 1} if name == "retry" else {}).arguments()
    saving = interval and Saving(Checkpoint(world.path), interval, version)
    supervisor = Supervisor(budget.seconds, saving=saving, **keys)
    tallies = search(problem, algorithm, parameters, budget, (1, 2), supervisor=supervisor)
    found = findings(problem, tallies, budget, supervisor) | {"snapshots": tallies[0].snapshots}
    del found["cpu_seconds"]
    return found


def interrupted(world, lives, *arguments):
    """The result, and how often the run was killed."""
    for kills, world.life in enumerate(lives):
        try:
            return attempt(world, *arguments), kills
        except Killed:
            world.now += 1000.0
    raise AssertionError("it never ends")


def killed_after(world, life, *arguments):
    world.life = life
    with pytest.raises(Killed):
        attempt(world, *arguments)
    world.life = np.inf


SLOW, QUICK = 1.0, 2.0**-20


@pytest.mark.parametrize(
    ("make", "name", "each", "evaluations", "batch"),
    [
        (plain, "pso", SLOW, 400, 8),
        (plain, "scipy:de", SLOW, 400, 8),
        (plain, "walker", SLOW, 600, 8),
        (plain, "hsaea", SLOW, 400, 30),
        (with_jacobian, "hsaea", SLOW, 400, 16),
        (with_jacobian, "scipy:slsqp", SLOW, 400, 8),
        (with_jacobian, "mbh", SLOW, 2000, 200),
        (plain, "mbh", QUICK, 5000, 600),
        (plain, "retry", QUICK, 9000, 100),
        (noisy, "retry", SLOW, 3000, 100),
        (three_objectives, "walker", SLOW, 600, 8),
        (three_objectives, "saver", QUICK, 2000, 8),
        (noisy, "walker", SLOW, 600, 64),
        (noisy, "saver", QUICK, 2000, 200),
        (chain, "walker", SLOW, 200, 8),
        (chain, "saver", SLOW, 200, 8),
        (one_by_one, "pso", SLOW, 400, 1),
        (reserved_normals, "ga", SLOW, 800, 8),
        (reseeding, "walker", SLOW, 600, 4),
        (late_generator, "walker", SLOW, 600, 1),
        (late_generator, "saver", QUICK, 600, 4),
    ],
)
def test_a_run_killed_at_random_ends_with_the_same_bits_and_times(
    world, make, name, each, evaluations, batch
):
    """`batch` is the most that it evaluates between two chances to save."""
    world.each, budget = each, Budget(100 if make is one_by_one else 8, 10**6, evaluations)
    whole, needed = attempt(world, make, name, budget), world.paid
    lives = np.random.default_rng(evaluations).integers(batch + 25, 2 * batch + 100, 500)
    found, kills = interrupted(world, lives, make, name, budget, 20 * each)
    assert kills >= 3
    np.testing.assert_equal(found, whole)
    assert world.paid - 2 * needed <= kills * (20 + 2 * batch)


@pytest.mark.parametrize("make", [plain, noisy, chain])
def test_a_budget_of_seconds_counts_the_time_before_an_interruption(world, make):
    budget = Budget(8, 30 if make is chain else 10**9, seconds=301.0)
    whole = attempt(world, make, "walker", budget)
    assert 301 <= whole["stopped_at"] / 1.5 < 310  # a third of its evaluations take no time
    found, kills = interrupted(world, [100] * 20, make, "walker", budget, 10.0)
    assert kills >= 3
    np.testing.assert_equal(found, whole)
    world.each, world.life = 7.0, np.inf
    again = attempt(world, make, "walker", budget, stopped_at=whole["stopped_at"])
    np.testing.assert_equal(*([each[k] for k in ("x", "evaluations")] for each in (again, whole)))


BUDGET = Budget(8, 50)


def test_a_short_run_writes_nothing_and_a_quick_cost_has_no_journal(world):
    attempt(world, plain, "pso", BUDGET, 500.0)
    assert not list(world.path.parent.iterdir())
    world.each = QUICK
    attempt(world, plain, "pso", BUDGET, 20 * QUICK)
    reached = Checkpoint(world.path).reached()
    assert (reached.evaluations > 350, reached.kept_seconds) == (True, 0)
    assert world.path.stat().st_size < 500


def test_a_full_journal_grows_no_more_and_still_serves(world, monkeypatch):
    monkeypatch.setattr(journal, "MOST_BYTES", 20_000)
    budget = Budget(8, 300)
    whole = attempt(world, plain, "pso", budget)
    killed_after(world, 2000, plain, "pso", budget, 20.0)
    assert world.path.stat().st_size < 22_000
    world.paid = 0
    np.testing.assert_equal(attempt(world, plain, "pso", budget, 20.0), whole)
    assert 400 < world.paid < 2400


def test_any_damage_is_noticed(world):
    killed_after(world, 100, plain, "pso", BUDGET, 20.0)
    data = world.path.read_bytes()
    for place in [*range(60), *range(60, len(data), 211), len(data) - 1]:
        for damaged in data[:place], data[:place] + bytes([data[place] ^ 64]) + data[place + 1 :]:
            world.path.write_bytes(damaged)
            with pytest.raises(StartAgain, match="damaged"):
                Checkpoint(world.path).load()
    (other := world.path.with_name("other")).write_bytes(data)
    with pytest.raises(StartAgain, match="another run's"):
        Checkpoint(other).load()


def test_a_replay_that_goes_another_way_starts_again(world, monkeypatch):
    def swallowing(problem, rng):
        with pytest.raises(StartAgain):
            walker(problem, rng)

    killed_after(world, 100, plain, "pso", BUDGET, 20.0)
    monkeypatch.setitem(KNOWN, "swallowing", Algorithm(swallowing))
    monkeypatch.setitem(KNOWN, "brief", Algorithm(lambda p, rng: p.evaluate(p.start())))
    for name in "walker", "swallowing", "brief":
        with pytest.raises(StartAgain, match="other points"):
            attempt(world, plain, name, BUDGET, 20.0)
    with pytest.raises(StartAgain, match="is from"):
        attempt(world, plain, "pso", BUDGET, 20.0, version="2")


def test_a_failure_is_tried_again_from_the_checkpoint_unless_that_causes_it(world, monkeypatch):
    def flaky(world):
        return box(lambda x: bumps(world, x) / (1 if world.paid != 200 else None))

    def choking(problem, rng):
        for _ in range(9):
            problem.evaluate(problem.start())
        raise ValueError

    with pytest.raises(TypeError):
        attempt(world, flaky, "pso", BUDGET, 50.0)
    attempt(world, flaky, "pso", BUDGET, 50.0)
    assert world.paid == 400 + 8
    world.path.unlink()
    monkeypatch.setitem(KNOWN, "choking", Algorithm(choking))
    for error in ValueError, StartAgain:
        with pytest.raises(error):
            attempt(world, plain, "choking", BUDGET, 50.0)


def test_a_writer_that_is_behind_or_disturbed_replaces_nothing(world):
    killed_after(world, 100, plain, "pso", BUDGET, 20.0)
    before, body = Checkpoint(world.path).load()
    Checkpoint(world.path).save(before._replace(calls=before.calls - 1), None)
    Checkpoint(world.path, lambda: False).save(before._replace(calls=before.calls + 1), None)
    assert Checkpoint(world.path).load()[1] == body
    assert list(world.path.parent.iterdir()) == [world.path]


def test_a_run_at_its_time_limit_keeps_its_best_point_and_can_go_on(world):
    whole, early = (attempt(world, plain, "ga", Budget(8, count)) for count in (50, 13))
    with pytest.raises(OverTimeLimit) as caught:
        attempt(world, plain, "ga", BUDGET, 1e6, time_limit=100.0)
    reached, world.paid = caught.value.reached, 0
    assert (reached.evaluations, reached.objective) == (104, early["objective"])
    np.testing.assert_equal(attempt(world, plain, "ga", BUDGET, 1e6, time_limit=500.0), whole)
    assert world.paid == 400 - 104


@pytest.mark.parametrize(
    ("use", "words"),
    [
        (lambda p: p.checkpoint(x=1), r"resume\(\) before"),
        (lambda p: (p.resume(), p.checkpoint(x={1})), "cannot hold a set"),
        (lambda p: (p.resume(), p.checkpoint(x=np.array([None]))), "an array of object"),
    ],
)
def test_a_slip_with_the_hook_shows_at_once(world, monkeypatch, use, words):
    monkeypatch.setitem(KNOWN, "slip", Algorithm(lambda problem, rng: use(problem)))
    with pytest.raises((RuntimeError, TypeError), match=words):
        attempt(world, plain, "slip", BUDGET)


@pytest.mark.long
def test_a_simulator_goes_on_inside_a_population_with_its_failures_and_its_noise(
    world, monkeypatch
):
    def function(x):
        return 1 / int(x[0] < 1) * (x @ x + np.random.random()), [x[1]]

    def make(world):
        return box(simulator(function, on_error="inf"))

    call = KeptProcess.call

    def paid_call(process, arguments, seconds):
        pay(world, len(arguments) == 2)  # a new interpreter is first sent the function alone
        return call(process, arguments, seconds)

    monkeypatch.setattr(KeptProcess, "call", paid_call)
    with simulating():
        whole = attempt(world, make, "pso", Budget(20, 2))
        found, kills = interrupted(world, [12] * 9, make, "pso", Budget(20, 2), 2.0)
    np.testing.assert_equal(found, whole)
    assert kills == 3
