"""Watches over one run: keeps its time, ends it when that is up, and lets it go on after a break.

Every call of the problem passes through here. A run that goes on is started from its beginning, and
catches up: slow calls are answered from the journal, and an algorithm that saves its state leaps.
"""

import contextlib
import math
import os
import sys
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from orbitbench.core.fast.clock import processor_clock, search_clock
from orbitbench.core.fast.jit import Array
from orbitbench.core.model.problem import Problem
from orbitbench.core.search.checkpoint import Checkpoint, Reached, StartAgain
from orbitbench.core.search.draws import Draws
from orbitbench.core.search.journal import (
    LEAST_SECONDS,
    Entry,
    Journal,
    answer_from,
    is_worth_keeping,
    plain_answer,
    question,
)
from orbitbench.core.search.packing import pack, unpack
from orbitbench.core.search.tally import Tally

_STATE_SHARE = 0.9  # of the interval: a state is due first, so that one save serves both
_DIVERGED = "it asked for other points than before its checkpoint"

T = TypeVar("T")


class OverTimeLimit(BaseException):
    """The run has failed, having come so far."""

    def __init__(self, reached: Reached) -> None:
        self.reached = reached


@dataclass(frozen=True)
class Saving:
    checkpoint: Checkpoint
    interval: float
    version: str = ""  # of the code, which must be the same to go on
    cpu: str = ""


class _Stage(NamedTuple):
    """From a call of `resume` to the next. A chain has one in each step."""

    pages: int  # of the journal, before it
    kept_seconds: float  # likewise
    seconds: float  # when it began
    state: bytes | None = None


