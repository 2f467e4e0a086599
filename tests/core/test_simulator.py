"""A simulator's hang or crash costs that call alone, and leaves no process."""

import ctypes
import os
import signal
import subprocess
import sys
import time

import numba
import numpy as np
import psutil
import pytest

from orbitbench.campaign import optimise
from orbitbench.core import BoxProblem, InputError, simulator
from orbitbench.core.model import forks
from orbitbench.core.model.errors import one_line
from orbitbench.core.model.reals import failed_calls
from support import campaign_file, lives, started, stored, stored_here, wait_for

BOX = [-1, -1], [1, 1]
POINTS = np.array([[0.5, 0.5], [-0.5, 0.0], [0.25, 0.0]])


def bowl(x):
    return float(x @ x)


def failing_left(fail, function=bowl):
    return lambda x: fail() if x[0] < 0 else function(x)


@pytest.fixture(autouse=True)
def no_process_is_left():
    before = set(psutil.Process().children())
    yield
    assert set(psutil.Process().children()) <= before


@pytest.mark.long
@pytest.mark.parametrize(
    ("fail", "said"),
    [
        (lambda: ctypes.string_at(0), "crashed with signal 11"),
        (lambda: os._exit(0), "crashed with exit status 0"),
        (lambda: sys.exit(3), "crashed with exit status 3"),
        (lambda: os.kill(os.getpid(), signal.SIGKILL), "crashed with signal 9"),
        (lambda: 1 / 0, "raised ZeroDivisionError"),
    ],
)
def test_a_crash_costs_its_call_alone(fail, said, capsys):
    problem = BoxProblem(*BOX, simulator(failing_left(fail), on_error="inf"))
    objectives = problem.evaluate(POINTS).objectives
    np.testing.assert_equal(objectives, [0.5, np.nan, 0.0625])
    assert failed_calls(objectives) == 1
    told = capsys.readouterr().err
    assert f"1 of 3 calls of the simulator <lambda> failed: 1 {said}" in told
    assert "x = [-0.5, 0.0]" in told


@pytest.mark.long
def test_a_hang_is_ended_with_the_daemon_that_it_started(tmp_path, capsys):
    def hang():
        script = f"trap '' TERM; setsid sleep 600 & echo $! $$ > {tmp_path}/pids; sleep 600"
        subprocess.run(["sh", "-c", script])

    costs = simulator(failing_left(hang), timeout_s=1.5)(POINTS)
    np.testing.assert_equal(costs, [0.5, np.nan, 0.0625])
    assert [not lives(int(pid)) for pid in (tmp_path / "pids").read_text().split()] == [True, True]
    assert "passed its time limit of 1.5 s" in capsys.readouterr().err


@pytest.mark.long
def test_no_process_outlives_a_caller_that_is_killed(tmp_path):
    script = (
        f"setsid sleep 600 & echo $! $$ $PPID > {tmp_path}/p; mv {tmp_path}/p {tmp_path}/pids; wait"
    )
    cost = simulator(lambda x: subprocess.run(["sh", "-c", script]))
    caller = forks.Fork(lambda: cost(POINTS))
    wait_for((tmp_path / "pids").exists)
    pids = [process.pid for process in psutil.Process(caller.pid).children(recursive=True)]
    caller.kill()
    caller.wait()
    assert len(pids) == 4
    wait_for(lambda: not any(map(lives, pids)), 30)


@pytest.mark.long
def test_a_call_that_a_signal_to_the_job_ends_is_made_again(tmp_path):
    def once(x):
        if not (tmp_path / "signalled").exists():
            (tmp_path / "signalled").touch()
            os.kill(os.getpid(), signal.SIGTERM)
        return bowl(x)

    assert simulator(once)(POINTS).tolist() == [0.5, 0.25, 0.0625]


@pytest.mark.long
def test_compiling_does_not_count_against_the_limit():
    def slow_to_compile(x):
        with numba.core.compiler_lock.global_compiler_lock:
            time.sleep(1.2)
        return 1.0

    assert simulator(slow_to_compile, timeout_s=1.0)(POINTS[:1]) == [1.0]


def test_an_exception_is_passed_on_with_its_line():
    with pytest.raises(ZeroDivisionError) as caught:
        simulator(failing_left(lambda: 1 / 0))(POINTS)
    assert "(test_simulator.py, line" in one_line(caught.value)
    assert caught.value.remote_frames[-1].name == "<lambda>"
    assert "[-0.5, 0.0]" in caught.value.__notes__[-1]


