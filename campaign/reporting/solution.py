"""A solved mission, and its forms: text, JSON, CSV and a figure."""

import dataclasses
import functools
import json
import os
import sys
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from orbitbench.campaign import display
from orbitbench.campaign.messages import wrapped
from orbitbench.campaign.reporting import checksums, oem
from orbitbench.campaign.reporting.markup import as_csv
from orbitbench.campaign.reporting.terminal import burn_table, formatted, print_table
from orbitbench.campaign.store.writing import require_replaceable, write_atomically
from orbitbench.core.model.errors import InputError
from orbitbench.core.model.trajectory import Trajectory
from orbitbench.core.orbits.burns import Burn
from orbitbench.core.problems.rendezvous.course import Course
from orbitbench.core.problems.rendezvous.problem import sketch_of

_PICTURES = ("png", "pdf", "svg")


@dataclass(frozen=True)
class Totals:
    """Of a plan to compare with. `feasible` says whether it does all that the mission asks.

    It has no `impulses` if the mission has no such plan.
    """

    objective: float | None
    dv_kms: float
    time_s: float
    impulses: int
    feasible: bool


@dataclass(frozen=True)
class Solution:
    """A burn plan from `solve`, which has been flown again by numerical integration.

    Attributes:
        objective: Its cost J, which weighs fuel against time.
        dv_kms, time_s: Its fuel, and the time of its last burn.
        burns: Each has its time `t_s`, the state before it, `r_km` and `v_kms`, and the inertial
            `dv_kms`.
        depart_anomaly_deg: The true anomaly on the initial orbit at time zero.
        min_radius_km: Its least distance from the Earth's centre.
        miss_km, miss_ms: By how much the integration misses the target, or None if there is none.
        two_impulse, split: Two simple plans to compare with: the cheapest of two burns, and that one
            cut into burns within the limit. Each has `objective`, `dv_kms`, `time_s`, `impulses` and
            `feasible`.
    """

    objective: float
    dv_kms: float
    time_s: float
    burns: list[Burn]
    depart_anomaly_deg: float
    min_radius_km: float
    miss_km: float | None
    miss_ms: float | None
    two_impulse: Totals
    split: Totals
    _course: Course = field(repr=False)
    _trajectory: Trajectory = field(repr=False, compare=False)

    def __repr__(self) -> str:
        return (
            f"Solution({len(self.burns)} burns, dv_kms={self.dv_kms:.6f}, time_s={self.time_s:.1f}, "
            f"objective={self.objective:.6f})"
        )

    def _repr_html_(self) -> str:
        own = Totals(self.objective, self.dv_kms, self.time_s, len(self.burns), True)
        plans = {"this plan": own, "two impulses": self.two_impulse, "split": self.split}
        rows = [
            (n, t.impulses, t.dv_kms, t.time_s, t.objective, t.feasible) for n, t in plans.items()
        ]
        totals = display.table(["", "burns", "Δv, km/s", "time, s", "J", "feasible"], rows)
        burns = burn_table(self.burns)
        return display.card(
            "Burn plan", totals, display.table(burns, burns.itertuples(index=False))
        )

    def to_json(self) -> str:
        """These attributes, and the flight's events."""
        values = dataclasses.asdict(self)
        del values["_course"], values["_trajectory"]
        for entry, burn in zip(values["burns"], self.burns, strict=True):
            entry["dv_rtn_kms"] = burn.dv_local_kms
        return json.dumps(values | self._trajectory.plain())

    def table(self) -> pd.DataFrame:
        """A row for each burn, in full precision."""
        speeds = ["dv", "dv_x", "dv_y", "dv_z", "dv_radial", "dv_along", "dv_normal"]
        rows = [
            (number, b.t_s, *b.r_km, b.size, *b.dv_kms, *b.dv_local_kms)
            for number, b in enumerate(self.burns, 1)
        ]
        places = ["burn", "t_s", "x_km", "y_km", "z_km"]
        return pd.DataFrame(rows, columns=places + [f"{name}_kms" for name in speeds])

    def write_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the burns. It replaces only a file that it wrote, and that was not edited since.

        Args:
            path: The file.
        """
        require_writable(target := Path(path), None)
        checksums.add_to_list(target, data := as_csv(self.table()).encode())
        write_atomically(target, data)

    def write_oem(self, path: str | os.PathLike[str]) -> None:
        """Write the flight until its last burn, as a CCSDS ephemeris. It needs `solve`'s `epoch`.

        Args:
            path: The file.
        """
        require_writable(None, None, Path(path))
        oem.write(Path(path), self._trajectory, "PLAN")

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the trajectory and the elements.

        Args:
            path: A file whose name ends in .png, .pdf or .svg.
        """
        from orbitbench.campaign.reporting import canvas, trajectory  # matplotlib is slow to load

        require_replaceable(Path(path), canvas.is_our_picture)
        with canvas.house_style():
            figure = trajectory.draw(sketch_of(self._course, self.burns))
            write_atomically(Path(path), canvas.render(figure, _picture_kind(Path(path))))

    def show(self) -> None:
        """Print the burns, and the totals beside those of the two-impulse transfer and the split."""
        burns = burn_table(self.burns)
        print_table(list(burns), burns.itertuples(index=False))
        own = Totals(self.objective, self.dv_kms, self.time_s, len(self.burns), True)
        plans = {"this plan": own, "two impulses": self.two_impulse, "split": self.split}
        rows = [
            [
                name,
                str(t.impulses),
                f"{t.dv_kms:.6f}",
                f"{t.time_s:.1f}",
                f"{t.time_s / 86400:.3f}",
                formatted("{:.6f}", t.objective),
                "yes" if t.feasible else "no",
            ]
            for name, t in plans.items()
            if t.impulses
        ]
        print()
        print_table(["", "burns", "Δv, km/s", "time, s", "days", "J", "feasible"], rows)
        print(f"\nAt time zero the true anomaly is {self.depart_anomaly_deg:.4f}°.")
        print(f"The least radius is {self.min_radius_km:.1f} km.")
        verdict = "reaches the final orbit"
        if self.miss_km is not None:
            verdict = f"meets the target to {self.miss_km:.2g} km and {self.miss_ms:.2g} m/s"
        print(wrapped(f"Flown again by numerical integration, the plan {verdict}.", sys.stdout))


def require_writable(csv: Path | None, plot: Path | None, ephemeris: Path | None = None) -> None:
    """Before the search, so that a slip in a file's name costs none of it."""
    if plot is not None:
        _picture_kind(plot)
    paths = list(filter(None, (csv, plot, ephemeris)))
    for number, path in enumerate(paths):
        if path.resolve() in map(Path.resolve, paths[:number]):
            raise InputError(f"{path} is named twice: give each output a file of its own")
        if path.is_dir():
            raise InputError(f"{path} is a folder: name a file")
        if not os.access(path.parent, os.W_OK):
            raise InputError(f"cannot write {path}: its folder is missing or read-only")
    if csv is not None:
        require_replaceable(csv, functools.partial(checksums.is_listed, csv))
    if ephemeris is not None:
        require_replaceable(ephemeris, oem.is_ours)
    if plot is not None:
        from orbitbench.campaign.reporting.canvas import is_our_picture

        require_replaceable(plot, is_our_picture)


def _picture_kind(path: Path) -> str:
    kind = path.suffix.lower().lstrip(".")
    if kind not in _PICTURES:
        raise InputError(f"{path}: the name of a plot must end in .{', .'.join(_PICTURES)}")
    return kind
