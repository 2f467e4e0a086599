"""The comparison with a control as a paper prints it: instances down, and algorithms across."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from orbitbench.campaign.analysis.comparison import ALIKE, BETTER, WORSE
from orbitbench.campaign.analysis.ranking import MEASURES
from orbitbench.campaign.analysis.results import CELL, Results
from orbitbench.campaign.analysis.statistics import ALPHA
from orbitbench.campaign.reporting.printed import DIGITS, Cell, Column, Printed, number
from orbitbench.core.model.errors import InputError, counted
from orbitbench.core.model.goal import Goal
from orbitbench.jobs.registry import unknown

# For each statistic: its words, its column, and the column that says whether it leads.
_STATISTICS = {
    "mean": ("mean ± standard deviation", "mean", "best"),
    "median": ("median", "median", "median_leads"),
    "best": ("best", "best_run", "best_run_leads"),
    "worst": ("worst", "worst_run", "worst_run_leads"),
}
_MOST_DIGITS = 7
_TIED = "\N{NO-BREAK SPACE}"


def statistics_named(given: str | Sequence[str]) -> tuple[str, ...]:
    texts = [given] if isinstance(given, str) else given
    names = [name.strip() for text in texts for name in str(text).split(",")]
    for name in names:
        if name not in _STATISTICS:
            raise InputError(f"--statistic: {unknown('statistic', name, _STATISTICS)}")
    return tuple(dict.fromkeys(names)) or ("mean",)


def order_statistics(results: Results, runs: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """What a comparison `table` lacks: each cell's best and worst run, and who leads by them.

    As for the mean, an algorithm with a failed run on the instance never leads.
    """
    measure, keys = MEASURES[results.goal.result_measure], pd.MultiIndex.from_frame(table[CELL])
    plain = measure.column == "objective"
    shown = results.costs if plain else runs[measure.column].astype(float)
    losses, judged = (
        (measure.sign * values).groupby([runs[key] for key in CELL])
        for values in (shown, results.judged_costs if plain else shown)
    )
    more, tolerance = table[CELL].copy(), results.campaign.scores.tie_tolerance
    for column, how in ("median", "median"), ("best_run", "min"), ("worst_run", "max"):
        if column not in table:
            more[column] = measure.sign * losses.agg(how).reindex(keys).to_numpy(float)
        loss = pd.Series(judged.agg(how).reindex(keys).to_numpy(float), table.index)
        loss = loss.where((table["failures"] == 0) & (loss < (np.inf if plain else 0.0)))
        least = loss.groupby(table["instance"]).transform("min")
        more[f"{column}_leads"] = loss - least <= tolerance / 2 * (loss.abs() + least.abs())
    return more


def printed_comparison(
    table: pd.DataFrame, goals: Sequence[Goal], control: str, statistics: Sequence[str] = ("mean",)
) -> Printed:
    """The control comes first, and again in each part of a wide table. Each statistic has a row.

    Instances that only some algorithms have are left out, unless there are no others.
    """
    whole = table.groupby("instance")["algorithm"].transform("size") == table["algorithm"].nunique()
    left_out = table.loc[~whole, "instance"].nunique() if whole.any() else 0
    table = table[whole] if left_out else table
    names = table["instance"].unique().tolist()
    cells: dict[tuple[str, str, str], Cell] = {}
    for name, rows in table.groupby("instance", sort=False):
        for statistic in statistics:
            digits = _telling_digits(rows, statistic)
            for row in rows.itertuples():
                cell = _outcome(row, statistic, digits)
                first = statistic == statistics[0]
                cells[name, row.algorithm, statistic] = _marked(cell, row) if first else cell
    places = [(name, statistic) for name in names for statistic in statistics]
    down = [name if statistic == statistics[0] else "" for name, statistic in places]
    keys = [Column("instance", list(map(Cell, [*down, f"{BETTER}/{WORSE}/{ALIKE}"])), False)]
    if len(statistics) > 1:
        keys.append(Column("", list(map(Cell, [*statistics] * len(names) + [""])), False))
    values = []
    for label in table["algorithm"].unique():
        own = [cells.get((name, label, statistic), Cell("–")) for name, statistic in places]
        if label == control:
            keys.append(Column(label, [*own, Cell("control")], numeric=True))
            continue
        marks = table.loc[table["algorithm"] == label, "versus_control"]
        own.append(Cell("/".join(str((marks == mark).sum()) for mark in (BETTER, WORSE, ALIKE))))
        values.append(Column(label, [c._replace(mark=c.mark or "") for c in own], numeric=True))
    caption = _caption(table, goals, control, statistics)
    if left_out:
        caption += (
            f" Instances that not all algorithms have run are left out ({left_out} of "
            f"{left_out + len(names)})."
        )
    return Printed("Comparison by instance", caption, keys, values, True, len(statistics))


def _telling_digits(rows: pd.DataFrame, statistic: str) -> int:
    """As many as it takes, within reason, for the best value to read differently from the others."""
    _, column, leads = _STATISTICS[statistic]
    best = set(rows.loc[rows[leads], column])
    others = set(rows[column]) - best
    for digits in range(DIGITS, _MOST_DIGITS + 1):
        if {number(x, digits) for x in best}.isdisjoint(number(x, digits) for x in others):
            return digits
    return DIGITS


def _outcome(row: Any, statistic: str, digits: int) -> Cell:
    _, column, leads = _STATISTICS[statistic]
    cell = Cell(number(getattr(row, column), digits, zeros=True), bool(getattr(row, leads)))
    if statistic != "mean" or pd.isna(row.sd):
        return cell
    return cell._replace(spread=f"± {number(row.sd, 2, zeros=True)}")


def _marked(cell: Cell, row: Any) -> Cell:
    lost = (row.infeasible, "infeasible"), (row.failures, "failed")
    remarks = tuple(f"({count:.0f} {kind})" for count, kind in lost if count > 0)
    mark = None if pd.isna(row.versus_control) else row.versus_control
    return cell._replace(mark=mark, remarks=remarks)


def _caption(
    table: pd.DataFrame, goals: Sequence[Goal], control: str, statistics: Sequence[str]
) -> str:
    if table.empty:
        return "No run has ended yet."
    runs, tests = table["runs"] + table["failures"], table["p_holm"].count()
    count = f"{runs.min()} to " * int(runs.min() < runs.max()) + counted(runs.max(), "run")
    what, worst = (
        " or ".join(dict.fromkeys(kinds)) for kinds in zip(*map(_result, goals), strict=True)
    )
    *others, last = (_STATISTICS[statistic][0] for statistic in statistics)
    shown = " and ".join(filter(None, [", ".join(others), last])).capitalize()
    leader = "mean on an instance" if list(statistics) == ["mean"] else "value in a row"
    parts = [
        f"{shown} of the {what} over {count}.",
        f"The best {leader}, and any that is tied with it, is bold.",
    ]
    parts += [
        f"Runs that stopped at the gap of {gap:g} are tied, for the bold type and in the tests."
        for gap in sorted({goal.stop_gap for goal in goals if goal.stop_gap is not None})
    ]
    if tests:
        parts.append(
            f"{BETTER}, {WORSE} and {ALIKE}: significantly better than the control, {control}, "
            "significantly worse, or neither (two-sided Wilcoxon rank-sum tests at "
            f"α{_TIED}={_TIED}{ALPHA}, with Holm's correction for {table['corrected_for'].iloc[0]}). "
            "The last row counts them."
        )
    if tests and any(len(goal.objectives) > 1 for goal in goals):
        parts.append("A test measures its two algorithms' fronts in a box that no other one moves.")
    if table["infeasible"].any():
        penalised = [goal.penalised and len(goal.objectives) == 1 for goal in goals]
        if all(penalised):
            parts.append("An infeasible run has its violation in its objective, as a penalty.")
        else:
            parts.append(
                f"An infeasible run counts as {worst}, and ranks behind every feasible one"
                + ", except where the objective holds its violation as a penalty" * any(penalised)
                + "."
            )
    if table["failures"].any():
        parts.append(
            f"A failed run (an error, a crash or a time-out) counts as {worst} and ranks last, and "
            f"its algorithm is neither bold nor {BETTER} on that instance."
        )
    return " ".join(filter(None, [*parts, table["note"].iloc[0]]))


def _result(goal: Goal) -> tuple[str, str]:
    """What a run's result is, and its worst value."""
    if goal.result_measure == "hypervolume":
        return "hypervolume (the scaled area that a front dominates; higher is better)", "0"
    return "objective (lower is better)", "∞"
