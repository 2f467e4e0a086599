"""What a worker job does while it has no driver."""

import os
import socket
import subprocess
import threading
from unittest import mock

import pytest

from orbitbench.jobs.cluster import worker_job
from orbitbench.jobs.cluster.worker_job import WorkerJob


@pytest.fixture
def address_file(tmp_path, monkeypatch):
    """It names a port that is bound, and so nobody else's, but does not listen."""
    for name in "_SILENCE_SECONDS", "_CONNECT_SECONDS", "_ALONE_SECONDS":
        monkeypatch.setattr(worker_job, name, 0.7)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        (tmp_path / "address").write_text(f"tls://127.0.0.1:{closed.getsockname()[1]}")
        yield tmp_path / "address"


def test_it_says_where_it_tried_and_what_to_set(address_file, capsys):
    over = threading.Event()

    def beat():
        while not over.wait(0.1):
            os.utime(address_file)

    threading.Thread(target=beat).start()
    status = WorkerJob(address_file, [], []).serve()
    over.set()
    words = capsys.readouterr().err
    assert status == 1
    assert f"cannot reach its driver at {address_file.read_text()}: [Errno" in words
    assert "only on the driver's own machine" in words
    assert "set interface" in words


def test_with_no_driver_it_leaves(address_file, capsys, monkeypatch):
    monkeypatch.setattr(worker_job, "_CONNECT_SECONDS", 30.0)
    assert WorkerJob(address_file, [], []).serve() == 1
    assert "No driver has been heard of" in capsys.readouterr().err


def test_it_starts_a_driver_if_it_may_and_leaves_when_the_campaign_is_over(
    address_file, monkeypatch
):
    monkeypatch.setattr(worker_job, "_CONNECT_SECONDS", 30.0)
    (address_file.parent / "ending.py").write_text("import os, sys; os.remove(sys.argv[1])")
    monkeypatch.setenv("PYTHONPATH", str(address_file.parent))
    assert WorkerJob(address_file, [], ["ending", str(address_file)]).serve() == 0


def test_once_it_has_reached_a_driver_it_waits_out_a_broken_network(address_file, monkeypatch):
    """The clock moves only as the job sleeps. Its Dask workers end as the network breaks."""
    now, starts = 0.0, []

    def sleep(seconds):
        nonlocal now
        now += seconds
        os.utime(address_file, (now, now))

    def reachable():
        return now < 25 or 500 <= now < 510

    def connect(*_, **__):
        if not reachable():
            raise TimeoutError
        return mock.Mock()

    def start(command):
        starts.append(now)
        return mock.Mock(poll=lambda: None if reachable() else 1)

    monkeypatch.setattr(worker_job, "_CONNECT_SECONDS", 30.0)
    monkeypatch.setattr(worker_job, "time", mock.Mock(monotonic=lambda: now, sleep=sleep))
    monkeypatch.setattr(socket, "create_connection", connect)
    monkeypatch.setattr(subprocess, "Popen", start)
    assert WorkerJob(address_file, [], [], patience=600.0).serve() == 1
    assert (starts, now) == ([0.0, 500.0], 510 + 600.5)
