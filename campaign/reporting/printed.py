"""Score tables as a paper prints them: headers in words, rounded numbers, and a caption."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from orbitbench.campaign.reporting.glossary import KEYS, describe_column, describe_table

DIGITS = 4
# Columns of a known range, whose decimal points line up.
_DECIMALS = {"mean_rank": 2, "win_probability": 3, "mean_anytime": 3}
_DECIMALS |= {"success_rate": 3, "beats_split": 3}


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
    keys: list[Column]  # each part of a wide table repeats them
    values: list[Column]
    totals: bool = False  # whether the last row sums up the others
    together: int = 1  # so many rows at a time belong to each other


def number(value: float, digits: int = DIGITS, zeros: bool = False) -> str:
    """With so many significant digits, but whole up to ten million. `zeros` keeps trailing ones."""
    if math.isinf(value):
        text = "-∞" if value < 0 else "∞"
    elif value == 0 or 10**digits - 0.5 <= abs(value) < 1e7:
        text = f"{value:z.0f}"
    else:
        front, _, exponent = f"{value:{'#' * zeros}.{digits}g}".partition("e")
        text = front.rstrip(".") + (f"e{int(exponent)}" if exponent else "")
    return f"−{text[1:]}" if text.startswith("-") else text


def _cell(value: Any, decimals: int | None) -> Cell:
    if pd.isna(value):
        return Cell("–")
    if decimals is not None:
        return Cell(f"{value:.{decimals}f}")
    if isinstance(value, bool):
        return Cell("yes" if value else "no")
    return Cell(number(value) if isinstance(value, float) else str(value))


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
        cells = [_cell(value, _DECIMALS.get(heading)) for value in series.tolist()]
        if heading == "criterion":  # its cells are the names of columns
            named = [describe_column(name, cell.text) for cell in cells]
            cells = [Cell(text) for text, _ in named]
            terms = tuple(term for _, own in named for term in own)
        column = Column(words, cells, pd.api.types.is_numeric_dtype(series), terms)
        (keys if heading in KEYS and not values else values).append(column)
    return Printed(title, caption, keys, values)
