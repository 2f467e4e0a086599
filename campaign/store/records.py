"""Folders of Parquet files: `runs/` and `failures/`."""

import errno
import re
import time
import typing
import uuid
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from orbitbench.campaign.store.writing import write_atomically
from orbitbench.jobs.spec import RunKey

KEY = ["instance", "algorithm", "run"]
# A column that `merge` adds: the published campaign that a run comes from. In such a run, a null
# list was left out, and says nothing of what the run found.
PUBLISHED = "published"
# A column of published runs: true where the trace was thinned to `exact_points`, and not to the grid.
ROUND_BUDGETS = "round_budgets"
_SIGNATURE = b"orbitbench.file"
_READ_ATTEMPTS = 5
RESULT = "objective", "feasible", "evaluations", "front"
_BULKY = "x", "front_x", "trace_objective", "front", "step_generations", "fingerprint"

_RUN_COLUMNS: dict[str, Any] = {
    "instance": str,
    "algorithm": str,
    "run": int,
    "seed": int,
    "objective": float,
    "feasible": bool,
    "x": list[float],
    "evaluations": int,
    "seconds": float,
    "cpu_seconds": float,
    "evaluation_seconds": float,
    "trace_evaluations": list[int],
    "trace_objective": list[float],
    "front": list[list[float]],
    "host": str,
    "cpu": str,
    "version": str,
}
# Null in runs that were stored before they existed.
_NEWER_COLUMNS: dict[str, Any] = {
    "violation": float,
    "nan_evaluations": int,
    "failed_calls": int,
    "setup": str,
    "fingerprint": str,
    "trace_seconds": list[float],
    "stopped_at": int,
}
# Of a failure, where its checkpoint or its time limit shows how far it had come.
_REACHED_COLUMNS: dict[str, Any] = {
    "reached_evaluations": int,
    "reached_objective": float,
    "reached_violation": float,
    "reached_x": list[float],
}
_SCALARS = {str: pa.string(), int: pa.int64(), float: pa.float64(), bool: pa.bool_()}


def _schema(columns: Mapping[str, Any]) -> pa.Schema:
    def arrow_type(kind: Any) -> pa.DataType:
        return _SCALARS.get(kind) or pa.list_(arrow_type(typing.get_args(kind)[0]))

    return pa.schema({name: arrow_type(kind) for name, kind in columns.items()})


RUN_SCHEMA = _schema(_RUN_COLUMNS | _NEWER_COLUMNS)
FAILURE_SCHEMA = _schema(
    {"instance": str, "algorithm": str, "run": int, "error": str, "time": str, "fingerprint": str}
    | _REACHED_COLUMNS
)
SCHEMAS = {"runs": RUN_SCHEMA, "failures": FAILURE_SCHEMA}  # by folder


def run_schema(own_columns: Mapping[str, Any]) -> pa.Schema:
    return _schema({**_RUN_COLUMNS, **_NEWER_COLUMNS, **own_columns})


def to_parquet(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, compression="zstd", write_page_checksum=True)
    return sink.getvalue().to_pybytes()


def from_parquet(data: bytes) -> pa.Table | None:
    """None if the data is damaged."""
    try:
        file = pq.ParquetFile(pa.BufferReader(data), page_checksum_verification=True)
        table = file.read(use_threads=False)
        table.validate(full=True)
    except (pa.ArrowException, OSError, ValueError):
        return None
    return table if table.num_rows == file.metadata.num_rows else None


def table_of(rows: Sequence[Mapping[str, Any]], schema: pa.Schema) -> pa.Table:
    columns = [_column([row.get(f.name) for row in rows], f.type) for f in schema]
    return pa.Table.from_arrays(columns, schema=schema)


def _column(values: list[Any], kind: pa.DataType) -> pa.Array:
    """Matrices go in by their offsets, since lists of lists would be most of a driver's work."""
    if not any(isinstance(value, np.ndarray) and value.ndim == 2 for value in values):
        return pa.array(values, kind)
    matrices = [np.asarray(() if value is None else value, float) for value in values]
    heights = [len(matrix) for matrix in matrices]
    widths = np.repeat([matrix.shape[-1] for matrix in matrices], heights)
    nested = pa.array(np.concatenate([matrix.ravel() for matrix in matrices]))
    for lengths in widths, heights:
        nested = pa.ListArray.from_arrays(np.append(0, np.cumsum(lengths)).astype(np.int32), nested)
    return nested


