"""`solve`: a burn plan for one mission."""

import contextlib
import datetime
import math
import re
from collections.abc import Iterable, Iterator
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from orbitbench.campaign.inputs.validation import check
from orbitbench.campaign.reporting.solution import Solution, Totals
from orbitbench.core.fast.vectors import norm
from orbitbench.core.model.epoch import Epoch
from orbitbench.core.model.errors import InputError
from orbitbench.core.model.family import Positive, Settings
from orbitbench.core.model.sketch import VISIBLE_BURN
from orbitbench.core.model.trajectory import ABOUT_EARTH, impulsive
from orbitbench.core.orbits.burns import least_radius
from orbitbench.core.orbits.constants import EARTH_RADIUS, MU_EARTH
from orbitbench.core.orbits.elements import period, state_at
from orbitbench.core.planning import Criterion, best_plans
from orbitbench.core.planning.baseline import Baseline, baseline_of
from orbitbench.core.planning.criterion import least_fuel, least_seconds
from orbitbench.core.problems.rendezvous import Rendezvous
from orbitbench.core.problems.rendezvous.course import (
    Course,
    Itinerary,
    faults_of,
    meeting_faults,
    target_miss,
    violation,
)
from orbitbench.core.problems.rendezvous.mission import Mission
from orbitbench.core.problems.rendezvous.two_impulse import TwoImpulse
from orbitbench.jobs.spec import ExecutionError

_MOST_FUEL = 50.0  # km/s
_WASTED_TURNS = 300.0  # of the final orbit, in re-flights that fail
_SAME_PLACE = 1e-6  # km

# What the checks call a value, and what `solve`'s user does.
_ELEMENTS = [f"{end} {x}" for end in ("--from", "--to") for x in ("A", "E", "I", "RAAN", "ARGP")]
_NAMES = dict(zip(Mission.model_fields, _ELEMENTS, strict=False)) | {
    "impulse_limit_ms": "--limit",
    "max_dv_kms": "--max-dv",
    "max_time_s": "--max-time",
    "min_gap_s": "--min-gap",
    "keep_out_km": "--keep-out",
    "depart_anomaly_deg": "--depart-anomaly",
    "target_anomaly_deg": "--target-anomaly",
}


class _Search(Settings):
    max_dv_kms: Positive | None
    max_time_s: Positive | None
    seed: Annotated[int, Field(ge=0)]
    effort: Annotated[float, Field(ge=0.01, le=1000)]


def solve(
    initial: str | Iterable[float],
    final: str | Iterable[float],
    limit_ms: float,
    *,
    max_dv_kms: float | None = None,
    min_gap_s: float = 600.0,
    keep_out_km: float = EARTH_RADIUS + 100.0,
    depart_anomaly_deg: float | None = None,
    target_anomaly_deg: float | None = None,
    seed: int = 0,
    effort: float = 1.0,
    max_time_s: float | None = None,
    epoch: str | datetime.date | None = None,
) -> Solution:
    """Plan the burns from one Earth orbit to another. By default, fuel is weighed against time.

    Args:
        initial, final: Each orbit's semi-major axis in km, eccentricity, and in degrees its
            inclination, longitude of the ascending node and argument of perigee. Five numbers, or text
            with commas.
        limit_ms: The largest burn, in m/s.
        max_dv_kms: Find the fastest plan within this fuel, in km/s.
        min_gap_s: Burns that are closer in time than this count together against the limit.
        keep_out_km: The least distance from the Earth's centre; by default, 100 km above its surface.
        depart_anomaly_deg: The true anomaly on the initial orbit at time zero; by default it is free.
        target_anomaly_deg: Meet a target that has this true anomaly on the final orbit at time zero.
        seed: The same seed and effort give the same plan.
        effort: Search this many times as long.
        max_time_s: Find the least fuel that arrives by then. It must keep to `max_dv_kms` too.
        epoch: The date of time zero, as "2031-05-17T12:00" in UTC. An ephemeris needs it.

    Raises:
        ExecutionError: If no plan is found.
    """
    zero = None if epoch is None else Epoch.of(epoch)
    orbits = *_elements("--from", initial), *_elements("--to", final)
    with _in_users_words():
        mission = _checked(
            Mission, **dict(zip(Mission.model_fields, (*orbits, limit_ms), strict=False))
        )
        family = _checked(
            Rendezvous,
            min_gap_s=min_gap_s,
            keep_out_km=keep_out_km,
            depart_anomaly_deg=depart_anomaly_deg,
            target_anomaly_deg=target_anomaly_deg,
        )
        search = _checked(
            _Search, max_dv_kms=max_dv_kms, max_time_s=max_time_s, seed=seed, effort=effort
        )
        if (cap := search.max_dv_kms) is not None and cap > _MOST_FUEL:
            raise InputError(f"max_dv_kms is in km/s: for {cap:g} m/s, write {cap / 1000:g}")
        course, transfer = family.course(mission), family.transfer_of(mission)
        if transfer is None:
            _require_phasing(course)

    _refuse_the_impossible(course, search)
    baseline, deadline = baseline_of(course, transfer), search.max_time_s
    goal = Criterion(baseline.xi, cap if deadline is None else None, deadline)
    known = [] if baseline.split is None else [baseline.split]
    rng = np.random.default_rng(search.seed)
    plans = best_plans(course, goal, transfer, baseline.impulses, known, rng, search.effort)
    wasted, longest = 0.0, math.inf
    for plan in (plan for plan in plans if plan.seconds < longest):
        _require_within(search, plan, transfer)
        if (misses := _misses(course, plan)) is not None:
            return _solution(course, plan, misses, transfer, baseline, zero)
        # Flights of years fail by the integrator's own error, one after another, and slowly.
        wasted += plan.seconds / period(MU_EARTH, course.final.a)
        longest = 0.5 * plan.seconds if wasted > _WASTED_TURNS else longest
    raise ExecutionError(
        "no plan was found that keeps to --limit, --min-gap and --keep-out"
        f"{' and passes its re-flight' * bool(plans)}. Relax one of them, or search longer with --effort"
    )


