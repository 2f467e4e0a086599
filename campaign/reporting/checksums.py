"""Which CSV files we wrote. The format has no room for a mark, so a hidden file lists checksums."""

import hashlib
from pathlib import Path

_LIST = ".orbitbench-checksums"


def is_listed(path: Path, data: bytes) -> bool:
    """Whether we wrote just these bytes under that name. An edited file is the user's."""
    try:
        return _line(path, data) in path.with_name(_LIST).read_bytes()
    except OSError:
        return False


def add_to_list(path: Path, data: bytes) -> None:
    """Before the file is written, so that a kill leaves none of ours unlisted."""
    if not is_listed(path, data):
        with path.with_name(_LIST).open("ab") as file:
            file.write(_line(path, data))


def _line(path: Path, data: bytes) -> bytes:
    return f"{hashlib.sha256(data).hexdigest()}  {path.name}\n".encode(errors="surrogateescape")
