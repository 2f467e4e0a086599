"""What a figure is drawn from, and a record of all that it leaves out."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from orbitbench.campaign.analysis.ranking import Measure
from orbitbench.campaign.analysis.results import Results
from orbitbench.campaign.analysis.tables import Analysis
from orbitbench.campaign.reporting import canvas
from orbitbench.campaign.reporting.pacing import Pacing
from orbitbench.core.model.errors import counted, listed

MOST_ROWS, MOST_CURVES, MOST_PANELS = 40, 24, 9
_NAMED = 8


class Overview:
    """Score tables alone, which may span several parts. Each figure gets a new one."""

    def __init__(
        self, tables: Mapping[str, pd.DataFrame], measure: Measure, everyone: Sequence[str]
    ) -> None:
        """An algorithm's look follows from its place among `everyone`, shown or not."""
        self.tables, self.measure, self.styles = tables, measure, canvas.styles_of(everyone)
        self.remarks: list[str] = []
        self._pacing = Pacing.of(tables)

    def instances(self) -> tuple[list[str], str]:
        """In the order in which they are drawn, and that order in words."""
        return list(self.tables["instances"]["instance"].unique()), "part by part"

    def remark_on(self, names: Sequence[str], words: str) -> None:
        if len(names):
            self.remarks.append(f"{words}: {listed(names, _NAMED)}.")

    def leading(self, labels: Sequence[str], most: int) -> list[str]:
        """The best by mean rank, in the order given."""
        if len(labels) <= most:
            return list(labels)
        self.remarks.append(f"The {most} best-ranked of {len(labels)} algorithms are drawn.")
        places = {label: k for k, label in enumerate(self.tables["ranks"]["algorithm"])}
        chosen = set(sorted(labels, key=places.__getitem__)[:most])
        return [label for label in labels if label in chosen]

    def names(self, labels: Sequence[str]) -> list[str]:
        """With their marks, which a remark explains."""
        self.remarks += filter(None, [self._pacing.key(labels)])
        return list(map(self._pacing.name, labels))

    def add_legend(self, figure: Figure, labels: Sequence[str]) -> None:
        pairs = zip(self.names(labels), labels, strict=True)
        canvas.add_legend(figure, {name: self.styles[label] for name, label in pairs})

    def marked(self, label: str, points: int, marks: int = 6) -> canvas.Style:
        """The style of a curve, whose few markers fall between those of the other curves."""
        step = max(1, points // marks)
        first = int(step * (0.618 * list(self.styles).index(label) % 1.0))
        return self.styles[label] | {"markevery": slice(points - 1 - first, None, -step)}


class Subject(Overview):
    """With the runs behind them, which are of one part."""

    def __init__(self, results: Results, analysis: Analysis, everyone: Sequence[str] = ()) -> None:
        super().__init__(analysis.tables, analysis.measure, everyone or results.whole.labels)
        self.results, self.analysis = results, analysis

    def instances(self) -> tuple[list[str], str]:
        return self._by_size(list(self.results.cases)), "from the fewest variables to the most"

    def _by_size(self, names: Sequence[str]) -> list[str]:
        return sorted(names, key=lambda name: self.results.cases[name].shape.dimension)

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
                f"On the {counted(len(names), 'instance')} that all algorithms have reached."
            )
        return names

    def panels(self, names: Sequence[str]) -> list[str]:
        """Where some instances have every algorithm, the others would hide that comparison."""
        runs = self.results.runs
        counts = runs.groupby("instance")["algorithm"].nunique().reindex(names)
        fullest = list(counts.index[counts == counts.max()])
        if len(fullest) < len(names):
            who = "all" if counts.max() == runs["algorithm"].nunique() else "the most"
            self.remarks.append(
                f"Of {len(names)} instances, {who} algorithms have run {len(fullest)}, and the "
                "others are left out."
            )
            names = fullest
        if len(names) <= MOST_PANELS:
            return list(names)
        self.remarks.append(
            f"{MOST_PANELS} of {len(names)} instances, evenly spread from the fewest variables to "
            "the most."
        )
        order = self._by_size(names)
        return [order[round(k)] for k in np.linspace(0, len(order) - 1, MOST_PANELS)]
