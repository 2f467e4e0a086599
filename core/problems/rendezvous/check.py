"""What `verify` makes of a rendezvous, from the mission and the family's settings.

The problem only turns a vector into burns. The goal, the weights, the rules and their constants are
stated here a second time on purpose: a mistake in shared code would confirm itself.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from orbitbench.core.fast.jit import Array
from orbitbench.core.fast.vectors import as_vector
from orbitbench.core.model.case import Row
from orbitbench.core.model.family import Reflight
from orbitbench.core.orbits.burns import Burn, flight_faults, state_on, stated_orbit
from orbitbench.core.orbits.constants import EARTH_RADIUS, MU_EARTH
from orbitbench.core.problems.rendezvous.course import Course, Itinerary, faults_of

_SLACK = 1e-6  # km/s by which a feasible impulse may pass the limit
_DEPTH_PRICE = 1e-3  # km/s for each km inside the keep-out radius
_CLOCK_ERROR = 1e-6  # s
_ROUNDING = 1e-7  # relative
_INITIAL = "a0_km", "e0", "i0_deg", "raan0_deg", "argp0_deg"
_FINAL = "af_km", "ef", "if_deg", "raanf_deg", "argpf_deg"


class Judge:
    """Of the stored values it reads only the inputs and the two-impulse transfer, which it flies."""

    def __init__(self, instance: Row, settings: Row) -> None:
        self._instance = instance
        one, other = ([instance[name] for name in names] for names in (_INITIAL, _FINAL))
        anomalies = []
        for name in "depart_anomaly_deg", "target_anomaly_deg":
            degrees = settings[name] if instance.get(name) is None else instance[name]
            anomalies.append(None if degrees is None else math.radians(degrees))
        limit = instance["impulse_limit_ms"] / 1000.0
        rules = limit, settings["min_gap_s"], settings["keep_out_km"]
        self._course = course = Course(stated_orbit(*one), stated_orbit(*other), *rules, *anomalies)

        leave, reach = instance["two_impulse_anomalies_rad"]
        first, second = np.reshape(instance["two_impulse_burns_kms"], (2, 3))
        start, end = (
            state_on(MU_EARTH, course.initial, leave),
            state_on(MU_EARTH, course.final, reach),
        )
        self._transfer = [
            Burn(0.0, *map(as_vector, (start[:3], start[3:], first))),
            Burn(
                instance["two_impulse_time_s"], *map(as_vector, (end[:3], end[3:] - second, second))
            ),
        ]
        parts = [max(math.ceil(burn.size / limit), 1) for burn in self._transfer]
        self._stages = sum(parts)
        # The paper's eqs 22 and 25, and its Jt*: the transfer, and a revolution after every part.
        turns = sum(
            abs(math.remainder(a - b, 360.0)) for a, b in zip(one[2:], other[2:], strict=True)
        )
        shape = abs(one[0] - other[0]) / (3.0 * EARTH_RADIUS) + 2.0 * abs(one[1] - other[1])
        self._zeta = shape + turns / 180.0 + math.log(self._stages)
        revolutions = sum(
            _period(
                burn.r_km,
                [v + dv * k / count for v, dv in zip(burn.v_kms, burn.dv_kms, strict=True)],
            )
            for burn, count in zip(self._transfer, parts, strict=True)
            for k in range(1, count + 1)
        )
        self._xi = 1.0 / (self._transfer[1].t_s + revolutions)

    def refly(self, problem: Any, x: Array, objectives: int = 1) -> Reflight:
        course, burns = self._course, problem.plan(x)
        start = float(x[0]) if course.depart is None else course.depart
        faults = faults_of(course, Itinerary(start, burns))
        if len(burns) != 2 * self._stages:
            faults.append(f"it has {len(burns)} impulses, not {2 * self._stages}")
        fuel, seconds = math.fsum(burn.size for burn in burns), burns[-1].t_s
        lowest = min(_lowest_between(*leg) for leg in itertools.pairwise(burns))

        # Where two burns are the gap apart but for rounding, either verdict on them stands.
        lenient, strict = (
            self._excesses(burns, course.gap and course.gap + error, lowest)
            for error in (-_CLOCK_ERROR, _CLOCK_ERROR)
        )
        least, excess = (sum(max(term, 0.0) for term in terms) for terms in (lenient, strict))
        mild, breach = max(lenient) - _SLACK, max(strict) - _SLACK
        if least < excess:
            excess = min(max(problem.figures(x)["violation_kms"], least), excess)
        cost = fuel + self._zeta * excess + self._xi * seconds
        figures = {
            "dv_kms": fuel,
            "violation_kms": excess,
            "time_s": seconds,
            "min_radius_km": lowest,
        }
        return Reflight(
            objectives=(cost,) if objectives == 1 else (fuel, seconds),
            feasible=None if mild < 1e-9 and breach > -1e-9 else breach <= 0.0,
            figures=figures,
            faults=faults,
            violation=max(breach, 0.0) if mild == breach else None,
        )

    def _excesses(self, burns: list[Burn], gap: float, lowest: float) -> list[float]:
        """The terms of Jv, before the negative ones are dropped."""
        course, terms = self._course, []
        for number, burn in enumerate(burns):
            load, earlier = burn.size, number - 1
            while gap and earlier >= 0 and burn.t_s - burns[earlier].t_s < gap:
                load, earlier = load + burns[earlier].size, earlier - 1
            terms.append(load - course.limit)
        return [*terms, _DEPTH_PRICE * (course.keep_out - lowest)] if course.keep_out else terms

    def instance_faults(self, problem: Any) -> Iterator[str]:
        course, first = self._course, self._transfer[0]
        for fault in flight_faults(MU_EARTH, np.array([*first.r_km, *first.v_kms]), self._transfer):
            yield f"its two-impulse transfer does not fly: {fault}"
        split = self.refly(problem, problem.split_x)
        for fault in split.faults:
            yield f"its split does not fly: {fault}"
        dv = sum(burn.size for burn in self._transfer)
        fixed = (course.depart is not None) + (course.target is not None)
        if not (fixed or math.isclose(split.figures["dv_kms"], dv, rel_tol=1e-6, abs_tol=1e-6)):
            yield f"its split takes {split.figures['dv_kms']} km/s, and its two impulses {dv}"
        expected = {
            "two_impulse_dv_kms": dv,
            "impulses": self._stages,
            "dimension": 8 * self._stages - 5 - fixed,
            "zeta": self._zeta,
            "xi": self._xi,
            "reference_objective": dv + 1.0,
            "split_objective": split.objectives[0],
        }
        for name, value in expected.items():
            stored = self._instance.get(name)
            if stored is None or not math.isclose(stored, value, rel_tol=_ROUNDING):
                yield f"{name} is stored as {stored}, but its inputs give {value:.10g}"

    def front_faults(self, front: Array, run: Row) -> Iterator[str]:
        """Each point was feasible, and was among those of which the run's result is the best."""
        (fuel, seconds), impulses = front.T, 2 * self._stages
        if front.min() <= 0.0 or fuel.max() > impulses * (self._course.limit + 2.0 * _SLACK):
            yield "its front holds a point that no feasible plan can have"
        costs = fuel + self._xi * seconds + self._zeta * (impulses + 1) * _SLACK
        if costs.min() < run["objective"] * (1.0 - _ROUNDING):
            yield f"its front holds a point of J = {costs.min():.7g}, which beats its result"


