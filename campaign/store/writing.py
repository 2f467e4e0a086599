"""Writes files that are either whole or absent, and never over somebody else's."""

import contextlib
import fcntl
import os
import shutil
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path

from orbitbench.core.model.errors import InputError

_DRAFT_PREFIX = ".draft-"  # readers of Parquet folders skip names that start with a dot
_LOCK = ".lock"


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
    """Those that a kill has left. A folder is locked for as long as its writer lives."""
    for draft in folder.glob(_DRAFT_PREFIX + "[0-9a-f]" * 32):
        if draft.is_dir():
            with contextlib.suppress(OSError), _locked(draft):
                shutil.rmtree(draft)
        else:
            draft.unlink(missing_ok=True)


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    with (folder / _LOCK).open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:  # some shared file systems have no locks
            if isinstance(error, BlockingIOError):
                raise
        yield


@contextlib.contextmanager
def drafted(out: Path, last: str) -> Iterator[Path]:
    """A hidden folder, whose contents become those of `out` if all goes well, with `last` last.

    An empty `out` that exists is filled and not replaced: it may be a mount point, or a shell's.
    """
    made = [folder for folder in (out, *out.parents) if not folder.exists()]
    draft = out / (_DRAFT_PREFIX + uuid.uuid4().hex)
    try:
        try:
            draft.mkdir(parents=True)
        except (PermissionError, NotADirectoryError, FileExistsError) as error:
            raise InputError(f"cannot make the output folder {out}: {error.strerror}") from None
        with _locked(draft):
            yield draft
            if list(out.iterdir()) != [draft]:
                raise InputError(f"something else has written into {out} meanwhile")
            for path in sorted({*draft.iterdir()} - {draft / _LOCK}, key=lambda p: p.name == last):
                path.rename(out / path.name)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
        for folder in made:
            with contextlib.suppress(OSError):
                folder.rmdir()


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
            f"{path} exists, and orbitbench did not write it, or cannot tell that it did: move it "
            "away, or write elsewhere"
        )
