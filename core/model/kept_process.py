"""A process that calls a function which may hang or crash, and the keeper that clears up after it.

The keeper runs nobody's code, so it can act while a call hangs. It has a session of its own, so it
outlives a caller that is killed with its process group.
"""

import contextlib
import functools
import gc
import math
import os
import pickle
import resource
import signal
import sys
import sysconfig
import threading
import time
import traceback
from collections.abc import Callable
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any, NamedTuple

from orbitbench.core.fast.clock import processor_clock, search_clock
from orbitbench.core.model.descendants import adopt_orphans, die_with_parent, end_remains, wait_for
from orbitbench.core.model.errors import InputError, one_line
from orbitbench.core.model.forks import Fork, can_fork, ending, flush_output

OUTSIDE_SIGNALS = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
_LOOK_SECONDS = 0.2
_PROGRAM = f"import sys; sys.path[:] = sys.argv[2:]; import {__name__} as m; m.main(sys.argv[1])"


class Reply(NamedTuple):
    value: Any = None
    error: BaseException | None = None
    processor_seconds: float = 0.0


class Lost(Exception):
    """A call that never returned. Its process is gone, and all that it had started."""

    def __init__(self, how: str, status: int | None = None) -> None:
        super().__init__(how)
        self.status = status


class KeptProcess:
    """A copy of this process or, where a copy might hang, a new interpreter."""

    def __init__(self, function: Callable[..., Any]) -> None:
        packed = None if can_fork() else _packed(function)
        self._channel, far_channel = Pipe()
        self._lifeline, far_lifeline = Pipe()
        caller = os.getpid()

        def work() -> None:
            far_lifeline.close()
            die_with_parent()
            if packed is None:
                return _serve(far_channel, function)
            os.set_inheritable(handle := far_channel.fileno(), True)
            os.execv(sys.executable, [sys.executable, "-c", _PROGRAM, str(handle), *sys.path])

        def keep() -> None:
            gc.freeze()  # the caller's garbage is not ours to finalise
            self._channel.close()
            self._lifeline.close()
            _keep(work, far_channel, far_lifeline, caller)

        with far_channel, far_lifeline:
            self._keeper = Fork(keep)
        if packed is not None:
            try:
                self._load(packed)
            except BaseException:
                self.stop()
                raise

    def _load(self, packed: bytes) -> None:
        try:
            error = self.call((packed,), math.inf).error
        except Lost as lost:
            raise InputError(f"a new process for own code {lost}, before its first call") from None
        if error is not None:
            raise InputError(f"own code cannot be loaded in a new process: {one_line(error)}")

    def call(self, arguments: tuple[Any, ...], seconds: float) -> Reply:
        """Time does not count while numba compiles, or while this process is suspended."""
        left, compiling = seconds, False
        with contextlib.suppress(EOFError, ConnectionError):
            self._channel.send(arguments)
            while True:
                began, span = time.monotonic(), min(_LOOK_SECONDS, left)
                ready = wait([self._channel, self._lifeline], span)
                left -= 0.0 if compiling else min(time.monotonic() - began, 2 * _LOOK_SECONDS)
                if self._channel in ready:
                    if isinstance(message := self._channel.recv(), Reply):
                        processor_clock.add(message.processor_seconds)
                        return message
                    compiling, left = message, max(left, 1e-3)
                elif ready:
                    break
                elif left <= 0.0:
                    self.stop()
                    raise Lost(f"passed its time limit of {seconds:g} s")
        self._lifeline.poll(1.0)  # a process closes its files a moment before it has a status
        status = self.stop()
        raise Lost(f"crashed with {ending(status)}", status)

    def stop(self) -> int:
        """Returns its exit status, once it and its own processes are gone."""
        status = -int(signal.SIGKILL)
        with self._channel, self._lifeline:
            with contextlib.suppress(OSError):
                self._lifeline.send(None)  # closing is not enough if another fork holds a copy
            with contextlib.suppress(EOFError, OSError):
                status = self._lifeline.recv()
        self._keeper.wait()
        return status


def _keep(work: Callable[[], None], channel: Connection, lifeline: Connection, caller: int) -> None:
    for number in OUTSIDE_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    resource.setrlimit(resource.RLIMIT_CORE, (0, resource.getrlimit(resource.RLIMIT_CORE)[1]))
    adopt_orphans()
    child, ended = Fork(work), threading.Event()
    channel.close()

    def end_with_caller() -> None:
        with contextlib.suppress(OSError):
            while not lifeline.poll(_LOOK_SECONDS) and os.getppid() == caller:
                pass
        if not ended.is_set():
            child.kill()

    threading.Thread(target=end_with_caller, daemon=True).start()
    status = wait_for(child.pid)
    ended.set()
    end_remains(child.pid)
    lifeline.send(status)


def _serve(channel: Connection, function: Callable[..., Any]) -> None:
    pid = os.getpid()
    search_clock.on_pause = lambda paused: channel.send(paused) if os.getpid() == pid else None
    while True:
        reply = _reply(function, channel.recv())
        if os.getpid() != pid:  # a fork that the function has made
            os._exit(1)
        channel.send(reply)


def _reply(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Reply:
    began, value, error = _processor_seconds(), None, None
    try:
        value = function(*arguments)
    except SystemExit as leaving:
        if not isinstance(code := leaving.code or 0, int):
            print(code, file=sys.stderr)
        flush_output()
        os._exit(code if isinstance(code, int) else 1)
    except BaseException as raised:
        error = _portable(raised)
    flush_output()
    return Reply(value, error, _processor_seconds() - began)


def _processor_seconds() -> float:
    programs = resource.getrusage(resource.RUSAGE_CHILDREN)
    return processor_clock() + programs.ru_utime + programs.ru_stime


def _portable(error: BaseException) -> BaseException:
    """The error itself if it can travel, with its traceback as a note."""
    copy: Any = RuntimeError(f"{type(error).__name__}: {error}")
    with contextlib.suppress(Exception):
        if isinstance(error, Exception) and str(again := pickle.loads(pickle.dumps(error))) == str(
            error
        ):
            copy = again
    copy.remote_frames = traceback.extract_tb(error.__traceback__)
    frames = error.__traceback__
    while frames and frames.tb_frame.f_globals.get("__name__", "").startswith("orbitbench."):
        frames = frames.tb_next
    lines = traceback.format_exception(type(error), error, frames)
    copy.add_note("In the process that made the call:\n" + "".join(lines).rstrip())
    return copy


def _packed(function: Callable[..., Any]) -> bytes | None:
    """With the user's modules as they are in memory. None if it cannot be, which leaves a fork."""
    from numba import cloudpickle

    installed = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
    with contextlib.ExitStack() as stack, contextlib.suppress(Exception):
        known = cloudpickle.list_registry_pickle_by_value()
        for name, module in list(sys.modules.items()):
            file = str(getattr(module, "__dict__", {}).get("__file__"))
            own = file.endswith(".py") and not file.startswith(installed)
            if own and module.__name__ == name not in known and not name.startswith("orbitbench."):
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return bytes(cloudpickle.dumps(function))
    return None


def main(handle: str) -> None:
    """What a new interpreter does."""
    loaded = functools.cache(pickle.loads)
    os.set_inheritable(int(handle), False)
    with contextlib.suppress(EOFError), Connection(int(handle)) as channel:
        (packed,) = channel.recv()
        channel.send(_reply(loaded, (packed,))._replace(value=None))
        _serve(channel, loaded(packed))
