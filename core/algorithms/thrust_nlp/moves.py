"""Where local searches start: at random, or from a change to a flight that was found before."""

import numpy as np

from orbitbench.core.fast.jit import Array
from orbitbench.core.problems.low_thrust.mission import Mission


def fresh(mission: Mission, rng: np.random.Generator) -> Array:
    """Uniform, but with little thrust, as good flights have."""
    x = rng.uniform(*mission.bounds())
    if not mission.sails:
        mission.controls(x)[:, 0] *= 10.0 ** rng.uniform(-1.7, 0.0)
    return x


def hopped(mission: Mission, x: Array, rng: np.random.Generator) -> Array:
    x, size = x.copy(), 10.0 ** rng.uniform(-1.5, 0.0)
    moves = [_shake, _redraw, _shift]
    if mission.flight_time[0] < mission.flight_time[1]:
        moves.append(_stretch)
    moves[rng.integers(len(moves))](mission, x, size, rng)
    return np.clip(x, *mission.bounds())


def _shake(mission: Mission, x: Array, size: float, rng: np.random.Generator) -> None:
    """Part of the way to a random vector."""
    x += 0.5 * size * (rng.uniform(*mission.bounds()) - x)


def _redraw(mission: Mission, x: Array, size: float, rng: np.random.Generator) -> None:
    """New controls for a run of segments."""
    count = max(1, int(mission.segments * rng.uniform(0.1, 0.5)))
    first = rng.integers(mission.segments - count + 1)
    window = slice(first, first + count)
    mission.controls(x)[window] = mission.controls(fresh(mission, rng))[window]


def _shift(mission: Mission, x: Array, size: float, rng: np.random.Generator) -> None:
    """All controls earlier or later."""
    places = rng.choice([-1, 1]) * max(1, int(0.2 * size * mission.segments))
    mission.controls(x)[:] = np.roll(mission.controls(x), places, axis=0)


def _stretch(mission: Mission, x: Array, size: float, rng: np.random.Generator) -> None:
    """Another flight time. It is added or taken at the start, at the end, or at one point between."""
    controls, old = mission.controls(x), x[mission.time_index]
    new = np.clip(old * np.exp(0.3 * np.sqrt(size) * rng.normal()), *mission.flight_time)
    times = (np.arange(mission.segments) + 0.5) * new / mission.segments
    times[times >= rng.choice([0.0, new, rng.uniform(0.0, new)])] += old - new
    places = np.floor(times / old * mission.segments).astype(np.int64)
    controls[:] = controls[np.clip(places, 0, mission.segments - 1)]
    if not mission.sails:
        controls[(places < 0) | (places >= mission.segments), 0] = 0.0
    x[mission.time_index] = new
