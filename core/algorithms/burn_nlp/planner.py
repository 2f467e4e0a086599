"""The search over schedules: which transfer, in how many passes, and how to meet the target."""

import dataclasses
import itertools
import math
from collections.abc import Iterator

import numpy as np

from orbitbench.core.algorithms.burn_nlp.refining import (
    Nlp,
    Refined,
    finish,
    improve,
    readjust,
    refine,
)
from orbitbench.core.fast.vectors import norm
from orbitbench.core.problems.rendezvous import phasing, schedules
from orbitbench.core.problems.rendezvous.course import Itinerary
from orbitbench.core.problems.rendezvous.two_impulse import (
    TwoImpulse,
    cheapest_among,
    good_two_impulses,
)

Passes = tuple[int, int]

_RIVALS = 4  # transfers that are tried besides the cheapest
_PROMISING = 0.03  # a rough plan this close to the best is improved
_TRIES = 3  # of each way to meet the target
_RANDOM_PAIRS = 12


def plans_near(nlp: Nlp, transfer: TwoImpulse, rng: np.random.Generator) -> Iterator[Itinerary]:
    """Plans that fly, around `transfer` and its rivals, until `nlp.spend` raises.

    Each is likely, not sure, to beat those before.
    """
    return _Planner(nlp, transfer, rng).plans()


