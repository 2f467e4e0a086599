"""A function of one vector that may hang or crash, as a cost."""

import collections
import contextlib
import functools
import hashlib
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from orbitbench.core.fast.jit import Array
from orbitbench.core.model.errors import InputError, counted, listed, one_line
from orbitbench.core.model.kept_process import OUTSIDE_SIGNALS, KeptProcess, Lost
from orbitbench.core.model.problem import Problem
from orbitbench.core.model.reals import FAILED_CALL, as_reals
from orbitbench.core.search.generators import (
    global_state,
    keeping_global_generators,
    seed_global_generators,
)
from orbitbench.core.search.supervisor import one_of_many

_PROBES = 10
_SIGNAL_SECONDS = 0.2  # within which a signal to a whole job reaches all of its processes


def simulator(
    function: Callable[[Array], Any],
    *,
    timeout_s: float | None = None,
    on_error: Literal["fail", "inf"] = "fail",
) -> "Simulator":
    """A cost for `BoxProblem` that calls `function` on each vector, in another process.

    A call that hangs or crashes has no value, which algorithms see as +∞, and the run goes on.

    Args:
        function: Takes one vector. It returns its objective, a list of its objectives, or a pair of
            those and its constraints.
        timeout_s: After so many seconds a call is ended, with all the processes that it started.
        on_error: If the function raises an exception, "fail" passes that on, which fails the run.
            With "inf" the call has no value.
    """
    if not callable(function):
        raise InputError(f"simulator needs a function of one vector, not {type(function).__name__}")
    number = isinstance(timeout_s, Real) and not isinstance(timeout_s, bool)
    if timeout_s is not None and not (number and timeout_s > 0):
        raise InputError(f"timeout_s = {timeout_s!r} must be a number of seconds above 0, or None")
    if not isinstance(on_error, str) or on_error not in ("fail", "inf"):
        raise InputError(f'on_error = {on_error!r} must be "fail" or "inf"')
    return Simulator(function, timeout_s and float(timeout_s), on_error)


@dataclass(eq=False)
class Simulator:
    """It holds no process and no counts, so that it can be copied, and stored with a function."""

    function: Callable[[Array], Any]
    timeout_s: float | None
    on_error: str

    def __call__(self, population: ArrayLike, problem: Problem | None = None) -> Any:
        """The `problem` tells what to return even if no call has a value."""
        if (points := as_reals(population, "a population's values")).ndim != 2:
            raise InputError(
                "a simulator's cost takes a population, with a row for each vector, not an array of "
                f"the shape {points.shape}"
            )
        with contextlib.nullcontext() if _scope.pid == os.getpid() else simulating():
            if self not in _scope.calls:
                _scope.calls[self] = _Calls(self)
            return _scope.calls[self].costs(points, problem)


class _Scope(threading.local):
    pid: int | None = None  # a fork cannot share its parent's processes
    calls: "dict[Simulator, _Calls]" = {}  # noqa: RUF012


_scope = _Scope()


@contextlib.contextmanager
def simulating() -> Iterator[None]:
    """Meanwhile each simulator keeps its process. Afterwards none is left, and failures are told.

    A process that lived for longer would miss changes to what its function reads.
    """
    before = _scope.pid, _scope.calls
    _scope.pid, _scope.calls = os.getpid(), {}
    try:
        yield
    finally:
        mine = _scope.calls if _scope.pid == os.getpid() else {}
        _scope.pid, _scope.calls = before
        for calls in mine.values():
            calls.close()


class _Values(NamedTuple):
    """Of one vector."""

    objectives: Array
    constraints: Array

    @property
    def sizes(self) -> tuple[int, int]:
        return self.objectives.size, self.constraints.size


