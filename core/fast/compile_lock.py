"""Lets one process of a machine compile a kernel while the others wait for its result.

Each kernel has a byte of one file to lock, so different kernels compile at the same time. A process
holds a kernel's lock while it takes those of its callees, which cannot deadlock as no two kernels call
each other. The system frees a lock when its holder dies. It only saves work: without it, each process
compiles.
"""

import contextlib
import errno
import fcntl
import os
import socket
import time
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

from numba.core.compiler_lock import global_compiler_lock

_PATIENCE_SECONDS = 180.0  # the holder may be suspended
_LONGEST_PAUSE_SECONDS = 0.5


class CompileLock:
    def __init__(self) -> None:
        self._handle: int | None = None
        self._held: list[int] = []  # bytes of the file, from the outermost kernel inwards
        self._useful = True

    @contextlib.contextmanager
    def scope(self) -> Iterator[None]:
        """Frees a lock that is taken inside. numba's own lock keeps the run's clocks still."""
        with global_compiler_lock:
            callers = len(self._held)
            try:
                yield
            finally:
                self._release(callers)

    def acquire(self, folder: Path, needless: Callable[[], bool], kernel: str = "") -> None:
        """Returns with the lock, or once it is `needless`, or if it cannot be had."""
        if (place := zlib.crc32(kernel.encode()) >> 1) in self._held or not self._useful:
            return
        deadline, pause = time.monotonic() + _PATIENCE_SECONDS, 0.02
        try:
            if self._handle is None:  # one for all, since to close any would free every lock
                folder.mkdir(parents=True, exist_ok=True)
                path = folder / f".lock-{socket.gethostname()}"
                self._handle = os.open(path, os.O_WRONLY | os.O_CREAT, 0o666)
                os.write(self._handle, b"\n")  # on a full disk there will be no result to wait for
            while not _try_lock(self._handle, place):
                time.sleep(pause := min(1.5 * pause, _LONGEST_PAUSE_SECONDS))
                if needless():
                    self._release(len(self._held))
                    return
                if time.monotonic() > deadline:
                    self.give_up()
                    return
            self._held.append(place)
        except OSError:
            self.give_up()

    def give_up(self) -> None:
        """From now on, this process neither waits nor makes others wait."""
        self._useful = False
        self._release(0)

    def _release(self, kept: int) -> None:
        """All locks but the first so many."""
        freed, self._held = self._held[kept:], self._held[:kept]
        if (handle := self._handle) is None:
            return
        with contextlib.suppress(OSError):
            if not self._held:
                self._handle = None
                os.close(handle)
            else:
                for place in freed:
                    fcntl.lockf(handle, fcntl.LOCK_UN, 1, place)


def _try_lock(handle: int, place: int) -> bool:
    try:
        # Unlike flock, no fork inherits it.
        fcntl.lockf(handle, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, place)
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EAGAIN):
            return False
        raise
    return True


compile_lock = CompileLock()