def _elements(flag: str, given: str | Iterable[float]) -> list[float]:
    try:
        parts: list[Any] = given.split(",") if isinstance(given, str) else list(given)
        if len(parts) == 5:
            return [float(part) for part in parts]
    except (TypeError, ValueError):
        pass
    raise InputError(f"{flag} needs five numbers, A,E,I,RAAN,ARGP in km and degrees, not {given!r}")


def _checked(model: Any, **values: Any) -> Any:
    """numpy's numbers count as numbers."""
    plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in values.items()}
    return check(model, plain)


@contextlib.contextmanager
def _in_users_words() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        pattern = rf"\b({'|'.join(_NAMES)})\b"
        raise InputError(re.sub(pattern, lambda name: _NAMES[name[0]], str(error))) from None


def _require_phasing(course: Course) -> None:
    same = "the initial and final orbits are the same"
    if course.target is None or course.depart is None:
        raise InputError(f"{same}. For phasing, give depart_anomaly_deg and target_anomaly_deg")
    places = (
        state_at(MU_EARTH, course.initial, course.depart),
        state_at(MU_EARTH, course.final, course.target),
    )
    if math.dist(places[0][0], places[1][0]) < _SAME_PLACE:
        raise InputError(f"{same}, and the spacecraft is at its target already")


def _refuse_the_impossible(course: Course, search: _Search) -> None:
    fuel, seconds = least_fuel(course), least_seconds(course)
    if search.max_dv_kms is not None and search.max_dv_kms < fuel:
        raise ExecutionError(
            f"--max-dv {search.max_dv_kms:g} km/s cannot be met: the change of energy alone takes "
            f"{math.floor(fuel * 1e6) / 1e6:.6f} km/s, even at the keep-out radius"
        )
    if search.max_time_s is not None and search.max_time_s < seconds:
        raise ExecutionError(
            f"--max-time {search.max_time_s:g} s cannot be met: the change of energy alone takes "
            f"{seconds:.0f} s, at one --limit in each --min-gap"
        )


def _require_within(search: _Search, plan: Itinerary, transfer: TwoImpulse | None) -> None:
    """A search that fails proves nothing."""
    advice = "One may exist: try a larger --effort"
    if search.max_time_s is not None and plan.seconds > search.max_time_s:
        raise ExecutionError(
            f"no plan was found within --max-time {search.max_time_s:g} s. The fastest that was found "
            f"takes {math.ceil(plan.seconds)} s. {advice}"
        )
    if search.max_dv_kms is not None and plan.fuel > search.max_dv_kms:
        simple = (
            ""
            if transfer is None
            else f", and the best two-impulse transfer {transfer.dv:.6f} km/s"
        )
        raise ExecutionError(
            f"no plan was found within --max-dv {search.max_dv_kms:g} km/s. The most frugal that was found"
            f"{' in time' * (search.max_time_s is not None)} needs "
            f"{math.ceil(plan.fuel * 1e6) / 1e6:.6f} km/s{simple}. {advice}"
        )


def _misses(course: Course, plan: Itinerary) -> tuple[float | None, float | None] | None:
    """Of the target, in km and m/s. None if the plan fails its re-flight."""
    if faults_of(course, plan):
        return None
    if course.target is None:
        return None, None
    km, kms = target_miss(course, plan)
    return None if meeting_faults(km, kms) else (km, 1000.0 * kms)


def _solution(
    course: Course,
    plan: Itinerary,
    misses: tuple[float | None, float | None],
    transfer: TwoImpulse | None,
    baseline: Baseline,
    epoch: Epoch | None,
) -> Solution:
    split, nothing = baseline.split, Totals(None, 0.0, 0.0, 0, False)
    obeys = split is not None and violation(course, split.burns)[1] <= 0.0
    two_impulse = in_parts = nothing
    if transfer is not None:
        simple = (
            course.target is None
            and max(norm(transfer.first), norm(transfer.second)) <= course.limit
        )
        two_impulse = Totals(None, transfer.dv, transfer.seconds, 2, simple and obeys)
    if split is not None:
        visible = sum(burn.size > VISIBLE_BURN for burn in split.burns)
        in_parts = Totals(baseline.cost_of(split), split.fuel, split.seconds, visible, obeys)
    return Solution(
        baseline.cost_of(plan),
        plan.fuel,
        plan.seconds,
        plan.burns,
        math.degrees(plan.start) % 360.0,
        least_radius(MU_EARTH, plan.burns),
        *misses,
        two_impulse,
        in_parts,
        course,
        impulsive(ABOUT_EARTH, plan.burns).dated(epoch),
    )
