"""The driver, where the network and the machine are not as it would like."""

import resource
import socket

import pytest
from distributed import LocalCluster

from orbitbench.campaign import run
from orbitbench.jobs import backlog
from support import assert_each_run_once, cli, own_campaign, started


@pytest.mark.long
def test_a_worker_whose_own_port_cannot_be_reached_delivers_its_runs(tmp_path):
    pages = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=0, **pages) as cluster,
        socket.socket() as closed,
        socket.socket() as free,
    ):
        for port in closed, free:
            port.bind(("127.0.0.1", 0))
        flags = [
            f"--{name}-address=tcp://127.0.0.1:{port.getsockname()[1]}"
            for name, port in (("contact", closed), ("listen", free))
        ]
        flags += ["--no-nanny", "--nthreads=1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        free.close()
        with started(
            cluster.scheduler_address, *flags, program=["-m", "distributed.cli.dask_worker"]
        ):
            scores = run(
                own_campaign(tmp_path), tmp_path / "out", scheduler=cluster.scheduler_address
            )
        events = cluster.scheduler.get_events()
    assert (scores.done, scores.failed) == (4, 0)
    assert not any(kept for topic, kept in events.items() if topic.startswith("orbitbench"))


@pytest.mark.long
def test_a_low_soft_limit_on_open_files_is_raised(tmp_path):
    def limit():
        resource.setrlimit(
            resource.RLIMIT_NOFILE, (16, resource.getrlimit(resource.RLIMIT_NOFILE)[1])
        )

    path = own_campaign(
        tmp_path,
        algorithms=["pso"],
        problem={"family": "rendezvous"},
        instances={"names": ["example-300"]},
    )
    assert cli("run", path, "--out", tmp_path / "out", preexec_fn=limit).returncode == 0


@pytest.mark.long
def test_runs_behind_one_that_is_slow_are_handed_back(tmp_path, monkeypatch):
    """A batch is sized by the quick runs before it, and its second run waits for all others."""
    monkeypatch.setattr(backlog, "_BATCH_SECONDS", 0.25)
    (tmp_path / "slow.py").write_text(SLOW.format(folder=str(tmp_path)))
    path = own_campaign(
        tmp_path,
        runs=10,
        algorithms=["slow.py:search"],
        execution={"time_limit_s": 60, "attempts": 1},
    )
    assert run(path, tmp_path / "out", workers=2).failed == 0
    assert_each_run_once(tmp_path / "out", 20)


SLOW = """
import os, pathlib, time, uuid
def search(problem, rng):
    problem.evaluate(problem.start())
    if problem.generations == 10 and problem.remaining > 100:  # not the trial run
        folder = pathlib.Path({folder!r})
        (folder / f"{{uuid.uuid4()}}.began").touch()
        if len(list(folder.glob("*.began"))) == 4:
            while len(list(folder.glob("*.began"))) < 20:
                time.sleep(0.05)
"""