def new_path(folder: Path) -> Path:
    now = time.strftime("%Y%m%dT%H%M%S", time.gmtime())
    return folder / f"{now}-{uuid.uuid4().hex[:12]}.parquet"


def append(folder: Path, rows: Sequence[Mapping[str, Any]], schema: pa.Schema) -> None:
    """Publish one new file, which will not grow."""
    folder.mkdir(exist_ok=True)
    write_atomically(new_path(folder), to_parquet(table_of(rows, schema)))


def signed(table: pa.Table, path: Path) -> pa.Table:
    """Marks a file that may grow. With the name in it, the mark does not pass to a user's copy."""
    return table.replace_schema_metadata({_SIGNATURE: path.name})


def is_signed(table: pa.Table, path: Path) -> bool:
    return (
        has_our_name(path) and (table.schema.metadata or {}).get(_SIGNATURE) == path.name.encode()
    )


def has_our_name(path: Path) -> bool:
    return re.fullmatch(r"\d{8}T\d{6}-[0-9a-f]{12}\.parquet", path.name) is not None


def keys_of(table: pa.Table) -> list[RunKey]:
    return list(map(RunKey, *(table[name].to_pylist() for name in KEY)))


def rows_at(table: pa.Table, rows: Sequence[int]) -> pa.Table:
    """`pa.array` would import pandas, which takes longer than all the rest of `status`."""
    places = pa.py_buffer(np.array(rows, np.int64))
    return table.take(pa.Array.from_buffers(pa.int64(), len(rows), [None, places]))


def without(table: pa.Table, rows: Collection[int]) -> pa.Table:
    return rows_at(table, [row for row in range(len(table)) if row not in rows]) if rows else table


def each_once(runs: pa.Table) -> tuple[dict[RunKey, int], list[RunKey]]:
    """The row to keep of each run, and the runs whose copies differ in what both hold.

    The copy that holds most is kept, and then the first. Its result plays no part, since keeping
    the better would favour whoever ran twice.
    """
    copies, unlike = dict[RunKey, list[int]](), []
    for row, key in enumerate(keys_of(runs)):
        copies.setdefault(key, []).append(row)
    bulky, results = ([runs[n] for n in ns if n in runs.column_names] for ns in (_BULKY, RESULT))
    for key, rows in copies.items():
        if len(rows) > 1:
            rows.sort(key=lambda row: [not column[row].is_valid for column in bulky])
            found = ({repr(c[row].as_py()) for row in rows if c[row].is_valid} for c in results)
            unlike += [key] * any(len(values) > 1 for values in found)
    return {key: rows[0] for key, rows in copies.items()}, unlike


def scan(folder: Path, schema: pa.Schema) -> Iterator[tuple[Path, pa.Table | None]]:
    """Each file, oldest first, with its table. That is None where the file is damaged."""
    for path in sorted(folder.glob("[!._]*.parquet")):
        try:
            data = _read(path)
        except FileNotFoundError:  # set aside meanwhile
            continue
        yield path, decode(data, schema)


def _read(path: Path) -> bytes:
    """On NFS, an open file goes stale when another machine replaces it."""
    for _ in range(_READ_ATTEMPTS - 1):
        try:
            return path.read_bytes()
        except OSError as error:
            if error.errno != errno.ESTALE:
                raise
    return path.read_bytes()


def decode(data: bytes, schema: pa.Schema) -> pa.Table | None:
    """With at least the columns of `schema`. None if the data is damaged."""
    table = from_parquet(data)
    return None if table is None else _conform(table, schema)


def _conform(table: pa.Table, schema: pa.Schema) -> pa.Table | None:
    """A flipped bit in the footer can rename a column or change its type."""
    try:
        for field in schema:
            newer = field.name in _NEWER_COLUMNS or field.name in _REACHED_COLUMNS
            if newer and field.name not in table.column_names:
                table = table.append_column(field, pa.nulls(len(table), field.type))
            column = table[field.name]
            if column.type != field.type:
                place = table.column_names.index(field.name)
                table = table.set_column(place, field.name, column.cast(field.type))
    except (KeyError, pa.ArrowException):
        return None
    sound = not any(table[name].null_count for name in KEY)
    return table.replace_schema_metadata() if sound else None