def test_a_run_has_the_bits_of_the_plain_cost_that_is_nan_there():
    def plain(population):
        rows = [[np.nan] * 2 if x[0] < 0 else [bowl(x), 0.3 - x[1]] for x in population]
        return np.array(rows)[:, 0], np.array(rows)[:, 1]

    cost = simulator(failing_left(lambda: 1 / 0, lambda x: (bowl(x), 0.3 - x[1])), on_error="inf")
    problems = BoxProblem(*BOX, cost), BoxProblem(*BOX, plain)
    ours, theirs = (optimise(p, "scipy:de", evaluations=60, population=10) for p in problems)
    assert (ours.objective, ours.x.tolist()) == (theirs.objective, theirs.x.tolist())
    assert ours.failed_calls > 0 == theirs.failed_calls
    assert [p.one_at_a_time for p in problems] == [True, False]


@pytest.mark.parametrize("fail", [os.abort, lambda: np.inf])
def test_a_first_call_without_a_value_has_all_its_columns(fail):
    cost = simulator(failing_left(fail, lambda x: ([x[0], x[1]], [1, 2, 3])))
    result = BoxProblem(*BOX, cost, objectives=2).evaluate(POINTS[1:2])
    assert (result.objectives.shape, result.constraints.shape) == ((1, 2), (1, 3))
    assert not np.isfinite([*result.objectives[0], *result.violation]).any()


@pytest.mark.long
def test_draws_differ_between_calls_and_repeat_with_the_seed():
    def noise(x):
        return np.random.rand() if np.random.default_rng().random() < 0.7 else 1 / 0

    def values(seed):
        seen = []
        problem = BoxProblem(*BOX, simulator(noise, on_error="inf"))

        def repeat(meter, rng):
            seen.extend(meter.evaluate(POINTS[0]) for _ in range(20))

        optimise(problem, repeat, seed=seed)
        return [value for value in seen if value < np.inf]

    assert len(set(first := values(1))) == len(first) > 8
    assert first == values(1) != values(2)


@pytest.mark.long
def test_a_run_has_one_process_and_the_next_sees_what_has_changed():
    shift, calls = [0.0], []
    problem = BoxProblem(*BOX, simulator(lambda x: calls.append(x) or shift[0] - len(calls)))
    budget = {"population": 4, "evaluations": 12}
    assert optimise(problem, "pso", **budget).objective == -12
    shift[0] = 100.0
    assert optimise(problem, "pso", **budget).objective == 88


def test_where_a_fork_might_hang_it_is_a_new_interpreter(monkeypatch):
    monkeypatch.setattr(forks, "_forbidden", True)
    cost = simulator(lambda x: [bowl(x), "pytest" in sys.modules], timeout_s=0.5)
    assert cost(POINTS[:1]).tolist() == [[0.5, 0.0]]


@pytest.mark.parametrize(
    ("function", "said"),
    [
        (lambda x: None, "objectives are None"),
        (lambda x: (1, 2, 3), "a tuple of 3"),
        (lambda x: [1, 2], "has objectives=1"),
        (lambda x: (1, [0] * (1 + int(x[0] < 0))), r"but \(1, 1\) before"),
    ],
)
def test_a_result_that_is_no_cost_is_never_taken_for_a_failed_call(function, said):
    with pytest.raises(ValueError, match=said):
        BoxProblem(*BOX, simulator(function, on_error="inf")).evaluate(POINTS)


@pytest.mark.parametrize(
    "wrong",
    [{"function": 3}, {"on_error": "skip"}, *({"timeout_s": t} for t in (0, np.nan, "1", True))],
)
def test_bad_arguments_are_refused(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        simulator(**{"function": bowl} | wrong)


FAMILY = """
import os
from orbitbench.core import BoxProblem, simulator

def fly(x):
    return os._exit(1) if x[0] < -0.6 else float(x @ x)

COST = simulator(fly, timeout_s=60)

def family():
    return BoxProblem([-1, -1], [1, 1], COST)
"""
SMALL = {"algorithms": ["pso"], "instances": None, "budget": {"population": 8, "generations": 2}}


@pytest.mark.long
def test_workers_give_a_live_simulator_the_bits_of_a_file(tmp_path):
    (tmp_path / "model.py").write_text(FAMILY)
    file = campaign_file(tmp_path, problem={"family": "model.py:family"}, **SMALL)
    study = f"""
from orbitbench.campaign import run
keys = {SMALL!r} | dict(name="live", seed=3, runs=2, problem=dict(family=family), instances=dict())
run(keys, {str(tmp_path / "live")!r}, workers=1)
"""
    (tmp_path / "study.py").write_text(FAMILY + study)
    with started(program=[tmp_path / "study.py"]) as process:
        told = process.communicate()[1]
    assert process.returncode == 0, told
    live, filed = stored(tmp_path / "live"), stored(stored_here(file, tmp_path / "out"))
    columns = ["objective", "nan_evaluations"]
    assert live[columns].equals(filed[columns])
