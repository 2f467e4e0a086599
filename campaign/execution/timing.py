"""The seconds that runs will take, from what can be timed here within a limit."""

import dataclasses
import math
from collections.abc import Callable, Sequence

import numpy as np

from orbitbench.campaign.messages import duration, say
from orbitbench.core.fast.jit import Array
from orbitbench.core.model.errors import counted, listed
from orbitbench.jobs.pace import MOST_CALLS, pace_of
from orbitbench.jobs.spec import Outcome, RunSpec

_SAMPLES = 8  # instances that each algorithm is timed on
_SAMPLE_SECONDS = 0.2  # at least, unless the whole run is shorter
_GROWTH = 3
_ENOUGH_CALLS = 5  # of a slow cost


class Timer:
    """Starting processes and compiling do not count against its seconds."""

    def __init__(self, attempt: Callable[[RunSpec, float], Outcome], seconds: float) -> None:
        self._attempt, self._seconds = attempt, seconds
        self._spent, self._until = 0.0, seconds
        self._paces: dict[str, float] = {}  # seconds a call by instance, where the cost is slow
        self._rough: dict[str, None] = {}
        self._notes: list[str] = []
        self.evaluations, self.untimed = 0, list[str]()

    def warnings(self) -> list[str]:
        if not self._rough:
            return list(self._notes)
        return [
            *self._notes,
            f"{duration(self._seconds)} was too short to time {listed(self._rough, 5)} well, so the "
            "estimate is rough. Allow more with --seconds.",
        ]

    def try_cost(self, specs: Sequence[RunSpec]) -> None:
        """A slow cost is timed alone and once, since it is nearly all of any algorithm's time."""
        specs = sorted(specs, key=lambda spec: spec.cost)
        cases, said = [specs[pick].case for pick in _picks(specs)], False

        def announce() -> None:
            nonlocal said
            if not said:
                said = True
                most = f"{MOST_CALLS * len(cases)} calls and {duration(self._seconds)}"
                say(f"The cost may be slow. Timing it alone takes at most {most}")

        say(f"Timing runs for at most {duration(self._seconds)}")
        for case in cases:
            left = self._seconds - self._spent
            if left <= max(self._paces.values(), default=0.0):
                self._rough["the cost"] = None
                break
            pace = pace_of(case, left, announce)
            self._spent += pace.seconds
            self.evaluations += pace.calls
            if pace.each is None:  # where it is quick, an algorithm's own work counts
                self._paces.clear()
                return
            if pace.each == math.inf and self._paces:
                self._rough["the cost"] = None
                break
            self._paces[case.name] = pace.each
            if pace.each == math.inf:
                self._notes.append(
                    f"There is no estimate: the cost on {case.name} gave no value within "
                    f"{duration(left)}. Allow more with --seconds."
                )
                return
            if pace.calls < _ENOUGH_CALLS:
                self._rough["the cost"] = None
        self._notes.append(
            f"The cost takes {np.mean([*self._paces.values()]):.2g} s a call, by "
            f"{counted(self.evaluations, 'call')}. The estimate is that for each evaluation of the "
            "budget, without the algorithms' own work."
        )

    def estimate(self, specs: Sequence[RunSpec], limits: Sequence[int], share: float) -> Array:
        """Seconds of one algorithm's runs, which are in order of size, for a share of the time left.

        Some are timed, and the rest lie between. If none can be, all are zero.
        """
        label, sizes = specs[0].entry.label, np.log([spec.cost for spec in specs])
        self._until = self._spent + share * (self._seconds - self._spent)
        timed: dict[int, float] = {}
        if self._paces:
            paces = [self._paces.get(spec.case.name, math.inf) for spec in specs]
            if known := [k for k, each in enumerate(paces) if each < math.inf]:
                return _spread({k: paces[k] for k in known}, sizes, np.ones(len(specs))) * limits
        for pick in () if self._paces else _picks(specs):
            if timed and self._spent >= self._until:
                self._rough[label] = None
                break
            if (seconds := self._time(specs[pick], limits[pick], needed=not timed)) is None:
                break
            timed[pick] = seconds
        if not timed:
            self.untimed.append(label)
            self._rough.pop(label, None)
            return np.zeros(len(specs))
        return _spread(timed, sizes, np.exp(sizes))

    def _time(self, spec: RunSpec, limit: int, needed: bool) -> float | None:
        """Ever longer beginnings of a run. The slope between the last two leaves out its start-up."""
        cap, before, label = 2 * spec.budget.population, None, spec.entry.label
        # An algorithm's first beginning may take the time of those after it. It loads the code.
        warm = self._run(spec, cap, self._seconds if needed else self._until)
        if warm.timed_out:
            self._rough[label] = None
            if needed:
                self._notes.append(
                    f"There is no estimate for {label}: {duration(self._seconds)} ran out before it "
                    "had done two generations. Allow more with --seconds."
                )
            return None
        if spec.case.goal.stops_early:  # nothing but a whole run tells when
            whole = self._run(spec, None, (self._spent + self._until) / 2)
            if not whole.timed_out:
                return whole.seconds if whole.record is not None else self._failed(spec, whole)
            self._rough[label] = None
        last = warm
        while True:
            outcome = self._run(spec, cap, self._until)
            if outcome.timed_out and last.record is not None:
                self._rough[label] = None
                return last.seconds * max(1.0, limit / int(last.record["evaluations"]))
            if outcome.record is None:
                return self._failed(spec, last if outcome.timed_out else outcome)
            spent = int(outcome.record["evaluations"])
            if cap >= limit or (before is not None and spent <= before[0]):
                return outcome.seconds
            if before is not None and outcome.seconds > max(_SAMPLE_SECONDS, 1.8 * before[1]):
                slope = (outcome.seconds - before[1]) / (spent - before[0])
                return outcome.seconds + slope * (limit - spent)
            cap, before, last = _GROWTH * cap, (spent, outcome.seconds), outcome

    def _failed(self, spec: RunSpec, outcome: Outcome) -> float | None:
        self._notes.append(f"{spec.key} could not be timed: {outcome.error.splitlines()[0]}")
        return None

    def _run(self, spec: RunSpec, cut_off: int | None, until: float) -> Outcome:
        if (left := until - self._spent) <= 0.0:
            return Outcome(timed_out=True)
        outcome = self._attempt(dataclasses.replace(spec, cut_off=cut_off), left)
        self._spent += left if outcome.timed_out else outcome.seconds
        self.evaluations += int((outcome.record or {}).get("evaluations", 0))
        return outcome


def _picks(specs: Sequence[RunSpec]) -> list[int]:
    """Spread over the sizes, and with both ends first, in case time runs out."""
    picks = list(range(len(specs)))
    if len(specs) > _SAMPLES:
        # Equal sizes are sampled evenly too.
        places = np.log([spec.cost for spec in specs]) + 1e-6 * np.arange(len(specs))
        goals = np.linspace(places[0], places[-1], _SAMPLES)
        picks = sorted({int(np.abs(places - goal).argmin()) for goal in goals})
    return list(dict.fromkeys([picks[0], picks[-1], *picks]))


def _spread(timed: dict[int, float], sizes: Array, scales: Array) -> Array:
    """A value for every size. Its ratio to its scale lies between those of its timed neighbours."""
    known = sorted(timed)
    values = np.array([timed[k] for k in known])
    rates = values / scales[known]
    if np.ptp(sizes) == 0.0:
        rates[:] = rates.mean()
    estimates: Array = scales * np.interp(sizes, sizes[known], rates)
    estimates[known] = values
    return estimates
