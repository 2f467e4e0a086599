"""Checkpoints in a campaign, with real processes."""

import pandas as pd
import pytest

from orbitbench.campaign import run, status, verify
from support import fingerprint, started, wait_for, write_toml

FAMILY = """
import os, pathlib, signal, time
import numpy as np
from orbitbench.core import BoxProblem

def slow():
    def cost(x):
        here = pathlib.Path(__file__).parent
        with (here / "calls").open("a") as calls:
            count = calls.write(".") + calls.tell() - 1
        mood = (here / "mood").read_text()
        if mood == "crash" and count % 12 == 0:
            os.kill(os.getpid(), signal.SIGKILL)
        if mood == "worker" and count % 25 == 0:
            import psutil
            psutil.Process().parent().parent().kill()
            time.sleep(60)
        time.sleep(1000 if mood == "hang" and count >= 25 else 0.04 * bool(mood))
        return (x**2).sum(axis=1)
    return BoxProblem([-5, -5], [5, 5], cost)
"""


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
        execution={"checkpoint_s": 0.1} | execution,
    )


def assert_as_uninterrupted(folder, most_calls, generations=40):
    assert len((folder / "calls").read_text()) <= most_calls
    assert not (folder / "out" / ".orbitbench" / "checkpoints").exists()
    assert not verify(folder / "out").faults
    run(campaign(folder, "", generations, checkpoint_s=60), folder / "whole", workers=1)
    assert fingerprint(folder / "out") == fingerprint(folder / "whole")


@pytest.mark.long
@pytest.mark.parametrize("mood", ["crash", "worker"])
def test_a_run_that_gets_further_each_time_does_not_run_out_of_attempts(
    tmp_path, monkeypatch, mood
):
    monkeypatch.setattr("orbitbench.jobs.driver._LOSSES_ALLOWED", 1)
    assert run(campaign(tmp_path, mood, 50), tmp_path / "out", workers=1).failed == 0
    assert_as_uninterrupted(tmp_path, 85, 50)


@pytest.mark.long
@pytest.mark.parametrize("damage", [False, True])
def test_another_driver_goes_on_or_says_why_not(tmp_path, capsys, damage):
    path, out = campaign(tmp_path, "hang"), tmp_path / "out"
    with started("run", path, "--out", out, "--workers", 1):
        wait_for(lambda: len((tmp_path / "calls").read_text()) >= 25)
        (seen,) = wait_for(lambda: status(out).checkpoints)
    assert 0.2 < seen["share_done"] == seen["evaluations"] / 160 < 0.6
    assert any("default / ga / run 0 is at" in note for note in status(out).notes)
    for file in (out / ".orbitbench" / "checkpoints").iterdir() if damage else ():
        file.write_bytes(file.read_bytes()[:-9])
    run(campaign(tmp_path, ""), out, workers=1)
    assert ("starts again: its checkpoint is damaged" in capsys.readouterr().err) == damage
    assert_as_uninterrupted(tmp_path, 46 if damage else 35)


@pytest.mark.long
@pytest.mark.parametrize(("mood", "attempts"), [("slow", 1), ("hang", 2)])
def test_a_time_limit_keeps_the_best_point_and_the_work(tmp_path, mood, attempts):
    out = tmp_path / "out"
    path = campaign(tmp_path, mood, time_limit_s=1.2, checkpoint_s=60)
    assert run(path, out, workers=1).failed == 1
    failures = pd.read_parquet(out / "failures")
    assert len(failures) == attempts
    for row in failures.itertuples():
        assert row.reached_objective == (row.reached_x**2).sum()
        assert row.reached_evaluations > 20
    assert run(campaign(tmp_path, ""), out, workers=1).failed == 0
    assert_as_uninterrupted(tmp_path, 39)


@pytest.mark.long
def test_redo_and_other_settings_drop_a_checkpoint(tmp_path):
    path, out = campaign(tmp_path, "slow", time_limit_s=0.5), tmp_path / "out"
    for generations, redo in (40, ["ga"]), (41, []):
        run(campaign(tmp_path, "slow", time_limit_s=0.5), out, workers=1, redo=["ga"])
        assert status(out).checkpoints
        run(campaign(tmp_path, "", generations), out, workers=1, redo=redo)
        assert len((tmp_path / "calls").read_text()) >= generations
        assert not (path.parent / "out" / ".orbitbench" / "checkpoints").exists()
