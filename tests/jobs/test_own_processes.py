"""Own code that starts processes: they can import it, and they end with its run."""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest

from orbitbench.core.model.entries import Entry, ProblemEntry
from orbitbench.jobs.child_process import Child
from orbitbench.jobs.own_code import read_code
from orbitbench.jobs.single_run import execute
from orbitbench.jobs.spec import RunSpec
from support import lives, tiny_case, wait_for

# The family and the algorithm each have a main module and a `parts`, with the same names in them.
PARTS = """
class Box:
    def __init__(self, value): self.value = value
def scale(): return {scale}
"""
POOLS = """
import concurrent.futures, multiprocessing
import numpy as np
import parts
from orbitbench.core import BoxProblem

def one(box):
    import late
    return parts.Box(box.value * parts.scale() + late.SHIFT)

def spread(how, values):
    boxes = [parts.Box(value) for value in values]
    if how == "joblib":
        from joblib import Parallel, delayed
        boxes = Parallel(n_jobs=2)(delayed(one)(box) for box in boxes)
    elif how == "futures":
        with concurrent.futures.ProcessPoolExecutor(1) as pool:
            boxes = list(pool.map(one, boxes))
    else:
        with multiprocessing.get_context(how).Pool(1) as pool:
            boxes = pool.map(one, boxes)
    assert all(type(box) is parts.Box for box in boxes)
    return [box.value for box in boxes]

def family(how: str):
    return BoxProblem([1], [1], lambda x: spread(how, x[:, 0]))

def search(problem, rng, how):
    assert spread(how, [1.0]) == [7.5]
    problem.evaluate(problem.start())
"""
STARTER = """
import ctypes, multiprocessing, os, signal, subprocess, tempfile, time
from multiprocessing.shared_memory import SharedMemory
from pathlib import Path
from orbitbench.core import BoxProblem

def family():
    return BoxProblem([0], [1], lambda x: x[:, 0])

def search(problem, rng, end, note):
    note = Path(note)
    if end == "pools":
        for _ in range(8):
            with multiprocessing.Pool(2) as pool:
                pool.map_async(time.sleep, [60, 60])
    elif end == "signal":
        first = not note.exists()
        with subprocess.Popen(["sleep", "600" if first else "0"]) as process:
            note.write_text(str(process.pid))
        assert process.returncode == 0
    else:
        daemon = subprocess.getoutput("sleep 600 >/dev/null 2>&1 & echo $!")
        apart = subprocess.Popen(["sleep", "600"], start_new_session=True)
        fork = multiprocessing.Process(target=time.sleep, args=[600])
        fork.start()
        memory = SharedMemory(create=True, size=8)
        facts = daemon, apart.pid, fork.pid, os.getpid(), tempfile.mkdtemp(), memory.name
        note.write_text(" ".join(map(str, facts)))
    if end == "crash":
        os.kill(os.getpid(), signal.SIGSEGV)
    if end == "hang":
        ctypes.PyDLL(None).sleep(600)  # holds the GIL
    assert end != "raise"
    problem.evaluate(problem.start())
"""
WORKER = """
import pickle, sys
from orbitbench.jobs.trial import trial_runner
with trial_runner() as attempt:
    attempt(pickle.load(sys.stdin.buffer), 600)
"""
thorough = pytest.mark.skipif(
    not os.environ.get("ORBITBENCH_PROCESS_TESTS"),
    reason="starts many interpreters: set ORBITBENCH_PROCESS_TESTS=1",
)


def spec_of(family, algorithm, instance, **parameters):
    problem, entry = ProblemEntry("f", {}, family), Entry("a", "a", parameters, algorithm)
    return RunSpec(0, tiny_case(problem, instance), entry, 0)


