"""How far runs are from the best known values. Unlike γ, a gap compares across campaigns."""

import numpy as np
import pandas as pd

from orbitbench.campaign.analysis.results import Results
from orbitbench.campaign.inputs.best_known import values_on_record
from orbitbench.campaign.store.records import KEY
from orbitbench.core.model.case import BEST_KNOWN, Case
from orbitbench.core.model.errors import counted, listed
from orbitbench.core.model.goal import gap_unit
from orbitbench.core.problems import FAMILIES
from orbitbench.jobs.registry import family_of

ROUNDING = 1e-9  # of the best known value, or of 1 if that is more
_NAMED = 5


def has_gaps(results: Results) -> bool:
    known = any(case.goal.best_known is not None for case in results.cases.values())
    return known and results.knows_feasibility


def objectives_at(results: Results, gap: float) -> pd.Series:
    """For each run, the J that has this gap. NaN on an instance with no best known value."""
    best = results.best_known
    return best + gap * gap_unit(best)


def stops_at_gap(results: Results) -> bool:
    return results.goal.stop_gap is not None and has_gaps(results)


def gap_table(results: Results) -> pd.DataFrame:
    """(J − best known) / |best known|, for the runs on instances that have such a value.

    A run that is infeasible, or failed, is infinitely far, whatever its J. A record must also beat
    today's value, which may have fallen since the campaign froze its own.
    """
    table = results.runs[[*KEY, "objective", "feasible", "failed"]].copy()
    best = table[BEST_KNOWN] = results.best_known
    costs = results.costs.where(table["feasible"].eq(True), np.inf)
    excess = costs - best
    table["gap"] = excess / gap_unit(best)
    noisy = results.of_case(lambda case: case.shape.noisy) > 0  # an estimate may be low by chance
    beaten = set(table["instance"][(excess < 0.0) & ~noisy])
    bar = table["instance"].map({name: _to_beat(results.cases[name]) for name in beaten})
    bar = bar.astype(float)
    table["record"] = costs - bar < -ROUNDING * bar.abs().clip(lower=1.0)
    return table[best.notna()]


def _to_beat(case: Case) -> float:
    assert case.goal.best_known is not None
    ours = case.problem.family in FAMILIES
    today = values_on_record(family_of(case.problem), case.row) if ours else []
    return min([case.goal.best_known, *today])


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
        f"New record on {counted(len(best), 'instance')}: {listed(lines, _NAMED, '; ')}. `orbitbench verify` "
        "checks such a run."
    )
