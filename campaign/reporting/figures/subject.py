"""What a figure is drawn from, and a record of all that it leaves out."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from matplotlib.figure import Figure

from orbitbench.campaign.analysis.results import Results
from orbitbench.campaign.analysis.tables import Analysis
from orbitbench.campaign.reporting import canvas
from orbitbench.core.model.errors import listed

MOST_ROWS, MOST_CURVES, MOST_PANELS = 40, 24, 9
_NAMED = 8


@dataclass
class Subject:
    """Each figure gets a new one."""

    results: Results
    analysis: Analysis
    remarks: list[str] = field(default_factory=list)

    @functools.cached_property
    def styles(self) -> dict[str, canvas.Style]:
        return canvas.styles_of(self.results.whole.labels)

    def remark_on(self, names: Sequence[str], words: str) -> None:
        if len(names):
            self.remarks.append(f"{words}: {listed(names, _NAMED)}.")

    def leading(self, labels: Sequence[str], most: int) -> list[str]:
        """The best by mean rank, in the order given."""
        if len(labels) <= most:
            return list(labels)
        self.remarks.append(f"The {most} best-ranked of {len(labels)} algorithms are drawn.")
        places = {label: k for k, label in enumerate(self.analysis.tables["ranks"]["algorithm"])}
        chosen = set(sorted(labels, key=places.__getitem__)[:most])
        return [label for label in labels if label in chosen]

    def labels_with(self, column: str, what: str) -> list[str]:
        """The algorithms to draw from a column, which all of their finished runs must have.

        Leaving out only the runs that lack it would give failed runs more than their share.
        """
        runs, table = self.results.runs, self.results.table
        null = table[column].is_null().to_numpy() if column in table.column_names else True
        lacking = set(runs.loc[~runs["failed"] & null, "algorithm"])
        begun = set(runs["algorithm"])
        labels = [label for label in self.results.labels if label in begun]
        self.remark_on(
            [k for k in labels if k in lacking], f"Left out, for runs that keep no {what}"
        )
        return self.leading([label for label in labels if label not in lacking], MOST_CURVES)

    def shared_instances(self) -> list[str]:
        """Those that may be pooled: every algorithm has an outcome on them."""
        runs = self.results.runs
        names = list(runs.loc[self.results.shared, "instance"].unique())
        if len(names) < runs["instance"].nunique():
            self.remarks.append(
                f"On the {len(names)} instance(s) that all algorithms have reached."
            )
        return names

    def panels(self, names: Sequence[str]) -> list[str]:
        if len(names) <= MOST_PANELS:
            return list(names)
        self.remarks.append(
            f"{MOST_PANELS} of {len(names)} instances, evenly spread from the fewest variables to "
            "the most."
        )
        order = sorted(names, key=lambda name: self.results.cases[name].shape.dimension)
        return [order[round(k)] for k in np.linspace(0, len(order) - 1, MOST_PANELS)]

    def add_legend(self, figure: Figure, labels: Sequence[str]) -> None:
        canvas.add_legend(figure, {label: self.styles[label] for label in labels})

    def marked(self, label: str, points: int, marks: int = 6) -> canvas.Style:
        """The style of a curve, whose few markers fall between those of the other curves."""
        step = max(1, points // marks)
        first = int(step * (0.618 * self.results.labels.index(label) % 1.0))
        return self.styles[label] | {"markevery": slice(points - 1 - first, None, -step)}
