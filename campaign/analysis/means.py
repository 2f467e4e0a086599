"""Scores gathered by instance and algorithm, and then by algorithm."""

import numpy as np
import pandas as pd

from orbitbench.campaign.analysis.duels import Duels
from orbitbench.campaign.analysis.ranking import ranks_by_instance
from orbitbench.campaign.analysis.results import CELL, Results

_TIME_BASELINE = "ga"
_SHARES = "success_rate", "beats_split", "win_probability"


# Column of the table, column of the runs, and how they are gathered.
_BY_CELL = (
    ("mean_gamma", "gamma", "mean"),
    ("median_gamma", "gamma", "median"),
    ("best_gamma", "gamma", "min"),
    ("mean_tau", "tau", "mean"),
    ("mean_gap", "gap", "mean"),
    ("median_gap", "gap", "median"),
    ("best_gap", "gap", "min"),
    ("beats_split", "beats_split", "mean"),
    ("mean_objective", "objective", "mean"),
    ("best_objective", "objective", "min"),
    ("mean_hypervolume", "hypervolume", "mean"),
    ("mean_penalised_generations", "penalised_generations", "mean"),
    ("mean_evaluations", "evaluations", "mean"),
    ("mean_seconds", "seconds", "mean"),
    ("mean_cpu_seconds", "cpu_seconds", "mean"),
    ("mean_overhead_seconds", "overhead_seconds", "mean"),
    ("mean_anytime", "anytime", "mean"),
)
_RELATIVE = {
    "relative_time": "mean_seconds",
    "relative_cpu_time": "mean_cpu_seconds",
    "relative_overhead": "mean_overhead_seconds",
}


def instance_table(results: Results, runs: pd.DataFrame, duels: Duels) -> pd.DataFrame:
    """Scores are over all runs, failed ones too. Evaluations and times are over the finished."""
    ranks = ranks_by_instance(results, runs)
    overhead = runs["seconds"] - runs["evaluation_seconds"]
    runs = runs.assign(overhead_seconds=overhead, objective=results.costs, finished=~runs["failed"])
    cells = runs.groupby(CELL, sort=False)
    gathered = {name: (column, how) for name, column, how in _BY_CELL if column in runs}
    table = cells.agg(
        runs=("finished", "sum"),
        failures=("failed", "sum"),
        success_rate=("success", "mean"),
        **gathered,
    )
    if len(results.objectives) > 1:
        table = table.drop(columns=["mean_objective", "best_objective"])
    if results.has_fronts:
        trials = runs[~results.lacks("front")].groupby(CELL, sort=False).size()
        table = table.join(_front_columns(results, runs, trials))

    timed = runs.loc[runs["finished"], "algorithm"].unique()
    usual = [label for label in results.labels if results.stored_label(label) == _TIME_BASELINE]
    baseline = next((x for x in (*usual, *results.labels) if x in timed), None)
    table = table.reset_index()
    unit = table[table["algorithm"] == baseline].set_index("instance")
    for name, column in _RELATIVE.items():
        table[name] = table[column] / table["instance"].map(unit[column]).astype(float)
    table = table.join(ranks, on=CELL) if len(ranks) else table.assign(rank=np.nan)
    places = pd.Index(list(results.cases)).get_indexer(table["instance"])
    labels = pd.Index(results.labels).get_indexer(table["algorithm"])
    return table.assign(win_probability=duels.win_probabilities[places, labels])


def _front_columns(results: Results, runs: pd.DataFrame, trials: pd.Series) -> pd.DataFrame:
    """Table 2 of the transfer paper: moments and P_S over the runs that have a front."""
    found, settings = runs[runs["points"] > 0], results.campaign.scores
    cells = found.groupby(CELL, sort=False)
    table = pd.DataFrame({"p_fs": cells.size().reindex(trials.index, fill_value=0) / trials})
    for name, threshold in ("mconv", settings.mconv_threshold), ("mspr", settings.mspr_threshold):
        table[f"mean_{name}"], table[f"var_{name}"] = cells[name].mean(), cells[name].var()
        table[f"p_s_{name}"] = (found[name] < threshold).groupby([found[c] for c in CELL]).mean()
        table[f"p_fs_{name}"] = (table["p_fs"] * table[f"p_s_{name}"]).fillna(0.0)
    table["mean_igd_plus"] = cells["igd_plus"].mean()
    return table


def comparable(instances: pd.DataFrame, column: str) -> pd.DataFrame:
    """A column by instance and algorithm, on the instances where every algorithm has a value.

    An algorithm that has none anywhere is left out, so that it does not empty the comparison.
    """
    (rows, names), (columns, labels) = (instances[key].factorize() for key in CELL)
    matrix = np.full((len(names), len(labels)), np.nan)
    matrix[rows, columns] = instances[column]
    present = ~np.isnan(matrix)
    entered = present.any(axis=0)
    whole = present[:, entered].all(axis=1) & entered.any()
    return pd.DataFrame(matrix[whole][:, entered], names[whole], labels[entered])


def averaged(results: Results, matrix: pd.DataFrame, column: str) -> pd.DataFrame:
    """The column's values, or NaN if they are not to be averaged, since their units may differ."""
    unlike = column == f"mean_{results.goal.result_measure}" and not results.one_unit
    return matrix * np.nan if unlike else matrix


def summary_table(results: Results, runs: pd.DataFrame, instances: pd.DataFrame) -> pd.DataFrame:
    """Best first. Every mean and count is over the instances that all algorithms have reached."""
    reached = results.runs.loc[results.shared, "instance"].unique()
    cells = instances[instances["instance"].isin(reached)].groupby("algorithm")
    table = pd.DataFrame(index=pd.Index(results.labels, name="algorithm"))
    table["planned"] = len(reached) * results.campaign.runs
    for column in "runs", "failures":
        table[column] = cells[column].sum().reindex(table.index, fill_value=0)
    table["mean_rank"] = cells["rank"].mean()
    for column in instances:
        if column.startswith(("mean_", "relative_")) or column in _SHARES:
            table[column] = averaged(results, comparable(instances, column), column).mean()
    table["instances"] = cells.size().reindex(table.index, fill_value=0)
    if results.goal.reference is not None:
        table["median_gamma"] = runs[results.shared].groupby("algorithm")["gamma"].median()
        table["instances_at_zero"] = (comparable(instances, "best_gamma") == 0.0).sum()
    if "gap" in runs:
        table["median_gap"] = runs[results.shared].groupby("algorithm")["gap"].median()
    return table.sort_values("mean_rank", kind="stable").reset_index()
