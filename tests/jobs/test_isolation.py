"""A run neither feels nor leaves traces."""

import os
import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from orbitbench.campaign import optimise, problem
from orbitbench.core.model.entries import Entry, ProblemEntry
from orbitbench.jobs.child_process import Child
from orbitbench.jobs.own_code import leaving_no_trace, load_code, read_code, restoring_imports
from orbitbench.jobs.spec import RunSpec
from support import campaign_file, started, tiny_case, wait_for

FAMILY = """
from orbitbench.core import BoxProblem
def family():
    return BoxProblem([0], [1], lambda x: x[:, 0])
"""
# A run does what its parameter says. It tells what it saw beforehand by way of an error.
SEARCH = """
import collections, ctypes, decimal, gc, io, itertools, math, os, random, resource, signal, sys
import threading, time, warnings
import numba
import numpy as np
{top}
def search(problem, rng, look, deed):
    seen = repr(eval(look))
    exec(deed, globals())
    raise LookupError(seen)
"""
STATE = """
COUNT, LOG, NESTED = 0, [], {"a": [collections.Counter()]}
ARRAY, RNG, IDS = np.zeros(3), np.random.default_rng(1), itertools.count()
LONG = list(range(10**5))
class Box:
    __slots__ = ["value"]
    shared = 0
BOX = Box()
def remembers(memory=[]):
    memory.append(1)
    return len(memory)
def counter():
    count = 0
    def step():
        nonlocal count
        count += 1
        return count
    return step
STEP = counter()
def patch():
    np.linalg.norm = math.pi = None
"""
TRACES = {
    "os.getcwd()": "os.chdir('/')",
    "os.environ.get('TRACE'), os.environ['PATH']": "os.environ['TRACE'] = ''; del os.environ['PATH']",
    "np.geterr()": "np.seterr(all='raise')",
    "np.array([1 / 3])": "np.set_printoptions(precision=1)",
    "warnings.filters[0]": "warnings.simplefilter('error')",
    "sys.path": "sys.path.insert(0, '/nowhere')",
    "sys.getrecursionlimit()": "sys.setrecursionlimit(500)",
    "os.umask(0o027)": "",
    "resource.getrlimit(resource.RLIMIT_NOFILE)": (
        "resource.setrlimit(resource.RLIMIT_NOFILE, (99, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))"
    ),
    "signal.getsignal(signal.SIGUSR1)": "signal.signal(signal.SIGUSR1, print)",
    "signal.alarm(100)": "",
    "sys.stdout": "sys.stdout = io.StringIO()",
    "gc.isenabled(), decimal.Decimal(1) / 3": "gc.disable(); decimal.getcontext().prec = 2",
    "np.linalg.norm, math.pi": "patch()",
    "COUNT, LOG, NESTED, 'NEW' in globals()": "COUNT += 1; LOG.append(1); NESTED['a'][0][1] += 1; NEW = 1",
    "ARRAY, len(LONG)": "ARRAY += 1; LONG.append(0)",
    "RNG.random(), next(IDS), remembers(), STEP()": "",
    "Box.shared, hasattr(BOX, 'value')": "Box.shared = BOX.value = 1",
}


@pytest.fixture(scope="module")
def see(tmp_path_factory):
    """What a run sees of `look` before it does `deed`, in a module that starts with `top`."""
    folder, children = tmp_path_factory.mktemp("code"), [Child()]
    (folder / "family.py").write_text(FAMILY)
    family = ProblemEntry("f", {}, read_code("family.py:family", folder))

    def see(look, deed="", top="", **modules):
        for name, text in {"search": SEARCH.format(top=top), **modules}.items():
            (folder / f"{name}.py").write_text(text)
        entry = Entry("a", "a", {"look": look, "deed": deed}, read_code("search.py:search", folder))
        if not children[-1].alive:
            children.append(Child())
        children[-1].begin(RunSpec(0, tiny_case(family), entry, 0))
        error = children[-1].outcome(100, lambda: False).error
        assert error.startswith("LookupError: "), error
        return error.strip().rpartition("LookupError: ")[2]

    yield see
    for child in children:
        child.stop()


@pytest.mark.parametrize("look", TRACES)
def test_the_next_run_finds_all_as_it_was_in_the_same_process(see, look):
    assert len({see(f"os.getpid(), {look}", TRACES[look], STATE) for _ in range(3)}) == 1


