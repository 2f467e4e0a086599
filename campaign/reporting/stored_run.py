"""One stored run, and its forms: text, JSON and a figure."""

import dataclasses
import functools
import json
import math
import os
import sys
import textwrap
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from orbitbench.campaign.analysis.ranking import places_by_result
from orbitbench.campaign.analysis.results import Results
from orbitbench.campaign.messages import width_of
from orbitbench.campaign.reporting import oem
from orbitbench.campaign.reporting.solution import require_writable
from orbitbench.campaign.reporting.terminal import burn_table, print_table
from orbitbench.core.model.case import Case
from orbitbench.core.model.epoch import Epoch
from orbitbench.core.model.errors import InputError
from orbitbench.core.model.sketch import Sketch
from orbitbench.core.model.trajectory import Trajectory
from orbitbench.jobs.registry import family_of
from orbitbench.jobs.spec import RunKey

_SCORES = "gamma", "gap", "hypervolume", "igd_plus", "mconv", "mspr"
# Columns that the text leaves to the JSON, or prints in a form of their own.
_NOT_LISTED = (
    *("instance", "algorithm", "run", "failed", "feasible", "objective", "x", "front", "setup"),
    "fingerprint",
    *(
        "cpu_seconds",
        "evaluation_seconds",
        "host",
        "cpu",
        "version",
        "trace_",
        "snapshot_",
        "front_",
    ),
)
_VALUES_SHOWN = 60


def best_first(results: Results, runs: pd.DataFrame) -> list[int]:
    """The index of one instance's scored runs, in their order. Equals keep the campaign's."""
    objectives = runs["objective"].astype(float)  # they tell apart runs that stopped at one gap
    return list(runs.index[np.lexsort([objectives, places_by_result(results, runs)])])


