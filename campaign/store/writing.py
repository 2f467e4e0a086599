"""Writes files that are either whole or absent, and never over somebody else's."""

import contextlib
import os
import uuid
from collections.abc import Callable
from pathlib import Path

from orbitbench.core.model.errors import InputError

_DRAFT_PREFIX = ".draft-"  # readers of Parquet folders skip names that start with a dot


def write_atomically(path: Path, data: bytes, guard: Callable[[], None] = lambda: None) -> None:
    """The data is on disk before it has its name, so neither a kill nor a power cut tears it.

    `guard` raises if the writer has lost its lease. It is asked once the draft exists, and a new
    holder removes all drafts before it reads. So a writer that stalls after asking cannot rename.
    """
    draft = path.with_name(_DRAFT_PREFIX + uuid.uuid4().hex)
    try:
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        guard()
        try:
            draft.replace(path)
        except FileNotFoundError:
            guard()
            raise
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def remove_drafts(folder: Path) -> None:
    """Those that a kill has left."""
    for draft in folder.glob(_DRAFT_PREFIX + "[0-9a-f]" * 32):
        draft.unlink(missing_ok=True)


def is_replaceable(path: Path, is_ours: Callable[[bytes], bool]) -> bool:
    """Whether the file is absent, empty, or by its content one that we wrote."""
    try:
        data = path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return True
    except IsADirectoryError:
        return False
    return not data or is_ours(data)


def require_replaceable(path: Path, is_ours: Callable[[bytes], bool]) -> None:
    if not is_replaceable(path, is_ours):
        raise InputError(
            f"{path} exists, and orbitbench did not write it: move it away, or write elsewhere"
        )
