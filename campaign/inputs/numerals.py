"""Numbers as spreadsheets print them, in any locale."""

import math
import re
from collections.abc import Iterable

_SPACED_GROUPS = re.compile(r"[+-]?\d{1,3}(?:[ '’\u00a0\u202f\u2009]\d{3})+(?:[.,]\d+)?")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 11,300 is 11.3 or 11300
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}
_PLAIN = {
    mark: re.compile(rf"[+-]?(?:\d+[{mark}]?\d*|[{mark}]\d+)(?:[eE][+-]?\d+)?") for mark in ".,"
}


def _tidy(cell: str) -> str:
    text = cell.strip().replace("−", "-").removeprefix("'")
    return re.sub(r"[^\d.,+-]", "", text) if _SPACED_GROUPS.fullmatch(text) else text


def _marks_that_fit(text: str) -> list[str]:
    return [m for m in ".," if _PLAIN[m].fullmatch(text) or _GROUPED[m].fullmatch(text)]


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell proves to be in use."""
    fits = (_marks_that_fit(_tidy(cell)) for cell in cells)
    return {marks[0] for marks in fits if len(marks) == 1}


def parse_number(cell: str, marks: set[str]) -> float:
    """`marks` are those of the cell's file. They settle a cell that could be read either way."""
    text = _tidy(cell)
    fitting = _marks_that_fit(text)
    if not fitting:
        raise ValueError(f"{cell[:40]!r} is not a number")
    if _EITHER_WAY.fullmatch(text):
        if len(marks) != 1:
            whole, part = re.split("[.,]", text)
            raise ValueError(
                f"{cell!r} is ambiguous: write {whole}{part}, or {text}0 for the decimal fraction"
            )
        fitting = list(marks)
    grouping = "," if fitting[0] == "." else "."
    return float(text.replace(grouping, "").replace(",", "."))


def parse_point(cell: str, marks: set[str]) -> tuple[float, ...]:
    """Several finite numbers in one cell, as in "10 20", "10;20" or "[10, 20]"."""
    text = cell.strip()
    if bracketed := text[:1] + text[-1:] in ("[]", "()"):
        text = text[1:-1].strip()
    # A bare comma may be a decimal mark, so it parts numbers only in brackets, if nothing else does.
    separators = ";", r",\s", r"\s+", *[","] * bracketed
    separator = next((each for each in separators if re.search(each, text)), ";")
    parts = [part.strip() for part in re.split(separator, text)]
    advice = 'write the numbers as in "1.5 2000", "1.5;2000" or "[1.5, 2000]"'
    commas, listing = any("," in part for part in parts), "," in separator
    grouped = separator != ";" and any(re.match(r"0\d", part) for part in parts[1:])
    if grouped or (commas and (listing or len(parts) == 1)):
        raise ValueError(f"{cell[:40]!r} is ambiguous: {advice}")
    # What the file's other cells suggest does not settle a comma here.
    marks = {"."} if listing else decimal_marks(parts) | (set() if commas else marks)
    if not all(_marks_that_fit(_tidy(part)) for part in parts):
        raise ValueError(f"{cell[:40]!r} is not a list of finite numbers: {advice}")
    point = tuple(parse_number(part, marks) for part in parts)
    if not all(map(math.isfinite, point)):
        raise ValueError(f"{cell[:40]!r} holds a number that is not finite")
    return point
