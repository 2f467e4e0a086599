"""Processes that prepare instances side by side.

They are plain subprocesses, so a user's script needs no `__main__` guard. They report no errors:
what one cannot do is left to the caller, who then meets the error as if working alone.
"""

import contextlib
import os
import pickle
import shutil
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Generator, Sequence
from multiprocessing import Pipe
from multiprocessing.connection import Connection, wait
from typing import Any

from orbitbench.campaign.inputs.campaign_file import LoadedCampaign
from orbitbench.campaign.messages import duration, say
from orbitbench.core.fast.clock import search_clock
from orbitbench.core.model.family import Row
from orbitbench.jobs.child_process import ONE_THREAD
from orbitbench.jobs.registry import family_of

Maker = Callable[[LoadedCampaign, str], dict[str, Any]]

_ALONE_SECONDS = 0.5  # of work in this process, which tell what the rest will take
_SECONDS_A_PROCESS = 3.0  # the least work that is worth starting one for
_BATCH_SECONDS = 0.2
_QUIET_SECONDS = 3.0
_LOGIN_NODE_CORES = 4
_MOST_CORES = 64
_BYTES_EACH = 500 * 2**20
# The search path comes first, since a script or a notebook may have added to it.
_PROGRAM = f"import sys; sys.path[:] = sys.argv[2:]; import {__name__} as p; p.serve(sys.argv[1])"


def prepared(
    make: Maker, loaded: LoadedCampaign, names: Sequence[str]
) -> Generator[Row, None, None]:
    """`make` of each name, in order, with a line of progress if it takes long."""
    return _with_progress(_made(make, loaded, names), len(names))


def _made(make: Maker, loaded: LoadedCampaign, names: Sequence[str]) -> Generator[Row, None, None]:
    """In order. Other processes take over once it is clear that they will pay."""
    began, cores = 0.0, 0
    for done, name in enumerate(names):
        if done == 1:  # the first one also pays for imports
            began = search_clock()
        elif done > 1 and (spent := search_clock() - began) >= _ALONE_SECONDS:
            each, left = spent / (done - 1), len(names) - done
            if (worthwhile := min(left, int(each * left / _SECONDS_A_PROCESS))) > 1:
                cores = cores or min(usable_cores(), loaded.most_cores or len(names))
                if cores > 1:
                    size = max(1, int(_BATCH_SECONDS / each))
                    yield from in_parallel(make, loaded, names[done:], min(cores, worthwhile), size)
                    return
        yield make(loaded, name)


def _with_progress(rows: Generator[Row, None, None], total: int) -> Generator[Row, None, None]:
    began, next_line, spoke = search_clock(), _QUIET_SECONDS, False
    with contextlib.closing(rows):
        for done, row in enumerate(rows, 1):
            spent = search_clock() - began
            if done == total and spoke:
                say(f"Prepared {total} instances in {duration(spent)}")
            elif done < total and spent >= next_line:
                left = duration(spent / done * (total - done))
                say(f"Preparing instances: {done}/{total}, about {left} left")
                next_line, spoke = spent + min(max(5.0, spent / 5), 60.0), True
            yield row


def usable_cores() -> int:
    """Within the affinity and the cgroup's limits. A login node is shared, so it gives few."""
    from dask.system import cpu_count  # late, since small campaigns never ask
    from distributed.system import memory_limit

    on_login_node = shutil.which("sbatch") and "SLURM_JOB_ID" not in os.environ
    most = _LOGIN_NODE_CORES if on_login_node else _MOST_CORES
    return max(1, min(cpu_count(), most, memory_limit() // _BYTES_EACH - 1))


def in_parallel(
    make: Maker, loaded: LoadedCampaign, names: Sequence[str], cores: int, batch_size: int
) -> Generator[dict[str, Any], None, None]:
    """`make` of each name, in order. Closing the generator ends the processes."""
    batches = [names[start : start + batch_size] for start in range(0, len(names), batch_size)]
    waiting, done = deque(range(len(batches))), dict[int, list[dict[str, Any]]]()
    busy: dict[Connection, int] = {}

    def hand_out(channel: Connection) -> None:
        if waiting:
            number = waiting.popleft()
            with contextlib.suppress(Exception):
                channel.send({name: _packed(loaded, name) for name in batches[number]})
                busy[channel] = number

    with contextlib.ExitStack() as stack:
        channels = []
        with contextlib.suppress(OSError):  # a limit on processes or on open files
            for _ in range(cores):
                channels.append(_start(stack, loaded))
        for channel in channels:
            with contextlib.suppress(OSError):
                channel.send((make, loaded.path, loaded.campaign))
                hand_out(channel)
        for number, batch in enumerate(batches):
            while number in busy.values():
                for channel in [c for ready in [wait(list(busy))] for c in busy if c in ready]:
                    finished = busy.pop(channel)
                    with contextlib.suppress(Exception):
                        done[finished] = channel.recv()
                        hand_out(channel)
            rows = done.pop(number, [])
            yield from rows
            yield from (make(loaded, name) for name in batch[len(rows) :])


def _start(stack: contextlib.ExitStack, loaded: LoadedCampaign) -> Connection:
    channel, far_end = Pipe()
    stack.enter_context(channel)
    # A user's large matrix products may round differently on another number of threads.
    threads = ONE_THREAD if loaded.campaign.problem.code is None else {}
    with far_end:
        process = subprocess.Popen(
            [sys.executable, "-u", "-c", _PROGRAM, str(far_end.fileno()), *map(str, sys.path)],
            pass_fds=[far_end.fileno()],
            stdin=subprocess.DEVNULL,
            env=os.environ | threads,
            start_new_session=True,  # Ctrl-C is for the caller
        )
    stack.callback(process.wait)
    stack.callback(process.kill)
    return channel


def _packed(loaded: LoadedCampaign, name: str) -> Any:
    """Without the class, which for a user's family is made on loading and cannot be pickled."""
    inputs = loaded.inputs[name]
    if isinstance(inputs, int):
        return inputs
    return inputs.__getstate__() if type(inputs) is loaded.family.Inputs else pickle.dumps(inputs)


def _unpacked(packed: Any, kind: Any) -> Any:
    if not isinstance(packed, dict):
        return packed if isinstance(packed, int) else pickle.loads(packed)
    inputs = kind.__new__(kind)
    inputs.__setstate__(packed)
    return inputs


def serve(handle: str) -> None:
    """Answers each batch with its rows up to the first failure, until the caller is gone."""
    with contextlib.suppress(Exception), Connection(int(handle)) as channel:
        make, path, campaign = channel.recv()
        family = family_of(campaign.problem)
        while True:
            inputs = {name: _unpacked(p, family.Inputs) for name, p in channel.recv().items()}
            loaded, rows = LoadedCampaign(path, campaign, family, inputs), []
            with contextlib.suppress(Exception):
                for name in inputs:
                    rows.append(make(loaded, name))
            channel.send(rows)