@dataclass(frozen=True)
class StoredRun:
    """A run as it is stored, from `show`.

    Attributes:
        instance, algorithm, run: Which run it is.
        error: Why it failed, or None.
        objective, feasible: Of its result. With several objectives, `objective` is None.
        evaluations: What it spent.
        x: The vector of its result, or of its front's `point`. None if it was not stored.
        front, quantities: The points that no other beats, and the names of their coordinates.
        point: With several objectives, the chosen place on the front.
        record: All of its columns, and its scores.
        remarks: Lines on how it was chosen.
    """

    instance: str
    algorithm: str
    run: int
    error: str | None
    objective: float | None
    feasible: bool
    evaluations: int | None
    x: list[float] | None = field(repr=False)
    front: list[list[float]] | None = field(repr=False)
    point: int | None
    record: dict[str, Any] = field(repr=False)
    remarks: list[str] = field(repr=False)
    quantities: tuple[str, ...] = field(repr=False)
    _case: Case = field(repr=False)
    _epoch: Epoch | None = field(default=None, repr=False)  # the user's

    @classmethod
    def of(cls, results: Results, runs: pd.DataFrame, row: int, point: int = 0) -> "StoredRun":
        """Internal. From that row of the scored runs."""
        record = results.table.slice(row, 1).to_pylist()[0]
        scores = {name: float(runs.at[row, name]) for name in _SCORES if name in runs}
        record |= {name: value for name, value in scores.items() if not math.isnan(value)}
        key, vectors = RunKey(*(record[name] for name in RunKey._fields)), record.get("front_x")
        if vectors and not 0 <= point < len(vectors):
            raise InputError(f"--point {point}: the front of {key} has 0 to {len(vectors) - 1}")
        return cls(
            **key._asdict(),
            error=results.errors.get(key),
            **{name: record[name] for name in ("objective", "feasible", "evaluations")},
            x=vectors[point] if vectors else record["x"],
            front=record["front"],
            point=point if vectors else None,
            record=record,
            remarks=[],
            quantities=results.goal.front or ("f1", "f2"),
            _case=results.cases[key.instance],
        )

    @property
    def key(self) -> RunKey:
        """Its instance, algorithm and number."""
        return RunKey(self.instance, self.algorithm, self.run)

    @functools.cached_property
    def sketch(self) -> Sketch | None:
        """Internal. None for a user's own family, whose code is not run."""
        if self.x is None or self._case.problem.code is not None:
            return None
        return family_of(self._case.problem).build(self._case.row).sketch(np.array(self.x))

    def require_trajectory(self, flag: str) -> Trajectory:
        """Internal. Its timed states, without which that flag makes no sense."""
        if self.sketch is not None and self.sketch.trajectory is not None:
            return self.sketch.trajectory.dated(self._epoch)
        if self.x is None:
            reason = "failed" if self.error is not None else "has no stored decision vector"
            raise InputError(f"{flag} needs a flight, but {self.key} {reason}")
        raise InputError(f"{flag} needs a flight's timed states, and {self.key} gives none")

    @property
    def warnings(self) -> list[str]:
        """What its family says of its solution: that it passes through a body, for one."""
        return list(self.sketch.warnings) if self.sketch else []

    @property
    def scores(self) -> str:
        """Its objectives, as text."""
        if self.front is None or self.point is None:
            return "" if self.objective is None else f"J = {self.objective:.10g}"
        pairs = zip(self.quantities, self.front[self.point], strict=True)
        return ", ".join(f"{name} = {value:.7g}" for name, value in pairs)

    def to_json(self) -> str:
        """Its record, burns and events. A number that is not finite is null."""
        burns = [
            dataclasses.asdict(burn) | {"dv_rtn_kms": burn.dv_local_kms}
            for burn in (self.sketch.burns if self.sketch else ())
        ]
        more: dict[str, Any] = {
            "x": self.x,
            "point": self.point,
            "error": self.error,
            "burns": burns,
        }
        if self.sketch and self.sketch.timeline:
            more["timeline"] = list(self.sketch.timeline)
        if self.sketch and self.sketch.trajectory:
            more |= self.sketch.trajectory.dated(self._epoch).plain()
        return json.dumps(_finite(self.record | more | {"remarks": self.remarks + self.warnings}))

    def write_oem(self, path: str | os.PathLike[str]) -> None:
        """Write the flight as a CCSDS ephemeris. It needs an epoch: its own, or that given to `show`.

        Args:
            path: The file.
        """
        require_writable(None, None, Path(path))
        remarks = [f"{self.key}: {self.scores}, {'feasible' if self.feasible else 'INFEASIBLE'}."]
        oem.write(
            Path(path), self.require_trajectory("--oem"), self.instance, remarks + self.warnings
        )

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the trajectory, the trace and the front. Of your own family it draws the vector.

        Args:
            path: A file whose name ends in .png, .pdf or .svg.
        """
        from orbitbench.campaign.reporting.figures import one_run  # slow to load

        if not (self.x or self.front or self.record["trace_objective"]):
            reason = "failed" if self.error is not None else "has no stored point, trace or front"
            raise InputError(f"there is nothing to draw, since {self.key} {reason}")
        title = f"{self.key}: {self.scores}".removesuffix(": ") + " (infeasible)" * (
            not self.feasible
        )
        shown = one_run.Shown(title, self.record, self.x, self.point, self.quantities, self.sketch)
        one_run.write_plot(shown, Path(path))

    def show(self) -> None:
        """Print the result, the front, the burns and the decision vector."""
        for line in str(self.key), *self.remarks, *self.warnings, "":
            _print(line)
        if self.error is not None:
            print("It failed:")
            for line in self.error.splitlines():
                _print(line, whole="orbitbench debug " in line)
            return
        verdict = "feasible" if self.feasible else "infeasible"
        _print(verdict if self.objective is None else f"{self.scores}, {verdict}")
        self._print_values(
            {
                name: value
                for name, value in self.record.items()
                if name not in _NOT_LISTED and name.partition("_")[0] + "_" not in _NOT_LISTED
            }
        )
        if self.front and self.objective is None:
            print()
            rows = [[str(k), *(f"{v:.7g}" for v in point)] for k, point in enumerate(self.front)]
            print_table(["point", *self.quantities], rows)
        if self.point is not None:
            _print(f"\nPoint {self.point} (--point chooses another): {self.scores}")
            lists = {k: v for k, v in self.record.items() if k.startswith("front_") and v}
            del lists["front_x"]
            self._print_values({k.removeprefix("front_"): v[self.point] for k, v in lists.items()})
        if self.sketch and (timeline := self.sketch.timeline):
            print()
            print_table(list(timeline[0]), [list(line.values()) for line in timeline])
        elif self.sketch and len(burns := burn_table(self.sketch.burns)):
            burns = burns[["burn", "time, s", "Δv, m/s", "radial", "along", "normal"]]
            print()
            print_table(list(burns), burns.itertuples(index=False))
        if self.x is not None:
            print()
            self._print_values({"x": self.x})
        elif self.feasible or self.objective is not None:
            _print("\nIts decision vector is not stored: it was published without one.")

    @staticmethod
    def _print_values(values: dict[str, Any]) -> None:
        width = max(map(len, values), default=0) + 2
        for name, value in values.items():
            if value is not None:
                _print(f"  {name:<{width}}{_text(value)}", " " * (width + 2))


def _text(value: Any) -> str:
    if isinstance(value, list):
        rest = len(value) - _VALUES_SHOWN
        more = [f"and {rest} more, which --json has"] if rest > 0 else []
        return ", ".join([*map(_text, value[:_VALUES_SHOWN]), *more])
    return f"{value:.8g}" if isinstance(value, float) else str(value)


def _print(text: str, indent: str = "", whole: bool = False) -> None:
    """A command stays `whole`, since it is for copying."""
    width = width_of(sys.stdout) or 80
    for line in text.split("\n"):
        options: Any = {"subsequent_indent": indent, "break_on_hyphens": False}
        print(line if whole else textwrap.fill(line, width, **options))


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
