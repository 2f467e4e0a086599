"""Names and messages without the absolute paths of the user's machine."""

import contextlib
import re
import sys
from collections.abc import Iterable
from pathlib import Path

from orbitbench.core.model.entries import Code

_PACKAGE = Path(__file__).parents[2]


def portable(name: str, others: Iterable[str] = ()) -> str:
    """`/a/b/file.py:f` becomes `file.py:f`, or `b/file.py:f` if that stands for one of `others`."""
    place, _, function = name.rpartition(":")
    if not (place.endswith(".py") and Path(place).is_absolute()):
        return name
    rivals, parts = [f"/{other}" for other in others if other != name], Path(place).parts
    endings = (f"{Path(*parts[start:])}:{function}" for start in range(len(parts) - 1, 0, -1))
    return next((e for e in endings if not any(r.endswith(f"/{e}") for r in rivals)), name)


def without_folders(error: str, codes: Iterable[Code | None]) -> str:
    """A run's error and traceback, with each file named from where it is imported."""
    short = {folder: "" for folder in sys.path if Path(folder).is_absolute()}
    with contextlib.suppress(OSError, RuntimeError):
        short |= {str(Path.cwd()): ""}
        short |= {str(Path.home()): "~/"}
    short |= {code.root: "" for code in codes if code} | {str(_PACKAGE): "orbitbench/"}
    for folder in sorted(short.keys() - {"", "/"}, key=len, reverse=True):
        error = re.sub(rf"(?<![\w./~-]){re.escape(folder)}/", short[folder], error)
    # A worker may have its libraries in other places than the driver.
    return re.sub(r'File "[/~][^"\n]*?([^"/\n]+/[^"/\n]+)"', r'File "\1"', error)
