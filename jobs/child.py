"""The process that computes: it takes runs from its Dask worker, one at a time."""

import faulthandler
import gc
import os
import resource
import signal
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

# Now, or their import would count towards a run's time, or happen among a user's modules.
import orbitbench.core.algorithms.peers
import orbitbench.core.fast.lean  # noqa: F401
from orbitbench.core.fast.clock import search_clock
from orbitbench.core.model.descendants import descendants
from orbitbench.core.model.errors import one_line
from orbitbench.core.search.checkpoint import StartAgain
from orbitbench.core.search.supervisor import OverTimeLimit, save_if_late
from orbitbench.jobs import process_state
from orbitbench.jobs.checkpoints import checkpoint_of
from orbitbench.jobs.child_process import SIGNAL_SECONDS, Notice, over_time_limit
from orbitbench.jobs.keeper import JOB_SIGNALS, SCRATCH, clear_up
from orbitbench.jobs.leaks import Leaks
from orbitbench.jobs.own_code import isolated
from orbitbench.jobs.single_run import execute
from orbitbench.jobs.spec import Outcome, RunSpec

_WATCH_SECONDS = 0.25


def attempt(spec: RunSpec, sound: Callable[[], bool] = lambda: True) -> Outcome:
    began = search_clock()
    try:
        record = execute(spec, sound)
    except StartAgain as reason:
        checkpoint_of(Path(spec.supervision.checkpoints or ""), spec).discard(str(reason))
        return Outcome(error=str(reason), starts_again=True)
    except OverTimeLimit as over:
        error = over_time_limit(spec.supervision.time_limit_s)
        return Outcome(error=error, timed_out=True, reached=over.reached)
    except BaseException as error:
        return Outcome(
            error=f"{one_line(error)}\n{traceback.format_exc()}", seconds=search_clock() - began
        )
    return Outcome(record, seconds=max(search_clock() - began, record["seconds"]))


class _Runs:
    """Keeps the runs of this process apart. Built-in code leaves no traces, and is spared the cost."""

    def __init__(self) -> None:
        self._leaks, self._state = Leaks(), process_state.current()

    def attempt(self, spec: RunSpec, sound: Callable[[], bool]) -> tuple[Outcome, bool]:
        """With whether the process is still fit for other runs."""
        with self._leaks.run_of((spec.problem.family, spec.entry.name)):
            if spec.problem.code is None and spec.entry.code is None:
                self._state = {}  # a peer's library may change it on import
                return attempt(spec, sound), True
            self._state = self._state or process_state.current()
            with isolated(state=self._state) as use:
                outcome = attempt(spec, sound)
        return outcome, use.restored and not self._leaks.too_many()


def _note_job_signals() -> list[int]:
    """A signal to the whole job is the worker's business. Dying of it would blame the run.

    It is not ignored, since a run's own processes would inherit that, and no pool could end them.
    """
    heard: list[int] = []
    masks = threading.local()
    for number in JOB_SIGNALS:
        signal.signal(number, lambda number, _: heard.append(number))
        signal.siginterrupt(number, False)

    def hold() -> None:  # or a fork would lose a signal that came before `reset`
        masks.before = signal.pthread_sigmask(signal.SIG_BLOCK, JOB_SIGNALS)

    def release() -> None:
        signal.pthread_sigmask(signal.SIG_SETMASK, masks.before)

    def reset() -> None:
        for number, handler in ours.items():
            if signal.getsignal(number) is handler:
                signal.signal(number, signal.SIG_DFL)
        search_clock.on_pause = lambda paused: None  # the channel is not a fork's to write to
        release()

    ours = {number: signal.getsignal(number) for number in JOB_SIGNALS}
    os.register_at_fork(before=hold, after_in_parent=release, after_in_child=reset)
    return heard


def _gather_temporary_files(scratch: str) -> None:
    """What `tempfile` makes goes where the keeper removes it.

    TMPDIR and `gettempdir` stay as they are, since jobs put their input there. The module has no
    public way to do the one without the other.
    """
    settle = getattr(tempfile, "_sanitize_params", None)

    def in_scratch(prefix: Any, suffix: Any, folder: Any) -> Any:
        assert settle is not None
        if folder is None:
            Path(scratch).mkdir(0o700, exist_ok=True)
            folder = os.fsencode(scratch) if bytes in (type(prefix), type(suffix)) else scratch
        return settle(prefix, suffix, folder)

    if settle is not None:
        vars(tempfile)["_sanitize_params"] = in_scratch


def _has_children() -> bool:
    if sys.platform != "linux":
        return any(descendants(os.getpid()))
    try:  # far quicker than a list of the machine's processes
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return False
    return True


def _answer(spec: RunSpec, channel: Connection, signals: list[int], runs: _Runs) -> None:
    signals.clear()
    pid, before = os.getpid(), resource.getrusage(resource.RUSAGE_CHILDREN)

    def had_children() -> bool:
        return _has_children() or resource.getrusage(resource.RUSAGE_CHILDREN) != before

    outcome, fit = runs.attempt(spec, lambda: not (signals and had_children()))
    if os.getpid() != pid:  # a fork that left the user's code by `sys.exit` or by an error
        os._exit(1)
    if had_children():
        if outcome.record is None:
            time.sleep(SIGNAL_SECONDS)
        if signals:
            channel.send(Notice.DISTURBED)
        # Libraries keep pools for later, and would miss them. So this process goes with them.
        elif any(other.pid != pid for other in descendants(os.getppid())[0]):
            fit = False
    if not fit:
        channel.send(Notice.LAST)
    channel.send(outcome)


def serve(channel: Connection, lifeline: int) -> None:
    scratch = os.environ.pop(SCRATCH)

    def end_with_keeper() -> None:
        os.read(lifeline, 1)
        clear_up(scratch)
        os.killpg(os.getpid(), signal.SIGKILL)

    def save_late_checkpoints() -> None:
        while True:
            time.sleep(_WATCH_SECONDS)
            save_if_late()

    for handle in channel.fileno(), lifeline:
        os.set_inheritable(handle, False)
    signals = _note_job_signals()
    _gather_temporary_files(scratch)
    faulthandler.enable()
    for duty in end_with_keeper, save_late_checkpoints:
        threading.Thread(target=duty, daemon=True).start()
    search_clock.on_pause = lambda paused: channel.send(Notice.PAUSE if paused else Notice.RESUME)
    runs = _Runs()
    try:
        channel.send(Notice.READY)
        while True:
            _answer(channel.recv(), channel, signals, runs)
    except (EOFError, ConnectionError):
        return


if __name__ == "__main__":
    # Or each process that a run spawns would import this module, and all of numba with it.
    globals().update(__spec__=None, __file__=None)
    gc.freeze()  # no later search for garbage need look through the libraries
    serve(Connection(int(sys.argv[1])), int(sys.argv[2]))
