"""The parent of the process that computes: it clears up after that one, however it ends.

It runs nobody's code, so it can act when a run has crashed or holds the GIL. It has a session of its
own, so it outlives a worker that is killed with its process group, and learns of that from a pipe.

    python -m orbitbench.jobs.keeper CHANNEL LIFELINE
"""

import contextlib
import os
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

from orbitbench.core.model.descendants import adopt_orphans, end_descendants, end_remains, wait_for

SCRATCH = "ORBITBENCH_SCRATCH"  # names the folder of temporary files, which is made on first use
JOB_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def clear_up(scratch: str) -> None:
    """End all that descends from this process, and remove the temporary files."""
    end_descendants()
    shutil.rmtree(scratch, ignore_errors=True)


def keep(channel: int, lifeline: int) -> int:
    """Returns the child's exit status, or minus the signal that ended it."""
    for number in JOB_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    adopt_orphans()
    scratch = str(Path(tempfile.gettempdir(), f"orbitbench-{os.urandom(5).hex()}"))
    handles = channel, os.pipe()[0]  # the pipe's other end closes with this process
    child = subprocess.Popen(
        [sys.executable, "-P", "-u", "-m", "orbitbench.jobs.child", *map(str, handles)],
        pass_fds=handles,
        env=os.environ | {SCRATCH: scratch},
        process_group=0,
    )
    os.close(channel)

    def end_with_parent() -> None:
        os.read(lifeline, 1)
        if child.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(child.pid, signal.SIGKILL)

    threading.Thread(target=end_with_parent, daemon=True).start()
    child.returncode = wait_for(child.pid)
    end_remains(child.pid)
    shutil.rmtree(scratch, ignore_errors=True)
    return child.returncode


def _end_as(code: int) -> None:
    if code < 0:
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        if -code != signal.SIGKILL:
            signal.signal(-code, signal.SIG_DFL)
        os.kill(os.getpid(), -code)
    os._exit(code)


if __name__ == "__main__":
    _end_as(keep(int(sys.argv[1]), int(sys.argv[2])))