class Supervisor:
    """Its times are those of the run, summed over attempts, without compilation and catching up.

    The search ends after `seconds` or, to repeat such a run, at the evaluations where that one was
    `stopped_at`. At the `time_limit` it fails.
    """

    def __init__(
        self,
        seconds: float | None = None,
        stopped_at: int | None = None,
        time_limit: float = math.inf,
        saving: Saving | None = None,
    ) -> None:
        self.stopped_at, self._time_limit, self._saving = stopped_at, time_limit, saving
        self._deadline = math.inf if seconds is None or stopped_at is not None else seconds
        self.now = self.took = 0.0  # the end of the last call, and its length
        self.cpus = [saving.cpu] if saving else []
        self._calls = self._done = 0  # begun, and answered
        self._tallies: list[Tally] = []
        self._spent_before = 0  # by earlier steps
        self._draws, self._seen, self._seen_by_parts = Draws(), dict[int, Any](), dict[int, Any]()
        self._journal, self._kept, self._stages, self._stage = Journal([]), 0.0, list[_Stage](), -1
        # The single vectors of the call under way, by their places in it.
        self._parts, self._parts_of, self._place = dict[int, Entry](), 0, 0
        self._earlier, self._earlier_cpu_seconds = Reached(), 0.0
        self._lock, self._pid, self._thread = threading.RLock(), os.getpid(), threading.get_ident()
        self._saved: tuple[int, int] | None = None
        self._failure: BaseException | None = None
        self._restoring = False
        if saving is not None and (found := saving.checkpoint.load()):
            self._load(*found)
        self._caught_up_at = self._earlier.calls
        self._interval = saving.interval if saving else math.inf
        self._saved_at = self._state_at = self._hooked_at = self._earlier.seconds
        self._plan()
        self._set_clocks(0.0, self._earlier_cpu_seconds)

    @property
    def clocks(self) -> list[float]:
        """Seconds, and processor seconds."""
        return [search_clock() - self._origin, processor_clock() - self._cpu_origin]

    def _set_clocks(self, seconds: float, cpu_seconds: float) -> None:
        self._origin, self._cpu_origin = search_clock() - seconds, processor_clock() - cpu_seconds
        self.now = seconds

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        """Around the whole search. What ended it comes out, whatever the algorithm made of that."""
        global _watching
        before, _watching = _watching, self
        try:
            yield
            if self._calls < self._caught_up_at:
                raise StartAgain(_DIVERGED)
        except Exception:
            if self._failure is None and 0 < self._calls == self._done <= self._caught_up_at:
                raise StartAgain("it fails on the values in its checkpoint") from None
            if self._failure is None:
                self._save_last()
                raise
        finally:
            with self._lock:
                _watching, self._saving = before, None
        if self._failure is not None:
            raise self._failure

    def begin_step(self, problem: Problem, tally: Tally) -> None:
        self._spent_before = sum(earlier.evaluations for earlier in self._tallies)
        self._tallies.append(tally)
        self._draws, self._seen = Draws(problem), {}

    def ask(self, method: Callable[..., T], points: Array, *more: Any) -> T:
        """What a method of the problem returns."""
        self._calls += 1
        if self._calls <= self._caught_up_at:
            return self._ask_again(method, points, *more)
        began = search_clock() - self._origin
        answer = method(points, *more)
        now = search_clock() - self._origin
        self.took = now - began
        if self.took > LEAST_SECONDS and self._saving is not None:
            self._note(points, more, answer, now)
        self._done, self.now = self._calls, now
        return answer

    def pass_time(self) -> None:
        """Stands for a call, where the algorithm has worked on its own."""
        self._calls, before = self._calls + 1, self.now
        self._done, self.now = self._calls, search_clock() - self._origin
        self.took = self.now - before
        self._arrive()

    def is_over(self, evaluations: int) -> bool:
        """After each call, with those of the step so far. Saves a checkpoint, if one is due."""
        if self.now + self.took < self._due:
            return False
        if self._failure is not None:
            raise self._failure
        if self._calls >= self._caught_up_at:
            if self.now >= self._deadline and self.stopped_at is None:
                self.stopped_at = self._spent_before + evaluations
            self._attend(self.now, self.took)
        return self.stopped_at is not None and self._spent_before + evaluations >= self.stopped_at

    def _attend(self, now: float, took: float) -> None:
        """The next call may take as long as the last, and so a save comes before it is late."""
        if now > self._time_limit and self.stopped_at is None:
            self._save(now)
            self._fail(OverTimeLimit(self._reached()))
        if now + took >= self._saved_at + self._interval:
            self._save(now)

    def _plan(self) -> None:
        due = min(self._deadline, self._time_limit, self._saved_at + self._interval)
        self._due = due if self.stopped_at is None and self._failure is None else -math.inf

    def _fail(self, failure: BaseException) -> None:
        self._failure, self._due = failure, -math.inf
        raise failure

    # The journal

    def _note(self, points: Array, more: tuple[Any, ...], answer: Any, now: float) -> None:
        if self._journal.full or not is_worth_keeping(self.took, points):
            return
        data = pack(plain_answer(answer))
        if is_worth_keeping(self.took, points, len(data)):
            changes, asked = self._draws.changes(self._seen), question(points, *more)
            with self._lock:
                self._journal.add(Entry(self._calls, asked, data, changes, self.took, now))
                self._done, self._kept, self._parts = self._calls, self._kept + self.took, {}

    def _ask_again(self, method: Callable[..., T], points: Array, *more: Any) -> T:
        if (entry := self._journal.take(self._calls)) is not None:
            answer, self.took = answer_from(self._replay(entry, points, *more)), entry.took
        else:
            began = search_clock()
            answer = method(points, *more)
            self.took, self.now = search_clock() - began, search_clock() - self._origin
        self._done = self._calls
        self._arrive()
        return answer

    def _replay(self, entry: Entry, *arguments: Any) -> Any:
        if entry.question != question(*arguments):
            self._fail(StartAgain(_DIVERGED))
        self._restore_draws(entry.generators)
        self._origin, self.now = search_clock() - entry.end, entry.end
        return unpack(entry.answer)

    def _restore_draws(self, changes: dict[int, Any]) -> None:
        self._restoring = True
        try:
            self._draws.restore(changes)
        except StartAgain as failure:
            self._fail(failure)
        finally:
            self._restoring = False

    def _arrive(self) -> None:
        if self._calls == self._caught_up_at:
            self._set_clocks(self._earlier.seconds, self._earlier_cpu_seconds)

    def part(self, function: Callable[[Array], T], vector: Array) -> T:
        """One vector of the call under way. Its entry goes once the call has one."""
        under_way = self._calls > max(self._done, self._caught_up_at) and not self._restoring
        if self._saving is None or not under_way or threading.get_ident() != self._thread:
            return function(vector)
        if self._parts_of != self._calls:
            with self._lock:
                self._parts, self._parts_of, self._place = {}, self._calls, 0
            self._seen_by_parts = {}
        self._place = place = self._place + 1
        if place in self._parts:
            now, answer = self.now, self._replay(self._parts[place], vector)
            self.now = now  # its call has not ended
            return answer
        asked, began = question(vector), search_clock()
        answer = function(vector)
        took, end = search_clock() - began, search_clock() - self._origin
        if took > LEAST_SECONDS and self._place == place:  # unless it had parts of its own
            with contextlib.suppress(TypeError), self._lock:
                data, changes = pack(answer), self._draws.changes(self._seen_by_parts)
                self._parts[place] = Entry(place, asked, data, changes, took, end)
        self._attend(end, took)
        return answer

    # States

    def resume(self) -> Any:
        """Begins a stage. Returns the state that it saved last, or None."""
        self._stage += 1
        if self._stage >= len(self._stages):
            with self._lock:
                self._stages.append(_Stage(len(self._journal.pages()), self._kept, self.now))
        if (data := self._stages[self._stage].state) is None:
            return None
        self._calls, clocks, changes, state = unpack(data)
        self._done = self._calls
        self._restore_draws(changes)
        self._set_clocks(*clocks)
        self._arrive()
        return state

    def wants_state(self) -> bool:
        if self._saving is None or self._calls < self._caught_up_at:
            return False
        gap, self._hooked_at = self.now - self._hooked_at, self.now
        return self.now + 2.0 * gap >= self._state_at + _STATE_SHARE * self._interval

    def keep_state(self, state: Any) -> None:
        """It takes the place of the stage's entries."""
        clocks, stage = self.clocks, self._stages[self._stage]
        data = pack([self._calls, clocks, self._draws.changes({}), state])
        with self._lock:
            self._stages[self._stage] = stage._replace(state=data)
            self._journal.cut(stage.pages)
            self._done, self._seen, self._saved = self._calls, {}, None
            self.now = self._state_at = clocks[0]
            self._kept = stage.kept_seconds + self.now - stage.seconds
            self._save(self.now)

    # The file

    def save_if_late(self) -> None:
        """For another thread, while a call takes longer than those before it, or hangs."""
        now = search_clock() - self._origin
        late = now >= min(self._saved_at + self._interval, self._time_limit)
        if (
            late
            and not search_clock.paused
            and self._done >= max(self._caught_up_at, not self._parts)
        ):
            self._save(now)

    def _save_last(self) -> None:
        """The error may pass, and then a run that has saved before need not repeat anything."""
        if self._saved_at > 0.0 and self._done >= self._caught_up_at:
            self._save(self.now)

    def _save(self, now: float) -> None:
        if os.getpid() != self._pid:
            return
        with self._lock:
            if self._saving is None or self._saved == (self._done, len(self._parts)):
                return
            self._saved, self._saved_at = (self._done, len(self._parts)), now
            self._plan()
            body = {
                "version": self._saving.version,
                "cpus": self.cpus,
                "clocks": [self.now, self.clocks[1]],
                "stopped_at": self.stopped_at,
                "kept": self._kept,
                "stages": [list(stage) for stage in self._stages],
                "pages": self._journal.pages(),
                "parts_of": self._parts_of,
                "parts": [list(entry) for entry in self._open_parts()],
            }
            try:
                self._saving.checkpoint.save(self._reached(), body)
            except OSError as error:
                print(f"No checkpoint could be saved: {error}", file=sys.stderr)

    def _open_parts(self) -> list[Entry]:
        return list(self._parts.values()) if self._parts_of > self._done else []

    def _reached(self) -> Reached:
        parts, best = self._open_parts(), self._tallies[-1] if self._tallies else None
        reached = Reached(
            self._done,
            max(self._earlier.evaluations, sum(tally.evaluations for tally in self._tallies)),
            parts[-1].end if parts else self.now,
            self._kept + sum(part.took for part in parts),
            restarts=self._earlier.restarts,
            reason=self._earlier.reason,
        )
        if best is None or best.x is None:
            return reached
        return reached._replace(objective=best.objective, violation=best.violation, x=best.x)

    def _load(self, reached: Reached, body: Any) -> None:
        assert self._saving is not None
        self._earlier = reached
        if body is None:
            return
        if body["version"] != self._saving.version:
            raise StartAgain(f"its checkpoint is from {body['version']}")
        self.cpus = list(dict.fromkeys(body["cpus"] + self.cpus))
        seconds, self._earlier_cpu_seconds = body["clocks"]
        self._earlier = reached._replace(seconds=seconds)
        self.stopped_at, self._kept = body["stopped_at"], body["kept"]
        self._journal, self._stages = Journal(body["pages"]), [_Stage(*s) for s in body["stages"]]
        self._parts = {entry[0]: Entry(*entry) for entry in body["parts"]}
        self._parts_of = body["parts_of"]


_watching: Supervisor | None = None


def one_of_many(function: Callable[[Array], T], vector: Array) -> T:
    """`function(vector)`, for a cost that goes through its population one vector at a time.

    A checkpoint then keeps the values of a population that is half done.
    """
    return function(vector) if _watching is None else _watching.part(function, vector)


def save_if_late() -> None:
    """Of the run under way in this process, if there is one."""
    if (supervisor := _watching) is not None:
        supervisor.save_if_late()
