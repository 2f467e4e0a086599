"""Rough plans for the optimiser to start from."""

import contextlib
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from orbitbench.core.fast.vectors import Vector, norm
from orbitbench.core.orbits.constants import MU_EARTH
from orbitbench.core.orbits.elements import period
from orbitbench.core.planning import outlines
from orbitbench.core.planning.criterion import Criterion
from orbitbench.core.planning.cutting import one_a_turn, spread, starting
from orbitbench.core.planning.drifting import drifts_of
from orbitbench.core.planning.outlines import Outline
from orbitbench.core.problems.rendezvous import phasing, schedules
from orbitbench.core.problems.rendezvous.course import Course, Itinerary, fly
from orbitbench.core.problems.rendezvous.two_impulse import TwoImpulse

_FARTHEST = 300.0  # times the larger orbit: little more fuel is saved beyond
_RADII = 40
_ARCS = 120  # Lambert arcs that one round draws
_MOST_BURST = 60  # burns that stand for one impulse
_SPARES = 0.15, 0.5  # room in bursts, beyond what an impulse needs
_UNSURE = 0.03  # added to the estimate of a plan that does not yet reach its goal


class Start(NamedTuple):
    estimate: float  # see `Criterion.estimate`
    plan: Itinerary
    exact: bool  # it reaches the final orbit as it is, and if `timed` the target
    timed: bool  # it is meant for the target, or there is none


def _start(
    goal: Criterion, plan: Itinerary, exact: bool, timed: bool, extra_fuel: float = 0.0
) -> Start:
    estimate = float(goal.estimate(plan.fuel + extra_fuel, plan.seconds))
    return Start(estimate + _UNSURE * (not (exact and timed)), plan, exact, timed)


def first_starts(course: Course, goal: Criterion, transfer: TwoImpulse | None) -> Iterator[Start]:
    """The closed forms, in parts and in bursts. One of them always keeps to every rule."""
    if transfer is None:
        shapes = list(outlines.staying(course))
    else:
        shapes = [outlines.direct(course, transfer)]
        for line in outlines.lines(course):
            shapes.append(outlines.across(course, line))
            shapes += [
                outlines.out_and_back(course, line, far) for far in _radii(course, goal, line)
            ]
    for outline in shapes:
        with contextlib.suppress(ArithmeticError, ValueError):
            yield from _starts_of(course, goal, outline)


def _radii(course: Course, goal: Criterion, line: Vector) -> set[float]:
    """How far out to go: the most promising, the best within the cap, and as far as the cap demands."""
    sizes = [orbit.a * (1.0 + orbit.e) for orbit in (course.initial, course.final)]
    grid = np.geomspace(1.0001 * min(sizes), _FARTHEST * max(sizes), _RADII)

    def totals(far: float) -> tuple[float, float]:
        outline = outlines.out_and_back(course, line, far)
        return outline.fuel, outline.seconds(course)

    fuel, seconds = np.transpose(list(map(totals, grid.tolist())))
    estimates, fits = goal.estimate(fuel, seconds), goal.excess(fuel, seconds) < 0.0
    chosen = {grid[estimates.argmin()], 1.5 * max(sizes)}
    chosen.add(grid[np.where(fits, estimates, np.inf).argmin() if fits.any() else fuel.argmin()])
    for edge in np.flatnonzero(fits[1:] != fits[:-1]):
        inside, outside = grid[[edge, edge + 1] if fits[edge] else [edge + 1, edge]]
        for _ in range(30):
            middle = math.sqrt(inside * outside)
            inside, outside = (
                (middle, outside) if goal.excess(*totals(middle)) < -1e-9 else (inside, middle)
            )
        chosen.add(inside)
    return set(map(float, chosen))


