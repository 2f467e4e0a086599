"""Copies of this process, in which own code may crash. One costs milliseconds, and an interpreter seconds."""

import contextlib
import faulthandler
import mmap
import os
import re
import signal
import sys
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path

from orbitbench.core.model.errors import InputError

# Runtimes whose threads a copy would wait for in vain.
_THREADED = re.compile(rb"lib[gi]?omp|libcuda|libjvm|libjulia|jaxlib|tensorflow|polars")
_forbidden = False


def forbid_forks() -> None:
    """For good, since own code has started threads or processes that a copy would lack."""
    global _forbidden
    _forbidden = True


def can_fork() -> bool:
    """Only on Linux: macOS's own libraries do not survive a fork."""
    try:
        return not _forbidden and not _THREADED.search(Path("/proc/self/maps").read_bytes())
    except OSError:
        return False


class Fork:
    """Calls a function in a copy of this process, in a session of its own and with no input."""

    def __init__(self, function: Callable[[], object]) -> None:
        self._status: int | None = None
        flush_output()
        with warnings.catch_warnings(action="ignore"):  # that there are threads
            self.pid = os.fork()
        if self.pid == 0:
            try:
                os.setsid()
                os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
                signal.set_wakeup_fd(-1)
                for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
                    signal.signal(number, signal.SIG_DFL)
                faulthandler.disable()
                function()
                flush_output()
            finally:
                os._exit(0)

    def wait(self) -> int:
        """Its exit status, or minus the signal that ended it."""
        if self._status is None:
            try:
                self._status = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
            except ChildProcessError:  # where SIGCHLD is ignored
                self._status = 0
        return self._status

    def poll(self) -> int | None:
        if self._status is None:
            with contextlib.suppress(ChildProcessError):
                pid, status = os.waitpid(self.pid, os.WNOHANG)
                self._status = os.waitstatus_to_exitcode(status) if pid else None
        return self._status

    def kill(self) -> None:
        if self._status is None:
            for kill in os.kill, os.killpg:
                with contextlib.suppress(ProcessLookupError):
                    kill(self.pid, signal.SIGKILL)


def flush_output() -> None:
    for stream in sys.stdout, sys.stderr:
        with contextlib.suppress(Exception):
            stream.flush()


def ending(status: int) -> str:
    return (
        f"signal {-status} ({signal.strsignal(-status)})" if status < 0 else f"exit status {status}"
    )


def rehearse(steps: Mapping[str, Callable[[], object]]) -> None:
    """Take the steps silently in a fork, if one is safe, and refuse by its name one that crashes.

    What they raise is left for the caller to meet.
    """
    if not (steps and can_fork()):
        return
    done = mmap.mmap(-1, 8)  # shared with the fork

    def take() -> None:
        sys.stdout = sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115
        for handle in 1, 2:
            os.dup2(sys.stdout.fileno(), handle)
        for count, step in enumerate(steps.values(), 1):
            with contextlib.suppress(BaseException):
                step()
            done[:] = count.to_bytes(8)
        os.killpg(0, signal.SIGKILL)  # with whatever the steps have started

    with done:
        try:
            fork = Fork(take)
        except OSError:  # a limit on processes or on memory
            return
        try:
            status = fork.wait()
        except BaseException:
            fork.kill()
            fork.wait()
            raise
        if (count := int.from_bytes(done[:])) < len(steps):
            raise InputError(f"{list(steps)[count]} crashed its process with {ending(status)}")
