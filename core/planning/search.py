"""Refines rough plans of many kinds, the most promising first, until its work is spent."""

import contextlib
import dataclasses
import heapq
import itertools
import math
from collections.abc import Callable, Iterable

import numpy as np

from orbitbench.core.algorithms.burn_nlp import (
    Nlp,
    Refined,
    finish,
    improve,
    plans_near,
    readjust,
    refine,
)
from orbitbench.core.orbits.burns import TOLERANCE, orbit_miss
from orbitbench.core.orbits.constants import MU_EARTH
from orbitbench.core.orbits.elements import period
from orbitbench.core.planning import outlines, starts
from orbitbench.core.planning.criterion import Criterion
from orbitbench.core.planning.starts import Start
from orbitbench.core.problems.rendezvous import phasing
from orbitbench.core.problems.rendezvous.course import Course, Itinerary, violation
from orbitbench.core.problems.rendezvous.two_impulse import TwoImpulse
from orbitbench.core.search.meter import RunOver

# The work of each stage, in legs flown, is the first number and the second for each impulse.
_NEAR_LEGS, _WIDE_LEGS = (3_000_000, 150_000), (2_000_000, 100_000)
_CALL_LEGS = 150  # charged to each flight, for what it costs besides its legs
_OVERTIME = 2.0  # times the work, while no plan meets the goal
_PROMISING, _HOPELESS = 0.1, 1.0  # of an estimate, above the best plan's
_LEAST_BURN = 1e-9  # km/s: the optimiser can make nothing of less
_ON_TIME = 1e-6  # of a revolution
# Refining takes a third off the fuel of some rough plans, and nothing off others. So two queues take
# turns, which differ in what they add to an estimate for each share by which a plan passes its cap.
_DOUBTS = 40.0, 0.0
_RANDOM_LEGS = 20_000  # charged for a round of random starts
_MOST_FOR_A_START = 0.3  # of the work
_ROUNDS, _NO_GAIN = 12, 2e-5  # of edits to a plan, and of its cost
_HURRY_SHARE, _HURRY_STEP = 0.5, 0.125  # of the wide stage's work, and of a revolution
_SIGNED_FROM = math.radians(45.0)
_DEGENERATE = ArithmeticError, ValueError  # what orbits that fall straight down or escape raise


def best_plans(
    course: Course,
    goal: Criterion,
    transfer: TwoImpulse | None,
    impulses: int,
    known: Iterable[Itinerary],
    rng: np.random.Generator,
    effort: float,
) -> list[Itinerary]:
    """Plans that keep to the rules, best first. Those that pass the goal's cap come last.

    `transfer` is the best of two impulses, or None if the orbits are the same, and `impulses` is
    about how many it is cut into. The `known` plans reach the goal, and may break rules.
    """
    search = _Search(course, goal, rng)
    with np.errstate(all="ignore"):
        for plan in known:
            search.keep(plan)
        near, wide = (
            effort * float(np.dot(legs, (1, impulses))) for legs in (_NEAR_LEGS, _WIDE_LEGS)
        )
        if transfer is not None and transfer.dv < (goal.fuel_cap or math.inf):
            search.within(near, lambda: search.near(transfer))
        else:
            wide += near if transfer is not None else 0.5 * near
        search.within(wide, lambda: search.wide(transfer), _OVERTIME)
        if goal.fuel_cap is not None and goal.deadline is None:
            search.within(_HURRY_SHARE * wide, search.hurry)
    return sorted(search.plans, key=goal.rank)


class _Enough(Exception):
    """One start has had its share of the work."""


