"""With few ports allowed, a new worker often has the address of one that has just gone."""

import socket
import threading

import pytest

from orbitbench.campaign.store.folder import Store
from orbitbench.jobs.backend import WORKER_FLAGS, Pool, own_scheduler
from orbitbench.jobs.driver import Driver
from orbitbench.jobs.spec import Supervision
from support import own_campaign, started, stored_here, wait_for


@pytest.mark.long
def test_a_busy_driver_notices_that_a_worker_was_replaced(tmp_path):
    path = own_campaign(tmp_path, pause=2.0, runs=1, instances={"names": ["default"]})
    specs = list(Store(stored_here(path, tmp_path / "out", runs=False)).specs())
    with socket.create_server(("127.0.0.1", 0)) as free:
        flags = f"--worker-port={free.getsockname()[1]}", "--host=127.0.0.1", "--no-nanny"
    pool, seen = Pool(), []
    pool.update = lambda demand: seen.append(demand.connected)

    def worker(name):
        words = client.scheduler.address, f"--name={name}", "--nthreads=1", *flags, *WORKER_FLAGS
        return started(*words, program=["-m", "distributed.cli.dask_worker"])

    with own_scheduler(host="127.0.0.1") as client:
        driver = Driver(client, pool, specs, 1, Supervision(), {"": tmp_path / "checkpoints"})
        results = driver.results(threading.Event())
        with worker("first"):
            wait_for(lambda: next(results) or driver.running_for())
        wait_for(lambda: not client.nthreads())
        with worker("second"):
            wait_for(client.nthreads)
            ended = [attempt for attempts in results for attempt in attempts]
    assert [attempt.outcome.record is not None for attempt in ended] == [True]
    assert seen[-1] == {"second"}