class _Planner:
    def __init__(self, nlp: Nlp, transfer: TwoImpulse, rng: np.random.Generator) -> None:
        self._aimed, self._transfer, self._rng = nlp, transfer, rng
        self._course = dataclasses.replace(nlp.course, target=None)
        self._loose = dataclasses.replace(nlp, course=self._course)
        self._record = self._aimed_record = math.inf

    def plans(self) -> Iterator[Itinerary]:
        split = schedules.unequal_split(self._course, self._transfer)
        aimed = self._aimed
        on_time = aimed.course.target is None
        yield split if on_time else phasing.exactly_timed(aimed.course, split, aimed.xi)
        yield from self._develop(self._climb(self._transfer, self._guess(self._transfer)))
        if (aimed.fuel_cap, aimed.deadline) != (None, None):
            yield from self._develop(readjust(self._loose, split))

        transfers, conics = good_two_impulses(self._course.initial, self._course.final)
        aimed.spend(2 * conics)  # each as a stage
        transfers = _distinct([self._transfer, *transfers])[: 1 + _RIVALS]
        for transfer in transfers[1:]:
            found = self._burst(transfer, guess := self._guess(transfer))
            if found and found.cost < self._record + 3 * _PROMISING:
                yield from self._develop(self._climb(transfer, guess, found))
        while True:
            yield from self._develop(self._gamble(transfers))

    def _guess(self, transfer: TwoImpulse) -> Passes:
        """The passes that the rough estimates favour, at the weight of time that fits any cap."""
        groups, cap = schedules.groups_of(self._course, transfer), self._loose.fuel_cap
        estimates = [schedules.burst_estimates(self._course, group) for group in groups]
        if (deadline := self._loose.deadline) is not None:
            for xi in np.geomspace(1e-12, 1e-2, 60):
                first, second = (int(np.argmin(lost + xi * seconds)) for lost, seconds in estimates)
                if transfer.seconds + estimates[0][1][first] + estimates[1][1][second] < deadline:
                    break
            return first + 1, second + 1
        for xi in self._loose.xi * (np.ones(1) if cap is None else np.geomspace(1e3, 1e-5, 60)):
            first, second = (int(np.argmin(lost + xi * seconds)) for lost, seconds in estimates)
            if transfer.dv + estimates[0][0][first] + estimates[1][0][second] < (cap or math.inf):
                break
        return first + 1, second + 1

    def _burst(self, transfer: TwoImpulse, passes: Passes, least: float = 0.0) -> Refined | None:
        starts = (
            schedules.bursts(self._course, transfer, passes, s)
            for s in schedules.SPARES
            if s >= least
        )
        return next(filter(None, (refine(self._loose, start) for start in starts)), None)

    def _climb(
        self, transfer: TwoImpulse, passes: Passes, first: Refined | None = None
    ) -> Refined | None:
        """Change the passes of one impulse at a time, for as long as that helps."""
        most = [
            math.ceil(norm(dv) / self._course.limit) for dv in (transfer.first, transfer.second)
        ]
        tried = {passes: first or self._burst(transfer, passes)}

        def cost(key: Passes) -> float:
            if key not in tried:
                tried[key] = self._burst(transfer, key)
            return result.cost if (result := tried[key]) else math.inf

        while True:
            before = passes
            for axis, way in itertools.product((0, 1), (1, -1)):
                count = passes[axis] + way * max(1, passes[axis] // 6)
                other = (count, passes[1]) if axis == 0 else (passes[0], count)
                if 1 <= count <= most[axis] and cost(other) < cost(passes):
                    passes = other
            if passes == before:
                return tried[passes]

    def _gamble(self, transfers: list[TwoImpulse]) -> Refined | None:
        """A known transfer or a random one, in a number of passes near the guess."""
        rng, course = self._rng, self._course
        transfer: TwoImpulse | None = transfers[min(rng.geometric(0.5), len(transfers)) - 1]
        self._loose.spend(2 * _RANDOM_PAIRS)
        if rng.random() < 0.6:
            pairs = rng.uniform(0.0, math.tau, (_RANDOM_PAIRS, 2))
            if course.depart is not None and rng.random() < 0.5:
                pairs[:, 0] = course.depart + 1e-3 + rng.exponential(0.5)
            transfer = cheapest_among(course.initial, course.final, pairs)
        if transfer is None or transfer.dv > 3.0 * self._transfer.dv + 3.0 * course.limit:
            return None
        first, second = np.rint(self._guess(transfer) * rng.lognormal(0.0, 0.35, 2)).clip(1)
        return self._burst(
            transfer, (int(first), int(second)), float(rng.choice(schedules.SPARES[:2]))
        )

    def _develop(self, found: Refined | None) -> Iterator[Itinerary]:
        """Improve a plan that reaches the final orbit, and then time it for the target."""
        aimed = self._aimed
        bar = self._record if aimed.course.target is None else self._aimed_record
        if found is None or found.cost > bar + _PROMISING:
            return
        if aimed.course.target is None and found.cost < bar:
            yield found.plan
        if found.cost < self._record + _PROMISING:
            found = improve(self._loose, found, rounds=6)
        is_record, self._record = found.cost < self._record - 1e-6, min(self._record, found.cost)
        if aimed.course.target is None:
            if is_record or found.cost < bar + 0.1 * _PROMISING:
                yield finish(aimed, found).plan if is_record else found.plan
            return

        exact = phasing.exactly_timed(aimed.course, found.plan, aimed.xi)
        yield exact
        detours = phasing.with_burst_detours(aimed.course, found.plan, aimed.xi)
        idle = phasing.with_idle_revolutions(aimed.course, found.plan, aimed.xi)
        tries = _TRIES if is_record else 1
        starts = [exact, *itertools.islice(detours, tries), *itertools.islice(idle, 2 * tries)]
        timed = []
        for start in sorted(starts, key=aimed.cost_of):
            if result := readjust(aimed, start):
                timed.append(result)
                yield result.plan
        for result in sorted(timed, key=lambda result: result.cost)[:2]:
            if result.cost < self._aimed_record + 2 * _PROMISING:
                result = improve(aimed, result, rounds=6)
                if result.cost < self._aimed_record - 1e-6:
                    self._aimed_record = result.cost
                    yield finish(aimed, result).plan


def _distinct(transfers: list[TwoImpulse]) -> list[TwoImpulse]:
    kept: list[TwoImpulse] = []
    for transfer in transfers:
        if all(abs(transfer.dv - other.dv) > 1e-4 * other.dv for other in kept):
            kept.append(transfer)
    return kept
