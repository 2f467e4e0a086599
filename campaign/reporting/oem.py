"""A trajectory as an Orbit Ephemeris Message (CCSDS 502.0-B-2), in its form of keys and values."""

import datetime
import math
import re
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from anyascii import anyascii

from orbitbench.campaign.store.writing import require_replaceable, write_atomically
from orbitbench.core.fast.jit import Array
from orbitbench.core.model.errors import InputError
from orbitbench.core.model.trajectory import (
    ECLIPTIC,
    EQUATOR,
    ROTATING,
    Arc,
    Trajectory,
    pace_about,
    refined,
)

NEEDS_EPOCH = "--oem needs dates, and this flight has none: give that of time zero with --epoch"
_OPENING = (
    "CCSDS_OEM_VERS = 2.0\nCOMMENT Written by orbitbench. Delete this line to protect your edits.\n"
)
_OBLIQUITY = math.radians(84381.448 / 3600)  # of J2000 (IAU 1976)
_DEGREE = 7  # of Lagrange's interpolation
_STEP = 0.04  # between states, as a share of the time in which the craft could move by its radius
_TICK = 1e-6  # s
_LONGEST_VALUE = 200  # a line may have 254 characters


def is_ours(data: bytes) -> bool:
    return data.startswith(_OPENING.encode())


def write(path: Path, trajectory: Trajectory, name: str, remarks: Sequence[str] = ()) -> None:
    """A segment for each arc, so that no reader interpolates across an impulse."""
    require_replaceable(path, is_ours)
    lines = "".join(f"{line}\n" for line in _lines(trajectory, name, remarks))
    write_atomically(path, (_OPENING + lines).encode("ascii"))


def _lines(trajectory: Trajectory, name: str, remarks: Sequence[str]) -> Iterator[str]:
    frame, epoch = trajectory.frame, trajectory.epoch
    if frame.axes == ROTATING:
        raise InputError(
            "--oem needs an inertial frame, and this flight's turns with its two bodies. "
            "--json has its states"
        )
    if frame.axes is None or frame.centre is None:
        raise InputError(
            "--oem must name a frame and a centre: give the instance those two columns"
        )
    arcs = [arc for arc in trajectory.arcs if round(arc.end_s / _TICK) > round(arc.start_s / _TICK)]
    if not arcs:
        raise InputError(
            "--oem holds the flight of one craft, and this solution has "
            f"{'no duration' if len(trajectory.events) < 2 or trajectory.arcs else 'several'}. "
            "--json has its states"
        )
    if epoch is None:
        raise InputError(NEEDS_EPOCH)

    notes, turn = [*remarks, f"GM = {frame.mu!r} km**3/s**2", frame.note], np.eye(3)
    if frame.axes == ECLIPTIC:  # which the standard does not list
        sine, cosine = math.sin(_OBLIQUITY), math.cos(_OBLIQUITY)
        turn = np.array([[1.0, 0.0, 0.0], [0.0, cosine, -sine], [0.0, sine, cosine]])
        notes.append("The states are turned from the ecliptic of J2000 to its equator.")
    yield from (f"COMMENT {line}" for note in notes for line in textwrap.wrap(_text(note), 90))
    yield f"CREATION_DATE = {datetime.datetime.now(datetime.UTC):%Y-%m-%dT%H:%M:%S}"
    yield "ORIGINATOR = ORBITBENCH"
    for arc in arcs:
        times, states = _sampled(arc, frame.mu)
        dates = [epoch.after(time) for time in times.tolist()]
        keys = {
            "OBJECT_NAME": _text(name)[:_LONGEST_VALUE].strip() or "UNKNOWN",
            "OBJECT_ID": "UNKNOWN",
            "CENTER_NAME": _text(frame.centre)[:_LONGEST_VALUE],
            "REF_FRAME": EQUATOR if frame.axes == ECLIPTIC else frame.axes,
            "TIME_SYSTEM": epoch.system,
            "START_TIME": dates[0],
            "STOP_TIME": dates[-1],
            "INTERPOLATION": "LAGRANGE",
            "INTERPOLATION_DEGREE": min(_DEGREE, len(dates) - 1),
        }
        yield from ("", "META_START", *(f"{k} = {v}" for k, v in keys.items()), "META_STOP", "")
        turned = (states.reshape(-1, 3) @ turn.T).reshape(-1, 6)
        for date, state in zip(dates, turned.tolist(), strict=True):
            yield " ".join([date, *(f"{value: .15e}" for value in state)])


def _sampled(arc: Arc, mu: float) -> tuple[Array, Array]:
    """At whole microseconds, as dates are written."""

    def pace(states: Array) -> Array:
        return pace_about(mu, states[:, :3], states[:, 3:])

    first = np.linspace(arc.start_s, arc.end_s, _DEGREE + 2)
    times, states = refined(arc.states, first, pace, _STEP, _TICK)
    if not np.isfinite(states).all():
        raise InputError("--oem needs a whole flight, and this one cannot be flown to its end")
    return times, states


def _text(given: str) -> str:
    """One line of printable ASCII. The standard keeps square brackets for units."""
    return re.sub(r"[^!-~]+", " ", anyascii(given)).replace("[", "(").replace("]", ")").strip()
