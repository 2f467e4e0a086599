import importlib

import psutil
import pytest

from orbitbench.campaign import InputError
from orbitbench.campaign.inputs import instances, preparers
from orbitbench.campaign.inputs.campaign_file import load
from support import campaign_file, own_campaign

FAMILY = """
import ctypes, os, pathlib
from orbitbench.core import BoxProblem

def bowl(size: int = 2):
    pathlib.Path(__file__).with_name(f"pid-{os.getpid()}").touch()
    if size > 90:
        raise ValueError(f"{size} is too large")
    if size == 50 and os.path.exists(fuse := __file__ + ".fuse"):
        os.remove(fuse)
        os._exit(1)
    if size > 80:
        {81: os.abort, 82: lambda: os._exit(0), 83: lambda: ctypes.string_at(0)}[size]()
    return BoxProblem([-5] * size, [5] * size, lambda x: x.sum(axis=1), reference_objective=size / 7)
"""


@pytest.fixture
def eager(monkeypatch):
    """Two processes take over from the third instance on."""
    for name, value in ("ALONE_SECONDS", 0), ("SECONDS_A_PROCESS", 1e-9), ("BATCH_SECONDS", 0):
        monkeypatch.setattr(preparers, f"_{name}", value)
    monkeypatch.setattr(preparers, "usable_cores", lambda: 2)


def sized(folder, sizes):
    (folder / "family.py").write_text(FAMILY)
    (folder / "s.csv").write_text("name,size\n" + "".join(f"n{n},{n}\n" for n in sizes))
    keys = {"problem": {"family": "family.py:bowl"}, "instances": {"file": "s.csv"}}
    return load(campaign_file(folder, **keys))


@pytest.mark.long
def test_other_processes_give_the_same_rows_even_if_one_dies(tmp_path, eager, monkeypatch, capsys):
    loaded = sized(tmp_path, [2, 3, 4, 5, 50, 6, 7])
    alone = instances.prepare(loaded._replace(most_cores=1), {})
    assert (len(list(tmp_path.glob("pid-*"))), capsys.readouterr().err) == (1, "")
    monkeypatch.setattr(preparers, "_QUIET_SECONDS", 0.0)
    (tmp_path / "family.py.fuse").touch()
    assert repr(instances.prepare(loaded, {})) == repr(alone)
    # One as before, one for the first two instances, two side by side, and one for the lost batch.
    assert len(list(tmp_path.glob("pid-*"))) == 5
    assert "Preparing instances: 1/7" in capsys.readouterr().err


def test_the_first_error_is_the_one_told_and_no_process_is_left(tmp_path, eager):
    before = set(psutil.Process().children())
    with pytest.raises(InputError, match=r"instance 'n91'.* 91 is too large \(family.py, line 8"):
        instances.prepare(sized(tmp_path, [2, 3, 4, 91, 92, 5]), {})
    assert set(psutil.Process().children()) <= before


@pytest.mark.parametrize(
    ("size", "words", "forks"),
    [(81, "signal 6", True), (82, "exit status 0", True), (83, "signal 11", False)],
)
def test_a_crash_in_a_family_names_the_instance(tmp_path, monkeypatch, size, words, forks):
    if not forks:
        monkeypatch.setattr(preparers, "can_fork", lambda: False)
    with pytest.raises(InputError, match=f"instance 'n{size}': family.py:bowl crashed .* {words}"):
        instances.prepare(sized(tmp_path, [2, size, 3]), {})


@pytest.mark.long
def test_a_crash_among_processes_side_by_side_names_the_instance(tmp_path, eager):
    with pytest.raises(InputError, match=r"instance 'n83'.* crashed"):
        instances.prepare(sized(tmp_path, [2, 3, 4, 83, 5, 81]), {})


def test_a_small_campaign_is_not_shared_out(tmp_path, monkeypatch):
    monkeypatch.delattr(preparers, "in_parallel")
    assert len(instances.prepare(sized(tmp_path, range(2, 30)), {})) == 28


def test_a_login_node_gives_few_cores(monkeypatch):
    monkeypatch.setattr("dask.system.cpu_count", lambda: 48)
    monkeypatch.setattr("distributed.system.memory_limit", lambda: 2**40)
    monkeypatch.setattr("shutil.which", lambda name: name)
    monkeypatch.delenv("SLURM_JOB_ID", raising=False)
    assert preparers.usable_cores() == 4
    monkeypatch.setenv("SLURM_JOB_ID", "1")
    assert preparers.usable_cores() == 48


def test_plan_prepares_a_sample_and_still_counts_every_run(tmp_path, monkeypatch):
    module, prepared = importlib.import_module("orbitbench.campaign.commands.plan"), []
    monkeypatch.setattr(module.Timer, "_time", lambda *_, needed: 3.6)
    share = instances.prepared
    monkeypatch.setattr(instances, "prepared", lambda *a: prepared.extend(a[2]) or share(*a))
    drawn = {"count": 10_001, "ranges": {"size": [3, 3]}}
    estimate = module.plan(own_campaign(tmp_path, algorithms=["pso"], instances=drawn))
    assert (len(prepared), estimate.sampled) == (200, True)
    assert (estimate.runs, estimate.evaluations) == (20_002, 20_002 * 200)
    assert estimate.core_hours == pytest.approx(20.002)
