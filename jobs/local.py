"""Workers on this machine: one process a core, on loopback."""

import contextlib
import itertools
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from orbitbench.jobs.backend import (
    CONNECT_SECONDS,
    WORKER_FLAGS,
    WORKER_SETTINGS,
    Demand,
    Pool,
    own_scheduler,
)
from orbitbench.jobs.child_process import ONE_THREAD
from orbitbench.jobs.spec import ExecutionError

if TYPE_CHECKING:
    from distributed import Client

_FAILED_STARTS = 3


def worker_command(
    address: str, threads: int, python: Sequence[str] = (sys.executable,)
) -> list[str]:
    """A Dask worker. Each of its threads only watches one child process."""
    program = [*python, "-P", "-m", "distributed.cli.dask_worker", address, *WORKER_FLAGS]
    return [
        *program,
        f"--nthreads={threads}",
        "--no-nanny",
        "--memory-limit=0",
        f"--death-timeout={CONNECT_SECONDS}",
    ]


def last_lines(log: Path, count: int = 15) -> str:
    try:
        return "\n".join(log.read_text(errors="replace").strip().splitlines()[-count:])
    except OSError:
        return ""


class ProcessPool(Pool):
    """Starts worker processes, and replaces those that die.

    They are plain subprocesses, so a script that runs a campaign needs no `__main__` guard.
    """

    def __init__(
        self, command: Sequence[str], count: int, log: Path, handles: Sequence[int] = ()
    ) -> None:
        self._command, self._count, self._log, self._handles = command, count, log, handles
        self._names = (f"local-{number}" for number in itertools.count())
        self._processes: dict[str, subprocess.Popen[bytes]] = {}
        self._ever_connected: set[str] = set()
        self._failed_starts = 0

    def update(self, demand: Demand) -> None:
        self._ever_connected |= demand.connected
        for name, process in list(self._processes.items()):
            if process.poll() is not None:
                del self._processes[name]
                self._failed_starts = 0 if name in self._ever_connected else self._failed_starts + 1
        if self._failed_starts >= _FAILED_STARTS:
            raise ExecutionError(f"workers end before they connect:\n{last_lines(self._log)}")
        while len(self._processes) < min(self._count, len(demand.busy) + demand.waiting):
            name = next(self._names)
            with self._log.open("ab") as log:
                self._processes[name] = subprocess.Popen(
                    [*self._command, "--name", name],
                    pass_fds=self._handles,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    env=os.environ | ONE_THREAD | WORKER_SETTINGS,
                    start_new_session=True,  # Ctrl-C is for the driver, which then collects
                )

    def close(self) -> None:
        for process in self._processes.values():
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


@contextlib.contextmanager
def _scratch() -> Iterator[tuple[str, int]]:
    """A folder, and a handle. It goes with the handle's last holder, even one that is killed."""
    with tempfile.TemporaryDirectory(prefix="orbitbench-") as folder:
        command = ["/bin/sh", "-c", 'read _; command -p rm -rf "$0"', folder]
        with subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        ) as remover:
            assert remover.stdin is not None
            try:
                yield folder, remover.stdin.fileno()
            finally:
                remover.kill()


@contextlib.contextmanager
def local_cluster(workers: int | None, logs: Path) -> Iterator[tuple["Client", Pool]]:
    from dask.system import CPU_COUNT

    logs.mkdir(exist_ok=True)
    with (
        own_scheduler(host="127.0.0.1", protocol="tcp") as client,
        _scratch() as (scratch, handle),
    ):
        command = worker_command(client.scheduler.address, 1)
        command += ["--host", "127.0.0.1", "--local-directory", scratch]
        pool = ProcessPool(command, workers or CPU_COUNT, logs / "workers.log", [handle])
        with contextlib.closing(pool):
            yield client, pool
