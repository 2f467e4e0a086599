"""Watches the step that holds the workers of a single allocation."""

import contextlib
import subprocess
import sys
import time

from orbitbench.jobs.backend import Demand, Pool
from orbitbench.jobs.cluster.profile import seconds_of
from orbitbench.jobs.cluster.scripts import Site, step_command
from orbitbench.jobs.local import last_lines
from orbitbench.jobs.spec import ExecutionError

_FAILED_STARTS = 3


class StepPool(Pool):
    """Each task of the step replaces its own Dask worker. This replaces the step."""

    def __init__(self, site: Site) -> None:
        self._site, self.driver_walltime = site, seconds_of(site.profile.driver_time)
        self._process: subprocess.Popen[bytes] | None = None
        self._starts = 0  # since a worker was last connected
        self._staffed = self._complete = time.monotonic()  # when some, and all, were last connected
        self._warned = False

    def update(self, demand: Demand) -> None:
        profile, now = self._site.profile, time.monotonic()
        if demand.connected:
            self._starts, self._staffed = 0, now
        if len(demand.connected) >= profile.jobs:
            self._complete, self._warned = now, False
        if now - self._staffed > profile.start_timeout_s:
            raise ExecutionError(self._with_log("no worker connects within start_timeout_s"))
        if now - self._complete > profile.start_timeout_s and not self._warned:
            text = f"Only {len(demand.connected)} of {profile.jobs} workers are connected"
            print(self._with_log(text), file=sys.stderr, flush=True)
            self._warned = True
        # With a container, the job's script has started the step.
        if not profile.container and (self._process is None or self._process.poll() is not None):
            self._start()

    def _start(self) -> None:
        if self._starts >= _FAILED_STARTS:
            raise ExecutionError(self._with_log("workers end before they connect"))
        self._starts += 1
        with self._site.step_log.open("ab") as log:
            self._process = subprocess.Popen(
                step_command(self._site), stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )

    def _with_log(self, text: str) -> str:
        log = self._site.step_log
        return f"{text}. {log} ends with:\n{last_lines(log) or '(nothing)'}"

    def close(self) -> None:
        if self._process is not None:
            self._process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(5.0)
            self._process.kill()
            self._process.wait()
