"""What the user is told on stderr, and the exit status that goes with each kind of error."""

import contextlib
import errno
import functools
import os
import re
import shlex
import sys
import textwrap
from typing import Any, TextIO

_LEAST_MEGABYTES = 1200  # of a limit, which counts memory that is only reserved
_NO_MEMORY = re.compile(
    "failed to map segment|cannot map zero-fill|can't start new thread|cannot allocate|bad_alloc",
    re.I,
)


def say(text: str) -> None:
    """A closed terminal or pipe must not end a campaign."""
    with contextlib.suppress(OSError, ValueError):
        print(wrapped(text, sys.stderr), file=sys.stderr, flush=True)


def width_of(stream: TextIO | None) -> int | None:
    """Columns of a terminal, or those of $COLUMNS. None for a file or a pipe."""
    if os.environ.get("COLUMNS", "").isdigit():
        return max(20, int(os.environ["COLUMNS"]))
    with contextlib.suppress(OSError, ValueError, AttributeError):
        return max(20, os.get_terminal_size(stream.fileno()).columns or 80) if stream else None
    return None


def wrapped(text: str, stream: TextIO | None, indent: str = "") -> str:
    """Broken between words. A path stays whole, and so does a command, since it is for copying.

    In a pipe or a file, where somebody may search for a phrase, only a list with an `indent` is broken.
    """
    width = width_of(stream)
    if stream is None or width is None or not (indent or stream.isatty()):
        return text
    options: Any = {
        "break_long_words": False,
        "break_on_hyphens": False,
        "subsequent_indent": indent,
    }
    lines = text.split("\n")
    return "\n".join(
        x if "orbitbench debug " in x else textwrap.fill(x, width, **options) for x in lines
    )


@functools.cache
def announce_compiling() -> None:
    """From now on, say once that this process compiles, which the first use of a command waits for."""
    from numba.core import event

    class Listener(event.Listener):
        said = False

        def on_start(self, _: object) -> None:
            if not self.said:
                self.said = True
                say("compiling, which only the first use has to wait for")

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:compile", Listener())


def refuse_windows() -> None:
    if sys.platform == "win32":
        raise SystemExit("orbitbench needs Linux. On Windows, use WSL: run `wsl --install` first.")


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s" if seconds >= 9.95 else f"{seconds:.1f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def debug_command(campaign: object, key: tuple[str, str, int]) -> str:
    """The shell command that repeats a run of a campaign file or folder."""
    (instance, label, run), place = key, str(campaign)
    place = f"./{place}" if place.startswith(("-", "~")) else place
    flags = "--algorithm", label, "--instance", instance, "--run", str(run)
    return shlex.join(["orbitbench", "debug", place, *flags])


def require_memory() -> None:
    """Under a lower limit OpenBLAS would spin for ever, or one of Dask's threads would fail."""
    if any(size < _LEAST_MEGABYTES for size in _memory_limits().values()):
        raise MemoryError


def _memory_limits() -> dict[str, int]:
    """The shell's limits on a process, in thousands of its kilobytes."""
    import resource  # which Windows lacks

    kinds = {"ulimit -v": resource.RLIMIT_AS, "ulimit -d": resource.RLIMIT_DATA}
    limits = ((name, resource.getrlimit(kind)[0]) for name, kind in kinds.items())
    return {name: size // 1_024_000 for name, size in limits if size != resource.RLIM_INFINITY}


def _too_little_memory(limits: dict[str, int]) -> str:
    name = min(limits, key=limits.__getitem__)
    return (
        f"out of memory: `{name}` allows a process {limits[name]:,} MB, and orbitbench needs "
        f"{_LEAST_MEGABYTES:,} MB or more. Raise it with `{name} unlimited`, or work in a job"
    )


def _lacks_memory(error: BaseException | None) -> bool:
    """Libraries wrap such an error in their own."""
    seen = set()
    while error is not None and id(error) not in seen:
        if isinstance(error, MemoryError) or _NO_MEMORY.search(str(error)):
            return True
        seen.add(id(error))
        error = error.__cause__ or error.__context__
    return False


def explained(error: BaseException) -> tuple[str, int]:
    """Raises the error again if it is a fault of this package, which deserves its traceback."""
    if isinstance(error, KeyboardInterrupt):
        return "", 130
    if _lacks_memory(error) and (limits := _memory_limits()):
        return _too_little_memory(limits), 1
    if isinstance(error, OSError):
        place = f" at {error.filename}" if error.filename else ""
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            advice = "What is stored is sound: free some space, then repeat the command"
            return f"the disk is full{place} ({error.strerror}). {advice}", 1
        return f"{error.strerror or error}{place}", 2 if error.filename else 1
    # Late, so that the command line starts without loading the numerical libraries.
    from orbitbench.core.model.errors import InputError
    from orbitbench.jobs.spec import ExecutionError

    if isinstance(error, InputError | ExecutionError):
        return str(error), 2 if isinstance(error, InputError) else 1
    raise error
