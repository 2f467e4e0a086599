"""Tells one version of the core from another."""

import hashlib
from pathlib import Path

_FILES = [Path(name) for name in sorted(map(str, Path(__file__).parents[1].rglob("*.py")))]


def _stamps() -> list[int]:
    return [path.stat().st_mtime_ns for path in _FILES]


# Taken on import, so that they describe the code in memory even if the files change later.
_STAMPS = _stamps()
DIGEST = hashlib.sha256(b"".join(map(Path.read_bytes, _FILES))).digest()


def edited() -> bool:
    """Then a module that was imported late may be of another version than the digest's."""
    try:
        return _stamps() != _STAMPS
    except OSError:
        return True
