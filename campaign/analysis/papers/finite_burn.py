"""The tables of the `finite-burn` paper."""

import numpy as np
import pandas as pd

from orbitbench.campaign.analysis.results import CELL, Results, Tables


def tables_of(results: Results, runs: pd.DataFrame, tables: Tables) -> Tables:
    """A failed run enters the medians with infinite costs."""
    runs = runs.fillna(dict.fromkeys(("objective", "je", "jm", "fuel_kg"), np.inf)).assign(
        balance=results.of_case(lambda case: case.inputs["balance"]),
        generations=np.where(runs["success"], runs["penalised_generations"], np.nan),
    )
    cells = runs.groupby(CELL, sort=False)
    columns = ["objective", "fuel_kg", "max_thrust_n", "min_thrust_n", "max_steering_deg"]
    best = runs.loc[cells["objective"].idxmin(), [*CELL, *columns]]
    counts = cells.agg(
        runs=("run", "size"),
        successes=("success", "sum"),
        median_generations=("generations", "median"),
    )
    medians = cells[["balance", "je", "jm", "fuel_kg"]].median().add_prefix("median_").reset_index()
    return {
        "profiles": counts.reset_index().merge(
            best.rename(columns={"objective": "best_objective"})
        ),
        "balance": medians.rename(columns={"median_balance": "balance"}),
    }