class _Search:
    def __init__(self, course: Course, goal: Criterion, rng: np.random.Generator) -> None:
        self._course, self._goal, self._rng = course, goal, rng
        self._loose = dataclasses.replace(course, target=None)
        self.plans: list[Itinerary] = []
        self._best: Itinerary | None = None
        self._left = self._overtime = 0.0
        self._start_ends_at = -math.inf
        self._queues: list[list[tuple[float, int, Start]]] = [[] for _ in _DOUBTS]
        self._taken: set[int] = set()
        self._numbers = itertools.count()
        self._seen: set[tuple[bool, str]] = set()
        self._loose_record = math.inf

    @property
    def _solved(self) -> bool:
        return self._best is not None and self._goal.met_by(self._best)

    @property
    def _record(self) -> float:
        return self._estimate(self._best) if self._best and self._solved else math.inf

    def _estimate(self, plan: Itinerary) -> float:
        return float(self._goal.estimate(plan.fuel, plan.seconds))

    def within(self, legs: float, stage: Callable[[], None], overtime: float = 0.0) -> None:
        self._left, self._overtime = legs, overtime * legs
        with contextlib.suppress(RunOver, *_DEGENERATE):
            stage()

    def _spend(self, legs: int) -> None:
        self._left -= legs + _CALL_LEGS
        if self._left < (0.0 if self._solved else -self._overtime):
            raise RunOver
        if self._left < self._start_ends_at:
            raise _Enough

    def keep(self, plan: Itinerary) -> bool:
        """Returns whether it is the best so far."""
        if not (_arrives(self._course, plan) and violation(self._course, plan.burns)[1] <= 0.0):
            return False
        self.plans.append(plan)
        if better := self._best is None or self._goal.rank(plan) < self._goal.rank(self._best):
            self._best = plan
        return better

    def near(self, transfer: TwoImpulse) -> None:
        """`burn-nlp`'s own search, around transfers of two impulses."""
        goal, signed = self._goal, outlines.angle_between_planes(self._course) > _SIGNED_FROM
        nlp = Nlp(
            self._course, goal.xi, goal.fuel_cap, self._spend, deadline=goal.deadline, signed=signed
        )
        for plan in plans_near(nlp, transfer, self._rng):
            self.keep(plan)

    def wide(self, transfer: TwoImpulse | None) -> None:
        whole = self._left
        self._add(starts.first_starts(self._course, self._goal, transfer))
        if self._best is not None:
            self._add([Start(-math.inf, self._best, exact=True, timed=True)])
        for waiting in itertools.cycle(self._queues):
            while waiting and waiting[0][1] in self._taken:
                heapq.heappop(waiting)
            if not waiting or waiting[0][0] > self._record + _HOPELESS or self._rng.random() < 0.1:
                self._spend(_RANDOM_LEGS)
                with contextlib.suppress(*_DEGENERATE):
                    self._add(starts.random_starts(self._course, self._goal, self._best, self._rng))
            if waiting:
                _, number, start = heapq.heappop(waiting)
                self._taken.add(number)
                self._start_ends_at = self._left - _MOST_FOR_A_START * whole
                before = self._best
                try:
                    self._develop(start)
                except _Enough:
                    if self._best is not before and self._best is not None:  # go on from there
                        self._seen.clear()
                        self._add([Start(self._estimate(self._best), self._best, True, True)])
                except _DEGENERATE:
                    pass
                self._start_ends_at = -math.inf

    def hurry(self) -> None:
        """Asks for the least fuel by ever earlier deadlines, while that fits the cap.

        The fastest plan within a cap may lie beyond a hump in the fuel, which only a deadline crosses.
        """
        turn, self._start_ends_at = period(MU_EARTH, self._course.final.a), -math.inf
        while self._solved and (best := self._best) and best.fuel > _LEAST_BURN:
            capped = self._nlp(self._course, best)
            deadline = best.seconds - _HURRY_STEP * min(turn, best.seconds)
            timed = dataclasses.replace(capped, fuel_cap=None, deadline=deadline)
            if not ((found := refine(timed, best)) and self.keep(found.plan)):
                return
            if found := readjust(capped, found.plan):
                self.keep(found.plan)
                self.keep(finish(capped, found).plan)

    def _add(self, new: Iterable[Start]) -> None:
        for start in new:
            if start.exact and start.timed:
                self.keep(start.plan)
            elif start.exact:
                self._add(starts.timed_starts(self._course, self._goal, start.plan))
            if start.estimate < math.inf and start.plan.fuel > _LEAST_BURN:
                over = max(0.0, float(self._goal.excess(start.plan.fuel, start.plan.seconds)))
                number = next(self._numbers)
                for waiting, doubt in zip(self._queues, _DOUBTS, strict=True):
                    heapq.heappush(waiting, (start.estimate + doubt * over, number, start))

    def _nlp(self, course: Course, plan: Itinerary) -> Nlp:
        """Scaled so that costs are near one, and burns not far under their limit."""
        goal = self._goal
        most = goal.fuel_cap or 2.0 * math.exp(self._estimate(plan))
        course = dataclasses.replace(
            course, limit=min(course.limit, 1.5 * max(most, plan.fuel, 1e-4))
        )
        if goal.deadline is not None:
            return Nlp(
                course, 1.0 / goal.deadline, None, self._spend, deadline=goal.deadline, signed=True
            )
        xi = goal.xi if goal.fuel_cap is None else 1.0 / max(plan.seconds, 600.0)
        return Nlp(course, xi, goal.fuel_cap, self._spend, signed=True)

    def _develop(self, start: Start) -> None:
        nlp = self._nlp(self._course if start.timed else self._loose, start.plan)
        found = refine(nlp, start.plan)
        if found is None and start.exact:
            found = readjust(nlp, start.plan)
        if found is None:
            return
        mark = start.timed, f"{found.plan.fuel:.3e} {found.plan.seconds:.2e}"
        if mark in self._seen:
            return
        self._seen.add(mark)
        if start.timed:
            self._finish(nlp, found)
        elif self._solved and not self._goal.met_by(found.plan):
            return
        elif (estimate := self._estimate(found.plan)) < self._record + _PROMISING:
            if estimate < self._loose_record:
                self._loose_record, found = estimate, improve(nlp, found, rounds=3)
            self._add(starts.timed_starts(self._course, self._goal, found.plan))

    def _finish(self, nlp: Nlp, found: Refined) -> None:
        self.keep(found.plan)
        best = self._best or found.plan
        if (
            self._estimate(found.plan)
            < (self._record if self._solved else self._estimate(best)) + _PROMISING
        ):
            for _ in range(_ROUNDS):  # one at a time, since the work may end in any
                before, found = found, improve(nlp, found, rounds=1)
                self.keep(found.plan)
                if found.cost > before.cost - _NO_GAIN:
                    break
            missed = not self._solved and found.plan is self._best
            if missed or self._estimate(found.plan) < self._record + 0.1 * _PROMISING:
                self.keep(finish(nlp, found).plan)


def _arrives(course: Course, plan: Itinerary) -> bool:
    """By Kepler's equation alone, which is quick. Only the plan that is offered is integrated."""
    end = plan.burns[-1].state_after
    if not (
        math.isfinite(plan.fuel + plan.seconds)
        and orbit_miss(MU_EARTH, end, course.final) < TOLERANCE
    ):
        return False
    if course.target is None:
        return True
    lead, turn = phasing.lead_of(course, plan), period(MU_EARTH, course.final.a)
    return min(lead, turn - lead) < _ON_TIME * turn
