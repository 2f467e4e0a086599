"""Performance profiles (Dolan and Moré 2002) and data profiles (Moré and Wild 2009).

A problem, in their sense, is an instance with a run number. Each instance weighs the same.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from orbitbench.campaign.analysis.anytime import evaluation_grid
from orbitbench.campaign.analysis.anytime_score import best_so_far, fair_targets, is_traced
from orbitbench.campaign.analysis.results import Results, Tables
from orbitbench.campaign.store.records import KEY

TOLERANCES = 1e-1, 1e-2, 1e-3  # hardly any run of a global search meets a tighter one
_RATIOS_A_DOUBLING, _BUDGETS_A_DECADE = 2, 5
_COLUMNS = [*KEY, "dimension", "cpu", "tolerance", "evaluations", "seconds"]
_MIXED = "The runs come from several CPU types, so their seconds do not compare."


def costs_to_target(results: Results) -> pd.DataFrame:
    """For each run and tolerance τ, what it spent until J ≤ Jbest + τ (J₀ − Jbest).

    J₀ is the median of the runs' first values. A cost is infinite if the run never got there, and
    NaN if its seconds are unknown. Evaluations are rounded up to the ECDF's grid, so that published
    runs, whose traces tell no more, are at no disadvantage. Seconds are those of the run's last
    improvement by then.
    """
    traced = results.of_case(is_traced) > 0
    if not (counted := results.shared_with("trace_objective") & traced).any():
        return pd.DataFrame(columns=_COLUMNS)
    runs, targets = results.runs, _targets(results.whole)
    counts, values, times = (
        results.arrays(f"trace_{name}") for name in ("evaluations", "objective", "seconds")
    )
    longest = results.whole.runs.groupby("instance")["evaluations"].max()
    most = np.fmax(results.of_budget("evaluations"), runs["instance"].map(longest).to_numpy(float))
    grid, names = evaluation_grid(most.max()), runs["instance"].to_numpy()
    costs = np.full((2, len(runs), len(TOLERANCES)), np.inf)
    for row in np.flatnonzero(counted & results.valid):
        firsts = np.searchsorted(-values[row], -targets[names[row]])
        reached = firsts < len(values[row])
        points = grid[np.searchsorted(grid, counts[row][firsts[reached]])]
        costs[0, row, reached] = np.minimum(points, most[row])
        if len(times[row]) == len(counts[row]):
            costs[1, row, reached] = times[row][np.searchsorted(counts[row], points, "right") - 1]
        else:
            costs[1, row] = np.nan
    table = runs[[*KEY, "cpu"]].assign(dimension=results.of_case(lambda case: case.shape.dimension))
    each = (
        table.assign(tolerance=tolerance, evaluations=costs[0, :, k], seconds=costs[1, :, k])
        for k, tolerance in enumerate(TOLERANCES)
    )
    return pd.concat([part.loc[counted, _COLUMNS] for part in each], ignore_index=True)


def _targets(results: Results) -> dict[str, np.ndarray]:
    lowest, targets = results.costs.groupby(results.runs["instance"]).min(), {}
    for name, curves in best_so_far(results).items():
        firsts = np.where(np.isfinite(curves), curves, -np.inf).max(axis=1)
        best, goals = lowest[name], np.full(len(TOLERANCES), -np.inf)
        if np.isfinite(best):
            firsts = firsts[np.isfinite(firsts)]
            start = np.quantile(firsts, 0.5, method="lower") if len(firsts) else best
            goals = best + np.multiply(TOLERANCES, start) - np.multiply(TOLERANCES, best)
            goals = np.maximum(goals, best)
        targets[name] = fair_targets(results, name, goals)
    return targets


def profile_tables(costs: pd.DataFrame) -> Tables:
    """`performance_profile` and `data_profile`, or nothing if there are no costs.

    Args:
        costs: From `costs_to_target`. Those of several campaigns may be laid end to end, with a
            column `part` where the names of their instances repeat. Only the instances that all
            algorithms have are used, and seconds only if every run there has them.
    """
    if costs.empty:
        return {}
    costs = costs.assign(instance=costs.groupby(list(costs.filter(["part", "instance"]))).ngroup())
    labels = list(costs["algorithm"].unique())
    costs = costs[costs.groupby("instance")["algorithm"].transform("nunique") == len(labels)]
    kinds = {kind for cpu in costs["cpu"].dropna().unique() for kind in cpu.split(" + ")}
    parts: dict[str, list[pd.DataFrame]] = {"performance_profile": [], "data_profile": []}
    for unit in "evaluations", "seconds":
        spent = costs[unit].astype(float)
        if spent.isna().any() or costs.empty or (unit == "seconds" and np.isinf(spent).all()):
            continue
        problems = spent.groupby([costs[key] for key in ("tolerance", "instance", "run")])
        least, whole = problems.transform("min"), problems.transform("size") == len(labels)
        ratios = (spent / least).mask(spent == least, 1.0).mask(np.isinf(spent), np.inf)
        budgets = spent / (costs["dimension"] + 1) if unit == "evaluations" else spent
        note = _MIXED * (unit == "seconds" and len(kinds) > 1)
        for name, column, values, grid in (
            ("performance_profile", "ratio", ratios[whole], _grid(ratios, 2, _RATIOS_A_DOUBLING)),
            ("data_profile", "budget", budgets, _grid(budgets, 10, _BUDGETS_A_DECADE)),
        ):
            rows = list(_shares(costs.loc[values.index], values.to_numpy(float), grid))
            table = pd.DataFrame(rows, columns=["algorithm", "tolerance", column, "fraction"])
            table.insert(1, "unit", unit)
            parts[name].append(table.assign(note=note))
    return {name: pd.concat(each, ignore_index=True) for name, each in parts.items() if each}


def _grid(values: pd.Series, base: float, density: int) -> np.ndarray:
    """Powers of the base, and `density` points to each, that span the positive finite values."""
    steps = density * np.log(values[np.isfinite(values) & (values > 0.0)]) / np.log(base)
    if steps.empty:
        return np.ones(1)
    grid = base ** (np.arange(np.floor(steps.min()), np.ceil(steps.max()) + 2) / density)
    return grid[: np.searchsorted(grid, values[np.isfinite(values)].max()) + 1]


def _shares(
    runs: pd.DataFrame, values: np.ndarray, grid: np.ndarray
) -> Iterator[tuple[str, float, float, float]]:
    """Of each algorithm's problems at each tolerance, those whose value is within each point."""
    curve = ["algorithm", "tolerance"]
    weights = 1.0 / runs.groupby([*curve, "instance"])["run"].transform("size").to_numpy(float)
    places = np.searchsorted(grid, values)
    for (label, tolerance), rows in runs.groupby(curve, sort=False).indices.items():
        sums = np.bincount(places[rows], weights[rows], len(grid) + 1).cumsum()
        for point, share in zip(grid, sums[:-1] / sums[-1], strict=True):
            yield label, tolerance, point, share
