"""From a rough plan to the best one near it, with burns added and dropped where that pays."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from orbitbench.core.algorithms.burn_nlp.chain import Chain, Spend
from orbitbench.core.algorithms.burn_nlp.interior import Optimum, minimise
from orbitbench.core.algorithms.burn_nlp.nodes import COST
from orbitbench.core.fast.vectors import Vector, norm, scale
from orbitbench.core.problems.rendezvous.course import Course, Itinerary, fly
from orbitbench.core.problems.rendezvous.schedules import (
    SHORTEST_LEG,
    Impulses,
    impulses_of,
    spacing,
)

# First and last barrier: for a rough plan, for one that was optimal before an edit, and to finish.
_ROUGH, _EDITED, _FINAL = (1e-2, 1e-5), (1e-3, 1e-5), (1e-5, 1e-9)

_IDLE = 2e-3  # a burn under this share of the largest is dropped
_WORTHWHILE = 1.002  # gain of a new burn
_SEED = 0.02  # size of a new burn, in limits
_THRIFT = 1e-3  # what is left of the weight of time while fuel must come under a cap
_TIE_BREAK = 1e-4  # what is left of the weight of fuel under a cap
_OVER_CAP = 1e6  # added to the cost of a plan that needs more than the cap
_CAP_MARGIN = 1e-9  # km/s, or a share of a deadline
# Under a deadline: the weight of the whole time, as a share of the fuel, when on time and when late.
_PUNCTUALITY, _HASTE = 1e-6, 10.0
_MENDABLE = 1.3  # times the deadline


class Refined(NamedTuple):
    cost: float
    plan: Itinerary
    openings: list[tuple[float, float, Vector]]  # see `Chain.openings`


@dataclass(frozen=True)
class Nlp:
    """The nonlinear programme: the least fuel + `xi` × time, or with a `fuel_cap` the least time
    within that fuel, or with a `deadline` the least fuel by then. Its work is paid with `spend`."""

    course: Course
    xi: float
    fuel_cap: float | None
    spend: Spend
    admits: Callable[[Itinerary], bool] = lambda plan: True
    deadline: float | None = None
    signed: bool = False  # see `nodes.Model`

    def cost_of(self, plan: Itinerary) -> float:
        if self.deadline is not None:
            late = plan.seconds / self.deadline
            return _OVER_CAP + late if late > 1.0 else plan.fuel * (1.0 + _PUNCTUALITY * late)
        if self.fuel_cap is None:
            return plan.fuel + self.xi * plan.seconds
        if plan.fuel > self.fuel_cap:
            return _OVER_CAP + plan.fuel
        return _TIE_BREAK * plan.fuel + self.xi * plan.seconds


def refine(nlp: Nlp, plan: Itinerary | None) -> Refined | None:
    """A rough plan's burns at their best, and no others. None if they cannot reach the goal."""
    return _refined(nlp, plan, _ROUGH)


def readjust(nlp: Nlp, plan: Itinerary | None) -> Refined | None:
    """As `refine`, for a plan that is already close to what is asked, and should stay close."""
    return _refined(nlp, plan, _EDITED)


def _refined(nlp: Nlp, plan: Itinerary | None, barriers: tuple[float, float]) -> Refined | None:
    if plan is None:
        return None
    if nlp.deadline is not None:
        return _in_time(nlp, plan, barriers, nlp.deadline)
    if nlp.fuel_cap is None:
        return _solved(nlp, _chain(nlp, 1.0, nlp.xi), plan, barriers)
    capped = _chain(nlp, _TIE_BREAK, nlp.xi, nlp.fuel_cap - _CAP_MARGIN)
    is_near = plan.fuel < nlp.fuel_cap and barriers != _ROUGH
    if is_near and (found := _solved(nlp, capped, plan, barriers)):
        return found
    thrifty = _chain(nlp, 1.0, _THRIFT * nlp.xi)
    lean = _solved(nlp, thrifty, plan, (barriers[0], 1e-7))
    if lean is None or lean.cost >= _OVER_CAP:
        return lean
    return _solved(nlp, capped, lean.plan, (1e-5, min(barriers[1], 1e-6))) or lean


def _in_time(
    nlp: Nlp, plan: Itinerary, barriers: tuple[float, float], deadline: float
) -> Refined | None:
    """A plan that is too late for the optimiser to mend at once is first made as fast as it can be."""
    fuel = max(plan.fuel, 1e-6)
    capped = _chain(
        nlp, 1.0, _PUNCTUALITY * fuel / deadline, deadline=deadline * (1.0 - _CAP_MARGIN)
    )
    if plan.seconds < _MENDABLE * deadline and (found := _solved(nlp, capped, plan, barriers)):
        return found
    fast = _solved(nlp, _chain(nlp, 1.0, _HASTE * fuel / deadline), plan, barriers)
    if fast is None or fast.cost >= _OVER_CAP:
        return fast
    return _solved(nlp, capped, fast.plan, (1e-4, min(barriers[1], 1e-6))) or fast


