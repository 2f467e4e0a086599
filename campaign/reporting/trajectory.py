"""One solution as a picture: the flight from above and from the side, and its family's curves."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from orbitbench.campaign.reporting import canvas
from orbitbench.core.fast.jit import Array
from orbitbench.core.model.sketch import VISIBLE_BURN, Panel, Sketch

Painter = Callable[[Any], None]  # draws on the axes that it is given

_FLIGHT, _BURN = "#0072B2", "#D55E00"
_ORBIT_LOOKS = ({"color": "#555555", "linestyle": "--"}, {"color": "#009E73", "linestyle": "-."})
_OTHER_ORBIT = {"color": "#BBBBBB", "linestyle": ":"}


def draw(sketch: Sketch | None, *more: Sequence[Painter]) -> Figure:
    """Each of `more` is a further row of panels."""
    curves = [functools.partial(_draw_panel, panel) for panel in (sketch.panels if sketch else ())]
    near = sketch and _without_distant_bodies(sketch)
    if sketch and near is not sketch:
        curves.insert(0, functools.partial(_draw_overview, sketch))
    rows = [row for k in range(0, len(curves), 3) if (row := curves[k : k + 3])]
    painters: list[Sequence[Painter]] = [*rows, *(further := [row for row in more if row])]
    heights = [4.4] * bool(sketch) + [2.1] * len(rows) + [2.8] * len(further)
    figure = canvas.new_figure(sum(heights), math.inf)
    grid = figure.add_gridspec(len(heights), 6, height_ratios=heights)
    if near:
        _draw_flight(figure, grid, near)
    for level, row_painters in enumerate(painters, bool(sketch)):
        width = 6 // len(row_painters)
        for place, paint in enumerate(row_painters):
            paint(figure.add_subplot(grid[level, place * width : (place + 1) * width]))
    if sketch and sketch.warnings:
        canvas.add_footnote(figure, " ".join(sketch.warnings))
    return figure


def _without_distant_bodies(sketch: Sketch) -> Sketch:
    """Of several, those that would shrink the flight to a speck. The same sketch if there is none."""
    if len(sketch.bodies) < 2:
        return sketch
    points = np.concatenate([*sketch.orbits.values(), *sketch.paths])
    points = points[np.isfinite(points).all(axis=1)]
    if len(points) == 0:
        return sketch
    reach = 0.5 * np.ptp(points, axis=0).max()
    distant = [at for at, _ in sketch.bodies if np.linalg.norm(points - at, axis=1).min() > reach]
    if not distant:
        return sketch
    return dataclasses.replace(
        sketch,
        bodies=[body for body in sketch.bodies if body[0] not in distant],
        places=[place for place in sketch.places if place[0] not in distant],
    )


def _draw_overview(sketch: Sketch, axes: Any) -> None:
    view = next(iter((sketch.views or _views_of(sketch)).values())) / sketch.unit[1]
    _draw_view(axes, dataclasses.replace(sketch, thrusting=(), throttles=()), view)
    bodies = [at for at, _ in sketch.bodies]
    _draw_places(axes, [(view @ at, text) for at, text in sketch.places if at in bodies])
    axes.set(title="with both bodies", xlabel=sketch.unit[0])


def _views_of(sketch: Sketch) -> dict[str, Array]:
    along, across, normal = _axes_of(next(iter(sketch.orbits.values())))
    everything = np.concatenate([*sketch.orbits.values(), *sketch.paths, *sketch.thrusting])
    views = {"in the initial orbit's plane": np.array([along, across])}
    if sketch.close_up:
        views["close up"] = np.array([along, across])
    elif np.abs(everything @ normal).max() > 1e-3 * np.abs(everything).max():
        # Seen along the line about which the plane turns most.
        sideways = np.linalg.lstsq(everything @ np.array([along, across]).T, everything @ normal)[0]
        slope = sideways @ np.array([along, across])
        views["edge on"] = np.array([slope / (np.linalg.norm(slope) or 1.0), normal])
    return views


def _draw_flight(figure: Figure, grid: Any, sketch: Sketch) -> None:
    views = sketch.views or _views_of(sketch)
    width, (unit, km) = 6 // len(views), sketch.unit
    for place, (title, view) in enumerate(views.items()):
        axes = figure.add_subplot(grid[0, place * width : (place + 1) * width])
        _draw_view(axes, sketch, view / km)
        axes.set(title=title, xlabel=unit, ylabel=unit)
        near = sketch.close_up or 0.0
        if title == "close up":
            axes.set(adjustable="box", xlim=(-near / km, near / km), ylim=(-near / km, near / km))
        if title != "edge on":
            inner = title == "close up"
            shown = [item for item in sketch.places if (np.linalg.norm(item[0]) < near) == inner]
            _draw_places(axes, [(view @ position / km, text) for position, text in shown])
    legend: dict[str, dict[str, Any]] = dict(zip(sketch.orbits, _ORBIT_LOOKS, strict=False))
    if sketch.paths:
        legend["flight"] = {"color": _FLIGHT}
    if sketch.thrusting:
        legend["thrusting"] = {"color": _BURN}
    if sketch.burns:
        legend["burn"] = {"color": _BURN, "marker": "o", "linestyle": ""}
    canvas.add_legend(figure, legend)


def _draw_places(axes: Any, places: list[tuple[Array, str]]) -> None:
    """A tour may meet a planet at one place again and again, so such labels are stacked."""
    reach = 0.04 * np.ptp(axes.get_xlim())
    for number, (point, text) in enumerate(places):
        near = [other for other, _ in places[: number + 1] if math.dist(point, other) <= reach]
        axes.plot(*point, "s", color="black", markersize=3.5, zorder=4)
        axes.annotate(
            text,
            near[0],
            (4, 12 - 9 * len(near)),
            textcoords="offset points",
            fontsize=canvas.SMALL,
        )


def _draw_panel(panel: Panel, axes: Any) -> None:
    for (name, (x, y)), dashes in zip(panel.curves.items(), itertools.cycle(canvas.DASHES)):
        steps = "steps-post" if panel.steps else "default"
        axes.plot(x, y, label=name, drawstyle=steps, linestyle=dashes)
    for x, y, text in panel.marks:
        axes.plot(x, y, ".", color=_BURN)
        axes.annotate(
            canvas.short(text), (x, y), (1, 3), textcoords="offset points", fontsize=canvas.SMALL
        )
    axes.set(xlabel=panel.x_title, ylabel=panel.y_title)
    if panel.span:
        axes.set_ylim(panel.span)
    axes.grid(alpha=0.3)
    if len(panel.curves) > 1:
        axes.legend(fontsize=canvas.SMALL)


def _axes_of(orbit: Array) -> tuple[Array, Array, Array]:
    along, normal = orbit[0], np.cross(orbit[0], orbit[len(orbit) // 4])
    along, normal = along / np.linalg.norm(along), normal / np.linalg.norm(normal)
    return along, np.cross(normal, along), normal


def _draw_view(axes: Any, sketch: Sketch, view: Array) -> None:
    for place, radius in sketch.bodies:
        axes.add_patch(
            Circle(tuple(view @ place), radius / sketch.unit[1], color="#dde6ee", zorder=0)
        )
    for path in sketch.paths:
        axes.plot(*view @ path.T, color=_FLIGHT, linewidth=1.0 if len(path) < 3000 else 0.4)
    looks = itertools.chain(_ORBIT_LOOKS, itertools.repeat(_OTHER_ORBIT))
    for points, look in zip(sketch.orbits.values(), looks, strict=False):
        axes.plot(*view @ points.T, linewidth=1.2, **look)
    for arc, throttle in zip(sketch.thrusting, sketch.throttles, strict=False):
        width = (0.4 + 2.0 * throttle) * (1.0 if len(arc) < 400 else 0.3)
        axes.plot(*view @ arc.T, color=_BURN, linewidth=width, solid_capstyle="butt")
    for arc in () if sketch.throttles else sketch.thrusting:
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
        arrows = kicks * sketch.unit[1] / sizes.max()
        axes.quiver(
            *places, *arrows, color=_BURN, scale=2.5, scale_units="inches", width=0.004, zorder=3
        )
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.1)
