"""One driver a folder, by a lease that works on shared file systems.

A lease is a numbered file, made exclusively, which its holder touches every second. The highest
number holds. Nobody ever deletes a rival's lease to take over, so two claimants cannot both win.
"""

import contextlib
import json
import os
import socket
import threading
import time
import uuid
from pathlib import Path
from typing import Any, Self

import psutil

from orbitbench.campaign.store.layout import whole_of
from orbitbench.core.model.errors import InputError
from orbitbench.jobs.spec import ExecutionError

BEAT_SECONDS = 1.0
# A holder on another machine is dead after this much silence. If it was only stalled, it finds the
# higher number before its next write, and stops.
SILENCE_SECONDS = 20.0


def _machine() -> str:
    """Equal for two processes only if they can look each other up by process id."""
    with contextlib.suppress(OSError):
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {Path('/proc/self/ns/pid').readlink()}"
    return socket.gethostname()


def _birth(pid: int) -> float | None:
    """Seconds from boot to a live process's start, which tell it from a later one with its id."""
    with contextlib.suppress(psutil.Error):
        process = psutil.Process(pid)
        if process.status() != psutil.STATUS_ZOMBIE:
            return process.create_time() - psutil.boot_time()
    return None


def _home(private: Path) -> Path:
    """A part has the lease of its whole campaign, so that only one of them is driven at a time."""
    return whole_of(private.parent) / private.name


def _newest(private: Path) -> Path | None:
    return max(private.glob("lease-" + "[0-9]" * 8), default=None)


def _now_at(private: Path) -> float:
    """The file server's time, since the clocks of two hosts may differ."""
    probe = private / f"clock-{uuid.uuid4().hex}"
    try:
        probe.touch()
        return probe.stat().st_mtime
    except OSError:
        return time.time()
    finally:
        with contextlib.suppress(OSError):
            probe.unlink()


def holder(private: Path, make_sure: bool = False) -> dict[str, Any] | None:
    """The live driver. To `make_sure` of one on another machine, wait for its next beat."""
    private, first_beat = _home(private), None
    while (path := _newest(private)) is not None:
        try:
            with path.open() as file:  # opening defeats NFS's cache of attributes
                beat, text = os.fstat(file.fileno()).st_mtime, file.read()
        except FileNotFoundError:
            continue
        facts = {"host": "an unknown host", "pid": 0}
        with contextlib.suppress(ValueError, TypeError):
            facts |= json.loads(text)
        if beat == 0.0:  # released
            return None
        if facts.get("machine") == _machine() and facts["host"] == socket.gethostname():
            born, claimed = _birth(int(str(facts["pid"]))), float(str(facts["birth"]))
            return facts if born is not None and abs(born - claimed) < 2.0 else None
        if _now_at(private) - beat > SILENCE_SECONDS:
            return None
        if first_beat is None:
            first_beat, deadline = beat, time.monotonic() + SILENCE_SECONDS
        if not make_sure or beat != first_beat:
            return facts
        if time.monotonic() > deadline:
            return None
        time.sleep(0.25)
    return None


def ask_to_stop(private: Path) -> None:
    if (path := _newest(_home(private))) is not None:
        path.with_suffix(".stop").touch()


class Lease:
    """Held inside `with`. `stop` is set when somebody asks the holder to stop."""

    def __init__(self, private: Path) -> None:
        self._private = _home(private)
        self.stop = threading.Event()
        self._released = threading.Event()

    def __enter__(self) -> Self:
        self._private.mkdir(parents=True, exist_ok=True)
        while not self._claim():
            pass
        self._beats = threading.Thread(target=self._beat, daemon=True)
        self._beats.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._released.set()
        self._beats.join()
        with contextlib.suppress(OSError):
            os.utime(self._path, (0, 0))  # needs no space, so it works on a full disk

    def require_held(self) -> None:
        if _newest(self._private) != self._path:
            raise ExecutionError(f"another driver has taken over {self._private.parent}")

    def _claim(self) -> bool:
        last = _newest(self._private)
        if rival := holder(self._private, make_sure=True):
            raise InputError(
                f"{self._private.parent} is in use: another driver (process {rival['pid']} on "
                f"{rival['host']}) is running there. Wait for it, or use `orbitbench cancel`"
            )
        number = int(last.name.removeprefix("lease-")) + 1 if last else 1
        self._path = self._private / f"lease-{number:08}"
        facts = {"host": socket.gethostname(), "pid": os.getpid(), "machine": _machine()}
        try:
            with self._path.open("x") as file:
                json.dump(facts | {"birth": _birth(os.getpid())}, file)
        except FileExistsError:
            return False
        except OSError:
            self._path.unlink(missing_ok=True)
            raise
        if _newest(self._private) != self._path:
            return False
        for old in self._private.glob("lease-*"):
            if old.name < self._path.name:
                old.unlink(missing_ok=True)
        return True

    def _beat(self) -> None:
        while not self._released.wait(BEAT_SECONDS):
            with contextlib.suppress(OSError):
                os.utime(self._path)
                if self._path.with_suffix(".stop").exists():
                    self.stop.set()
