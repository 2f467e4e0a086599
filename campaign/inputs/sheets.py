"""Reads a table from a CSV or .xlsx file as people save them."""

import contextlib
import csv
import difflib
import io
import itertools
import re
import typing
import unicodedata
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, NamedTuple

from orbitbench.campaign.inputs.files import MAX_FILE_BYTES, decode, read_bytes
from orbitbench.campaign.inputs.numerals import decimal_marks, parse_number, parse_point
from orbitbench.campaign.inputs.table_rows import Totals, holds_units
from orbitbench.campaign.inputs.validation import Model, check, clean_name
from orbitbench.campaign.messages import say
from orbitbench.core.model.case import BEST_KNOWN, INPUT_PREFIX
from orbitbench.core.model.errors import InputError
from orbitbench.core.model.family import fields_of
from orbitbench.core.model.goal import Point

MAX_ROWS = 100_000
_HEADER_WITHIN = 100  # rows
_MAX_COLUMNS = 1000
_NAME = "name"
_NUMBERED = ". A row without a name is named by its place among the rows of data"


class _Grid(NamedTuple):
    source: str  # a separator, or the title of a worksheet
    rows: list[list[Any]]


@dataclass(frozen=True)
class Sheet(Generic[Model]):
    """By the names of its rows. A row without one gets its number."""

    rows: dict[str, Model]
    points: dict[str, dict[str, Point]]  # the filled cells, by column


def read_sheet(path: Path, model: type[Model], points: Sequence[str] = ()) -> Sheet[Model]:
    """Each row checked against `model`. `points` are further columns, whose cells list numbers."""
    fields = fields_of(model)
    grid, top = _find_header(path, list(fields), points)
    header = [_heading(cell) for cell in grid.rows[top]]
    cells = [unicodedata.normalize("NFKC", str(cell)) for cell in grid.rows[top]]
    places, naming = _locate(path, cells, {k: field.is_required() for k, field in fields.items()})
    listing = _locate_points(path, header, places, points)
    kinds = {key: _kind(field.annotation) for key, field in fields.items() if key in places}
    width = max(k for k, heading in enumerate(header) if heading or k in places.values()) + 1
    body = {
        number: row + [""] * (width - len(row))
        for number, row in enumerate(grid.rows[top + 1 :], top + 2)
        if _holds_data(row, header)
    }
    numeric = {key: places[key] for key, kind in kinds.items() if kind is not str}
    names = {n: "" if naming is None else _text(row[naming]) for n, row in body.items()}

    def place(number: int) -> str:
        return f"{path}, row {number}" + (f" ({names[number][:40]!r})" if names[number] else "")

    for number, row in list(body.items()):
        with _at(place(number)):
            if holds_units(
                names[number], {key: row[k] for key, k in numeric.items() if row[k] != ""}
            ):
                say(f"{place(number)}: skipped, as a row of units")
                del body[number]
            elif naming is not None and all(row[k] == "" for k in (naming, *places.values())):
                say(f"{place(number)}: skipped, as it fills none of the columns that are read")
                del body[number]
    columns = list(numeric.values())
    marks = decimal_marks(r[k] for r in body.values() for k in columns if isinstance(r[k], str))
    marks = marks or ({"."} if grid.source == "," and not _any_comma(body, columns) else set())
    parts = {n: _label_and_numbers(row, names[n], numeric, marks) for n, row in body.items()}
    totals, last = Totals(parts), max(body, default=0)

    def read(row: list[Any]) -> Model:
        if grid.source in (",", " ") and any(cell != "" for cell in row[width:]):
            raise ValueError("it has more cells than the header. Is a decimal comma unquoted?")
        cells = {key: row[places[key]] for key in kinds if row[places[key]] != ""}
        return check(model, {k: _value(k, cell, kinds[k], marks) for k, cell in cells.items()})

    found: dict[str, Model] = {}
    listed: dict[str, dict[str, Point]] = {}
    first_rows: dict[str, int] = {}
    for number, row in body.items():
        with _at(place(number)):
            suspect = totals.hinted(number) or (number == last and not names[number])
            try:
                item = read(row)
            except ValueError as error:
                if suspect and totals.adds_up(number, wholly=not totals.labelled(number)):
                    say(f"{place(number)}: skipped, as a row of totals")
                    totals.end_group()
                    continue
                hint = ". If it is a row of totals, delete it" * totals.hinted(number)
                raise ValueError(f"{error}{hint}") from None
            if suspect and numeric and totals.adds_up(number, wholly=True):
                if naming is not None or totals.hinted(number):
                    raise ValueError(
                        "it looks like a row of totals. Delete it, or if it is not one, give it a "
                        "name that says so"
                    )
                say(f"{place(number)}: read as data, though it is the sum of the rows above")
            elif totals.labelled(number):
                say(f"{place(number)}: read as data, since it is not the total of the other rows")
            name = clean_name(names[number] or f"{len(found) + 1}")
            if name in found:
                hint = "" if names[number] and names[first_rows[name]] else _NUMBERED
                raise ValueError(f"duplicate name {name!r}, as in row {first_rows[name]}{hint}")
            found[name], first_rows[name] = item, number
            listed[name] = {
                key: _point(key, row[k], marks) for key, k in listing.items() if row[k] != ""
            }
            totals.count(number)
    if not found:
        raise InputError(f"{path} has a header but no rows")
    return Sheet(found, listed)


