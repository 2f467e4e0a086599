"""What a reader must know about runs that were brought together from several campaigns."""

import pandas as pd

from orbitbench.campaign.analysis.results import CELL, Results
from orbitbench.campaign.analysis.targets import targets_of
from orbitbench.core.model.errors import counted, listed

_NAMED = 8


def compared(results: Results) -> str:
    """What the scores compare, where not every algorithm has every run."""
    runs, total = results.runs[results.shared], len(results.cases)
    note = f"Merged from {listed(results.merged_from, _NAMED)}: not every algorithm has every run."
    if runs.empty:
        return f"{note} No instance has runs of all algorithms, so there are no means or ranks."
    names = runs["instance"].unique()
    if len(names) < total:
        note += (
            f" Means and ranks use the {len(names)} of {total} instances that all have "
            f"({listed(names, 3)}), and a test of two algorithms all that both have."
        )
    counts = runs.groupby(CELL, sort=False).size().groupby("algorithm", sort=False)
    spans = counts.agg(lambda n: f"{n.min()}" + f" to {n.max()}" * bool(n.max() > n.min()))
    groups = spans.index.groupby(spans)
    each = "; ".join(f"{span} of {listed(labels, _NAMED)}" for span, labels in groups.items())
    note += f" Runs on each instance: {each}."
    return note + " More runs give a better best one." * (len(groups) > 1)


def published(results: Results) -> str:
    """What the published runs among them lack, and which scores that touches."""
    if not results.published.any():
        return ""
    runs = results.runs

    def whose(chosen: pd.Series) -> str:
        return listed(runs.loc[chosen, "algorithm"].unique(), _NAMED)

    parts = [
        f"There are no vectors for {counted(results.published.sum(), 'published run')} "
        f"({whose(results.published)})."
    ]
    if targets_of(results):
        untraced = results.lacks("trace_objective")
        if untraced.any():
            parts.append(f"The ERT and the ECDF leave out the {untraced.sum()} that have no trace.")
        if (results.published & ~untraced).any():
            parts.append(
                "Their traces are thinned, so the ERT can be up to 26% too high for a target that "
                "differs from the published ones."
            )
    if results.cut.any():  # whose note says what else is unknown
        return " ".join(parts)
    if results.goal.front and (frontless := results.lacks("front")).any():
        parts.append(f"Front metrics leave out the {frontless.sum()} that have no front.")
    if results.goal.target is not None and (stepless := results.lacks("step_generations")).any():
        parts.append(
            f"Tables of steps leave out the {stepless.sum()} that have no step_generations."
        )
    return " ".join(parts)
