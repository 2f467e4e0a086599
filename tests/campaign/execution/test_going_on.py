"""Checkpoints in a campaign, with real processes."""

import pandas as pd
import psutil
import pytest

from orbitbench.campaign import run, status, verify
from orbitbench.campaign.execution.session import pending_runs
from orbitbench.campaign.store.folder import Store
from orbitbench.core.search.checkpoint import Reached
from orbitbench.jobs.checkpoints import checkpoint_of
from support import fingerprint, lives, started, stored_here, wait_for, write_toml

FAMILY = """
import os, pathlib, signal, time
import psutil
from orbitbench.core import BoxProblem

def slow():
    def cost(x):
        here = pathlib.Path(__file__).parent
        with (here / "calls").open("a") as calls:
            count = calls.write(".") + calls.tell() - 1
        mood = (here / "mood").read_text()
        if mood == "crash" and count % 14 == 0:
            os.kill(os.getpid(), signal.SIGKILL)
        if mood == "worker" and count == 30:
            psutil.Process().parent().parent().kill()
            time.sleep(60)
        time.sleep(1000 if mood == "hang" and count >= 25 else 0.06 * bool(mood))
        return (x**2).sum(axis=1)
    return BoxProblem([-5, -5], [5, 5], cost)
"""


@pytest.fixture(autouse=True)
def no_trial(monkeypatch):
    """It would start a process, and add three calls."""
    monkeypatch.setattr("orbitbench.campaign.execution.takeover.try_foreign_code", lambda *_: None)


def campaign(folder, mood, generations=40, **execution):
    (folder / "slow.py").write_text(FAMILY)
    (folder / "mood").write_text(mood)
    (folder / "calls").write_text("")
    return write_toml(
        folder / "campaign.toml",
        name="slow",
        runs=1,
        algorithms=["ga"],
        problem={"family": "slow.py:slow"},
        budget={"population": 4, "generations": generations},
        execution={"checkpoint_s": 0.15} | execution,
    )


def calls(folder):
    return len((folder / "calls").read_text())


def assert_as_uninterrupted(folder):
    assert not (folder / "out" / ".orbitbench" / "checkpoints").exists()
    whole = stored_here(campaign(folder, ""), folder / "whole")
    assert fingerprint(folder / "out") == fingerprint(whole)
    assert not verify(folder / "out").faults


@pytest.mark.long
@pytest.mark.parametrize("mood", ["crash", "worker"])
def test_a_run_that_gets_further_does_not_run_out_of_attempts(tmp_path, monkeypatch, mood):
    monkeypatch.setattr("orbitbench.jobs.driver._LOSSES_ALLOWED", 1)
    monkeypatch.setattr("orbitbench.jobs.checkpoints._LEAST_SHARE", 0.0)  # of a slow start
    assert run(campaign(tmp_path, mood), tmp_path / "out", workers=1).failed == 0
    assert 40 < calls(tmp_path) <= 52
    assert_as_uninterrupted(tmp_path)


@pytest.mark.long
def test_status_shows_a_run_and_a_damaged_checkpoint_starts_it_again(tmp_path, capsys):
    path, out = campaign(tmp_path, "hang"), tmp_path / "out"
    with started("run", path, "--out", out, "--workers", 1) as driver:
        wait_for(lambda: calls(tmp_path) >= 25)
        (seen,) = wait_for(lambda: status(out).checkpoints)
        pids = [process.pid for process in psutil.Process(driver.pid).children(recursive=True)]
    wait_for(lambda: not any(map(lives, pids)))  # the run may still write a sound checkpoint
    assert 0.2 < seen["share_done"] == seen["evaluations"] / 160 < 0.6
    assert any("default / ga / run 0 is at" in note for note in status(out).notes)
    for file in (out / ".orbitbench" / "checkpoints").iterdir():
        file.write_bytes(file.read_bytes()[:-9])
    run(campaign(tmp_path, ""), out, workers=1)
    assert "starts again: its checkpoint is damaged" in capsys.readouterr().err
    assert calls(tmp_path) == 40
    assert_as_uninterrupted(tmp_path)


@pytest.mark.long
@pytest.mark.parametrize(("mood", "limit", "attempts"), [("slow", 1.2, 1), ("hang", 5, 2)])
def test_a_time_limit_keeps_the_best_point_and_the_work(tmp_path, mood, limit, attempts):
    out = tmp_path / "out"
    path = campaign(tmp_path, mood, time_limit_s=limit, checkpoint_s=60)
    assert run(path, out, workers=1).failed == 1
    failures = pd.read_parquet(out / "failures")
    assert len(failures) == attempts
    for row in failures.itertuples():
        assert row.reached_objective == (row.reached_x**2).sum()
    assert run(campaign(tmp_path, ""), out, workers=1).failed == 0
    assert calls(tmp_path) == 40 - row.reached_evaluations / 4 < 40
    assert_as_uninterrupted(tmp_path)


@pytest.mark.parametrize(
    ("generations", "redo", "kept"), [(40, [], True), (40, ["ga"], False), (41, [], False)]
)
def test_a_checkpoint_goes_with_redo_and_with_its_fingerprint(tmp_path, generations, redo, kept):
    store = Store(stored_here(campaign(tmp_path, ""), tmp_path / "out", runs=False))
    checkpoint = checkpoint_of(store.checkpoints, next(store.specs()))
    checkpoint.save(Reached(1, 4), None)
    assert status(store.folder).checkpoints[0]["evaluations"] == 4
    stored_here(campaign(tmp_path, "", generations), store.folder, runs=False, redo=redo)
    pending_runs({"": Store(store.folder)}, None)
    assert checkpoint.path.exists() == kept
