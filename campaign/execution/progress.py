"""Progress on stderr: a bar on a terminal, plain lines elsewhere. Runs weigh what they cost."""

import contextlib
import sys
import time
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, Self

from orbitbench.campaign.messages import duration, say
from orbitbench.core.search.checkpoint import Reached
from orbitbench.jobs.spec import RunSpec


def described(reached: Reached) -> str:
    text = f"{reached.evaluations:,} evaluations in {duration(reached.seconds)}"
    if reached.objective is None:
        return text
    infeasible = " (infeasible)" * bool(reached.violation)
    return f"{text}, with a best objective of {reached.objective:.6g}{infeasible}"


class Forecast:
    """Seconds a unit of cost, learnt for each algorithm and part from its finished runs."""

    def __init__(self, pending: Iterable[RunSpec]) -> None:
        self._left, self._spent, self._seconds = (Counter[tuple[str, str]]() for _ in range(3))
        for spec in pending:
            self._left[spec.kind] += int(spec.cost)
        self._whole = max(1, self._left.total())

    def learn(self, spec: RunSpec, seconds: float) -> None:
        self._spent[spec.kind] += int(spec.cost)
        self._seconds[spec.kind] += int(seconds * 1e6)

    def drop(self, spec: RunSpec) -> None:
        self._left[spec.kind] -= int(spec.cost)

    @property
    def share_done(self) -> float:
        return 1.0 - self._left.total() / self._whole

    def seconds_left(self, running: Sequence[tuple[RunSpec, float]], cores: int) -> float | None:
        if not self._spent or not cores:
            return None
        usual = self._seconds.total() / self._spent.total() / 1e6
        rates = {kind: self._seconds[kind] / cost / 1e6 for kind, cost in self._spent.items()}
        work = sum(cost * rates.get(kind, usual) for kind, cost in self._left.items())
        needs = [(spec.cost * rates.get(spec.kind, usual), ran) for spec, ran in running]
        longest = max((need - ran for need, ran in needs), default=0.0)
        return max((work - sum(map(min, needs))) / cores, longest, 0.0)


class Progress:
    def __init__(self) -> None:
        self._began, self._next_line = time.monotonic(), 0.0
        self._said_compiling = False
        self._bar: Any = None
        if sys.stderr is not None and sys.stderr.isatty():
            from rich.console import Console
            from rich.progress import BarColumn, TextColumn
            from rich.progress import Progress as Bar

            text = TextColumn("{task.description}", markup=False)
            columns = BarColumn(bar_width=16), text
            self._bar = Bar(*columns, console=Console(stderr=True), refresh_per_second=4)
            self._task = self._bar.add_task("starting", total=1.0)

    def __enter__(self) -> Self:
        if self._bar is not None:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            with contextlib.suppress(OSError):
                self._bar.stop()

    def show(self, share: float, parts: list[str], over: bool) -> None:
        elapsed = time.monotonic() - self._began
        line = ", ".join(filter(None, [f"{share:.0%}", *parts, over * f"took {duration(elapsed)}"]))
        if self._bar is not None:
            self._bar.update(self._task, completed=share, description=line)
        elif elapsed >= self._next_line or over or ("compiling" in parts) > self._said_compiling:
            self._said_compiling |= "compiling" in parts
            say(line)
            self._next_line = elapsed + min(max(5.0, elapsed / 5), 300.0)
