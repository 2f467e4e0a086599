"""One solution as a picture: the flight from above and from the side, and its family's curves."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from orbitbench.campaign.reporting import canvas
from orbitbench.core.fast.jit import Array
from orbitbench.core.sketch import VISIBLE_BURN, Sketch

_FLIGHT, _BURN = "#0072B2", "#D55E00"
_ORBIT_LOOKS = ({"color": "#555555", "linestyle": "--"}, {"color": "#009E73", "linestyle": "--"})


def draw(sketch: Sketch) -> Figure:
    rows = math.ceil(len(sketch.panels) / 3)
    figure = canvas.new_figure(4.4 + 2.1 * rows)
    grid = figure.add_gridspec(1 + rows, 6, height_ratios=[2.1] + [1] * rows)
    along, across, normal = _axes_of(next(iter(sketch.orbits.values())))
    everything = np.concatenate([*sketch.orbits.values(), *sketch.paths, *sketch.thrusting])
    views = {"in the initial orbit's plane": np.array([along, across])}
    if np.abs(everything @ normal).max() > 1e-3 * np.abs(everything).max():
        # Seen along the line about which the plane turns most.
        sideways = np.linalg.lstsq(everything @ np.array([along, across]).T, everything @ normal)[0]
        slope = sideways @ np.array([along, across])
        views["edge on"] = np.array([slope / (np.linalg.norm(slope) or 1.0), normal])
    width = 6 // len(views)
    for place, (title, view) in enumerate(views.items()):
        axes = figure.add_subplot(grid[0, place * width : (place + 1) * width])
        _draw_view(axes, sketch, view / 1000)
        axes.set(title=title, xlabel="1000 km", ylabel="1000 km")
    legend: dict[str, dict[str, Any]] = dict(zip(sketch.orbits, _ORBIT_LOOKS, strict=False))
    if sketch.paths:
        legend["flight"] = {"color": _FLIGHT}
    if sketch.thrusting:
        legend["thrusting"] = {"color": _BURN}
    if sketch.burns:
        legend["burn"] = {"color": _BURN, "marker": "o", "linestyle": ""}
    canvas.add_legend(figure, legend)

    width = 6 // min(3, len(sketch.panels) or 1)
    for place, panel in enumerate(sketch.panels):
        axes = figure.add_subplot(grid[1 + place // 3, place % 3 * width : (place % 3 + 1) * width])
        for name, (x, y) in panel.curves.items():
            axes.plot(x, y, label=name, drawstyle="steps-post" if panel.steps else "default")
        for x, y, text in panel.marks:
            axes.plot(x, y, ".", color=_BURN)
            axes.annotate(
                canvas.short(text), (x, y), (1, 3), textcoords="offset points", fontsize=8
            )
        axes.set(xlabel=panel.x_title, ylabel=panel.y_title)
        axes.grid(alpha=0.3)
        if len(panel.curves) > 1:
            axes.legend(fontsize=8)
    return figure


def _axes_of(orbit: Array) -> tuple[Array, Array, Array]:
    along, normal = orbit[0], np.cross(orbit[0], orbit[len(orbit) // 4])
    along, normal = along / np.linalg.norm(along), normal / np.linalg.norm(normal)
    return along, np.cross(normal, along), normal


def _draw_view(axes: Any, sketch: Sketch, view: Array) -> None:
    axes.add_patch(Circle((0, 0), sketch.body_radius / 1000, color="#dde6ee", zorder=0))
    for path in sketch.paths:
        axes.plot(*view @ path.T, color=_FLIGHT, linewidth=1.0 if len(path) < 3000 else 0.4)
    for points, look in zip(sketch.orbits.values(), _ORBIT_LOOKS, strict=False):
        axes.plot(*view @ points.T, linewidth=1.2, **look)
    for arc in sketch.thrusting:
        axes.plot(
            *view @ arc.T,
            color=_BURN,
            linewidth=0.8 if len(sketch.thrusting) > 1 else 3,
            zorder=1.5 + (len(sketch.thrusting) == 1),
        )
    if burns := [burn for burn in sketch.burns if burn.size > VISIBLE_BURN]:
        places, kicks = (
            view @ np.array([getattr(b, k) for b in burns]).T for k in ("r_km", "dv_kms")
        )
        sizes = np.array([burn.size for burn in burns])
        axes.scatter(*places, s=3 + 25 * sizes / sizes.max(), color=_BURN, zorder=3)
        arrows = kicks * 1000 / sizes.max()
        axes.quiver(
            *places, *arrows, color=_BURN, scale=2.5, scale_units="inches", width=0.004, zorder=3
        )
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.1)
