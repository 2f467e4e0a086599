"""Clocks that stand still while numba compiles or loads a kernel."""

import time
from collections.abc import Callable
from typing import Any

from orbitbench.core.fast.late import with_numba


class SearchClock:
    def __init__(self, source: Callable[[], float]) -> None:
        self._source = source
        self.on_pause: Callable[[bool], None] = lambda paused: None
        self._depth = 0
        self._paused_at = 0.0
        self._lost = 0.0
        with_numba(self._listen)

    def _listen(self) -> None:
        from numba.core import event

        hooks = {"on_start": self.on_start, "on_end": self.on_end}
        event.register("numba:compiler_lock", type("Listener", (event.Listener,), hooks)())

    def __call__(self) -> float:
        return self._source() - self._lost

    @property
    def paused(self) -> bool:
        return self._depth > 0

    def add(self, seconds: float) -> None:
        """For work that another process has done."""
        self._lost -= seconds

    def on_start(self, _: Any) -> None:
        self._depth += 1
        if self._depth == 1:
            self._paused_at = self._source()
            self.on_pause(True)

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._lost += self._source() - self._paused_at
            self.on_pause(False)


search_clock = SearchClock(time.perf_counter)
processor_clock = SearchClock(time.process_time)
