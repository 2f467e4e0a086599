"""Adds rows to a folder's last file until it is full, so that files grow with data and not time.

The file is replaced by a rename under its own name. Merging files would not do: between the new
one's coming and the old ones' going, a reader would find a row twice or not at all.
"""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from orbitbench.campaign.store import records
from orbitbench.campaign.store.writing import write_atomically

# A file is full at either size, which keeps rewriting it cheap.
_FULL_ON_DISK = 2 * 2**20
_FULL_IN_MEMORY = 16 * 2**20
_CANDIDATES = 16  # a folder of format 1 may have very many small files


class Appender:
    """`guard` raises if this writer may no longer write."""

    def __init__(self, folder: Path, schema: pa.Schema, guard: Callable[[], None]) -> None:
        self._folder, self._schema, self._guard = folder, schema, guard
        self._last: Path | None = None

    def add(self, rows: Sequence[Mapping[str, Any]]) -> None:
        path, table = records.new_path(self._folder), records.table_of(rows, self._schema)
        for candidate in [self._last] if self._last else self._small_files():
            # Read each time, since the file may have been damaged or taken away meanwhile.
            if (earlier := self._rows_if_open(candidate)) is not None:
                path, table = candidate, pa.concat_tables([earlier, table])
                break
        self._folder.mkdir(exist_ok=True)
        write_atomically(path, records.to_parquet(records.signed(table, path)), self._guard)
        self._last = path

    def _small_files(self) -> list[Path]:
        """Newest first."""
        found: list[Path] = []
        for path in sorted(filter(records.has_our_name, self._folder.glob("*")), reverse=True):
            with contextlib.suppress(OSError):
                found += [path] if path.stat().st_size < _FULL_ON_DISK else []
            if len(found) == _CANDIDATES:
                break
        return found

    def _rows_if_open(self, path: Path) -> pa.Table | None:
        """None unless the file is sound, has room, and was written to grow."""
        try:
            if path.is_symlink() or path.stat().st_size >= _FULL_ON_DISK:
                return None
            table = records.from_parquet(path.read_bytes())
        except OSError:
            return None
        if table is None or not records.is_signed(table, path):
            return None
        fits = table.schema.equals(self._schema) and table.nbytes < _FULL_IN_MEMORY
        return table if fits else None