@contextlib.contextmanager
def _at(place: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None


def _label_and_numbers(
    row: list[Any], name: str, numeric: dict[str, int], marks: set[str]
) -> tuple[str, dict[str, float]]:
    """Its name or else its first cell, and its numbers."""
    values = {}
    for key, k in numeric.items():
        if row[k] != "":
            with contextlib.suppress(ValueError, OverflowError):
                values[key] = float(_value(key, row[k], float, marks))
    first = next(cell for cell in row if cell != "")
    return name or str(first), values


def _any_comma(body: dict[int, list[Any]], columns: list[int]) -> bool:
    return any("," in row[k] for row in body.values() for k in columns)


def _heading(cell: Any) -> str:
    text = unicodedata.normalize("NFKC", str(cell)).lower()
    heading = re.sub(r"[\W_]+", "_", text).strip("_")
    return _NAME if heading == "instance" else heading


def _holds_data(row: list[Any], header: list[str]) -> bool:
    filled = [cell for cell in row if cell != ""]
    if not filled or [_heading(cell) for cell in row] == header:
        return False
    return not (str(filled[0]).startswith("#") and len(filled) < sum(map(bool, header)) / 2)


def _kind(annotation: Any) -> type:
    if annotation in (int, float, str):
        return annotation
    if isinstance(annotation, str):  # a value of a Literal
        return str
    inner = [_kind(part) for part in typing.get_args(annotation) if part is not type(None)]
    return inner[0] if inner else float


def _text(cell: Any) -> str:
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def _value(column: str, cell: Any, kind: type, marks: set[str]) -> Any:
    if kind is str:
        return _text(cell)
    try:
        number = cell if type(cell) in (int, float) else parse_number(str(cell), marks)
    except ValueError as error:
        raise ValueError(f"column {column}: {error}") from None
    return int(number) if kind is int and float(number).is_integer() else number


def _point(column: str, cell: Any, marks: set[str]) -> Point:
    with _at(f"column {column}"):
        if column == BEST_KNOWN:  # one number, which may have a decimal comma
            return (cell if type(cell) in (int, float) else parse_number(str(cell), marks),)
        return parse_point(_text(cell), marks)


def _locate_points(
    path: Path, header: list[str], taken: dict[str, int], keys: Sequence[str]
) -> dict[str, int]:
    """Among the columns that are not taken. One that comes close is pointed out, but may be other."""
    free = {k: heading for k, heading in enumerate(header) if k not in taken.values()}
    places = {}
    for key in keys:
        found = [k for k, heading in free.items() if heading == key]
        if len(found) > 1:
            raise InputError(f"{path}: the header has the column {key} twice")
        if found:
            places[key] = found[0]
        elif near := difflib.get_close_matches(key, free.values(), 1, 0.88):
            say(f"{path}: the column {near[0]} is not read. A {key} goes in one cell, by that name")
    return places


def _locate(
    path: Path, cells: list[str], required: dict[str, bool]
) -> tuple[dict[str, int], int | None]:
    """The place of each column in the header, and of the rows' names.

    Case and punctuation count only where they tell two columns apart. A column that is itself
    called `name` or `instance` may stand behind `input.`.
    """
    header, places = list(map(_heading, cells)), dict[str, int]()
    stems = Counter(map(_heading, required))
    known = {_NAME, *stems, *(_heading(INPUT_PREFIX + key) for key in required)}
    extra = [heading for heading in header if heading and heading not in known]
    for key, needed in required.items():
        heading = _heading(key)
        found = [k for k, cell in enumerate(cells) if cell == INPUT_PREFIX + key]
        if stems[heading] == 1 and not found:
            prefixed = _heading(INPUT_PREFIX + key)
            found = [k for k, other in enumerate(header) if other == prefixed and "." in cells[k]]
        if stems[heading] > 1 or heading in ("", _NAME):
            found = found or [k for k, cell in enumerate(cells) if cell == key]
        if stems[heading] == 1 and heading:
            found = found or [k for k, other in enumerate(header) if other == heading]
        if len(found) > 1:
            raise InputError(f"{path}: the header has the column {key} twice")
        near = (
            [] if found else difflib.get_close_matches(heading, extra, 1, 0.6 if needed else 0.85)
        )
        if near or (needed and not found):
            hint = f"; is {near[0]!r} meant to be it?" if near else ""
            raise InputError(f"{path}: the column {key} is missing{hint}")
        if found:
            places[key] = found[0]
    for k, heading in enumerate(header):
        if heading and stems[heading] > 1 and heading != _NAME and k not in places.values():
            rivals = " or ".join(key for key in required if _heading(key) == heading)
            raise InputError(f"{path}: the column {cells[k]} could be {rivals}: write it exactly")
    naming = [k for k, heading in enumerate(header) if heading == _NAME]
    naming = [k for k in naming if k not in places.values()] or naming[:1]
    if len(naming) > 1:
        raise InputError(f"{path}: the header has the column {_NAME} twice")
    return places, naming[0] if naming else None


def _find_header(path: Path, columns: list[str], points: Sequence[str]) -> tuple[_Grid, int]:
    """The reading of the file, and its row, in which most of the columns appear."""
    data, wanted = (
        read_bytes(path),
        {_NAME, *points, *(_heading(p + c) for c in columns for p in ("", INPUT_PREFIX))},
    )
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or encrypted Excel file: save it as .xlsx or CSV")
    workbook = data.startswith(b"PK\x03\x04")
    candidates = []
    for grid in _worksheets(data, path) if workbook else _splittings(decode(data, path)):
        hits = [len(wanted & set(map(_heading, row))) for row in grid.rows[:_HEADER_WITHIN]]
        if any(hits):
            most = max(hits)
            candidates.append((most, grid, hits.index(most)))
    if not candidates:
        raise InputError(f"{path}: found no header with the columns {', '.join([_NAME, *columns])}")
    most, grid, top = max(candidates, key=lambda candidate: candidate[0])
    rivals = [other.source for count, other, _ in candidates if count == most]
    if workbook and len(rivals) > 1:
        raise InputError(f"{path}: the sheets {', '.join(rivals)} all hold such a table; keep one")
    if len(grid.rows) > MAX_ROWS + _HEADER_WITHIN:
        raise InputError(f"{path} has more than the limit of {MAX_ROWS} rows")
    return grid, top


def _trimmed(rows: Iterable[Iterable[Any]]) -> list[list[Any]]:
    cleaned = [
        ["" if cell is None else cell.strip() if isinstance(cell, str) else cell for cell in row]
        for row in itertools.islice(rows, 2 * MAX_ROWS)
    ]
    while cleaned and all(cell == "" for cell in cleaned[-1]):
        cleaned.pop()
    return cleaned


def _splittings(text: str) -> Iterator[_Grid]:
    for separator in ",;\t| ":
        try:
            reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
            yield _Grid(separator, _trimmed(reader))
        except csv.Error:
            continue


def _worksheets(data: bytes, path: Path) -> list[_Grid]:
    import openpyxl  # late, since it is slow to load

    try:
        unpacked = sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked > 10 * MAX_FILE_BYTES:
            raise ValueError(f"it unpacks to more than {MAX_FILE_BYTES // 10**5} MB")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            grids = []
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some writers state them wrongly
                rows = (row[:_MAX_COLUMNS] for row in sheet.iter_rows(values_only=True))
                grids.append(_Grid(repr(sheet.title), _trimmed(rows)))
            return grids
    except Exception as error:  # the library raises many kinds
        raise InputError(f"{path} cannot be read as an .xlsx workbook: {error}") from None
