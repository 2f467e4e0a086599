"""Tries own code in a copy of this process, where a crash does no harm."""

import contextlib
import mmap
import os
import signal
import sys
from collections.abc import Callable, Mapping
from pathlib import Path

from orbitbench.core.model.errors import InputError
from orbitbench.core.model.forks import Fork, can_fork
from orbitbench.core.model.forks import ending as ending


def rehearse(steps: Mapping[str, Callable[[], object]]) -> None:
    """Take the steps silently in a fork, if one is safe, and refuse by its name one that crashes.

    What they raise is left for the caller to meet.
    """
    if not (steps and can_fork()):
        return
    done = mmap.mmap(-1, 8)  # shared with the fork

    def take() -> None:
        sys.stdout = sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115
        for handle in 1, 2:
            os.dup2(sys.stdout.fileno(), handle)
        for count, step in enumerate(steps.values(), 1):
            with contextlib.suppress(BaseException):
                step()
            done[:] = count.to_bytes(8)
        os.killpg(0, signal.SIGKILL)  # with whatever the steps have started

    with done:
        try:
            fork = Fork(take)
        except OSError:  # a limit on processes or on memory
            return
        try:
            status = fork.wait()
        except BaseException:
            fork.kill()
            fork.wait()
            raise
        if (count := int.from_bytes(done[:])) < len(steps):
            raise InputError(f"{list(steps)[count]} crashed its process with {ending(status)}")
