"""The tables that a family's own paper prints, from a campaign's runs."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from orbitbench.campaign.analysis.results import CELL, Results

Tables = dict[str, pd.DataFrame]
_PROGRESS_BINS = 10


def paper_tables(results: Results, runs: pd.DataFrame, tables: Tables) -> Tables:
    maker = _MAKERS.get(results.campaign.problem.family)
    return maker(results, runs, tables) if maker and len(runs) else {}


def _transfer(results: Results, runs: pd.DataFrame, tables: Tables) -> Tables:
    columns = "mean_mconv var_mconv mean_mspr var_mspr p_fs p_s_mconv p_s_mspr p_fs_mconv p_fs_mspr"
    return {"performance": tables["instances"][[*CELL, *columns.split()]]}


def _delivery(results: Results, runs: pd.DataFrame, tables: Tables) -> Tables:
    """The two ends of the fronts, over all runs of an algorithm on an instance."""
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
            row |= {
                "least_fuel_kg": fronts[thrifty][0, 0],
                "its_hours": fronts[thrifty][0, 1] / 3600,
                "its_order": " → ".join(results.table["front_order"][thrifty].as_py()[0]),
                "median_least_fuel_kg": np.median([fronts[place][0, 0] for place in found]),
                "worst_least_fuel_kg": max(fronts[place][0, 0] for place in found),
                "least_hours": fronts[fast][-1, 1] / 3600,
                "its_fuel_kg": fronts[fast][-1, 0],
            }
        rows.append(row)
    return {"plans": pd.DataFrame(rows)}


def _finite_burn(results: Results, runs: pd.DataFrame, tables: Tables) -> Tables:
    runs = runs.assign(
        balance=results.of_instance("balance"),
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


def _apse_rotation(results: Results, runs: pd.DataFrame, tables: Tables) -> Tables:
    steps, planned = results.arrays("step_generations"), results.of_instance("revolutions")
    failed, tried = ~runs["success"], np.array([len(own) for own in steps])
    runs = runs[["algorithm"]].assign(
        orbit_class=runs["instance"].map(results.instances["orbit_class"]),
        runs=1,
        generations=[int(own.sum()) for own in steps],
        failures=failed,
        failures_at_start=failed & (tried == 1),
        failures_in_middle=failed & (tried > 1),
    )
    made, keys = {}, ["orbit_class", "algorithm"]
    if (planned == 1).any():
        single = runs[planned == 1].drop(columns=["failures_at_start", "failures_in_middle"])
        made["single_period"] = single.groupby(keys, sort=False).sum().reset_index()
    if len(chains := runs[planned > 1]):
        made["multi_period"] = chains.groupby(keys, sort=False).sum().reset_index()
        points = [
            (label, (_PROGRESS_BINS * step // planned[row] + 0.5) / _PROGRESS_BINS, count)
            for row, label in chains["algorithm"].items()
            for step, count in enumerate(steps[row])
        ]
        frame = pd.DataFrame(points, columns=["algorithm", "progress", "mean_generations"])
        made["progress"] = frame.groupby(["algorithm", "progress"]).mean().reset_index()
    return made


_MAKERS: dict[str, Callable[[Results, pd.DataFrame, Tables], Tables]] = {
    "transfer": _transfer,
    "delivery": _delivery,
    "finite-burn": _finite_burn,
    "apse-rotation": _apse_rotation,
}
