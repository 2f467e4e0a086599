"""Removes the compiled kernels of versions that nobody uses any more.

A version is a folder of the cache, and its time of change is that of its last use. Whoever loses
a file meanwhile only compiles it again.
"""

import contextlib
import functools
import os
import re
import time
from pathlib import Path

_DAY = 86400.0
_RECENT_VERSIONS, _RECENT_DAYS = 4, 30  # so many stay for so long, and the others for a day
# The cache may be a folder that holds a user's files too.
_VERSION = re.compile(r"[0-9a-f]{20}")
_OURS = re.compile(r".+-[0-9a-f]{20}|\.[0-9a-f]{32}|\.lock-.*")


@functools.cache
def note_use(version: Path) -> None:
    with contextlib.suppress(OSError):
        os.utime(version)


@functools.cache
def evict_beside(version: Path) -> None:
    ages = {}
    with contextlib.suppress(OSError):
        for other in version.parent.iterdir():
            with contextlib.suppress(OSError):
                if other != version and _VERSION.fullmatch(other.name) and not other.is_symlink():
                    ages[other] = (time.time() - other.stat().st_mtime) / _DAY
    for place, other in enumerate(sorted(ages, key=ages.__getitem__)):
        if ages[other] > (_RECENT_DAYS if place < _RECENT_VERSIONS else 1):
            with contextlib.suppress(OSError):
                files = list(other.iterdir())
                if all(_OURS.fullmatch(file.name) for file in files):
                    for file in files:
                        file.unlink(missing_ok=True)
                    other.rmdir()
