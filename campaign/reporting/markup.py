"""Tables as CSV and Markdown, in which users' text stays text."""

import math
import re
from typing import Any

import pandas as pd

from orbitbench.campaign.reporting.printed import Cell, Printed


def as_csv(table: pd.DataFrame) -> str:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe leads it."""

    def inert(value: Any) -> Any:
        formula = isinstance(value, str) and re.match(r"\s*[=+\-@＝＋－＠]", value)
        return f"'{value}" if formula and value != "+" else value  # the mark of a comparison

    text = table.map(inert).to_csv(index=False, lineterminator="\n")
    # A spreadsheet that splits at semicolons must not find a formula in mid-cell either.
    text = re.sub(r"(?<=;)(?=\s*[=+\-@])", "'", text)
    return text if text.isascii() else "\ufeff" + text  # Excel needs the mark to know UTF-8


def as_markdown(table: pd.DataFrame) -> str:
    def cell(value: Any) -> str:
        if pd.isna(value):
            return ""
        if isinstance(value, float):
            return f"{value:.4g}" if math.isfinite(value) else "-" * (value < 0) + "∞"
        return _escape(str(value))

    rows = [list(map(cell, row)) for row in (table.columns, *table.itertuples(index=False))]
    return _grid(rows, [pd.api.types.is_numeric_dtype(kind) for kind in table.dtypes])


def signature(name: str) -> str:
    """The first line of an exported table or file, by which a later export knows it."""
    return f"<!-- orbitbench export: {name} -->\n"


def heading(part: str, name: str) -> str:
    """Of a table in a file of several."""
    return f"## {_escape(part)}: {name}\n\n" if part else f"## {name}\n\n"


def printed_as_markdown(name: str, table: Printed) -> str:
    def cell(own: Cell) -> str:
        text = f"**{_escape(own.whole)}**" if own.bold else _escape(own.whole)
        return " ".join(filter(None, [text, own.mark, *own.remarks]))

    columns = [*table.keys, *table.values]
    rows = zip(*([_escape(own.title), *map(cell, own.cells)] for own in columns), strict=True)
    grid = _grid(list(map(list, rows)), [own.numeric for own in columns])
    return f"{signature(name)}\n{grid}\n{_escape(f'{table.title}. {table.caption}')}\n"


def _escape(text: str) -> str:
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"[\\`*\[\]|~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)


def _grid(rows: list[list[str]], numeric: list[bool]) -> str:
    rule = ["---:" if right else "---" for right in numeric]
    return "".join(f"| {' | '.join(row)} |\n" for row in (rows[0], rule, *rows[1:]))
