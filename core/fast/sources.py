"""Tells one version of the core from another."""

import hashlib
from pathlib import Path


def _digest() -> bytes:
    digest = hashlib.sha256()
    for path in sorted(map(str, Path(__file__).parents[1].rglob("*.py"))):
        digest.update(Path(path).read_bytes())
    return digest.digest()


# Taken on import, so that it describes the code in memory even if the files change later.
IMPORTED = _digest()


def edited() -> bool:
    """Then a module that was imported late may be of another version than the rest."""
    try:
        return _digest() != IMPORTED
    except OSError:
        return True
