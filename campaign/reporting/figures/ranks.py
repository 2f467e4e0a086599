"""Mean ranks and means, and who did how well on which instance."""

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from orbitbench.campaign.reporting import canvas
from orbitbench.campaign.reporting.figures.subject import MOST_ROWS, Subject

_NAMED_INSTANCES, _NUMBERED_INSTANCES = 30, 12


def ranks(subject: Subject) -> Figure | None:
    tables, measure = subject.analysis.tables, subject.analysis.measure
    table = tables["ranks"].dropna(subset="mean_rank")
    if table.empty:
        return None
    labels = subject.leading(list(table["algorithm"]), MOST_ROWS)
    table = table.head(len(labels)).merge(tables["bootstrap"], on="algorithm")
    figure = canvas.new_figure(0.9 + 0.3 * len(table))
    left, right = figure.subplots(1, 2, sharey=True)
    places, colours = np.arange(len(table)), [subject.styles[label]["color"] for label in labels]
    left.bar_label(left.barh(places, table["mean_rank"], 0.6, color=colours), fmt="%.2f", padding=3)
    left.set_yticks(places, canvas.short_names(labels))
    left.set(xlabel="mean rank (1 is best)", xlim=(0, 1.14 * table["mean_rank"].max()))
    left.invert_yaxis()
    column, ends, title = measure.mean, ["low", "high"], f"mean {measure.title}"
    if "win_probability" in table:
        column, title = "win_probability", "win probability"
        ends = [f"{column}_{end}" for end in ends]
    right.hlines(places, *(table[end] for end in ends), colours)
    for place, (label, mean) in enumerate(zip(labels, table[column], strict=True)):
        if np.isfinite(mean):
            right.plot(mean, place, **subject.styles[label] | {"markersize": 7.5})
    right.set_xlabel(f"{title}, with its 95% interval")
    right.grid(axis="x", alpha=0.3)
    return figure


def by_instance(subject: Subject) -> Figure | None:
    tables, measure = subject.analysis.tables, subject.analysis.measure
    if tables["instances"].empty:
        return None
    names = sorted(
        subject.results.cases, key=lambda name: subject.results.cases[name].shape.dimension
    )
    labels = subject.leading(list(tables["ranks"]["algorithm"]), MOST_ROWS)
    bounded = measure.column in ("gamma", "hypervolume")
    column = measure.mean if bounded else "rank"
    values = tables["instances"].pivot(index="algorithm", columns="instance", values=column)
    values = values.reindex(index=labels, columns=names).to_numpy(float)
    if np.isnan(values).any():
        subject.remarks.append("A white cell has no value yet.")
    named = len(names) <= _NAMED_INSTANCES
    figure = canvas.new_figure(1.0 + 0.3 * len(labels) + 0.8 * named)
    axes = figure.subplots()
    norm = PowerNorm(0.5, 0.0, 1.0) if measure.column == "gamma" else None
    colours = "viridis_r" if measure.sign > 0 else "viridis"
    image = axes.imshow(values, aspect="auto", cmap=colours, norm=norm, interpolation="nearest")
    title = f"mean {measure.title}" if bounded else "rank"
    figure.colorbar(image, label=title, pad=0.015, aspect=max(12, 1.5 * len(labels)))
    axes.set_yticks(range(len(labels)), canvas.short_names(labels))
    if named:
        axes.set_xticks(range(len(names)), canvas.short_names(names), rotation=35, ha="right")
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set_xlabel("instances, from the fewest variables to the most")
    if len(names) <= _NUMBERED_INSTANCES:
        for (row, place), value in np.ndenumerate(values):
            ink = "black" if sum(image.cmap(image.norm(value))[:3]) > 1.4 else "white"
            text = "" if np.isnan(value) else f"{round(value, 3):.3g}"
            axes.text(place, row, text, ha="center", va="center", color=ink, in_layout=False)
    return figure
