"""The fronts that typical runs found, over the best of all runs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from orbitbench.campaign.reporting import canvas
from orbitbench.campaign.reporting.figures.parallel import ParallelAxes
from orbitbench.campaign.reporting.figures.subject import Subject
from orbitbench.core.fast.jit import Array
from orbitbench.core.model.errors import counted
from orbitbench.core.search.fronts import thin

REFERENCE: canvas.Style = {"color": "#cccccc", "marker": "o", "linestyle": "", "markersize": 6}
_MARKS = 12  # on a front: enough to know it by, and few enough to see the others
_LINES, _REFERENCE_LINES = 60, 300  # in a panel: of all algorithms together, and behind them
_LEAST_SPAN = 0.01  # of the first axis, as a share of its values: or its labels grow too long
_TITLES = {"dv_kms": "Δv, km/s", "fuel_kg": "fuel, kg", "time_s": "time, hours", "je": "Je"}

_Styled = Sequence[tuple[Array, canvas.Style]]  # fronts, each with its look


def fronts(subject: Subject) -> Figure | None:
    results, runs = subject.results, subject.analysis.runs
    table = subject.analysis.tables.get("reference_fronts")
    if table is None or not table["size"].any():
        return None
    if not (labels := subject.labels_with("front", "front")):
        return None
    subject.remark_on(list(table.loc[table["size"] == 0, "instance"]), "No run has a front on")
    references = table[table["size"] > 0].set_index("instance")["front"]
    names = subject.panels(list(references.index))
    quantities = results.goal.front or ("f1", "f2")
    pairs = len(quantities) == 2
    figure, panels = canvas.grid_of(len(names), 3 if pairs else 1 + (len(quantities) <= 5), 2.3)
    points, absent = results.arrays("front"), dict.fromkeys(labels, 0)
    for axes, name, title in zip(panels, names, canvas.short_names(names), strict=True):
        own = runs[(runs["instance"] == name) & runs["algorithm"].isin(labels)]
        own = own.sort_values(["hypervolume", "igd_plus"], ascending=[True, False])
        typical = []
        for label, rows in own.groupby("algorithm"):
            front = points[rows.index[len(rows) // 2]]
            absent[label] += len(front) == 0
            typical.append((front, subject.styles[label]))
        draw = _draw_points if pairs else _draw_lines
        draw(axes, np.array(references[name]), typical, quantities)
        axes.set_title(title)
    subject.remark_on(
        [f"{label} in {counted(count, 'panel')}" for label, count in absent.items() if count],
        "The median run failed or has no feasible point",
    )
    if pairs:
        keys = {label: canvas.as_dots(subject.styles[label]) for label in labels}
    else:
        keys = {label: _as_line(subject.styles[label]) for label in labels}
        subject.remarks.append(
            "A sample of each front is drawn: its best point in each objective, and others evenly spread."
        )
    canvas.add_legend(
        figure, {"reference front": REFERENCE if pairs else _as_line(REFERENCE)} | keys
    )
    return figure


def _draw_points(axes: Any, reference: Array, typical: _Styled, quantities: Sequence[str]) -> None:
    reference = in_drawn_units(reference, quantities)
    look = REFERENCE | {"markersize": canvas.sized(REFERENCE["markersize"])}
    axes.plot(*reference.T, **look, rasterized=len(reference) > 500)
    for whole, style in typical:
        front, marks = in_drawn_units(whole, quantities), thin(whole, _MARKS)
        axes.plot(*front.T, ".", color=style["color"], markersize=1.5)
        axes.plot(*front[marks].T, **canvas.as_dots(style) | {"markersize": canvas.sized(4.2)})
    set_front_axes(axes, reference, quantities)


def _draw_lines(axes: Any, reference: Array, typical: _Styled, quantities: Sequence[str]) -> None:
    everything = np.concatenate([reference, *(front for front, _ in typical)])
    parallel = ParallelAxes(axes, everything, quantities)
    parallel.draw(
        reference[thin(reference, _REFERENCE_LINES)], **_as_line(REFERENCE), linewidth=0.6
    )
    for front, style in typical:
        shown = front[thin(front, max(_MARKS, _LINES // len(typical)))]
        parallel.draw(shown, **_as_line(style), linewidth=0.9, alpha=0.85)


def _as_line(style: canvas.Style) -> canvas.Style:
    return {"color": style["color"], "linestyle": style["linestyle"] or "-"}


def in_drawn_units(front: Array, quantities: Sequence[str]) -> Array:
    return front / [3600.0 if name == "time_s" else 1.0 for name in quantities]


def set_front_axes(axes: Any, front: Array, quantities: Sequence[str]) -> None:
    x_title, y_title = (_TITLES.get(name, name) for name in quantities)
    axes.set(xlabel=x_title, ylabel=y_title)
    axes.locator_params(nbins=4)
    low, high = axes.get_xlim()
    if (lacking := _LEAST_SPAN * abs(high) - (high - low)) > 0.0:
        axes.set_xlim(low - lacking / 2, high + lacking / 2)
    if 0.0 < 1e3 * front[:, 1].min() < front[:, 1].max():
        canvas.log_axis(axes, "y")
