"""The tables of the `delivery` paper."""

import numpy as np
import pandas as pd

from orbitbench.campaign.analysis.results import CELL, Results, Tables


def tables_of(results: Results, runs: pd.DataFrame, tables: Tables) -> Tables:
    """The two ends of the fronts, over all runs of an algorithm on an instance.

    A run with no front, a failed one too, enters the median and the worst with infinite fuel.
    """
    fronts, rows = results.arrays("front"), []
    for cell, places in runs.groupby(CELL, sort=False).indices.items():
        found = [place for place in places if len(fronts[place])]
        row = dict(zip(CELL, cell, strict=True)) | {
            "runs": len(places),
            "feasible_runs": len(found),
        }
        if found:
            thrifty = min(found, key=lambda place: fronts[place][0, 0])
            fast = min(found, key=lambda place: fronts[place][-1, 1])
            least = [fronts[place][:, 0].min(initial=np.inf) for place in places]
            row |= {
                "least_fuel_kg": fronts[thrifty][0, 0],
                "its_hours": fronts[thrifty][0, 1] / 3600,
                "its_order": " → ".join(results.table["front_order"][thrifty].as_py()[0]),
                "median_least_fuel_kg": np.median(least),
                "worst_least_fuel_kg": max(least),
                "least_hours": fronts[fast][-1, 1] / 3600,
                "its_fuel_kg": fronts[fast][-1, 0],
            }
        rows.append(row)
    return {"plans": pd.DataFrame(rows)}
