"""What the tests share."""

import contextlib
import functools
import json
import shutil
import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import psutil
import pyarrow.parquet as pq
from scipy.integrate import solve_ivp

from orbitbench.campaign.execution.recorder import Recorder
from orbitbench.campaign.execution.session import pending_runs
from orbitbench.campaign.inputs import preparers
from orbitbench.campaign.inputs.parts import load_parts
from orbitbench.campaign.inputs.sheets import read_sheet
from orbitbench.campaign.store.resuming import open_for_writing
from orbitbench.core.model.case import Case, Shape
from orbitbench.core.model.goal import Goal
from orbitbench.core.model.problem import Budget, Evaluation, Problem
from orbitbench.core.orbits import MU_EARTH
from orbitbench.core.problems.rendezvous import Rendezvous
from orbitbench.core.search.generators import keeping_global_generators
from orbitbench.core.search.run import search as search_run
from orbitbench.jobs.child import attempt
from orbitbench.jobs.own_code import isolated, restoring_imports

DATA = Path(__file__).parent / "data"
ROOT = Path(__file__).parents[1]
RELEASED = ROOT / "tests" / "release" / "format-1"
COMMAND = [sys.executable, "-P", "-m", "orbitbench.campaign.cli"]
KEY = ["instance", "algorithm", "run"]
UNREPEATABLE = [
    "seconds",
    "cpu_seconds",
    "evaluation_seconds",
    "trace_seconds",
    "host",
    "fingerprint",
]


def integrate(r, v, seconds, mu=MU_EARTH):
    def rates(_, y):
        return [*y[3:], *(-mu * y[:3] / np.linalg.norm(y[:3]) ** 3)]

    end = solve_ivp(rates, (0, seconds), [*r, *v], "DOP853", rtol=3e-14, atol=1e-14).y[:, -1]
    return end[:3], end[3:]


@functools.cache
def missions():
    return read_sheet(DATA / "missions.csv", Rendezvous.Inputs).rows


@functools.cache
def rendezvous(name):
    """The instance and problem of a built-in mission, or of one from missions.csv."""
    family = Rendezvous()
    instance = family.instance(name, (family.named() | missions())[name])
    return instance, family.build(instance)


class Bowl(Problem):
    """Least, and zero, at (1, ..., 1)."""

    def __init__(self, dimension=4):
        self.lower, self.upper = np.full(dimension, -5.0), np.full(dimension, 5.0)
        self.seen = []

    def evaluate(self, population):
        self.seen.append(population.copy())
        return Evaluation(((population - 1.0) ** 2).sum(axis=1), np.zeros(len(population)))


def search(algorithm, problem, population, generations, seed=0, cap=None, **parameters):
    """The tally of one run, or of the last step of a chain."""
    parameters = algorithm.parameters(**parameters).model_dump()
    budget = Budget(population, generations, cap)
    return search_run(problem, algorithm, parameters, budget, (seed + 1000, seed))[-1]


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{k} = {toml(v)}" for k, v in value.items() if v is not None) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)


def write_toml(path, **keys):
    path.write_text("".join(f"{k} = {toml(v)}\n" for k, v in keys.items() if v is not None))
    return path


def campaign_file(folder, **changes):
    """A small campaign of eight runs."""
    keys = {
        "name": "small",
        "seed": 3,
        "runs": 2,
        "algorithms": ["pso", "ga"],
        "problem": {"family": "rendezvous"},
        "instances": {"names": ["example-300", "example-250"]},
        "budget": {"population": 20, "generations": 10},
    }
    return write_toml(folder / "campaign.toml", **keys | changes)


def cli(*arguments, **options):
    """Run the real command. No command may ever print a traceback."""
    command = [*COMMAND, *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=280, **options)
    assert "Traceback" not in result.stderr, result.stderr
    return result


@contextlib.contextmanager
def started(*arguments, program=COMMAND[1:], **options):
    command, pipe = [sys.executable, *program, *map(str, arguments)], subprocess.PIPE
    with subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def lives(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.05)
    return value


def stored(folder):
    """The runs, read as anybody would without this package."""
    runs = pd.read_parquet(folder / "runs") if (folder / "runs").is_dir() else pd.DataFrame()
    return runs.sort_values(KEY).reset_index(drop=True) if len(runs) else runs


def fingerprint(folder):
    """All that must repeat to the bit."""

    def plain(value):
        return [plain(part) for part in value] if isinstance(value, np.ndarray) else repr(value)

    return stored(folder).drop(columns=UNREPEATABLE, errors="ignore").map(plain).to_dict("records")


def forget_runs(folder):
    """As just after a campaign's start."""
    shutil.rmtree(folder / "scores", ignore_errors=True)
    for path in (folder / "runs").iterdir():
        path.unlink()


def tamper(folder, change):
    """Rewrite the first file of runs, with `change` applied to its first row."""
    path = min((folder / "runs").glob("*.parquet"))
    rows = pd.read_parquet(path).to_dict("records")
    change(rows[0])
    pd.DataFrame(rows).to_parquet(path)
    return rows[0]


def as_released(folder):
    """Without what format 3 added."""
    manifest = json.loads((folder / "campaign.json").read_text())
    del manifest["instance_digests"], manifest["accepted"]
    (folder / "campaign.json").write_text(json.dumps(manifest | {"format": 2}))
    for path in (folder / "runs").iterdir():
        pq.write_table(pq.read_table(path).drop_columns("fingerprint"), path)


def tiny_case(problem, inputs=()):
    return Case("i", problem, dict(inputs), {}, Shape(1), Goal(), Budget(2, 1))


def own_campaign(folder, pause=0.0, **changes):
    """Cheap runs that each take `pause` seconds, on instances of two and three variables."""
    shutil.copy(DATA / "own.py", folder)
    (folder / "sizes.csv").write_text("name,size\ntwo,2\nthree,3\n")
    keys = {
        "algorithms": [{"name": "own.py:steady", "label": "steady", "pause": pause}],
        "problem": {"family": "own.py:bowl"},
        "instances": {"file": "sizes.csv"},
    }
    return campaign_file(folder, **keys | changes)


def assert_each_run_once(folder, total):
    runs = stored(folder)
    assert len(runs) == len(runs.drop_duplicates(KEY)) == total


def preparing_here():
    """Without the process that guards against a family's crash, which takes a second to start."""

    def here(make, loaded, names):
        return (preparers._make_here(make, loaded, name)[0] for name in names)

    return mock.patch.object(preparers, "_alone", here)


def stored_here(file, folder, runs=True, redo=(), accept_edit=()):
    """A campaign as `run` stores or resumes it, done in this process and not scored."""
    with (
        restoring_imports(),
        preparing_here(),
        keeping_global_generators(),
        open_for_writing(load_parts(file), folder, redo, accept_edit, lambda *_: None) as opened,
    ):
        stores, lease = opened
        recorders = {part: Recorder(store, lease) for part, store in stores.items()}
        for spec in pending_runs(stores, lease) if runs else ():
            with isolated():
                outcome = attempt(spec)
            recorders[spec.part].add(spec, outcome.record, outcome.error)
        for recorder in recorders.values():
            recorder.flush()
    return folder
