"""Does the runs that a store lacks, and gets each to disk within seconds."""

import contextlib
import datetime
import json
import signal
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

from orbitbench.campaign import records
from orbitbench.campaign.files import write_atomically
from orbitbench.campaign.lock import Lease
from orbitbench.campaign.progress import Forecast, Progress, say
from orbitbench.campaign.store import PRIVATE, Store
from orbitbench.jobs.backend import Backend
from orbitbench.jobs.catalogue import family_of
from orbitbench.jobs.driver import Driver, Result
from orbitbench.jobs.spec import RunSpec

PULSE = "pulse.json"  # what a live driver tells `status`
_FLUSH_SECONDS = 4.0
_FLUSH_ROWS = 5000
_FAILURES_SAID = 10


class Recorder:
    """A file holds one algorithm's rows, so that redoing it leaves other files alone."""

    def __init__(self, store: Store, lease: Lease) -> None:
        family = family_of(store.campaign.problem)
        runs = records.run_schema(len(family.objective_names), family.figures)
        self._schemas = {"runs": runs, "failures": records.FAILURE_SCHEMA}
        self._folder, self._lease = store.folder, lease
        self._rows: defaultdict[tuple[str, str], list[dict[str, Any]]] = defaultdict(list)
        self._last_flush = time.monotonic()

    def add(self, spec: RunSpec, record: dict[str, Any] | None, error: str) -> None:
        if record is None:
            now = datetime.datetime.now(datetime.UTC).isoformat(timespec="microseconds")
            text = error.encode(errors="replace").decode()
            failure = spec.key._asdict() | {"error": text, "time": now}
            self._rows["failures", spec.entry.label].append(failure)
        else:
            self._rows["runs", spec.entry.label].append(record)

    @property
    def due(self) -> bool:
        waited = time.monotonic() - self._last_flush
        return waited > _FLUSH_SECONDS or sum(map(len, self._rows.values())) > _FLUSH_ROWS

    def flush(self) -> None:
        self._last_flush = time.monotonic()
        self._lease.require_held()
        for name, label in list(self._rows):
            # Taken first: a write that is cut short after its rename must not be repeated.
            rows = self._rows.pop((name, label))
            records.append(self._folder / name, rows, self._schemas[name])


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


def pending_runs(store: Store) -> list[RunSpec]:
    contents = store.read([])
    for line in store.set_aside_damaged(contents):
        say(line)
    done = set(contents.keys)
    return [spec for spec in store.specs() if spec.key not in done]


def drive(
    store: Store, lease: Lease, pending: list[RunSpec], backend: Callable[[], Backend]
) -> None:
    """Raises `KeyboardInterrupt` if it is stopped, once all that has finished is stored."""
    recorder, forecast, limits = Recorder(store, lease), Forecast(pending), store.campaign.execution
    done, failed = store.total - len(pending), 0

    def note(result: Result) -> None:
        nonlocal done, failed
        spec, outcome = result.spec, result.outcome
        recorder.add(spec, outcome.record, outcome.error)
        if result.final:
            forecast.drop(spec)
        if outcome.record is not None:
            done += 1
            forecast.learn(spec, outcome.seconds)
        elif result.final and (failed := failed + 1) <= _FAILURES_SAID:
            say(f"Failed: {spec.key}: {outcome.error.splitlines()[0]}")

    with (
        stop_on_signals(lease.stop),
        backend() as (client, pool),
        Progress(store.total) as progress,
    ):
        driver = Driver(client, pool, pending, limits.attempts, limits.time_limit_s)
        try:
            with contextlib.closing(driver.results(lease.stop)) as batches:
                next_look = 0.0
                for results in batches:
                    for result in results:
                        note(result)
                    if time.monotonic() < next_look and done + failed < store.total:
                        continue
                    next_look = time.monotonic() + 0.25
                    left = forecast.seconds_left(driver.running_for(), driver.cores)
                    progress.show(done, failed, forecast.share_done, driver.cores, left)
                    if recorder.due:
                        recorder.flush()
                        pulse = json.dumps({"seconds_left": left, "cores": driver.cores})
                        write_atomically(store.folder / PRIVATE / PULSE, pulse.encode())
        finally:
            recorder.flush()
            (store.folder / PRIVATE / PULSE).unlink(missing_ok=True)
    if done + failed < store.total:
        say(
            f"Stopped with {done} of {store.total} runs stored. The same command goes on from here."
        )
        raise KeyboardInterrupt
