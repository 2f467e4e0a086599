"""The campaigns that ship with the package. They keep their runs without the bulky columns."""

import os
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa

from orbitbench.campaign.inputs.files import published_folder
from orbitbench.campaign.store import records
from orbitbench.campaign.store.folder import PUBLISHED_RUNS, Store
from orbitbench.campaign.store.layout import LIST_OF_PARTS
from orbitbench.campaign.store.manifest import MANIFEST, PUBLISHED_PREFIX
from orbitbench.campaign.store.parts import full_name, parts_of
from orbitbench.core.model.errors import InputError
from orbitbench.jobs.registry import family_of, unknown
from orbitbench.jobs.single_run import own_columns


class Published(Store):
    """Only to be read. Its runs have every column of a run, and null in those that were left out."""

    def _files(self, name: str) -> Iterator[tuple[Path, pa.Table]]:
        if name != "runs":
            return
        path = self.folder / PUBLISHED_RUNS
        if (table := records.from_parquet(path.read_bytes())) is None:
            raise InputError(f"{path} is damaged")
        schema = records.run_schema(own_columns(family_of(self.campaign.problem), self.goal))
        columns = {
            field.name: table[field.name].cast(field.type)
            if field.name in table.column_names
            else pa.nulls(len(table), field.type)
            for field in schema
        }
        if records.ROUND_BUDGETS in table.column_names:
            columns[records.ROUND_BUDGETS] = table[records.ROUND_BUDGETS]
        yield path, pa.table(columns | {records.PUBLISHED: pa.repeat(full_name(self), len(table))})


def published() -> dict[str, Path]:
    """Their folders, by name."""
    lists = (
        path for name in (MANIFEST, LIST_OF_PARTS) for path in published_folder().glob(f"*/{name}")
    )
    return {path.parent.name: path.parent for path in sorted(lists)}


def open_source(source: str | os.PathLike[str]) -> dict[str, Store]:
    """The parts of a stored campaign, of `published:NAME`, or of a published one's folder.

    `published:NAME/PART` is one part alone.
    """
    text = os.fspath(source)
    if not text.startswith(PUBLISHED_PREFIX):
        return parts_of(text, _opened)
    (name, _, part), folders = text.removeprefix(PUBLISHED_PREFIX).partition("/"), published()
    if name not in folders:
        raise InputError(unknown("published campaign", name, folders))
    stores = parts_of(folders[name], Published)
    if part and part not in stores:
        raise InputError(f"{text}: {unknown('part', part, filter(None, stores))}")
    return {"": stores[part]} if part else stores


def _opened(folder: Path) -> Store:
    if (folder / PUBLISHED_RUNS).is_file() and not (folder / "runs").is_dir():
        return Published(folder)
    store = Store(folder)
    store.require_runs()
    return store
