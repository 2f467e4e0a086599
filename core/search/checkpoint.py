"""A run's checkpoint: one file, which is replaced whole.

So it is sound after a kill, and under two writers. Its head says how far the run is, and can be read alone.
"""

import contextlib
import os
import struct
import time
import uuid
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, NamedTuple

from orbitbench.core.fast.jit import Array
from orbitbench.core.search.packing import pack, unpack

_MARK = b"orbitbench checkpoint 1\n"
_FRAME = struct.Struct("<QI")  # the length and the checksum of what follows
_RESTARTS_FORGIVEN = 2
_READ_ATTEMPTS = 5


class StartAgain(BaseException):
    """A run cannot go on from its checkpoint. Not an `Exception`, so that no handler swallows it."""


class Reached(NamedTuple):
    """How far a run has come."""

    calls: int = 0  # to its meter
    evaluations: int = 0
    seconds: float = 0.0  # of search
    kept_seconds: float = 0.0  # those of them that an interruption would not cost
    objective: float | None = None  # of its best point, if it has one objective
    violation: float | None = None
    x: Array | None = None
    restarts: int = 0  # how often its checkpoint was of no use
    reason: str = ""  # for the last of those

    @property
    def secured(self) -> float:
        """Seconds of work that count as progress. None do if it keeps starting again."""
        return self.kept_seconds if self.restarts <= _RESTARTS_FORGIVEN else 0.0


class Checkpoint:
    """`sound` is asked last of all, and says whether the run's values can still be trusted."""

    def __init__(self, path: Path, sound: Callable[[], bool] = lambda: True) -> None:
        self.path, self._sound = path, sound

    def reached(self) -> Reached | None:
        """None if there is no file, or if its head is damaged."""
        with contextlib.suppress(OSError, StartAgain), self.path.open("rb") as file:
            return self._head(file)
        return None

    def load(self, attempts: int = _READ_ATTEMPTS) -> tuple[Reached, Any] | None:
        """On NFS, an open file goes stale when another machine replaces it."""
        try:
            with self.path.open("rb") as file:
                found = self._head(file), _read_frame(file)
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            if attempts > 1:
                time.sleep(0.2)
                return self.load(attempts - 1)
            raise StartAgain(f"its checkpoint cannot be read ({error.strerror})") from None
        for draft in self.path.parent.glob(f"{self.path.name}.*"):  # which kills have left
            with contextlib.suppress(OSError):
                draft.unlink()
        return found

    def save(self, reached: Reached, body: Any) -> None:
        """Unless another process with the same run is further."""
        other = self.reached()
        if other and (other.restarts, other.calls) > (reached.restarts, reached.calls):
            return
        self.path.parent.mkdir(exist_ok=True)
        draft = self.path.with_name(f"{self.path.name}.{uuid.uuid4().hex}")
        try:
            with draft.open("wb") as file:
                file.write(_MARK)
                for data in pack([self.path.name, *reached]), pack(body):
                    file.write(_FRAME.pack(len(data), zlib.crc32(data)))
                    file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if self._sound():
                draft.replace(self.path)
        finally:
            draft.unlink(missing_ok=True)

    def discard(self, reason: str) -> None:
        """Leaves only the reason."""
        restarts = (self.reached() or Reached()).restarts + 1
        with contextlib.suppress(OSError):
            self.path.unlink(missing_ok=True)
            self.save(Reached(restarts=restarts, reason=reason), None)

    def _head(self, file: IO[bytes]) -> Reached:
        if file.read(len(_MARK)) != _MARK:
            raise StartAgain("its checkpoint is damaged")
        name, *values = _read_frame(file)
        if name != self.path.name:
            raise StartAgain("its checkpoint is another run's")
        return Reached(*values)


def _read_frame(file: IO[bytes]) -> Any:
    with contextlib.suppress(struct.error, ValueError, TypeError):
        length, checksum = _FRAME.unpack(file.read(_FRAME.size))
        data = file.read(min(length, os.fstat(file.fileno()).st_size))
        if len(data) == length and zlib.crc32(data) == checksum:
            return unpack(data)
    raise StartAgain("its checkpoint is damaged")
