"""Mean ranks and means, and who did how well on which instance."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from orbitbench.campaign.reporting import canvas
from orbitbench.campaign.reporting.figures.subject import MOST_ROWS, Overview

_NAMED_INSTANCES, _NUMBERED_INSTANCES = 30, 12


def ranks(subject: Overview) -> Figure | None:
    tables, measure = subject.tables, subject.measure
    table = tables["ranks"].dropna(subset="mean_rank")
    if table.empty:
        return None
    labels = subject.leading(list(table["algorithm"]), MOST_ROWS)
    table, names = table.head(len(labels)), canvas.short_names(subject.names(labels))
    panels = 2 if "bootstrap" in tables else 1
    figure = canvas.new_figure(0.9 + 0.3 * len(table), 1.35 * panels + canvas.inches_of(names))
    left = figure.add_subplot(1, panels, 1)
    places, colours = np.arange(len(table)), [subject.styles[label]["color"] for label in labels]
    left.bar_label(left.barh(places, table["mean_rank"], 0.6, color=colours), fmt="%.2f", padding=3)
    left.set_yticks(places, names)
    room = 1.0 + 1.2 / figure.get_figwidth()  # for the longest bar's label
    left.set(xlabel="mean rank (1 is best)", xlim=(0, room * table["mean_rank"].max()))
    left.invert_yaxis()
    if panels == 1:
        return figure
    table = table.merge(tables["bootstrap"], on="algorithm")
    right: Any = figure.add_subplot(1, 2, 2, sharey=left)
    right.tick_params(labelleft=False)
    column, ends, title = measure.mean, ["low", "high"], f"mean {measure.title}"
    if "win_probability" in table:
        column, title = "win_probability", "win probability"
        ends = [f"{column}_{end}" for end in ends]
    right.hlines(places, *(table[end] for end in ends), colours)
    for place, (label, mean) in enumerate(zip(labels, table[column], strict=True)):
        if np.isfinite(mean):
            right.plot(mean, place, **subject.styles[label] | {"markersize": canvas.sized(7.5)})
    right.set_xlabel(textwrap.fill(title, int(7 * figure.get_figwidth())))
    right.locator_params(axis="x", nbins=int(figure.get_figwidth() * 0.9))
    if table[ends[0]].notna().any():
        subject.remarks.append("A line spans the 95% interval, by a bootstrap of the instances.")
    right.grid(axis="x", alpha=0.3)
    return figure


def by_instance(subject: Overview) -> Figure | None:
    tables, measure = subject.tables, subject.measure
    if tables["instances"].empty:
        return None
    names, order = subject.instances()
    labels = subject.leading(list(tables["ranks"]["algorithm"]), MOST_ROWS)
    bounded = measure.column in ("gamma", "hypervolume")
    column = measure.mean if bounded else "rank"
    values = tables["instances"].pivot(index="algorithm", columns="instance", values=column)
    values = values.reindex(index=labels, columns=names).to_numpy(float)
    if np.isnan(values).any():
        subject.remarks.append("A white cell has no value yet.")
    named = len(names) <= _NAMED_INSTANCES
    rows, columns = canvas.short_names(subject.names(labels)), canvas.short_names(names)
    slanted = canvas.inches_of(columns) if named else 0.0
    needs = 0.7 + canvas.inches_of(rows) + 0.35 * len(names)
    figure = canvas.new_figure(1.0 + 0.3 * max(len(labels), 3), needs)
    figure.set_figheight(figure.get_figheight() + 0.6 * slanted)
    axes = figure.subplots()
    norm = PowerNorm(0.5, 0.0, 1.0) if measure.column == "gamma" else None
    colours = "viridis_r" if measure.sign > 0 else "viridis"
    image = axes.imshow(values, aspect="auto", cmap=colours, norm=norm, interpolation="nearest")
    title = f"mean {measure.title}" if bounded else "rank"
    figure.colorbar(image, label=title, pad=0.015, aspect=max(12, 1.5 * len(labels)))
    axes.set_yticks(range(len(labels)), rows)
    if named:
        axes.set_xticks(range(len(names)), columns, rotation=35, ha="right")
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set_xlabel(f"instances, {order}")
    if len(names) <= _NUMBERED_INSTANCES and needs <= figure.get_figwidth():
        for (row, place), value in np.ndenumerate(values):
            ink = "black" if sum(image.cmap(image.norm(value))[:3]) > 1.4 else "white"
            text = "" if np.isnan(value) else f"{round(value, 3):.3g}"
            axes.text(place, row, text, ha="center", va="center", color=ink, in_layout=False)
    return figure
