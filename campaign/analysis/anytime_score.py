"""One score for a whole run: the area under its ECDF, over the logarithm of the evaluations.

Traces are read only at the ECDF's grid, where a published one says as much as a stored one.
"""

import numpy as np
import pandas as pd

from orbitbench.campaign.analysis.anytime import even_counts
from orbitbench.campaign.analysis.results import Results
from orbitbench.campaign.analysis.targets import Targets, targets_of
from orbitbench.core.model.case import Case
from orbitbench.core.model.goal import gap_unit

_QUANTILES = [step / 50 for step in range(51)]


def is_traced(case: Case) -> bool:
    """Whether its runs have a result all along, and not only at their end."""
    return len(case.goal.objectives) == 1 and case.shape.steps == 1 and not case.shape.noisy


def best_so_far(results: Results) -> dict[str, np.ndarray]:
    """By instance, a row for each run whose result counts: its J at `even_counts` of the budget."""
    counts, values = map(results.arrays, ("trace_evaluations", "trace_objective"))
    budgets, valid, curves = results.of_budget("evaluations"), results.valid.to_numpy(bool), {}
    for name, rows in results.runs.groupby("instance", sort=False).indices.items():
        if is_traced(results.cases[name]):
            grid = even_counts(budgets[rows[0]])
            own = [
                np.append(np.inf, values[row])[np.searchsorted(counts[row], grid, "right")]
                for row in rows[valid[rows]]
            ]
            curves[name] = np.reshape(own, (-1, len(grid)))
    return curves


def fair_targets(results: Results, name: str, objectives: np.ndarray) -> np.ndarray:
    """Raised so that tied results reach the same ones, and none is under the J at which runs stop."""
    goal, floor = results.cases[name].goal, -np.inf
    if goal.stops_at_success and goal.target is not None:
        floor = goal.target
    if goal.stop_gap is not None and goal.best_known is not None:
        floor = max(floor, goal.best_known + goal.stop_gap * gap_unit(goal.best_known))
    with np.errstate(over="ignore", invalid="ignore"):
        slack = np.nan_to_num(results.campaign.scores.tie_tolerance * np.abs(objectives), posinf=0)
        return np.maximum(objectives + slack, floor)


def anytime_targets(results: Results) -> Targets | None:
    """On each instance, quantiles of all values that the runs of all algorithms had on the grid.

    So they lie where the runs are, whatever the budget and the scale of J.
    """
    if not any(map(is_traced, results.cases.values())):
        return None
    if results.campaign.scores.anytime_targets == "thresholds":
        return targets_of(results)
    objectives = {}
    for name, curves in best_so_far(results.whole).items():
        ladder = np.full(len(_QUANTILES), -np.inf)
        if len(seen := curves[np.isfinite(curves)]):
            ladder = np.quantile(seen, _QUANTILES, method="lower")
        objectives[name] = fair_targets(results, name, ladder)
    return Targets("quantile", _QUANTILES, objectives)


def areas(results: Results, targets: Targets, hits: np.ndarray) -> np.ndarray:
    """For each run, the share of its targets that it had reached, as a mean over the grid."""
    scores, budgets = np.full(len(hits), np.nan), results.of_budget("evaluations")
    for name, rows in results.runs.groupby("instance", sort=False).indices.items():
        if is_traced(results.cases[name]):
            grid = even_counts(budgets[rows[0]])
            scores[rows] = 1.0 - np.searchsorted(grid, hits[rows]).mean(axis=1) / len(grid)
    return np.where(targets.cover(results) & ~results.lacks("trace_objective"), scores, np.nan)


def target_table(results: Results, targets: Targets) -> pd.DataFrame:
    """The J of the hardest, the middle and the easiest target on each instance that has any."""
    goals = targets.goals(results)[:, [0, len(targets.values) // 2, -1]]
    table = pd.DataFrame(goals, columns=["hardest", "middle", "easiest"])
    table = table.groupby(results.runs["instance"], sort=False).max()
    return table[table["hardest"] > -np.inf].reset_index()
