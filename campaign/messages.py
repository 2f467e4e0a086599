"""What the user is told on stderr, and the exit status that goes with each kind of error."""

import contextlib
import errno
import functools
import os
import shlex
import sys
import textwrap
from typing import Any, TextIO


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


def explained(error: BaseException) -> tuple[str, int]:
    """Raises the error again if it is a fault of this package, which deserves its traceback."""
    if isinstance(error, KeyboardInterrupt):
        return "", 130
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