def test_what_an_import_does_holds_for_its_own_runs_alone(see):
    top = "os.chdir('/'); os.environ['TRACE'] = '1'; np.seterr(over='raise'); math.tau = 6"
    look = "os.getcwd(), os.environ.get('TRACE'), np.geterr()['over'], math.tau"
    for _ in range(2):
        assert see(look, top=top) == repr(("/", "1", "raise", 6))
        assert see(look) == repr((str(Path.cwd()), None, "warn", 2 * np.pi))


def test_imports_and_compiled_functions_are_paid_for_once(see):
    top = "BORN, LOG = time.time(), []\ntwice = numba.njit(lambda x: 2 * x)"
    top += "\ndef late():\n    import late\n    late.LOG.append(1)\n    return late.BORN, late.LOG"
    late = "import time\nBORN, LOG = time.time(), []"
    seen = {see("BORN, late()", "LOG.append(twice(1))", top, late=late) for _ in range(3)}
    assert len(seen) == 1
    assert see("len(twice.signatures)", "", top, late=late) == "1"


def test_a_late_import_that_changes_other_things_does_so_in_every_run(see):
    top = "import names\ndef late():\n    import plugin\n    return names.KNOWN, os.getcwd()"
    plugin = "import names, os\nnames.KNOWN.append(1)\nos.chdir('/')"
    for _ in range(2):
        assert see("late()", "", top, names="KNOWN = []", plugin=plugin) == "([1], '/')"


@pytest.mark.parametrize(
    "deed",
    [
        "sys.__dict__.setdefault('leak', []).append(np.ones(8 * 10**6))",
        "threading.Thread(target=lambda: time.sleep(600)).start()",
        pytest.param("for _ in range(40): os.open('/', os.O_RDONLY)", marks=pytest.mark.long),
        pytest.param(
            "resource.setrlimit(resource.RLIMIT_NOFILE, (99, 99))", marks=pytest.mark.long
        ),
    ],
)
def test_what_cannot_be_put_back_ends_the_process(see, deed):
    first = see("os.getpid()")
    assert any(see("os.getpid()", deed) != first for _ in range(3)) or see("os.getpid()") != first


@pytest.mark.parametrize(
    "end", ["np.ones(2**57)", pytest.param("os.abort()", marks=pytest.mark.long)]
)
def test_a_run_is_not_blamed_for_what_another_has_used_up(see, end):
    see("0", "sys.__dict__['spoilt'] = True")
    assert see(f"hasattr(sys, 'spoilt') and {end}") == "False"


def test_an_import_draws_the_same_everywhere_and_leaves_this_process_alone(tmp_path):
    top = "os.chdir('/'); os.environ['TRACE'] = '1'; np.seterr(all='raise')\n"
    top += "def drawn(values=(random.random(), np.random.rand())): return values"
    (tmp_path / "mine.py").write_text(SEARCH.format(top=top))

    def state():
        draws = random.getstate(), np.random.get_state()[1].tolist()
        return Path.cwd(), dict(os.environ), np.geterr(), draws

    before = state()
    with restoring_imports():
        drawn = load_code(read_code("mine.py:drawn", tmp_path))()
        assert state() == before
    assert drawn == (random.Random(0).random(), np.random.RandomState(0).rand())


def test_a_run_in_the_users_process_leaves_it_as_it_was():
    def wanders(problem, rng):
        os.chdir("/")
        os.environ["TRACE"] = "1"
        np.seterr(all="raise")
        problem.evaluate(problem.start())

    subject, before = problem("gtop", "cassini1"), (Path.cwd(), dict(os.environ), np.geterr())
    with leaving_no_trace():
        optimise(subject, wanders, evaluations=10, population=10)
    assert (Path.cwd(), dict(os.environ), np.geterr()) == before


def test_a_crash_at_import_is_an_input_error(tmp_path):
    (tmp_path / "mine.py").write_text("import ctypes\nctypes.string_at(0)")
    program = (
        "from orbitbench.campaign import InputError, plan\n"
        f"try: plan({str(campaign_file(tmp_path, algorithms=['mine.py:search']))!r})\n"
        "except InputError as error: print(error)"
    )
    said = subprocess.run([sys.executable, "-P", "-c", program], capture_output=True, text=True)
    assert "importing mine.py crashed its process with signal 11" in said.stdout


@pytest.mark.long
def test_a_killed_driver_leaves_no_scratch(tmp_path):
    (scratch := tmp_path / "tmp").mkdir()
    file, environment = campaign_file(tmp_path, runs=10_000), os.environ | {"TMPDIR": str(scratch)}
    with started("run", file, "--out", tmp_path / "out", "--workers=1", env=environment):
        wait_for(lambda: list(scratch.glob("orbitbench-*/*/worker-*")))
    assert wait_for(lambda: not list(scratch.glob("orbitbench-*")), 60)
