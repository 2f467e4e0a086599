"""Hands runs to workers and collects what comes back.

Every task is pinned to one worker, and Dask never retries one. The driver keeps its own count of
attempts, and so can tell a lost worker from a bad run.
"""

import contextlib
import math
import pickle
import queue
import threading
import time
import uuid
from collections import Counter, deque
from collections.abc import Generator, Mapping, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from distributed import Client, Future, KilledWorker

from orbitbench.jobs.backend import Demand, Pool
from orbitbench.jobs.backlog import Backlog, batch_seconds
from orbitbench.jobs.checkpoints import Headway
from orbitbench.jobs.spec import ExecutionError, Outcome, RunKey, RunSpec, Supervision
from orbitbench.jobs.worker import Batch, Report, Signal, halt, work

_CHECK_SECONDS = 0.5
_LOSSES_ALLOWED = 10
_MANY_CORES, _QUEUED_SHARE = 100, 0.25
# Shares of the walltime: a worker is fresh before the first, and dies of age after the second.
_FRESH, _OLD = 0.1, 0.75
_CHECKPOINT_SHARE = 0.1  # of the walltime, at most, between two checkpoints


class Attempt(NamedTuple):
    spec: RunSpec
    outcome: Outcome
    final: bool  # no further attempt follows


@dataclass
class _Worker:
    name: str
    cores: int
    since: float
    tasks: int = 0


@dataclass
class _Task:
    address: str
    specs: deque[RunSpec]  # those with no outcome yet
    future: Future
    began: float | None = None  # when the first of them did
    compiling: bool = False