class _Calls:
    """One simulator's calls in one run."""

    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator
        self._name = getattr(simulator.function, "__name__", type(simulator.function).__name__)
        self._process: KeptProcess | None = None
        self._made, self._failures = 0, collections.Counter[str]()
        self._sizes: tuple[int, int] | None = None
        self._probed = False

    def costs(self, points: Array, problem: Problem | None) -> Array | tuple[Array, Array]:
        rows = [self._values(x, problem) for x in points]
        if self._sizes is None and problem is not None and rows and not self._probed:
            self._probe(problem)
        count, constraints = self._sizes or _fewest(problem)
        table = np.empty((len(rows), count + constraints))
        for row, values in zip(table, rows, strict=True):
            if isinstance(values, _Values):
                row[:] = np.concatenate(values)
            else:
                row[:count], row[count:] = values, np.nan if math.isnan(values) else np.inf
        objectives = table[:, 0] if count == 1 else table[:, :count]
        return (objectives, table[:, count:]) if constraints else objectives

    def _probe(self, problem: Problem) -> None:
        """Algorithms rely on the number of constraints, which only a call with a value shows."""
        self._probed = True
        with keeping_global_generators():
            for x in problem.sample(np.random.default_rng(0), _PROBES):
                if isinstance(self._values(x, problem), _Values):
                    break

    def _values(self, x: Array, problem: Problem | None) -> _Values | float:
        """One number stands for all where the call has no value."""
        answer = one_of_many(self._result, x)
        if isinstance(answer, float):
            return answer
        if isinstance(answer, str):
            raise ValueError(f"the simulator {self._name} {answer}")
        result = _Values(*answer)
        if problem is not None and result.sizes[0] != problem.objectives:
            raise ValueError(
                f"the simulator {self._name} returns {counted(result.sizes[0], 'objective')}, but its "
                f"BoxProblem has objectives={problem.objectives}. Several objectives go in a list, "
                "and a tuple is a pair of objectives and constraints"
            )
        if self._sizes not in (None, result.sizes):
            raise ValueError(
                f"the simulator {self._name} returns {result.sizes} objectives and constraints at "
                f"{_shown(x)}, but {self._sizes} before"
            )
        self._sizes = result.sizes
        return result

    def _result(self, x: Array) -> list[Array] | float | str:
        """The call's draws follow from the run's generators. Those move on if it makes any, or fails."""
        state = repr((global_state(), x.tolist()))
        seed = int.from_bytes(hashlib.sha256(state.encode()).digest()[:7])
        self._made += 1
        try:
            (result, drew) = self._answer(x, seed)
        except Lost as lost:
            result, drew = self._failed(str(lost), str(lost), x), True
        except _Raised as raised:
            if self._simulator.on_error == "fail":
                raised.error.add_note(f"The simulator was called at {x.tolist()}")
                raise raised.error from None
            kind = f"raised {type(raised.error).__name__}"
            result, drew = self._failed(kind, f"raised {one_line(raised.error)}", x), True
        if drew:
            seed_global_generators(seed // 2)
        return list(result) if isinstance(result, _Values) else result

    def _answer(
        self, x: Array, seed: int, again: bool = False
    ) -> tuple[_Values | float | str, bool]:
        process = self._process or KeptProcess(
            functools.partial(_evaluate, self._simulator.function)
        )
        self._process = None
        try:
            reply = process.call((np.array(x), seed), self._simulator.timeout_s or math.inf)
        except Lost as lost:
            # A signal to the whole job, as at a pre-emption, says nothing about this point.
            if again or -(lost.status or 0) not in (*OUTSIDE_SIGNALS, signal.SIGKILL):
                raise
            time.sleep(_SIGNAL_SECONDS)
            return self._answer(x, seed, again=True)
        except BaseException:
            process.stop()
            raise
        self._process = process
        if reply.error is not None:
            raise _Raised(reply.error)
        return reply.value

    def _failed(self, kind: str, how: str, x: Array) -> float:
        if kind not in self._failures:
            _warn(f"the simulator {self._name} {how}, at {_shown(x)}. Such a call counts as +∞.")
        self._failures[kind] += 1
        return FAILED_CALL

    def close(self) -> None:
        if self._process is not None:
            self._process.stop()
        if (failed := self._failures.total()) and self._made > 1:
            kinds = listed((f"{count} {kind}" for kind, count in self._failures.most_common()), 5)
            _warn(f"{failed} of {self._made} calls of the simulator {self._name} failed: {kinds}.")


@dataclass
class _Raised(Exception):
    error: BaseException


def _evaluate(function: Callable[[Array], Any], x: Array, seed: int) -> tuple[Any, bool]:
    """In the simulator's process. With whether the function drew from a global generator."""
    seed_global_generators(seed)
    before = global_state()
    return _read(function(x)), global_state() != before


def _read(result: Any) -> _Values | float | str:
    """Text says what is wrong with it. That is a slip in the code, so `on_error` does not apply."""
    if not isinstance(result, tuple):
        parts = result, ()
    elif len(parts := result) != 2:
        return (
            f"returns a tuple of {len(result)}, not a pair of objectives and constraints. Put "
            "several of either in a list"
        )
    try:
        values = _Values(*map(as_reals, parts, ("its objectives", "its constraints")))
    except InputError as error:
        return f"returns what is no cost: {error}"
    if values.sizes == (1, 0) and not math.isfinite(lone := values.objectives.item()):
        return float(lone)
    return _Values(*(part.ravel() for part in values))


def _fewest(problem: Problem | None) -> tuple[int, int]:
    if problem is None:
        return 1, 0
    tolerances = np.size(problem.tolerance) if np.ndim(problem.tolerance) else 0
    return problem.objectives, max(problem.equalities, tolerances)


def _shown(x: Array) -> str:
    return f"x = [{listed(x.tolist(), 30)}]"


def _warn(text: str) -> None:
    with contextlib.suppress(OSError, ValueError):
        print(f"Warning: {text}", file=sys.stderr, flush=True)
