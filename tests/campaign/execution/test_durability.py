import contextlib
import errno
import json
import os
import random
import resource
import time

import pandas as pd
import psutil
import pytest

from orbitbench.campaign import InputError, cancel, run, score, status, verify
from orbitbench.campaign.messages import explained
from orbitbench.campaign.store import lock, records
from orbitbench.jobs.spec import ExecutionError
from support import (
    assert_each_run_once,
    campaign_file,
    cli,
    fingerprint,
    own_campaign,
    started,
    stored,
    wait_for,
)


@pytest.mark.long
def test_bad_runs_are_recorded_harm_no_other_and_are_tried_again_next_time(tmp_path):
    cure, out = tmp_path / "cure", tmp_path / "out"
    moody = {
        "name": "own.py:moody",
        "label": "m",
        "mood": ["raise", "crash", "hang"],
        "cure": str(cure),
    }
    path = own_campaign(
        tmp_path, runs=1, algorithms=["pso", moody], execution={"time_limit_s": 1.5}
    )
    result = cli("run", path, "--out", out, "--workers", 2)
    assert result.returncode == 1
    errors = pd.read_parquet(out / "failures").groupby("algorithm")["error"].agg(list)
    assert ["a bad day (own.py, line" in e for e in errors["m[mood=raise]"]] == [True]
    assert ["signal 11" in e for e in errors["m[mood=crash]"]] == [True, True]
    assert ["time limit" in e for e in errors["m[mood=hang]"]] == [True, True]
    now = json.loads(cli("status", out, "--json").stdout)
    assert [now[key] for key in ("total", "done", "failed", "active")] == [8, 5, 3, False]
    cure.touch()
    scores = run(path, out, workers=1)
    assert (scores.done, scores.failed) == (8, 0)


@pytest.mark.long
def test_many_kills_leave_a_store_that_opens_and_ends_with_each_run_once(tmp_path):
    path, out, rng = (
        own_campaign(tmp_path, pause=0.02, runs=250),
        tmp_path / "out",
        random.Random(0),
    )
    # Frequent writes make it likely that some kill lands inside one.
    code = (
        "import sys; from orbitbench.campaign import run;"
        "from orbitbench.campaign.execution import recorder; recorder._FLUSH_SECONDS = 0.0;"
        "from orbitbench.jobs import backlog; backlog._BATCH_RUNS = 2; run(*sys.argv[1:], workers=1)"
    )
    counts, kills = [], 20 if os.environ.get("ORBITBENCH_SOAK") else 8
    for kill in range(kills):
        with started(path, out, program=["-c", code]) as process:
            if kill % 2:  # at work, rather than while starting
                wait_for(lambda: len(stored(out)) > counts[-1])
            time.sleep(rng.uniform(0, 0.4 if kill % 2 else 2.5))
            family = psutil.Process(process.pid).children(recursive=True)
        for orphan in family if kill < kills - 1 else ():
            with contextlib.suppress(psutil.NoSuchProcess):
                orphan.kill()
        counts.append(len(stored(out)))
        if (out / "campaign.json").exists():
            assert status(out).done == counts[-1]
    assert counts == sorted(counts)
    assert 0 < counts[-1] < 500
    assert run(path, out, workers=2).done == 500
    assert_each_run_once(out, 500)
    assert verify(out).passed
    wait_for(lambda: not any(p.is_running() and p.status() != "zombie" for p in family))


@pytest.mark.long
def test_a_lost_worker_is_replaced_and_blames_no_run(tmp_path):
    path, out = own_campaign(tmp_path, pause=0.5, runs=8), tmp_path / "out"
    with started("run", path, "--out", out, "--workers", 1) as process:
        wait_for(lambda: len(stored(out)))
        psutil.Process(process.pid).children()[0].kill()
        assert process.wait(120) == 0
    assert_each_run_once(out, 16)
    assert not (out / "failures").exists()


@pytest.mark.long
def test_a_second_driver_is_refused_and_cancel_stops_the_first(tmp_path):
    path, out = own_campaign(tmp_path, pause=600), tmp_path / "out"
    with started("run", path, "--out", out, "--workers", 1) as process:
        wait_for(lambda: (out / "logs").exists())
        assert status(out).active
        with pytest.raises(InputError, match=f"another driver .process {process.pid}"):
            run(path, out)
        cancel(out)
        assert process.wait(30) == 130
    assert not status(out).active


@pytest.fixture
def elsewhere(monkeypatch):
    """Every lease looks as if it came from another host."""
    monkeypatch.setattr(lock, "_machine", lambda: str(random.random()))
    monkeypatch.setattr(lock, "BEAT_SECONDS", 0.05)
    monkeypatch.setattr(lock, "SILENCE_SECONDS", 3.0)


def test_a_live_driver_on_another_host_blocks(tmp_path, elsewhere):
    with (
        lock.Lease(tmp_path),
        pytest.raises(InputError, match="another driver"),
        lock.Lease(tmp_path),
    ):
        pass


def test_a_silent_driver_on_another_host_loses_its_lease_and_may_not_write(
    tmp_path, elsewhere, monkeypatch
):
    monkeypatch.setattr(lock, "BEAT_SECONDS", 1000)
    with lock.Lease(tmp_path) as stalled, lock.Lease(tmp_path) as successor:
        successor.require_held()
        with pytest.raises(ExecutionError, match="taken over"):
            stalled.require_held()


@pytest.mark.long
def test_a_full_disk_stops_the_campaign_and_leaves_a_sound_store(finished, tmp_path):
    path = campaign_file(tmp_path, runs=40)

    def cap_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))

    result = cli("run", path, "--out", finished, "--workers", 1, preexec_fn=cap_file_size)
    assert result.returncode == 1
    assert "the disk is full" in result.stderr
    assert not list(finished.rglob(".draft*"))
    assert 8 <= len(stored(finished)) < 160
    assert run(path, finished, workers=1).done == 160
    assert (
        "disk is full at f" in explained(OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), "f"))[0]
    )


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data[: len(data) // 2],
        lambda data: b"",
        lambda d: d[:900] + bytes(64) + d[964:],
    ],
)
def test_a_damaged_file_is_named_and_set_aside(finished, damage):
    victim = min((finished / "runs").iterdir())
    victim.write_bytes(damage(victim.read_bytes()))
    assert victim.name in verify(finished).faults[0]
    scores = score(finished)
    assert scores.partial
    assert victim.name in " ".join(scores.notes)
    assert (finished / "set-aside" / f"runs-{victim.name}").exists()


def test_the_runs_of_a_damaged_file_are_redone(finished, tmp_path, capsys):
    whole, victim = fingerprint(finished), min((finished / "runs").iterdir())
    victim.write_bytes(b"torn")
    run(campaign_file(tmp_path), finished, workers=1)
    assert victim.name in capsys.readouterr().err
    assert fingerprint(finished) == whole


def test_no_flipped_bit_changes_a_result_unnoticed(finished):
    data, rng = min((finished / "runs").iterdir()).read_bytes(), random.Random(1)
    sound = records.from_parquet(data).select(["objective", "x"]).to_pylist()
    for _ in range(300):
        flipped = bytearray(data)
        flipped[rng.randrange(len(data))] ^= 1 << rng.randrange(8)
        table = records.from_parquet(bytes(flipped))
        table = table and records._conform(table, records.RUN_SCHEMA)
        assert table is None or table.select(["objective", "x"]).to_pylist() == sound
