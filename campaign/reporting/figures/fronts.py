"""The fronts that typical runs found, over the best of all runs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from orbitbench.campaign.reporting import canvas
from orbitbench.campaign.reporting.figures.subject import Subject
from orbitbench.core.fast.jit import Array
from orbitbench.core.search.fronts import thin

REFERENCE: canvas.Style = {"color": "#cccccc", "marker": "o", "linestyle": "", "markersize": 6}
_MARKS = 12  # on a front: enough to know it by, and few enough to see the others
_LEAST_SPAN = 0.01  # of the first axis, as a share of its values: or its labels grow too long
_TITLES = {"dv_kms": "Δv, km/s", "fuel_kg": "fuel, kg", "time_s": "time, hours", "je": "Je"}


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
    figure, panels = canvas.grid_of(len(names), 3, 2.3)
    points, absent = results.arrays("front"), dict.fromkeys(labels, 0)
    quantities = results.goal.front or ("f1", "f2")
    subject.remark_on(list(quantities[2:]), "Only the first two objectives are drawn, and not")
    for axes, name, title in zip(panels, names, canvas.short_names(names), strict=True):
        reference = in_drawn_units(np.array(references[name]), quantities)
        axes.plot(*reference.T, **REFERENCE, rasterized=len(reference) > 500)
        own = runs[(runs["instance"] == name) & runs["algorithm"].isin(labels)]
        own = own.sort_values(["hypervolume", "igd_plus"], ascending=[True, False])
        for label, rows in own.groupby("algorithm"):
            whole = points[rows.index[len(rows) // 2]]
            front, marks = in_drawn_units(whole, quantities), thin(whole, _MARKS)
            style = subject.styles[label]
            absent[label] += len(front) == 0
            axes.plot(*front.T, ".", color=style["color"], markersize=1.5)
            axes.plot(*front[marks].T, **canvas.as_dots(style) | {"markersize": 4.2})
        set_front_axes(axes, reference, quantities)
        axes.set_title(title)
    subject.remark_on(
        [f"{label} in {count} panel(s)" for label, count in absent.items() if count],
        "The median run failed or has no feasible point",
    )
    dots = {label: canvas.as_dots(subject.styles[label]) for label in labels}
    canvas.add_legend(figure, {"reference front": REFERENCE} | dots)
    return figure


def in_drawn_units(front: Array, quantities: Sequence[str]) -> Array:
    """The first two objectives."""
    return front[:, :2] / [3600.0 if name == "time_s" else 1.0 for name in quantities[:2]]


def set_front_axes(axes: Any, front: Array, quantities: Sequence[str]) -> None:
    x_title, y_title = (_TITLES.get(name, name) for name in quantities[:2])
    axes.set(xlabel=x_title, ylabel=y_title)
    axes.locator_params(nbins=4)
    low, high = axes.get_xlim()
    if (lacking := _LEAST_SPAN * abs(high) - (high - low)) > 0.0:
        axes.set_xlim(low - lacking / 2, high + lacking / 2)
    if 0.0 < 1e3 * front[:, 1].min() < front[:, 1].max():
        canvas.log_axis(axes, "y")
