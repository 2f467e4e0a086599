"""For a process that keeps another: ends all that the other has started, however that one ends."""

import contextlib
import ctypes
import os
import signal
import sys
import time

import psutil

_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36
_TRACKER_SECONDS = 2.0
_DYING_SECONDS = 5.0  # a process that waits for a lost file system may never go


def adopt_orphans() -> None:
    """They become this process's children, and so do daemons."""
    _prctl(_PR_SET_CHILD_SUBREAPER, 1)


def die_with_parent() -> None:
    _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, *map(ctypes.c_ulong, (value, 0, 0, 0)))


def descendants(pid: int) -> tuple[list[psutil.Process], list[psutil.Process]]:
    """Those that live: first the ones at work, then the resource trackers.

    A tracker, of multiprocessing or of joblib, removes semaphores and shared memory once the
    processes that made them are gone, and then ends.
    """
    working, trackers = list[psutil.Process](), list[psutil.Process]()
    for process in psutil.Process(pid).children(recursive=True):
        with contextlib.suppress(psutil.Error):
            if process.status() != psutil.STATUS_ZOMBIE:
                tracks = "resource_tracker import main" in " ".join(process.cmdline())
                (trackers if tracks else working).append(process)
    return working, trackers


def end_descendants() -> None:
    began = time.monotonic()
    while (waited := time.monotonic() - began) < _DYING_SECONDS:
        working, trackers = descendants(os.getpid())
        if not (working or trackers):
            break
        for process in working + (trackers if waited > _TRACKER_SECONDS else []):
            with contextlib.suppress(psutil.Error):
                process.kill()
        time.sleep(0.01)


def wait_for(child: int) -> int:
    """Its exit status, or minus the signal that ended it. Orphans that end meanwhile are collected."""
    while (ended := os.wait())[0] != child:
        pass
    return os.waitstatus_to_exitcode(ended[1])


def end_remains(child: int) -> None:
    """Of a child that led a process group, and has ended."""
    end_descendants()
    with contextlib.suppress(OSError):
        os.killpg(child, signal.SIGKILL)  # where orphans are not adopted
    with contextlib.suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass
