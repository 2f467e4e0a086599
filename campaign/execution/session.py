"""Does the runs that a store lacks, until all have ended or the driver is stopped."""

import contextlib
import json
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from orbitbench.campaign.execution.progress import Forecast, Progress, described
from orbitbench.campaign.execution.recorder import Recorder
from orbitbench.campaign.messages import debug_command, duration, say
from orbitbench.campaign.store import set_aside
from orbitbench.campaign.store.folder import HEARTBEAT, PRIVATE, Store
from orbitbench.campaign.store.lock import Lease
from orbitbench.campaign.store.writing import write_atomically
from orbitbench.jobs import checkpoints
from orbitbench.jobs.backend import Backend
from orbitbench.jobs.driver import Attempt, Driver
from orbitbench.jobs.spec import Outcome, RunKey, RunSpec, Supervision

_FAILURES_SAID = 10


@contextlib.contextmanager
def stop_on_signals(stop: threading.Event) -> Iterator[None]:
    """Ctrl-C, SIGTERM and a hang-up set `stop`, so that none of them tears a write."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        numbers.append(signal.SIGHUP)
    before = {number: signal.signal(number, lambda *_: stop.set()) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def pending_runs(stores: Mapping[str, Store], lease: Lease) -> list[RunSpec]:
    """Those that the parts lack, once each has set aside what is damaged or not its own."""
    return [
        replace(spec, part=part) if part else spec
        for part, store in stores.items()
        for spec in _lacking(store, lease)
    ]


def _lacking(store: Store, lease: Lease) -> list[RunSpec]:
    contents = store.read([])
    for line in *map(set_aside.damaged, contents.damaged), *contents.warnings:
        say(line)
    for path, rows in contents.foreign_rows.items():
        set_aside.rows(path, rows, lease.require_held)
    if contents.foreign:
        say(f"Those of another campaign were moved to {store.folder / set_aside.FOLDER}.")
    done = set(contents.keys)
    pending = [spec for spec in store.specs() if spec.key not in done]
    checkpoints.keep_only(store.checkpoints, pending)
    return pending


class DriverSession:
    """One driver's time on a campaign."""

    def __init__(
        self, folder: Path, stores: Mapping[str, Store], lease: Lease, pending: list[RunSpec]
    ) -> None:
        self._folder, self._stores, self._lease, self._pending = folder, stores, lease, pending
        self._recorders = {part: Recorder(store, lease) for part, store in stores.items()}
        self._forecast = Forecast(pending)
        self.total = sum(store.total for store in stores.values())
        self.finished = 0
        self.failed: list[RunKey] = []
        # Runs that got no further in the seconds that each had, until the driver was stopped.
        self.cut_short: list[tuple[RunSpec, float]] = []
        self.had_workers = False

    @property
    def stored(self) -> int:
        return self.total - len(self._pending) + self.finished

    @property
    def complete(self) -> bool:
        return self.finished + len(self.failed) == len(self._pending)

    def work(self, backend: Callable[[], Backend]) -> None:
        """Until every run has ended or the lease says stop. What has finished is then stored."""
        if not self._pending:
            return
        limits, stop = next(iter(self._stores.values())).campaign.execution, self._lease.stop
        folders = {part: store.checkpoints for part, store in self._stores.items()}
        supervision = Supervision(None, limits.checkpoint_s, limits.time_limit_s or math.inf)
        going_on = sum(
            len(checkpoints.found(folder, (spec for spec in self._pending if spec.part == part)))
            for part, folder in folders.items()
        )
        if going_on:
            say(f"{going_on} of the runs to do {'has' if going_on == 1 else 'have'} a checkpoint.")
        headway = checkpoints.Headway(folders)  # since now, whatever the driver notes on the way
        with stop_on_signals(stop), backend() as (client, pool), Progress() as progress:
            driver = Driver(client, pool, self._pending, limits.attempts, supervision, folders)
            try:
                with contextlib.closing(driver.results(stop)) as batches:
                    next_display = 0.0
                    for results in batches:
                        for result in results:
                            self._note(result)
                        if time.monotonic() > next_display or self.complete:
                            next_display = time.monotonic() + 0.25
                            self._show_progress(driver, progress, pool.waiting_reason)
            finally:
                self._flush()
                (self._folder / PRIVATE / HEARTBEAT).unlink(missing_ok=True)
            self.cut_short = [run for run in self.cut_short if not headway.note(*run)]
        # A worker that was cut off may have saved a run that is stored.
        for store in self._stores.values() if self.complete else ():
            if store.checkpoints.is_dir():
                done = set(store.read([]).keys)
                lacking = (spec for spec in store.specs() if spec.key not in done)
                checkpoints.keep_only(store.checkpoints, lacking)

    def _flush(self) -> None:
        for recorder in self._recorders.values():
            recorder.flush()

    def give_up(self, spec: RunSpec, error: str) -> None:
        self._note(Attempt(spec, Outcome(error=error), final=True))
        self._flush()

    def _note(self, result: Attempt) -> None:
        spec, outcome = result.spec, result.outcome
        if outcome.starts_again and not result.final:
            return say(f"Note: {spec.full_key} starts again: {outcome.error}.")
        self._recorders[spec.part].add(spec, outcome.record, outcome.error, outcome.reached)
        if result.final:
            self._forecast.drop(spec)
            if self._lease.stop.is_set():
                self.cut_short = [run for run in self.cut_short if run[0] is not spec]
        if outcome.record is not None:
            self.finished += 1
            self._forecast.learn(spec, outcome.seconds)
        elif result.final:
            self.failed.append(spec.full_key)
            if len(self.failed) <= _FAILURES_SAID:
                say(f"Failed: {spec.full_key}: {outcome.error.splitlines()[0]}")
                if outcome.reached is not None and outcome.reached.evaluations:
                    say(f"  It had reached {described(outcome.reached)}.")
                if outcome.timed_out and not outcome.retry:
                    say(
                        "  A higher limit lets it go on. To score runs at a time, set budget.seconds."
                    )
                say(f"  To repeat it: {debug_command(self._folder, spec.full_key)}")
            elif len(self.failed) == _FAILURES_SAID + 1:
                say("More runs have failed. They are counted below, and stored in failures/.")

    def _show_progress(self, driver: Driver, progress: Progress, waiting_reason: str) -> None:
        running = driver.running_for()
        self.had_workers |= driver.cores > 0
        if not self._lease.stop.is_set():
            self.cut_short = running
        left = self._forecast.seconds_left(running, driver.cores)
        parts = [f"{self.stored}/{self.total} runs"]
        parts += [f"{len(self.failed)} failed"] if self.failed else []
        if not self.complete:
            cores = f"on {driver.cores} core{'s' * (driver.cores > 1)}"
            parts += [cores] if driver.cores else ["waiting for workers", waiting_reason]
            parts += ["compiling"] if driver.compiling else []
            parts += [] if left is None else [f"about {duration(left)} left"]
        progress.show(self._forecast.share_done, parts, self.complete)
        if any(recorder.due for recorder in self._recorders.values()):
            self._flush()
            heartbeat = json.dumps({"seconds_left": left, "cores": driver.cores})
            write_atomically(self._folder / PRIVATE / HEARTBEAT, heartbeat.encode())
