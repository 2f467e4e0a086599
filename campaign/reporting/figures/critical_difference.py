"""Mean ranks on one axis, with bars over the algorithms that the pairwise tests do not separate.

The tests are those of the verdict. Nemenyi's single critical distance could contradict them.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from orbitbench.campaign.analysis.exact_tests import holm
from orbitbench.campaign.analysis.statistics import ALPHA, LEAST_INSTANCES, too_few
from orbitbench.campaign.reporting import canvas
from orbitbench.campaign.reporting.figures.subject import MOST_ROWS, Overview

Group = list[int]  # places in the order of mean ranks, of algorithms of which no two differ

_MOST_LINKS = 24
_BAR_GAP = 0.5  # of the distance between two names


def joins(labels: Sequence[str], pairs: pd.DataFrame) -> tuple[list[Group], list[Group]]:
    """The longest groups of neighbours, and groups with gaps for the pairs that those miss.

    Pairwise tests need not follow the order of the ranks, so bars alone cannot show them all.
    """
    differing = pairs.loc[pairs["significant"], ["first", "second"]]
    apart = set(map(frozenset, differing.itertuples(index=False)))
    every = itertools.combinations(range(len(labels)), 2)
    alike = {(a, b) for a, b in every if {labels[a], labels[b]} not in apart}
    bars, end = list[Group](), 0
    for start in range(len(labels)):
        before = end = max(end, start)
        while all((k, end + 1) in alike for k in range(start, end + 1)):
            end += 1
        if end > before:
            bars.append(list(range(start, end + 1)))
    others = list[Group]()
    for a, b in sorted(alike):
        if not any(a in group and b in group for group in (*bars, *others)):
            group = [a, b]
            for k in range(len(labels)):
                if all((min(k, member), max(k, member)) in alike for member in group):
                    group.append(k)
            others.append(sorted(group))
    return bars, others


def critical_difference(subject: Overview) -> Figure | None:
    tables = subject.tables
    table, pairs = tables["ranks"].dropna(subset="mean_rank"), tables["pairwise"]
    if len(table) < 2:
        return None
    if (count := table["instances"].iloc[0]) < LEAST_INSTANCES:
        subject.remarks.append(f"There are {too_few(count)}.")
        return None
    labels = subject.leading(list(table["algorithm"]), MOST_ROWS)
    ranks = table["mean_rank"].to_numpy()[: len(labels)]
    # The bars speak of every pair, also where a control spares the table most of them.
    pairs = pairs.assign(significant=holm(pairs["p_value"].to_numpy(float)) < ALPHA)
    bars, links = joins(labels, pairs)
    subject.remarks.append(
        f"A bar joins algorithms that Wilcoxon tests across instances, with Holm's correction for all "
        f"{pairs['p_value'].count()} pairs, do not separate at {ALPHA}."
    )
    if links:
        subject.remarks.append("A dotted line says the same of its dots alone.")
    if len(links) > _MOST_LINKS:
        subject.remarks.append(
            f"{len(links) - _MOST_LINKS} more of those are not drawn: see the pairwise tests."
        )
    upsets = pairs[pairs["significant"] & (pairs["effect_size"] < 0.0)]
    subject.remark_on(
        [f"{row.second} beats {row.first}" for row in upsets.itertuples()],
        "By the tests, against the order of the ranks",
    )

    groups = [*bars, *links[:_MOST_LINKS]]
    top, left_side = 0.8 + _BAR_GAP * (len(groups) + 1), math.ceil(len(labels) / 2)
    names = canvas.short_names(subject.names(labels))
    figure = canvas.new_figure(0.7 + 0.24 * (top + left_side), 2.1 + 2 * canvas.inches_of(names))
    axes = figure.subplots()
    low, high = 1, max(2, math.ceil(ranks[-1]))
    margin = 0.03 * (high - low)
    for place, name in enumerate(names):
        on_left = place < left_side
        level = top + (place if on_left else len(labels) - 1 - place)
        edge = low - margin if on_left else high + margin
        _draw_name(axes, name, ranks[place], (edge, level), subject.styles[labels[place]])
    for number, group in enumerate(groups):
        members = ranks[group]
        look: canvas.Style = {"linewidth": canvas.sized(3.5)}
        look = look if number < len(bars) else {"linewidth": canvas.sized(1.2), "linestyle": ":"}
        levels = [0.8 + _BAR_GAP * number] * len(members)
        axes.plot(members, levels, color="black", marker="o", markersize=canvas.sized(4.5), **look)
    axes.set(xlim=(low - margin, high + margin), ylim=(top + left_side - 0.5, 0), yticks=[])
    axes.spines[["left", "bottom"]].set_visible(False)
    axes.spines["top"].set(visible=True, bounds=(low, high))
    axes.xaxis.set(ticks_position="top", label_position="top")
    ticks = MaxNLocator(int(4 + figure.get_figwidth() * 1.2), integer=True).tick_values(low, high)
    axes.set_xticks([tick for tick in ticks if low <= tick <= high])
    axes.set_xlabel(f"mean rank by {subject.measure.title} (1 is best)")
    return figure


def _draw_name(
    axes: Any, name: str, rank: float, end: tuple[float, float], style: canvas.Style
) -> None:
    line = style | {"linestyle": "-", "markevery": [2]}
    line |= {"linewidth": canvas.sized(1.1), "markersize": canvas.sized(6.5)}
    axes.plot([rank, rank, end[0]], [0, end[1], end[1]], clip_on=False, **line)
    on_left = end[0] < rank
    axes.annotate(
        f"{name}  {rank:.2f}" if on_left else f"{rank:.2f}  {name}",
        end,
        (-7 if on_left else 7, 0),
        textcoords="offset points",
        ha="right" if on_left else "left",
        va="center",
        annotation_clip=False,
    )