def _chain(
    nlp: Nlp,
    fuel_weight: float,
    xi: float,
    fuel_cap: float | None = None,
    deadline: float | None = None,
) -> Chain:
    return Chain(nlp.course, fuel_weight, xi, fuel_cap, nlp.spend, deadline, nlp.signed)


def _solved(
    nlp: Nlp, chain: Chain, plan: Itinerary, barriers: tuple[float, float]
) -> Refined | None:
    controls = chain.controls_of(plan)
    best = minimise(chain, controls, chain.bounds(len(controls), True), barriers)
    if best is None:
        return None
    plan = chain.plan_of(best.states, best.controls)
    if 0.0 < plan.burns[0].t_s < SHORTEST_LEG:  # too short a wait for a stage: do without
        small = barriers[1], barriers[1]
        prompt = minimise(chain, best.controls, chain.bounds(len(controls), False), small)
        best = _unless_worse(prompt, best, SHORTEST_LEG * nlp.xi)
        plan = chain.plan_of(best.states, best.controls)
    if not nlp.admits(plan):
        return None
    return Refined(nlp.cost_of(plan), plan, chain.openings(best.states, best.costates))


def improve(nlp: Nlp, result: Refined, rounds: int) -> Refined:
    """Try edits to the list of burns, and keep each that lowers the cost."""
    for _ in range(rounds):
        before = result
        for edit in (_grown, _pruned, _widened, _trimmed):
            for impulses in edit(nlp, result):
                found = readjust(nlp, _flown(nlp, result.plan, impulses))
                if found and edit is not _pruned and (fewer := _pruned(nlp, found)):
                    found = readjust(nlp, _flown(nlp, found.plan, fewer[0])) or found
                # To drop idle burns is worth what the barrier blurs.
                if found and found.cost < result.cost + 1e-5 * (edit is _pruned):
                    result = found
                    break
        if result.cost > before.cost - 2e-5:
            break
    return result


def finish(nlp: Nlp, result: Refined) -> Refined:
    """To full precision, and without idle burns."""
    for _ in range(3):
        result = _refined(nlp, result.plan, _FINAL) or result
        fewer = _pruned(nlp, result)
        lean = _refined(nlp, _flown(nlp, result.plan, fewer[0]), _FINAL) if fewer else None
        if lean is None or lean.cost > result.cost + 1e-7:
            break
        result = lean
    return result


def _flown(nlp: Nlp, plan: Itinerary, impulses: Impulses) -> Itinerary | None:
    """A burn may come before time zero, if the start is free or can be put off."""
    early = min(impulses[0][0], 0.0)
    if early and nlp.course.depart is not None:
        return None
    flown = fly(nlp.course.initial, plan.start, impulses)
    if early:
        burns = [replace(burn, t_s=burn.t_s - early) for burn in flown.burns]
        return Itinerary(math.nan, burns)  # a chain finds a free start from the first burn
    return flown


def _grown(nlp: Nlp, result: Refined) -> list[Impulses]:
    """With new burns wherever the primer vector says that they pay."""
    size = _SEED * max(burn.size for burn in result.plan.burns)
    new = [(t, scale(size, way)) for gain, t, way in result.openings if gain > _WORTHWHILE]
    return [sorted(impulses_of(result.plan) + new)] if new else []


def _pruned(nlp: Nlp, result: Refined) -> list[Impulses]:
    least = _IDLE * max(burn.size for burn in result.plan.burns)
    kept = [(t, dv) for t, dv in impulses_of(result.plan) if norm(dv) > least]
    return [kept] if 0 < len(kept) < len(result.plan.burns) else []


def _widened(nlp: Nlp, result: Refined) -> list[Impulses]:
    """With one more burn before a first one at the limit, or after a last one."""
    impulses, gap, edits = impulses_of(result.plan), spacing(nlp.course), []
    for (t, dv), side in (impulses[0], -1.0), (impulses[-1], 1.0):
        if norm(dv) > 0.99 * nlp.course.limit:
            edits.append(sorted([*impulses, (t + side * gap, scale(_SEED, dv))]))
    return edits


def _trimmed(nlp: Nlp, result: Refined) -> list[Impulses]:
    """Without the first burn or the last, if the others have room for its work."""
    impulses = impulses_of(result.plan)
    room = (len(impulses) - 1) * nlp.course.limit - result.plan.fuel
    sizes = np.array([norm(impulses[k][1]) for k in (0, -1)])
    weak = sizes < 0.7 * nlp.course.limit
    edits = zip((impulses[1:], impulses[:-1]), weak, strict=True)
    return [edit for edit, is_weak in edits if is_weak and room > 0.0]


def _unless_worse(new: Optimum | None, old: Optimum, allowance: float) -> Optimum:
    fine = new is not None and new.states[-1, COST] < old.states[-1, COST] + allowance + 1e-6
    return new if fine and new is not None else old
