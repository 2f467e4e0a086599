"""The Dask worker's side: a task feeds a batch of runs to a core's child process.

Outcomes go back as events, on the connection that the worker opened. A task's own result would be
fetched from the worker's port, which many sites' firewalls close, and only once the batch is done.
"""

import enum
import pickle
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from distributed import get_worker

from orbitbench.jobs.child_process import Child
from orbitbench.jobs.spec import Outcome, RunSpec, Supervision

_GATHER_SECONDS = 0.2  # that an outcome waits for others to travel with it
_NOTICEABLE_SECONDS = 1.0  # of a pause, which loading compiled code does not take


class Signal(enum.Enum):
    """What a task says, apart from the outcomes of its runs in their order."""

    BEGUN = enum.auto()
    COMPILING = enum.auto()
    SEARCHING = enum.auto()
    LAST = enum.auto()  # the run under way is the last that it will do
    DONE = enum.auto()
    GONE = enum.auto()  # its worker is closing


Report = tuple[str, Outcome | Signal]  # from the task with that key


@dataclass(frozen=True)
class Batch:
    key: str
    session: str  # the driver's, and the topic of its events
    specs: Sequence[RunSpec]
    supervision: Supervision
    seconds: float  # after which the runs that have not begun are handed back


class _Outbox:
    def __init__(self, worker: Any, topic: str) -> None:
        self._worker, self._topic = worker, topic
        self._reports: list[Report] = []
        self._lock = threading.Lock()

    def put(self, key: str, news: Outcome | Signal) -> None:
        with self._lock:
            self._reports.append((key, news))
            first = len(self._reports) == 1
        loop = self._worker.loop
        if news is Signal.DONE or news is Signal.GONE:  # a core may be idle until this arrives
            loop.add_callback(self._send)
        elif first:
            loop.add_callback(loop.call_later, _GATHER_SECONDS, self._send)

    def _send(self) -> None:
        with self._lock:
            reports, self._reports = self._reports, []
        if reports:
            self._worker.log_event(self._topic, pickle.dumps(reports))


# By the driver's session and the worker's address, since workers may share a process.
_idle_children: dict[tuple[str, str], list[Child]] = {}
_outboxes: dict[tuple[str, str], _Outbox] = {}


def work(packed: bytes) -> None:
    """The Dask task, which takes a pickled `Batch`."""
    batch: Batch = pickle.loads(packed)
    worker, deadline = get_worker(), time.monotonic() + batch.seconds
    place, waiting = (batch.session, worker.address), list(reversed(batch.specs))
    outbox = _outboxes.setdefault(place, _Outbox(worker, batch.session))
    idle = _idle_children.setdefault(place, [])
    compiling = False

    def ending() -> bool:
        nonlocal compiling
        if compiling != (child.paused_for > _NOTICEABLE_SECONDS):
            compiling = not compiling
            outbox.put(batch.key, Signal.COMPILING if compiling else Signal.SEARCHING)
        task = worker.state.tasks.get(batch.key)
        if waiting and time.monotonic() > deadline:
            waiting.clear()
            outbox.put(batch.key, Signal.LAST)
        return (
            task is None or task.state == "cancelled" or worker.status.name in ("closing", "closed")
        )

    outbox.put(batch.key, Signal.BEGUN)
    try:
        child = idle.pop()
    except IndexError:
        child = Child()
    while waiting:
        child = child if child.alive else Child()
        child.begin(replace(waiting.pop(), supervision=batch.supervision))
        outcome = None if ending() else child.outcome(batch.supervision.time_limit_s, ending)
        if outcome is None:
            child.stop()
            return outbox.put(batch.key, Signal.GONE)
        outbox.put(batch.key, outcome)
    idle.append(child)
    outbox.put(batch.key, Signal.DONE)


def halt(session: str) -> None:
    """End a driver's children, in a worker that outlives it."""
    for place in [place for place in _idle_children if place[0] == session]:
        _outboxes.pop(place, None)
        for child in _idle_children.pop(place):
            child.stop()
