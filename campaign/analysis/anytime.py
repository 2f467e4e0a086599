"""How soon runs reach their targets: expected running time, and its distribution."""

import bisect
import math

import numpy as np
import pandas as pd

from orbitbench.campaign.analysis.results import CELL, Results
from orbitbench.campaign.analysis.targets import Targets

POINTS_A_DECADE = 10
_SLOTS_A_DECADE = 50  # a stored trace keeps the last improvement in each


def hitting_times(results: Results, targets: Targets, unit: str = "evaluations") -> np.ndarray:
    """Evaluations, or seconds, at which each run first reached each target. Infinite where it never did."""
    goals = targets.goals(results)
    hits = np.empty(goals.shape)
    traces = zip(results.arrays(f"trace_{unit}"), results.arrays("trace_objective"), strict=True)
    for row, (counts, values) in enumerate(traces):
        if len(counts) != len(values):  # published without its times
            counts = np.full(len(values), np.nan)
        hits[row] = np.append(counts, np.inf)[np.searchsorted(-values, -goals[row])]
    return hits


def ecdf_by_dimension(results: Results, targets: Targets, hits: np.ndarray) -> pd.DataFrame:
    """The ECDF over evaluations ÷ n, on which instances of different sizes compare."""
    counted = results.shared & targets.cover(results)
    runs, sizes = results.runs[counted], results.of_case(lambda case: case.shape.dimension)[counted]
    hits = hits[runs.index] / sizes.to_numpy()[:, np.newaxis]
    most = (runs["evaluations"].fillna(1) / sizes).max()
    grid, rows = np.geomspace(min(1.0, most / 10), most, 200), []
    for label, places in runs.groupby("algorithm", sort=False).indices.items():
        shares = np.searchsorted(np.sort(hits[places].ravel()), grid, "right") / hits[places].size
        rows += [(label, *point) for point in zip(grid, shares, strict=True)]
    return pd.DataFrame(rows, columns=["algorithm", "evaluations_per_variable", "fraction"])


def ert_table(results: Results, targets: Targets, hits: np.ndarray) -> pd.DataFrame:
    """Evaluations spent until the target or the end, over the number of runs that reached it.

    A failed run is charged the whole budget, or as much as its algorithm spends if that is more.
    Under a budget of seconds, the table has the same in seconds.
    """
    runs, values = results.runs, targets.values
    usual = runs.groupby(CELL)["evaluations"].transform("max").to_numpy(float)
    whole = np.fmax(usual, results.of_budget("evaluations"))
    spent = np.minimum(hits, np.where(runs["failed"], whole, runs["evaluations"])[:, np.newaxis])
    rows = results.runs[CELL].iloc[np.repeat(np.arange(len(hits)), len(values))]
    rows = rows.assign(target=np.tile(values, len(hits)), ert_evaluations=spent.ravel())
    if (allowed := results.campaign.budget.seconds) is not None:
        lasted = np.where(runs["failed"], allowed, runs["seconds"])[:, np.newaxis]
        rows["ert_seconds"] = np.minimum(hitting_times(results, targets, "seconds"), lasted).ravel()
    counted = (targets.cover(results) & ~results.lacks("trace_objective")).to_numpy(bool)
    rows = rows.assign(hit=np.isfinite(hits).ravel())[np.repeat(counted, len(values))]
    groups = rows.groupby([*CELL, "target"], sort=False)
    table = groups.agg(runs=("hit", "size"), successes=("hit", "sum"))
    for name in rows.filter(like="ert_"):
        known = groups[name].count() == table["runs"]
        table[name] = (groups[name].sum() / table["successes"]).where(known)
    return _with_measure(table.reset_index(), targets, "target")


def even_counts(most: float) -> np.ndarray:
    """Evaluations at equal steps of their logarithm, rounded up, so that the first few repeat."""
    steps = np.arange(np.ceil(np.log10(most) * POINTS_A_DECADE) + 1) / POINTS_A_DECADE
    return np.ceil(10.0**steps).astype(np.int64)


def evaluation_grid(most: float) -> np.ndarray:
    """Where the ECDF is taken: from 1 to the first point that is at least `most`."""
    return np.unique(even_counts(most))


def last_exact(evaluations: int) -> int:
    """The last count up to this one at which every stored trace is exact: the end of a slot."""

    def slot(count: int) -> int:
        return int(_SLOTS_A_DECADE * math.log10(count))

    return bisect.bisect_left(range(1, evaluations + 1), slot(evaluations + 1), key=slot)


def round_budgets(most: float) -> list[int]:
    """1, 2, 5, 10, 20 and so on, to the end of the decade after `most`."""
    return [digit * 10**power for power in range(len(str(int(most))) + 1) for digit in (1, 2, 5)]


def exact_points(most: float, dimension: int) -> np.ndarray:
    """Where a thinned trace must be exact, for the ECDF and for the tables at round budgets.

    Args:
        most: The most evaluations of any run.
        dimension: Of the instance. The round budgets times this are round too.
    """
    ends = [last_exact(budget * n) for budget in round_budgets(most) for n in (1, dimension)]
    return np.union1d(evaluation_grid(most), [end for end in ends if end <= most])


def ecdf_table(results: Results, targets: Targets, hits: np.ndarray) -> pd.DataFrame:
    """The share of (run, target) pairs reached within a number of evaluations."""
    counted = (results.shared_with("trace_objective") & targets.cover(results)).to_numpy(bool)
    runs, hits = results.runs[counted], hits[counted]
    grid, rows = evaluation_grid(runs["evaluations"].fillna(1).to_numpy().max(initial=1)), []
    for label, places in runs.groupby("algorithm", sort=False).indices.items():
        times = np.sort(hits[places].ravel())
        shares = np.searchsorted(times, grid, side="right") / len(times)
        rows += [(label, *point) for point in zip(grid, shares, strict=True)]
    table = pd.DataFrame(rows, columns=["algorithm", "evaluations", "fraction"])
    return _with_measure(table, targets, "evaluations")


def _with_measure(table: pd.DataFrame, targets: Targets, before: str) -> pd.DataFrame:
    """A table whose targets are not of γ says so in a column."""
    if targets.measure != "gamma":
        table.insert(list(table).index(before), "measure", targets.measure)
    return table
