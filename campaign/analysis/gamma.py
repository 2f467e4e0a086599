"""Scores of single-objective runs (Shirazi et al. 2019, eqs 29–33)."""

import pandas as pd

from orbitbench.campaign.analysis.results import Results
from orbitbench.campaign.store.records import KEY

# A run beats the split only by more than rounding.
_MARGIN = 1e-9


def gamma_table(results: Results) -> pd.DataFrame:
    """γ is 0 at the best J of any run on the instance, and 1 at its reference J*.

    A run that failed, or whose objective does not count, scores as if its J were infinite.
    """
    table = results.runs[[*KEY, "objective", "feasible"]].copy()
    costs, best = results.costs, results.best_costs
    reference = results.references
    raw = ((costs - best) / (reference - best)).where(best < reference)
    table["gamma"] = raw.clip(upper=1.0).fillna(1.0)
    table["gamma_raw"] = raw
    table["tau"] = (reference - costs) / reference.abs().where(reference != 0.0)
    if not results.knows_feasibility:
        del table["feasible"]
    elif results.goal.baseline is not None:
        below = costs < results.of_case(lambda case: case.goal.baseline) - _MARGIN
        table["beats_split"] = table["feasible"] & below
    return table.assign(failed=results.runs["failed"])
