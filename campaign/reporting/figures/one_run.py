"""One stored run: its trajectory if its family draws one, its trace and its front."""

import functools
import textwrap
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator

from orbitbench.campaign.reporting import canvas, trajectory
from orbitbench.campaign.reporting.figures.fronts import in_drawn_units, set_front_axes
from orbitbench.campaign.reporting.figures.parallel import ParallelAxes
from orbitbench.campaign.reporting.solution import require_writable
from orbitbench.campaign.store.writing import write_atomically
from orbitbench.core.model.sketch import Sketch


class Shown(NamedTuple):
    title: str
    record: dict[str, Any]
    x: list[float] | None
    point: int | None  # of the front, if `x` is its vector
    quantities: tuple[str, ...]  # of the front
    sketch: Sketch | None


def write_plot(run: Shown, path: Path) -> None:
    require_writable(None, path)
    wanted = {
        _draw_trace: len(run.record["trace_objective"] or ()) > (run.sketch is not None),
        _draw_front if len(run.quantities) == 2 else _draw_lines: run.record["front"],
        _draw_vector: run.x and run.sketch is None,
    }
    painters = [functools.partial(draw, run) for draw, has in wanted.items() if has]
    with canvas.house_style():
        wide = len(run.quantities) > 2  # parallel axes need a row of their own
        figure = trajectory.draw(run.sketch, *([[p] for p in painters] if wide else [painters]))
        figure.suptitle(textwrap.fill(run.title, 85), x=0.01, ha="left", fontsize="medium")
        write_atomically(path, canvas.render(figure, path.suffix.lower().lstrip(".")))


def _draw_trace(run: Shown, axes: Any) -> None:
    counts, values = run.record["trace_evaluations"], run.record["trace_objective"]
    axes.step([*counts, run.record["evaluations"]], [*values, values[-1]], where="post")
    axes.set(xlabel="evaluations", ylabel="best J so far")
    for which in "xy" if 0.0 < 10 * values[-1] < values[0] else "x":
        canvas.log_axis(axes, which)
    axes.grid(alpha=0.3)


def _draw_front(run: Shown, axes: Any) -> None:
    front = in_drawn_units(np.array(run.record["front"]), run.quantities)
    axes.plot(*front.T, ".", label="its front")
    if run.point is not None:
        axes.plot(*front[run.point], "o", fillstyle="none", ms=9, label=f"point {run.point}")
    set_front_axes(axes, front, run.quantities)
    axes.legend(loc="upper right")
    axes.grid(alpha=0.3)


def _draw_lines(run: Shown, axes: Any) -> None:
    front = np.array(run.record["front"])
    parallel = ParallelAxes(axes, front, run.quantities)
    parallel.draw(front, color=canvas.COLOURS[0], linewidth=0.6, alpha=0.35)
    if run.point is not None:
        parallel.draw(front[[run.point]], color=canvas.COLOURS[1], linewidth=2.0)
    axes.set_title("its front" + f", with point {run.point} in bold" * (run.point is not None))


def _draw_vector(run: Shown, axes: Any) -> None:
    axes.plot(run.x, "o", markersize=4)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set(xlabel="variable", ylabel="its value in x")
    axes.grid(alpha=0.3)
