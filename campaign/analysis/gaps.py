"""How far runs are from the best known values. Unlike γ, a gap compares across campaigns."""

import numpy as np
import pandas as pd

from orbitbench.campaign.analysis.results import Results
from orbitbench.campaign.store.records import KEY
from orbitbench.core.model.case import BEST_KNOWN
from orbitbench.core.model.errors import listed

ROUNDING = 1e-9  # of the best known value, or of 1 if that is more
_NAMED = 5


def has_gaps(results: Results) -> bool:
    return any(case.goal.best_known is not None for case in results.cases.values())


def objectives_at(results: Results, gap: float) -> pd.Series:
    """For each run, the J that has this gap. NaN on an instance with no best known value."""
    best = results.best_known
    return best + gap * best.abs()


def stops_at_gap(results: Results) -> bool:
    return results.goal.stop_gap is not None and has_gaps(results)


def gap_table(results: Results) -> pd.DataFrame:
    """(J − best known) / |best known|, for the runs on instances that have such a value.

    A run that is infeasible, or failed, is infinitely far, whatever its J.
    """
    table = results.runs[[*KEY, "objective", "feasible", "failed"]].copy()
    best = table[BEST_KNOWN] = results.best_known
    excess = results.costs.where(table["feasible"].eq(True), np.inf) - best
    table["gap"] = (excess / best.abs()).where(excess != 0.0, 0.0)
    table["record"] = excess < -ROUNDING * best.abs().clip(lower=1.0)
    return table[best.notna()]


def new_records(gaps: pd.DataFrame) -> str:
    """The best run on each instance whose record has fallen."""
    best = gaps[gaps["record"]].sort_values(["gap", "objective"]).drop_duplicates("instance")
    if best.empty:
        return ""
    lines = (
        f"{row.instance} by {row.algorithm}, run {row.run}: J = {row.objective:.10g}, against "
        f"{row.best_known:.10g}"
        for row in best.itertuples()
    )
    return (
        f"New record on {len(best)} instance(s): {listed(lines, _NAMED, '; ')}. `orbitbench verify` "
        "checks such a run."
    )