def _starts_of(course: Course, goal: Criterion, outline: Outline) -> Iterator[Start]:
    untargeted = course.target is None
    if (plan := one_a_turn(course, outline)) is not None:
        yield _start(goal, plan, True, untargeted)
    if all(norm(group.dv) <= course.limit for group in outline.groups):
        return
    tables = [schedules.burst_estimates(course, group) for group in outline.groups]
    options = {}
    for weight in np.geomspace(1e-10, 1e-2, 30):  # km/s for each second
        passes = tuple(int(np.argmin(lost + weight * seconds)) + 1 for lost, seconds in tables)
        lost, seconds = np.sum(
            [[t[0][p - 1], t[1][p - 1]] for t, p in zip(tables, passes, strict=True)], axis=0
        )
        options[passes] = float(
            goal.estimate(outline.fuel + lost, outline.seconds(course) + seconds)
        )
    for place, passes in enumerate(sorted(options, key=options.__getitem__)[:3]):
        for number, spare in enumerate(_SPARES):
            plan = schedules.bursts_of(course, outline.leave, outline.groups, passes, spare)
            if plan is not None:
                yield Start(
                    options[passes] + _UNSURE * (1 + place + 2 * number), plan, False, untargeted
                )


def timed_starts(course: Course, goal: Criterion, plan: Itinerary) -> Iterator[Start]:
    """From a plan that reaches the final orbit, ones that meet the target on it."""
    if course.depart is None:
        yield _start(goal, phasing.exactly_timed(course, plan, goal.xi), True, True)
    drifts = drifts_of(course, plan, goal.deadline or 0.0)
    seconds, gentle = plan.seconds + drifts.delay, drifts.largest <= course.limit
    estimates = goal.estimate(drifts.fuel, seconds)
    within = gentle & (goal.excess(drifts.fuel, seconds) <= 0.0)
    able = drifts.largest < _MOST_BURST * course.limit
    rows = {
        int(row)
        for chosen, count in ((within, 2), (gentle, 2), (able, 3))
        for row in np.flatnonzero(chosen)[np.argsort(estimates[chosen], kind="stable")[:count]]
    }
    for row in sorted(rows):
        timed = drifts.plan(course, plan, row)
        if (rough := timed if gentle[row] else spread(course, timed)) is not None:
            yield _start(goal, rough, bool(gentle[row]), True)
    if plan.fuel > 0.0:
        yield from _near_misses(course, goal, plan)


def _near_misses(course: Course, goal: Criterion, plan: Itinerary) -> Iterator[Start]:
    """With idle revolutions that leave the target a little ahead or behind, for the optimiser to mend."""
    turn, speed = period(MU_EARTH, course.final.a), math.sqrt(MU_EARTH / course.final.a)
    idle = phasing.with_idle_revolutions(course, plan, goal.xi)
    for rough in plan, *itertools.islice(idle, 3):
        off = abs((phasing.lead_of(course, rough) + 0.5 * turn) % turn - 0.5 * turn)
        yield _start(goal, rough, False, True, speed * off / (3.0 * rough.seconds + turn))


def random_starts(
    course: Course, goal: Criterion, best: Itinerary | None, rng: np.random.Generator
) -> Iterator[Start]:
    """The best of some random Lambert arcs, and the best plan so far with a revolution more or fewer."""
    turn = period(MU_EARTH, max(course.initial.a, course.final.a))
    horizon = goal.deadline or (turn if best is None else 1.05 * best.seconds)
    arcs = list(filter(None, (outlines.random_arc(course, horizon, rng) for _ in range(_ARCS))))
    arcs.sort(key=lambda arc: float(goal.estimate(arc[0].fuel, arc[1] + arc[0].coasts[0])))
    for outline, wait in arcs[:2]:
        if outline.fuel < _MOST_BURST * course.limit:
            impulses = zip(
                (wait, wait + outline.coasts[0]), (g.dv for g in outline.groups), strict=True
            )
            plan = fly(course.initial, starting(course, outline, wait), list(impulses))
            if (rough := spread(course, plan)) is not None:
                yield _start(goal, rough, False, True)
    if best is not None:
        place = int(rng.integers(len(best.burns)))
        burn, before = best.burns[place], best.burns[place - 1].t_s if place else 0.0
        own = schedules.period_of(burn.r_km, burn.v_kms)
        shift = -own if burn.t_s - before > own + course.gap and rng.random() < 0.7 else own
        if math.isfinite(shift):
            start = _start(goal, phasing.delayed(course, best, place, shift), False, True)
            yield start._replace(estimate=start.estimate + 2.0 * _UNSURE)
