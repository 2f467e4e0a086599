"""Processes that prepare instances: side by side, or to keep an own family's crash from the caller.

They are forks or plain subprocesses, so a user's script needs no `__main__` guard. They report no
errors: an instance that raises is left to the caller, who then meets the error as if working alone.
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
from orbitbench.core.model.case import Row
from orbitbench.core.model.errors import InputError
from orbitbench.core.model.forks import Fork, can_fork, ending, flush_output
from orbitbench.jobs.child_process import ONE_THREAD
from orbitbench.jobs.own_code import isolated
from orbitbench.jobs.registry import family_of

Maker = Callable[[LoadedCampaign, str], dict[str, Any]]
Process = Fork | subprocess.Popen[bytes]

_ALONE_SECONDS = 0.5  # of work in this process, which tell what the rest will take
_SECONDS_A_PROCESS = 3.0  # the least work that is worth starting one for
_BATCH_SECONDS = 0.2
_QUIET_SECONDS = 3.0
_LOGIN_NODE_CORES = 4
_MOST_CORES = 64
_BYTES_EACH = 500 * 2**20
# The search path comes first, since a script or a notebook may have added to it.
_PROGRAM = f"import sys; sys.path[:] = sys.argv[2:]; import {__name__} as p; p.main(sys.argv[1])"


def prepared(
    make: Maker, loaded: LoadedCampaign, names: Sequence[str]
) -> Generator[Row, None, None]:
    """`make` of each name, in order, with a line of progress if it takes long."""
    return _with_progress(_made(make, loaded, names), len(names))


def _made(make: Maker, loaded: LoadedCampaign, names: Sequence[str]) -> Generator[Row, None, None]:
    """In order. Other processes take over once it is clear that they will pay."""
    began, cores = 0.0, 0
    alone = _alone(make, loaded, names)
    for done in range(len(names)):
        if done == 1:  # the first one also pays for imports
            began = search_clock()
        elif done > 1 and (spent := search_clock() - began) >= _ALONE_SECONDS:
            each, left = spent / (done - 1), len(names) - done
            if (worthwhile := min(left, int(each * left / _SECONDS_A_PROCESS))) > 1:
                cores = cores or min(usable_cores(), loaded.most_cores or len(names))
                if cores > 1:
                    alone.close()
                    size = max(1, int(_BATCH_SECONDS / each))
                    yield from in_parallel(make, loaded, names[done:], min(cores, worthwhile), size)
                    return
        try:
            yield next(alone)
        except GeneratorExit:
            return alone.close()
    alone.close()


def _alone(make: Maker, loaded: LoadedCampaign, names: Sequence[str]) -> Generator[Row, None, None]:
    """One at a time. An own family is called in another process, which it may crash."""
    if loaded.campaign.problem.code is None:
        yield from (make(loaded, name) for name in names)
        return
    waiting = deque(names)
    while waiting:
        with contextlib.ExitStack() as stack:
            try:
                channel, process = _start(stack, make, loaded)
            except OSError:  # a limit on processes or on open files
                yield _make_here(make, loaded, waiting.popleft())[0]
                continue
            fit = True
            while waiting and fit:
                name = waiting.popleft()
                try:
                    channel.send({name: _packed(loaded, name)})
                    rows, fit = _received(channel, process)
                except (EOFError, OSError):
                    raise InputError(
                        f"{loaded.path}: instance {name!r}: {loaded.campaign.problem.family} "
                        f"crashed its process with {ending(process.wait())}"
                    ) from None
                except (pickle.PicklingError, AttributeError, TypeError):
                    rows = []
                yield rows[0] if rows else _make_here(make, loaded, name)[0]


def _make_here(make: Maker, loaded: LoadedCampaign, name: str) -> tuple[dict[str, Any], bool]:
    """With whether it has left the process fit to make another."""
    if (code := loaded.campaign.problem.code) is None:
        return make(loaded, name), True
    with isolated(code) as use:
        row = make(loaded, name)
    return row, use.restored


def _received(channel: Connection, process: Process) -> tuple[list[dict[str, Any]], bool]:
    """A process that the family has forked may hold the channel open after a crash."""
    while not channel.poll(0.5):
        if process.poll() is not None:
            raise EOFError
    answer: tuple[list[dict[str, Any]], bool] = channel.recv()
    return answer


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
) -> Generator[Row, None, None]:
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
                channels.append(_start(stack, make, loaded)[0])
        for channel in channels:
            hand_out(channel)
        for number, batch in enumerate(batches):
            while number in busy.values():
                for channel in [c for ready in [wait(list(busy))] for c in busy if c in ready]:
                    finished = busy.pop(channel)
                    with contextlib.suppress(Exception):
                        done[finished], fit = channel.recv()
                        if fit:
                            hand_out(channel)
            rows = done.pop(number, [])
            yield from rows
            yield from _alone(make, loaded, batch[len(rows) :])


def _start(
    stack: contextlib.ExitStack, make: Maker, loaded: LoadedCampaign
) -> tuple[Connection, Process]:
    channel, far_end = Pipe()
    stack.enter_context(channel)
    own = loaded.campaign.problem.code is not None

    def serve_as_fork() -> None:
        channel.close()
        _serve(far_end, make, loaded)

    process: Process
    with far_end:
        if forked := own and can_fork():
            process = Fork(serve_as_fork)
        else:
            process = subprocess.Popen(
                [sys.executable, "-u", "-c", _PROGRAM, str(far_end.fileno()), *map(str, sys.path)],
                pass_fds=[far_end.fileno()],
                stdin=subprocess.DEVNULL,
                # A user's large matrix products may round differently on another number of threads.
                env=os.environ | ({} if own else ONE_THREAD),
                start_new_session=True,  # Ctrl-C is for the caller
            )
    stack.callback(process.wait)
    stack.callback(process.kill)
    if not forked:
        channel.send((make, loaded.path, loaded.campaign))
    return channel, process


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


def main(handle: str) -> None:
    """What a subprocess does."""
    with contextlib.suppress(EOFError, OSError), Connection(int(handle)) as channel:
        try:
            make, path, campaign = channel.recv()
            loaded = LoadedCampaign(path, campaign, family_of(campaign.problem), {})
        except Exception:
            while channel.recv_bytes():
                channel.send(([], True))
        else:
            _serve(channel, make, loaded)


def _serve(channel: Connection, make: Maker, loaded: LoadedCampaign) -> None:
    """Answers each batch with its rows up to the first failure, until the caller is gone.

    With them goes whether this process can take another batch.
    """
    while True:
        batch, rows, fit = channel.recv_bytes(), [], True
        with contextlib.suppress(BaseException):
            inputs = {n: _unpacked(p, loaded.family.Inputs) for n, p in pickle.loads(batch).items()}
            for name in inputs:
                row, fit = _make_here(make, loaded._replace(inputs=inputs), name)
                pickle.dumps(row)  # one that cannot travel is the caller's to make
                rows.append(row)
                if not fit:
                    break
        flush_output()
        channel.send((rows, fit))
