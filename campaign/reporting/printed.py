"""Score tables as a paper prints them: headers in words, rounded numbers, and a caption."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from orbitbench.campaign.analysis.comparison import ALIKE, BETTER, WORSE
from orbitbench.campaign.analysis.statistics import ALPHA
from orbitbench.campaign.reporting.glossary import KEYS, describe_column, describe_table
from orbitbench.core.model.goal import Goal

_DIGITS, _MOST_DIGITS = 4, 7
_TIED = "\N{NO-BREAK SPACE}"


class Cell(NamedTuple):
    text: str
    bold: bool = False
    mark: str | None = None  # empty for a cell that leaves the place of a mark free
    remarks: tuple[str, ...] = ()
    spread: str = ""  # as "± 0.1", which may go on a line of its own

    @property
    def whole(self) -> str:
        return f"{self.text} {self.spread}" if self.spread else self.text


@dataclass(frozen=True)
class Column:
    title: str
    cells: list[Cell]
    numeric: bool
    terms: tuple[str, ...] = ()  # sentences for the caption


@dataclass(frozen=True)
class Printed:
    title: str
    caption: str
    keys: list[Column]  # they name a row, so each part of a wide table repeats them
    values: list[Column]
    totals: bool = False  # whether the last row sums up the others


def number(value: float, digits: int = _DIGITS, zeros: bool = False) -> str:
    """With so many significant digits, but whole up to ten million. `zeros` keeps trailing ones."""
    if math.isinf(value):
        text = "-∞" if value < 0 else "∞"
    elif value == 0 or 10**digits - 0.5 <= abs(value) < 1e7:
        text = f"{value:z.0f}"
    else:
        front, _, exponent = f"{value:{'#' * zeros}.{digits}g}".partition("e")
        text = front.rstrip(".") + (f"e{int(exponent)}" if exponent else "")
    return f"−{text[1:]}" if text.startswith("-") else text


def _cell(value: Any) -> Cell:
    if pd.isna(value):
        return Cell("–")
    if isinstance(value, bool):
        return Cell("yes" if value else "no")
    return Cell(number(value) if isinstance(value, float) else str(value))


def printed_summary(table: pd.DataFrame, goal: Goal, one_cpu: bool) -> Printed:
    """The columns that a paper reports. The gap is the median, which no single bad run spoils."""
    wanted = ["algorithm", "instances", "runs", "failures", "mean_rank", f"mean_{goal.measure}"]
    wanted += ["win_probability", "median_gap", "success_rate", "beats_split", "mean_evaluations"]
    table = table.filter([*wanted, "mean_seconds"] if one_cpu else wanted)
    table = table if table["failures"].any() else table.drop(columns="failures")
    return printed_table("summary", table.dropna(axis="columns", how="all"))


def printed_table(name: str, table: pd.DataFrame, one_cpu: bool = True) -> Printed:
    """Every column but those that speak of the whole table, which the caption has."""
    title, caption = describe_table(name)
    if "corrected_for" in table:
        caption += "".join(f" Holm's p is corrected for {t}." for t in table["corrected_for"][:1])
        table = table.drop(columns="corrected_for")
    if not one_cpu and table.columns.str.contains("seconds").any():
        caption += " The runs come from several CPU types, so their times do not compare."
    if name in ("ert", "ecdf") and "measure" in table:
        name, title = "gap_targets", f"{title} to gap targets"
        table = table.drop(columns="measure")
    if "note" in table and name != "notes":
        notes = [note for note in table["note"].unique() if note]
        caption = " ".join([caption, *(f"Note: {note}." for note in notes)]).strip()
        table = table.drop(columns="note")
    keys: list[Column] = []
    values: list[Column] = []
    for heading, series in table.items():
        words, terms = describe_column(name, heading)
        cells = list(map(_cell, series.tolist()))
        if heading == "criterion":  # its cells are the names of columns
            named = [describe_column(name, cell.text) for cell in cells]
            cells = [Cell(text) for text, _ in named]
            terms = tuple(term for _, own in named for term in own)
        column = Column(words, cells, pd.api.types.is_numeric_dtype(series), terms)
        (keys if heading in KEYS and not values else values).append(column)
    return Printed(title, caption, keys, values)


def printed_comparison(table: pd.DataFrame, goal: Goal, control: str) -> Printed:
    """Instances down and algorithms across, the control first.

    Instances that only some algorithms have are left out, unless there are no others.
    """
    whole = table.groupby("instance")["algorithm"].transform("size") == table["algorithm"].nunique()
    left_out = table.loc[~whole, "instance"].nunique() if whole.any() else 0
    table = table[whole] if left_out else table
    names = table["instance"].unique().tolist()
    labels = sorted(table["algorithm"].unique(), key=lambda label: label != control)
    cells: dict[tuple[str, str], Cell] = {}
    for name, rows in table.groupby("instance", sort=False):
        digits = _telling_digits(rows)
        cells |= {(name, row.algorithm): _outcome(row, digits) for row in rows.itertuples()}
    columns = []
    for label in labels:
        marks = table.loc[table["algorithm"] == label, "versus_control"]
        counts = "/".join(str((marks == mark).sum()) for mark in (BETTER, WORSE, ALIKE))
        own = [cells.get((name, label), Cell("–")) for name in names]
        own.append(Cell("control" if label == control else counts))
        if label != control:
            own = [cell._replace(mark=cell.mark or "") for cell in own]
        columns.append(Column(label, own, numeric=True))
    key = Column("instance", list(map(Cell, [*names, f"{BETTER}/{WORSE}/{ALIKE}"])), numeric=False)
    caption = _caption(table, goal, control)
    caption += f" {left_out} more instance(s), which not all algorithms have run, are left out." * (
        left_out > 0
    )
    return Printed("Comparison by instance", caption, [key], columns, totals=True)


def _telling_digits(rows: pd.DataFrame) -> int:
    """As many as it takes, within reason, for the best mean to read differently from the others."""
    best = set(rows.loc[rows["best"], "mean"])
    others = set(rows["mean"]) - best
    for digits in range(_DIGITS, _MOST_DIGITS + 1):
        if {number(x, digits) for x in best}.isdisjoint(number(x, digits) for x in others):
            return digits
    return _DIGITS


def _outcome(row: Any, digits: int) -> Cell:
    text = number(row.mean, digits, zeros=True)
    spread = "" if pd.isna(row.sd) else f"± {number(row.sd, 2, zeros=True)}"
    lost = (row.infeasible, "infeasible"), (row.failures, "failed")
    remarks = tuple(f"({count} {kind})" for count, kind in lost if count)
    mark = None if pd.isna(row.versus_control) else row.versus_control
    return Cell(text, bool(row.best), mark, remarks, spread)


def _caption(table: pd.DataFrame, goal: Goal, control: str) -> str:
    if table.empty:
        return "No run has ended yet."
    runs, tests = table["runs"] + table["failures"], table["p_holm"].count()
    count = f"{runs.min()} to {runs.max()}" if runs.min() < runs.max() else f"{runs.max()}"
    if goal.result_measure == "hypervolume":
        what, worst = "hypervolume (the scaled area that a front dominates; higher is better)", "0"
    else:
        what, worst = "objective (lower is better)", "∞"
    parts = [
        f"Mean ± standard deviation of the {what} over {count} run{'s' * int(runs.max() > 1)}.",
        "The best mean on an instance, and any that is tied with it, is bold.",
    ]
    if goal.stop_gap is not None:
        parts.append(
            f"Runs that stopped at the gap of {goal.stop_gap:g} are tied, for the bold type and in "
            "the tests."
        )
    if tests:
        parts.append(
            f"{BETTER}, {WORSE} and {ALIKE}: significantly better than the control, {control}, "
            "significantly worse, or neither (two-sided Wilcoxon rank-sum tests at "
            f"α{_TIED}={_TIED}{ALPHA}, with Holm's correction for {table['corrected_for'].iloc[0]}). "
            "The last row counts them."
        )
    if tests and len(goal.objectives) > 1:
        parts.append("A test measures its two algorithms' fronts in a box that no other one moves.")
    if table["infeasible"].any():
        parts.append(
            "An infeasible run has its violation in its objective, as a penalty."
            if goal.penalised and len(goal.objectives) == 1
            else f"An infeasible run counts as {worst}, and ranks behind every feasible one."
        )
    if table["failures"].any():
        parts.append(
            f"A failed run (an error, a crash or a time-out) counts as {worst} and ranks last, and "
            f"its algorithm is neither bold nor {BETTER} on that instance."
        )
    return " ".join(filter(None, [*parts, table["note"].iloc[0]]))
