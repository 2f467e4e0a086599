"""How long a user's cost takes, from a few calls of it alone."""

import contextlib
import functools
import math
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from orbitbench.core.fast.clock import search_clock
from orbitbench.core.model.case import Case
from orbitbench.core.model.errors import InputError
from orbitbench.core.model.kept_process import KeptProcess, Lost
from orbitbench.core.model.problem import Problem
from orbitbench.core.search.generators import seed_global_generators
from orbitbench.jobs.own_code import leaving_no_trace
from orbitbench.jobs.registry import family_of

_SLOW_SECONDS = 0.01  # an evaluation, beside which an algorithm's own work hardly counts
_MOST_AT_ONCE = 8
MOST_CALLS = 2 + _MOST_AT_ONCE


class Pace(NamedTuple):
    calls: int = 0  # that were begun
    seconds: float = 0.0  # that they took in all
    each: float | None = None  # seconds of an evaluation, if that is slow. Infinite if none ended


def pace_of(case: Case, seconds: float, before_more: Callable[[], None] = lambda: None) -> Pace:
    """A cost that is quick gets one call. One that fails is left for a run to meet.

    The first call may load tables, and a population may take no longer than one vector, so neither
    makes a cost slow.
    """
    if case.problem.code is None:
        return Pace()
    calls, spent, each = 0, 0.0, None

    def timed(count: int) -> tuple[float, bool] | None:
        nonlocal calls, spent
        calls, began = calls + count, time.monotonic()
        try:
            answer = process.call((count, calls), seconds - spent).value
        except Lost:
            spent = min(seconds, spent + time.monotonic() - began)
            raise
        spent += answer[0] if answer else 0.0
        return answer

    try:
        process = KeptProcess(_Timer(case))
    except (OSError, InputError):
        return Pace()
    try:
        if (first := timed(1)) is None or first[0] < _SLOW_SECONDS:
            return Pace(calls, spent)
        each = first[0]
        if 2 * spent < seconds:
            before_more()
            each = (timed(1) or (0.0,))[0]
            count = min(_MOST_AT_ONCE, int(0.8 * (seconds - spent) / max(each, _SLOW_SECONDS)))
            if each >= _SLOW_SECONDS and count > 1 and (several := timed(count)):
                total = several[0]
                each = (total + each) / (count + 1) if first[1] else (total - each) / (count - 1)
    except Lost as lost:
        each = math.inf if each is None and lost.status is None else each
    finally:
        process.stop()
    return Pace(calls, spent, each if each is not None and each >= _SLOW_SECONDS else None)


class _Timer:
    """In a process of its own, which is never put back."""

    def __init__(self, case: Case) -> None:
        self._case = case

    @functools.cached_property
    def _problem(self) -> Problem:
        sys.stdout = sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115
        for handle in 1, 2:
            os.dup2(sys.stdout.fileno(), handle)
        self._for_good = contextlib.ExitStack()
        self._for_good.enter_context(leaving_no_trace(self._case.problem.code))
        seed_global_generators(0)
        return family_of(self._case.problem).build(self._case.row)

    def __call__(self, count: int, seed: int) -> tuple[float, bool]:
        """The seconds of so many vectors, and whether the problem takes them one at a time."""
        problem = self._problem
        points = problem.sample(np.random.default_rng(seed), count)
        began = search_clock()
        problem.evaluate(points)
        return search_clock() - began, getattr(problem, "one_at_a_time", False)
