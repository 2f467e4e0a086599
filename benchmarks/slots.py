"""How busy one driver keeps many cores, in a simulation.

The scheduler, the workers, the driver and the store are real, on loopback. Only the process that
would compute is replaced, by one that waits and returns a record of a rendezvous run's size.
"""

import argparse
import contextlib
import json
import os
import random
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from orbitbench.jobs.spec import Outcome, RunSpec

_VALUES = np.random.default_rng(0).random(100_000)


class Waiter:
    """Each run takes from half to one and a half times the seconds in its `c1`."""

    alive = True

    def begin(self, spec: RunSpec) -> None:
        self._spec, self._began = spec, time.time()

    def outcome(self, time_limit: float, give_up: Callable[[], bool]) -> Outcome:
        spec, values = self._spec, _VALUES[random.randrange(90_000) :]
        time.sleep(seconds := spec.entry.parameters["c1"] * random.uniform(0.5, 1.5))
        record = spec.key._asdict() | {
            "seed": spec.seed,
            "seconds": seconds,
            "cpu_seconds": self._began,
            "setup": json.dumps(spec.setup),
            "fingerprint": str(spec.fingerprint),
            "x": values[: spec.case.shape.dimension],
            "trace_evaluations": np.arange(100),
            "trace_objective": values[100:200],
            "front": values[200:300].reshape(-1, 2),
        }
        return Outcome(record, seconds=seconds)

    def stop(self) -> None:
        pass


def dask_setup(worker: Any) -> None:
    """Dask calls this in each worker, which has this file as its --preload."""
    from orbitbench.jobs import worker as ours

    ours.Child = Waiter


def measure(seconds: float, duration: float, workers: int, cores: int, folder: Path) -> str:
    from orbitbench.campaign.execution.session import DriverSession, pending_runs
    from orbitbench.campaign.execution.takeover import take_over
    from orbitbench.campaign.inputs.parts import load_parts
    from orbitbench.jobs.backend import Demand, own_scheduler
    from orbitbench.jobs.local import ProcessPool, worker_command

    slots, clock = workers * cores, {}
    (folder / "slots.toml").write_text(
        f"runs = {round(slots * duration / seconds)}\n"
        f'algorithms = [{{ name = "pso", c1 = {seconds} }}]\n'
        'problem = { family = "rendezvous" }\ninstances = { names = ["example-300"] }\n'
    )

    @contextlib.contextmanager
    def backend() -> Iterator[Any]:
        with own_scheduler(host="127.0.0.1", protocol="tcp") as client:
            flags = "--host=127.0.0.1", f"--local-directory={folder}", f"--preload={__file__}"
            command = [*worker_command(client.scheduler.address, cores), *flags]
            with contextlib.closing(ProcessPool(command, workers, folder / "log")) as pool:
                pool.update(Demand(workers, frozenset(), frozenset()))
                client.wait_for_workers(workers)
                clock.update(began=time.time(), processor=time.process_time())
                yield client, pool
                clock.update(ended=time.time(), processor=time.process_time() - clock["processor"])

    with take_over(load_parts(folder / "slots.toml"), folder / "out", (), ()) as (stores, lease):
        DriverSession(folder / "out", stores, lease, pending_runs(stores, lease)).work(backend)
    runs = pd.read_parquet(folder / "out" / "runs", columns=["cpu_seconds", "seconds"])
    assert len(runs) == stores[""].total
    starts, ends = runs["cpu_seconds"], runs["cpu_seconds"] + runs["seconds"]
    last = starts.max()
    supplied = (ends.clip(upper=last) - starts).sum() / (slots * (last - clock["began"]))
    whole = runs["seconds"].sum() / (slots * (clock["ended"] - clock["began"]))
    return (
        f"{seconds:g} s a run, {len(runs)} runs on {slots} slots: {supplied:.1%} busy until the last "
        f"run begins, {whole:.1%} to the end; {1000 * clock['processor'] / len(runs):.2f} ms of the "
        f"driver's processor time a run; load {os.getloadavg()[0]:.1f}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seconds", type=float, nargs="*", default=[0.1, 1.0, 10.0], help="a run")
    parser.add_argument("--duration", type=float, default=60.0, help="of the work on each slot")
    parser.add_argument("--workers", type=int, default=8)
    parser.add_argument("--cores", type=int, default=128, help="of each worker")
    options = parser.parse_args()
    for seconds in options.seconds:
        with tempfile.TemporaryDirectory() as folder:
            print(measure(seconds, options.duration, options.workers, options.cores, Path(folder)))