def _period(r: Sequence[float], v: Sequence[float]) -> float:
    """By the vis-viva equation. An open orbit's is infinite."""
    inverse_axis = 2.0 / math.hypot(*r) - math.hypot(*v) ** 2 / MU_EARTH
    return math.tau / math.sqrt(MU_EARTH * inverse_axis**3) if inverse_axis > 0.0 else math.inf


def _lowest_between(burn: Burn, following: Burn) -> float:
    """The least radius of a leg. Whether it passes its periapsis is told by the clock."""
    r, v = burn.r_km, [speed + kick for speed, kick in zip(burn.v_kms, burn.dv_kms, strict=True)]
    radius, climb = math.hypot(*r), _dot(r, v)
    momentum = math.hypot(*(r[k - 2] * v[k - 1] - r[k - 1] * v[k - 2] for k in range(3)))
    p = momentum**2 / MU_EARTH
    e = math.hypot(p / radius - 1.0, momentum * climb / (MU_EARTH * radius))

    turns = (following.t_s - burn.t_s) / _period(r, v)
    rises, ends_rising = climb > 0.0, _dot(following.r_km, following.v_kms) > 0.0
    if rises == ends_rising:  # it passes both apses or neither
        passes = turns > 0.5
    elif rises:
        passes = turns > 1.0 - _ROUNDING
    else:  # unless it rests at its apoapsis, where rounding decides both signs
        passes = turns > 0.1 or _dot(v, v) * radius > MU_EARTH
    return min(radius, math.hypot(*following.r_km), p / (1.0 + e) if passes else math.inf)


def _dot(one: Sequence[float], other: Sequence[float]) -> float:
    return one[0] * other[0] + one[1] * other[1] + one[2] * other[2]
