"""The error that users are meant to read."""

import contextlib
import importlib.util
import sysconfig
import traceback
from collections.abc import Iterable, Iterator
from pathlib import Path


class InputError(ValueError):
    """Something that the user gave cannot be used. The message says what, where and why."""


@contextlib.contextmanager
def context(place: object) -> Iterator[None]:
    """Put a file, key or row in front of any `InputError` from inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


@contextlib.contextmanager
def blamed_on_user(what: str) -> Iterator[None]:
    """Turn whatever a user's own code raises into an `InputError` that names the line."""
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"{what} raised {one_line(error)}") from None


def require_extra(package: str) -> None:
    if importlib.util.find_spec(package) is None:
        raise InputError(
            f"{package} is not installed. Install it with `pip install {package}`, or with the "
            f"extra: `pip install '.[{package}]'` in orbitbench's folder"
        )


def listed(items: Iterable[object], most: int, separator: str = ", ") -> str:
    """The first `most`, and how many more there are."""
    texts = list(map(str, items))
    rest = [f"and {len(texts) - most} more"] if len(texts) > most else []
    return separator.join(texts[:most] + rest)


def counted(count: float, one: str, several: str = "") -> str:
    """As "1 run" or "2 runs". Words that take more than an s, as "run is", need `several`."""
    return f"{count:.0f} {one if count == 1 else several or one + 's'}"


def one_line(error: BaseException) -> str:
    """The error, with the last line outside any library that led to it."""
    ours = (str(Path(__file__).parents[2] / name) + "/" for name in ("core", "jobs"))
    libraries = (*ours, sysconfig.get_path("stdlib"), sysconfig.get_path("purelib"), "<")
    # An error that comes from another process brings the frames that it passed there.
    passed = [*traceback.extract_tb(error.__traceback__), *getattr(error, "remote_frames", ())]
    frames = [f for f in passed if not f.filename.startswith(libraries)]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {' '.join(str(error).split())[:500]}{place}"
