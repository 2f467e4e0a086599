"""Starts and watches the process that computes.

It contains crashes, can be stopped at a time limit, and leaves the worker's GIL free. Between
the two stands a keeper, which ends whatever a run has started.
"""

import contextlib
import enum
import math
import os
import re
import subprocess
import sys
import time
from collections.abc import Callable
from multiprocessing import Pipe

from orbitbench.jobs.forks import ending
from orbitbench.jobs.spec import ExecutionError, Outcome, RunSpec

ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "NUMBA_NUM_THREADS",
    ),
    "1",
)
SIGNAL_SECONDS = 0.2  # within which a signal to a whole job reaches all of its processes
_KEEPER_SECONDS = 30.0
_GRACE_SECONDS = 1.0  # for a run that watches its own time limit to save and to end
_SHORTAGE = re.compile("memory|alloc|too many open files|start new thread|map segment", re.I)


def over_time_limit(seconds: float) -> str:
    return f"passed the time limit of {seconds:g} s"


class Notice(enum.Enum):
    """What a child says between outcomes. Start-up and compilation do not count as running."""

    READY = enum.auto()
    PAUSE = enum.auto()
    RESUME = enum.auto()
    LAST = (
        enum.auto()
    )  # the run has left what cannot be put back, so the child ends with its outcome
    DISTURBED = enum.auto()  # a signal to the whole job may have ended the run's processes


class Child:
    def __init__(self, output: int | None = None) -> None:
        self._output = output
        self._start()

    def _start(self) -> None:
        self._channel, far_end = Pipe()
        lifeline, held_end = os.pipe()
        self._lifeline = os.fdopen(held_end, "wb", buffering=0)
        handles = far_end.fileno(), lifeline
        # -P keeps a user's file in the working folder from shadowing a library.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-u", "-m", "orbitbench.jobs.keeper", *map(str, handles)],
            pass_fds=handles,
            stdin=subprocess.DEVNULL,
            stdout=self._output,
            stderr=self._output,
            env=os.environ | ONE_THREAD,
            start_new_session=True,
        )
        far_end.close()
        os.close(lifeline)
        self._ready, self._used, self._heard = False, False, 0.0
        self._ran, self._running_since = 0.0, math.inf

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    @property
    def paused_for(self) -> float:
        """Seconds for which it has been compiling."""
        return (
            time.monotonic() - self._heard
            if self._ready and self._running_since == math.inf
            else 0.0
        )

    def begin(self, spec: RunSpec) -> None:
        self._spec, self._repeated = spec, False
        self._send()

    def _send(self) -> None:
        self._ran = 0.0
        self._running_since = time.monotonic() if self._ready else math.inf
        try:
            self._channel.send(self._spec)
        except OSError:
            self.stop()  # `outcome` reports it

    def outcome(self, time_limit: float, give_up: Callable[[], bool]) -> Outcome | None:
        """Wait for the current run. None means that `give_up` said so first.

        A run that crashes or lacks memory where others have run before is done again in a new
        process, since the fault may be theirs.
        """
        outcome = self._wait(time_limit, give_up)
        if outcome is not None and self._used and _may_be_inherited(outcome):
            self._again()
            outcome = self._wait(time_limit, give_up)
        self._used = True
        return outcome

    def _again(self) -> None:
        self.stop()
        self._start()
        self._send()

    def _wait(self, time_limit: float, give_up: Callable[[], bool]) -> Outcome | None:
        last, grace = False, _GRACE_SECONDS * (self._spec.supervision.time_limit_s < math.inf)
        while True:
            try:
                message = self._channel.recv() if self._channel.poll(0.1) else None
            except (EOFError, OSError):
                return None if give_up() else self._crash()
            now = time.monotonic()
            ran = self._ran + max(0.0, now - self._running_since)
            if isinstance(message, Outcome):
                if last:
                    self.stop()
                return message
            if message is Notice.DISTURBED and not self._repeated:
                # Neither its error nor its result is the run's own. If the job goes on, so does it.
                self.stop()
                if give_up():
                    return None
                self._repeated = True
                self._again()
            elif message in (Notice.LAST, Notice.DISTURBED):
                last = True
            elif message is not None:
                self._ready, self._ran, self._heard = True, ran, now
                self._running_since = math.inf if message is Notice.PAUSE else now
            elif ran > time_limit + grace:
                self.stop()
                return Outcome(error=over_time_limit(time_limit), retry=True, timed_out=True)
            elif give_up():
                return None

    def stop(self) -> None:
        """Returns once the child, its own processes and its temporary files are gone."""
        with contextlib.suppress(OSError, ValueError), self._lifeline:
            self._lifeline.write(b".")  # closing is not enough if a fork holds a copy
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(_KEEPER_SECONDS)
        self._process.kill()
        self._process.wait()

    def _crash(self) -> Outcome:
        # If the whole job is being killed, die with it before blaming the run.
        time.sleep(SIGNAL_SECONDS)
        self.stop()
        code = self._process.returncode
        how = ending(code)
        if not self._ready and code >= 0:
            raise ExecutionError(f"a worker cannot start orbitbench ({how}); see the worker's log")
        return Outcome(error=f"crashed its process with {how}", retry=True)


def _may_be_inherited(outcome: Outcome) -> bool:
    crashed = outcome.retry and not outcome.timed_out
    return crashed or bool(_SHORTAGE.search(outcome.error.partition("\n")[0]))
