"""Copies of this process, in which own code may crash. One costs milliseconds, and an interpreter seconds."""

import contextlib
import faulthandler
import os
import re
import signal
import sys
import warnings
from collections.abc import Callable
from pathlib import Path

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