def pooled(folder, how, scale=3):
    """A run whose objective is `scale` + 0.5, from files that have been spoilt since."""
    codes = []
    for name, factor in ("family", scale), ("search", 7):
        (folder / name).mkdir(parents=True)
        texts = {"main": POOLS, "parts": PARTS.format(scale=factor), "late": "SHIFT = 0.5"}
        for module, text in texts.items():
            (folder / name / f"{module}.py").write_text(text)
        codes.append(read_code(f"main.py:{name}", folder / name))
    for path in folder.rglob("*.py"):
        path.write_text("raise SystemExit('edited')")
    return spec_of(*codes, {"how": how}, how=how)


def starter(folder, end):
    (folder / "starter.py").write_text(STARTER)
    codes = (read_code(f"starter.py:{name}", folder) for name in ("family", "search"))
    return spec_of(*codes, {}, end=end, note=str(folder / "note"))


def noted(folder):
    return wait_for(lambda: (folder / "note").exists() and (folder / "note").read_text().split())


def leftovers(folder):
    *pids, temporary, memory = noted(folder)
    assert Path(temporary).is_relative_to(tempfile.gettempdir())
    paths = Path(temporary).parent, Path("/dev/shm", memory)
    return [*filter(lives, map(int, pids)), *filter(Path.exists, paths)]


@pytest.fixture(scope="module")
def begin():
    children = []

    def begin(spec):
        if not children or not children[-1].alive:
            children.append(Child())
        children[-1].begin(spec)
        return children[-1]

    yield begin
    for child in children:
        child.stop()


def finish(child, limit=100):
    return child.outcome(limit, lambda: False)


@pytest.mark.parametrize(
    "how",
    [
        "fork",
        "futures",
        "spawn",
        *(pytest.param(h, marks=thorough) for h in ("forkserver", "joblib")),
    ],
)
def test_pools_get_the_stored_text_of_the_family_and_of_the_algorithm(begin, tmp_path, how):
    outcome = finish(begin(pooled(tmp_path, how)))
    assert outcome.error == ""
    assert outcome.record["objective"] == 3.5


@thorough
@pytest.mark.parametrize("how", ["spawn", "joblib"])
def test_pools_in_the_users_process_follow_an_edit(tmp_path, how):
    for scale in 3, 4:
        assert execute(pooled(tmp_path / str(scale), how, scale))["objective"] == scale + 0.5


def test_a_pool_can_end_its_processes_and_the_child_serves_on(begin, tmp_path):
    child = begin(starter(tmp_path, "pools"))
    assert finish(child, 40).error == ""
    assert child.alive


def test_a_signal_to_the_whole_job_is_not_blamed_on_the_run(begin, tmp_path):
    child = begin(starter(tmp_path, "signal"))
    helper = psutil.Process(int(noted(tmp_path)[0]))
    for process in helper, *helper.parents()[:2]:
        process.terminate()
    assert finish(child).error == ""


@pytest.mark.parametrize(
    ("end", "words"),
    [
        ("finish", ""),
        pytest.param("raise", "AssertionError", marks=thorough),
        ("crash", "signal 11"),
        pytest.param("hang", "time limit", marks=thorough),
    ],
)
def test_processes_and_temporary_files_end_with_the_run(begin, tmp_path, end, words):
    child = begin(starter(tmp_path, end))
    outcome = finish(child, 4 if end == "hang" else 100)
    assert words in outcome.error
    assert bool(outcome.error) == bool(words)
    assert leftovers(tmp_path) == []


@pytest.mark.parametrize("number", [signal.SIGKILL, pytest.param(signal.SIGINT, marks=thorough)])
def test_they_end_with_the_worker_though_the_run_holds_the_gil(tmp_path, number):
    command, pipe = [sys.executable, "-P", "-c", WORKER], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stderr=pipe, start_new_session=True) as worker:
        try:
            worker.stdin.write(pickle.dumps(starter(tmp_path, "hang")))
            worker.stdin.flush()
            assert len(leftovers(tmp_path)) >= 5
        finally:
            os.killpg(worker.pid, number)
        wait_for(lambda: not leftovers(tmp_path), 30)
