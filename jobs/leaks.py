"""Tells when the runs of a process have left more behind than later ones should bear."""

import contextlib
import gc
import os
import resource
import sys
import threading
import traceback
from collections.abc import Hashable, Iterator

import psutil

from orbitbench.jobs.own_code import is_own_code, started_at_import

_MOST_BYTES = 100 * 2**20
_MOST_FILES = 64


class Leaks:
    """Memory, open files and threads. The first run of a kind may load what all of its kind need."""

    def __init__(self) -> None:
        self._process, self._kinds = psutil.Process(), set[Hashable]()
        self._outputs, self._threads = _outputs(), set(threading.enumerate())
        self._faults, self._memory = -1, (0, 0)
        self._allowed = self._held()

    @contextlib.contextmanager
    def run_of(self, kind: Hashable) -> Iterator[None]:
        before = None if kind in self._kinds else self._held()
        yield
        if before is not None:
            self._kinds.add(kind)
            with contextlib.suppress(OSError):
                amounts = zip(self._allowed, self._held(), before, strict=True)
                self._allowed = [allowed + max(0, now - then) for allowed, now, then in amounts]

    def too_many(self) -> bool:
        try:
            if over := self._over():
                gc.collect()
                self._faults = -1
                over = self._over()
            return over or _outputs() != self._outputs or _own_thread_runs(self._threads)
        except OSError:  # no file can be opened, or an output was closed
            return True

    def _over(self) -> bool:
        resident, reserved, files = (
            a - b for a, b in zip(self._held(), self._allowed, strict=True)
        )
        return resident > _MOST_BYTES or reserved > 4 * _MOST_BYTES or files > _MOST_FILES

    def _held(self) -> list[int]:
        faults = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
        if faults != self._faults:  # without one, memory has not grown
            self._faults, self._memory = faults, self._process.memory_info()[:2]
        os.close(first_free := os.dup(0))
        return [*self._memory, first_free]


def _outputs() -> list[object]:
    return [*(os.fstat(handle)[1:3] for handle in (1, 2)), sys.stdout.closed, sys.stderr.closed]


def _own_thread_runs(known: set[threading.Thread]) -> bool:
    """A library's idle threads, such as those of a pool, do no harm."""
    others = set(threading.enumerate()) - known - started_at_import
    frames = sys._current_frames() if others else {}
    for thread in others:
        stack = traceback.walk_stack(frames[thread.ident]) if thread.ident in frames else ()
        if isinstance(thread, threading.Timer) or any(is_own_code(frame) for frame, _ in stack):
            return True
    return False