class Driver:
    def __init__(
        self,
        client: Client,
        pool: Pool,
        specs: Sequence[RunSpec],
        attempts: int,
        supervision: Supervision,
        checkpoints: Mapping[str, Path],
    ) -> None:
        """`checkpoints` has their folder for each part."""
        self._client, self._pool, self._backlog = client, pool, Backlog(specs)
        # Or the ends of workers and of drivers might take turns, and leave no time for a checkpoint.
        often = _CHECKPOINT_SHARE * min(pool.walltime, pool.driver_walltime)
        supervision = supervision._replace(checkpoint_s=min(supervision.checkpoint_s, often))
        self._attempts, self._supervision = attempts, supervision
        self._checkpoints, self.headway = checkpoints, Headway(checkpoints)
        self._session = f"orbitbench-{uuid.uuid4().hex}"
        self._workers: dict[str, _Worker] = {}
        self._with_room: set[str] = set()
        self._reused: set[str] = set()  # addresses that passed to a new worker between two checks
        self._tasks: dict[str, _Task] = {}
        self._events: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._failures, self._losses = Counter[RunKey](), Counter[RunKey]()
        self.cores = 0

    @property
    def compiling(self) -> bool:
        return any(task.compiling for task in self._tasks.values())

    def running_for(self) -> list[tuple[RunSpec, float]]:
        """The runs under way, each with its seconds so far."""
        now = time.monotonic()
        return [
            (task.specs[0], now - task.began)
            for task in self._tasks.values()
            if task.specs and task.began
        ]

    def results(self, stop: threading.Event) -> Generator[list[Attempt], None, None]:
        """What has ended, several times a second, until all has or `stop` is set."""
        next_check = 0.0
        self._client.subscribe_topic(self._session, lambda event: self._events.put(event[1]))
        try:
            while (self._backlog or self._tasks) and not stop.is_set():
                lost = []
                if time.monotonic() >= next_check:
                    lost = self._check_workers()
                    # Look often while there is no worker, so that work starts at once.
                    next_check = time.monotonic() + (_CHECK_SECONDS if self._workers else 0.1)
                ended = self._collect()
                self._dispatch()
                yield lost + ended
            if self._tasks:  # outcomes may be on their way
                time.sleep(_CHECK_SECONDS)
                yield self._collect()
        finally:
            for task in self._tasks.values():
                task.future.release()  # which the task notices
            if self._pool.borrowed:
                with contextlib.suppress(Exception):
                    self._client.sync(self._tidy, callback_timeout=3)

    async def _tidy(self) -> None:
        self._client.unsubscribe_topic(self._session)
        with contextlib.suppress(Exception):
            await self._client.run_on_scheduler(_forget_events, self._session)
        await self._client.run(halt, self._session, on_error="ignore")

    def _check_workers(self) -> list[Attempt]:
        """Note which workers have come and gone, and tell the pool."""
        try:
            present = self._client.nthreads()
            if present.keys() - self._workers.keys():
                self._welcome(self._client.scheduler_info(n_workers=-1)["workers"], present)
        except (OSError, KeyError):
            present = None
        if present is None or self._client.status != "running":
            raise ExecutionError("the connection to the Dask scheduler was lost")
        results = self._collect(wait=False)
        present = {address: n for address, n in present.items() if address not in self._reused}
        self._reused.clear()
        for key, task in list(self._tasks.items()):
            if task.address not in present or _was_lost(task):
                results += self._lose(key)
        self._workers = {address: w for address, w in self._workers.items() if address in present}
        self._with_room = set(self._workers)
        self.cores = sum(worker.cores for worker in self._workers.values())
        self._dispatch()
        connected = frozenset(worker.name for worker in self._workers.values())
        busy = frozenset(self._workers[task.address].name for task in self._tasks.values())
        self._pool.update(Demand(len(self._backlog), connected, busy))
        return results

    def _welcome(self, described: dict[str, Any], present: dict[str, int]) -> None:
        for address in (present.keys() & described.keys()) - self._workers.keys():
            name, cores = str(described[address]["name"]), present[address]
            self._workers[address] = _Worker(name, cores, time.monotonic())

    def _dispatch(self) -> None:
        """One message for all that a worker has room for."""
        for address in list(self._with_room) if self._backlog else ():
            batches = self._batches_for(self._workers[address])
            # As bytes, or Dask would search and hash every run, at more cost than all else.
            packed, keys = list(map(pickle.dumps, batches)), [batch.key for batch in batches]
            futures = self._client.map(work, packed, key=keys, workers=[address]) if batches else []
            for batch, future in zip(batches, futures, strict=True):
                self._tasks[batch.key] = _Task(address, deque(batch.specs), future)
        self._with_room.clear()

    def _batches_for(self, worker: _Worker) -> list[Batch]:
        """One for each core. On many cores the driver is slow to answer, so short runs queue too."""
        room = worker.cores + math.ceil(_QUEUED_SHARE * worker.cores) * (self.cores >= _MANY_CORES)
        fresh, batches = self._is_fresh(worker, time.monotonic()), []
        while worker.tasks < room:
            spare = worker.tasks >= worker.cores
            specs = self._backlog.take(self.cores, fresh and not spare)
            if len(specs) < 1 + spare:
                self._backlog.put_back(specs)
                break
            folder = str(self._checkpoints[specs[0].part])
            limits = self._supervision._replace(checkpoints=folder), 2.0 * batch_seconds(self.cores)
            batches.append(Batch(f"runs-{uuid.uuid4().hex}", self._session, specs, *limits))
            worker.tasks += 1
        return batches

    def _is_fresh(self, worker: _Worker, moment: float) -> bool:
        return moment - worker.since < _FRESH * self._pool.walltime

    def _collect(self, wait: bool = True) -> list[Attempt]:
        reports: list[Report] = []
        with contextlib.suppress(queue.Empty):
            reports += pickle.loads(self._events.get(wait, 0.1))
            for _ in range(self._events.qsize()):
                reports += pickle.loads(self._events.get())
        # The runs of a task that was given up are somebody else's by now.
        return [r for key, news in reports if key in self._tasks for r in self._note(key, news)]

    def _note(self, key: str, news: Outcome | Signal) -> list[Attempt]:
        task = self._tasks[key]
        if isinstance(news, Outcome):
            began, task.began = task.began, time.monotonic()
            return [self._settle(task.specs.popleft(), news, task.began - (began or task.began))]
        if news is Signal.GONE:
            return self._lose(key)
        if news is Signal.BEGUN and task.began is not None:  # Dask has repeated it there
            self._reused.add(task.address)
            return self._lose(key)
        if news is Signal.BEGUN:
            task.began = time.monotonic()
        elif news in (Signal.COMPILING, Signal.SEARCHING):
            task.compiling = news is Signal.COMPILING
        elif news is Signal.LAST:
            under_way, *rest = task.specs
            task.specs = deque([under_way])
            self._backlog.put_back(rest)
        else:
            self._free(key)
        return []

    def _free(self, key: str) -> _Task:
        task = self._tasks.pop(key)
        task.future.release()
        self._workers[task.address].tasks -= 1
        self._with_room.add(task.address)
        return task

    def _settle(self, spec: RunSpec, outcome: Outcome, seconds: float) -> Attempt:
        if outcome.record is not None:
            self._backlog.observe(spec, outcome.seconds)
            return Attempt(spec, outcome, final=True)
        self._forgive_if_further(spec, seconds)
        if outcome.starts_again:
            self._losses[spec.full_key] += 1
            again = self._losses[spec.full_key] < _LOSSES_ALLOWED
        else:
            self._failures[spec.full_key] += 1
            again = outcome.retry and self._failures[spec.full_key] < self._attempts
        if again:
            self._backlog.put_back([spec])
        reached = outcome.reached or self.headway.reached(spec)
        return Attempt(spec, replace(outcome, reached=reached), final=not again)

    def _forgive_if_further(self, spec: RunSpec, seconds: float) -> bool:
        """Only setbacks in a row count against a run, with no progress between them."""
        if further := self.headway.note(spec, seconds):
            del self._failures[spec.full_key], self._losses[spec.full_key]
        return further

    def _lose(self, key: str) -> list[Attempt]:
        """A worker died under a task. That is no failure of the run, unless it can never end."""
        task = self._free(key)
        worker = self._workers[task.address]
        # A closing worker stays listed for a moment, and must not lose run after run meanwhile.
        self._with_room.discard(task.address)
        if not task.specs or task.began is None:
            self._backlog.put_back(list(task.specs))
            return []
        spec, *rest = task.specs
        self._backlog.put_back(rest)
        if self._forgive_if_further(spec, time.monotonic() - task.began):
            self._backlog.put_back([spec])
            return []
        self._losses[spec.full_key] += 1
        expired = time.monotonic() - worker.since > _OLD * self._pool.walltime
        if expired and self._is_fresh(worker, task.began):
            error = f"does not fit the walltime of {self._pool.walltime:.0f} s"
        elif self._losses[spec.full_key] >= _LOSSES_ALLOWED:
            error = f"its worker was lost {_LOSSES_ALLOWED} times"
        else:
            if expired:
                self._backlog.reserve_for_fresh_worker(spec)
            else:
                self._backlog.put_back([spec])
            return []
        return [Attempt(spec, Outcome(error=error, reached=self.headway.reached(spec)), final=True)]


def _was_lost(task: _Task) -> bool:
    """Raises what the task raised, unless that is the loss of its worker."""
    if task.future.status not in ("error", "cancelled"):
        return False
    try:
        task.future.result(timeout=5)
    except ModuleNotFoundError as error:
        raise ExecutionError(f"worker {task.address} lacks a package: {error}") from None
    except (KilledWorker, CancelledError, OSError):
        pass
    return True


def _forget_events(topic: str, dask_scheduler: Any) -> None:
    """A scheduler keeps the last thousand of each topic."""
    dask_scheduler._broker.truncate(topic)
