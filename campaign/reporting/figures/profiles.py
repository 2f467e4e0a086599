"""Performance and data profiles, with a panel for each tolerance."""

import math

from matplotlib.figure import Figure

from orbitbench.campaign.reporting import canvas
from orbitbench.campaign.reporting.figures.subject import MOST_CURVES, Overview

_X_TITLES = {
    ("performance_profile", "evaluations"): "evaluations, as a ratio to the least of any algorithm",
    ("performance_profile", "seconds"): "seconds, as a ratio to the least of any algorithm",
    ("data_profile", "evaluations"): "evaluations ÷ (n + 1)",
    ("data_profile", "seconds"): "seconds",
}


def profile(subject: Overview, name: str, unit: str) -> Figure | None:
    """Of the table with that name, in "evaluations" or "seconds"."""
    if (table := subject.tables.get(name)) is None or table["algorithm"].nunique() < 2:
        return None
    if (table := table[table["unit"] == unit]).empty:
        subject.remarks.append("Not every run has the times of its improvements.")
        return None
    column, present = "ratio" if "ratio" in table else "budget", set(table["algorithm"])
    ranked = subject.tables["ranks"].dropna(subset="mean_rank")["algorithm"]
    subject.remark_on([k for k in ranked if k not in present], "Left out, with no trace")
    labels = subject.leading([k for k in subject.styles if k in present], MOST_CURVES)
    subject.remarks += [note for note in table["note"].unique() if note]
    figure, tolerances = canvas.new_figure(2.7, math.inf), table.groupby("tolerance", sort=False)
    panels = figure.subplots(1, len(tolerances), sharex=True, sharey=True, squeeze=False)[0]
    for axes, (tolerance, curves) in zip(panels, tolerances, strict=True):
        for label in labels:
            rows = curves[curves["algorithm"] == label]
            style = subject.marked(label, len(rows), 3)
            axes.step(rows[column], rows["fraction"], where="post", **style)
        axes.set_title(f"τ = {tolerance:g}")
        axes.grid(alpha=0.3)
    low, high = table[column].min(), table[column].max()
    panels[0].set(xlim=(low / 1.15, max(high, 2 * low) * 1.15), ylim=(-0.03, 1.03))
    canvas.log_axis(panels[0], "x")
    panels[0].set_ylabel("share of runs solved")
    panels[len(panels) // 2].set_xlabel(_X_TITLES[name, unit])
    subject.add_legend(figure, labels)
    return figure
