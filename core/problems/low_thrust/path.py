"""One decision vector's flight at any time, by the problem's own integrator. In scaled units."""

import math
from dataclasses import replace

import numpy as np
import scipy

from orbitbench.core.fast.jit import Array
from orbitbench.core.model.trajectory import pace_about, refined
from orbitbench.core.problems.low_thrust import flight, transcription
from orbitbench.core.problems.low_thrust.coordinates import cartesian, positions
from orbitbench.core.problems.low_thrust.problem import LowThrustProblem

_LONGEST_PIECE = 4.0  # from a state that is kept to one that is asked for
_TICK = 2.0**-44  # the finest step between samples
_STEP = 0.3  # between the samples among which a closest approach is looked for


class Path:
    """A state is a Cartesian position and velocity, and the mass. It is NaN where a half has failed."""

    def __init__(self, problem: LowThrustProblem, x: Array) -> None:
        self.mission = mission = problem.mission
        self.bodies = positions(mission.mass_ratio)
        self._pieces = math.ceil(mission.durations(x).max() / _LONGEST_PIECE) or 1  # of a segment
        self._schedule = transcription.schedules_of(
            transcription.Encoding.of(mission), np.array([x], np.float64)
        )[0][0]
        self._course = flight.Course.of(mission)._replace(forward=0)
        self.times = np.concatenate([[0.0], np.cumsum(mission.durations(x))])  # between segments

        # Each half keeps its states in the order in which it flies, as far as it gets.
        (_, ahead), (_, behind) = problem.states(x, self._pieces)
        self._kept = ahead, behind[::-1]
        self.failed = len(ahead) + len(behind) < mission.segments * self._pieces + 2
        self.match = self._cartesian(ahead[-1:])[0]  # where the forward half ends
        self.arrival = self._cartesian(behind[-1:])[0]
        if len(ahead) <= mission.forward * self._pieces:
            self.match = np.full(7, np.nan)

    def states(self, segment: int, times: Array) -> Array:
        """At times within one segment, or a rounding error beyond it."""
        backward = segment >= self.mission.forward
        flown = self.mission.segments - 1 - segment if backward else segment  # before this one
        start, end = self.times[segment + backward], self.times[segment + 1 - backward]
        length = (end - start) / self._pieces
        pieces = np.clip((times - start) // length, 0, self._pieces - 1).astype(int)
        kept, states = (
            self._kept[backward][flown * self._pieces :],
            np.full((len(times), 7), np.nan),
        )
        for piece in np.unique(pieces[pieces < len(kept) - 1]).tolist():
            chosen = pieces == piece
            states[chosen] = self._after(
                kept[piece], segment, times[chosen] - start - piece * length
            )
        return self._cartesian(states)

    def _after(self, state: Array, segment: int, durations: Array) -> Array:
        """As backward halves, since those may begin with any mass."""
        schedules = np.tile(self._schedule[segment], (len(durations), 1, 1))
        schedules[:, 0, flight.DURATION] = -durations
        course = self._course._replace(ends=(tuple(state[:6].tolist()),) * 2)
        masses = np.full(len(durations), state[6])
        arrivals, steps = flight.fly(course, flight.EXACT, schedules, masses, flight.NO_LOG)
        return np.where(steps[:, 1:] < 0, np.nan, arrivals[:, 1])

    def _cartesian(self, states: Array) -> Array:
        if self.mission.dynamics != "mee":
            return states
        return np.column_stack([cartesian(states), states[:, 6]])

    def sampled(self, segment: int, step: float) -> tuple[Array, Array]:
        """Times and states through a segment, closer where it moves fast."""
        times = np.linspace(self.times[segment], self.times[segment + 1], 2 * self._pieces + 1)
        return refined(lambda at: self.states(segment, at), times, self._pace, step, _TICK)

    def _pace(self, states: Array) -> Array:
        shares = 1.0 - self.mission.mass_ratio, self.mission.mass_ratio
        pairs = zip(shares, self.bodies, strict=False)
        paces = [pace_about(mu, states[:, :3] - body, states[:, 3:6]) for mu, body in pairs]
        return np.maximum(np.max(paces, axis=0), float(self.mission.dynamics == "cr3bp"))

    def closest(self) -> list[float] | None:
        """The least distance from each body, between samples too. None if the flight fails."""
        if self.failed:
            return None
        samples = [self.sampled(segment, _STEP) for segment in range(self.mission.segments)]
        if not all(np.isfinite(states).all() for _, states in samples):
            return None
        ends = np.array([self.match, self.arrival])  # a half may have no segment
        everywhere = np.concatenate([ends, *(states for _, states in samples)])[:, :3]
        closest = []
        for body in self.bodies:
            least = float(np.linalg.norm(everywhere - body, axis=1).min())
            for segment, (times, states) in enumerate(samples):
                offsets = states[:, :3] - body
                climbs = (offsets * states[:, 3:6]).sum(axis=1)
                near = np.linalg.norm(offsets[:-1], axis=1) < (1.0 + _STEP) * least
                for k in np.flatnonzero(near & (climbs[:-1] < 0.0) & (climbs[1:] > 0.0)):
                    least = min(least, self._lowest(segment, body, times[k], times[k + 1]))
            closest.append(least)
        return closest

    def _lowest(self, segment: int, body: Array, start: float, end: float) -> float:
        def distance(share: float) -> float:
            state = self.states(segment, np.array([start + share * (end - start)]))[0]
            return math.dist(state[:3], body)

        return float(scipy.optimize.minimize_scalar(distance, bounds=(0.0, 1.0)).fun)

    def coast(self, state: tuple[float, ...], duration: float, step: float) -> Array:
        """Positions along the orbit through a state, with no thrust."""
        idle = replace(self.mission, max_thrust=0.0, sail_acceleration=0.0, segments=1, cut=1.0)
        problem = LowThrustProblem(replace(idle, start=state, flight_time=(duration, duration)))
        return Path(problem, problem.upper).sampled(0, step)[1][:, :3]
