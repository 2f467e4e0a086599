"""The campaigns that ship with the package. They keep their runs without the bulky columns."""

import os
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa

from orbitbench.campaign.inputs.files import published_folder
from orbitbench.campaign.store import records
from orbitbench.campaign.store.folder import PUBLISHED_RUNS, Store
from orbitbench.campaign.store.manifest import MANIFEST, PUBLISHED_PREFIX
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
        mark = {records.PUBLISHED: pa.repeat(self.campaign.name, len(table))}
        yield path, pa.table(columns | mark)


def published() -> dict[str, Path]:
    """Their folders, by name."""
    return {
        path.parent.name: path.parent for path in sorted(published_folder().glob(f"*/{MANIFEST}"))
    }


def open_source(source: str | os.PathLike[str]) -> Store:
    """A stored campaign, `published:NAME`, or the folder of a published one."""
    text = os.fspath(source)
    if text.startswith(PUBLISHED_PREFIX):
        name, folders = text.removeprefix(PUBLISHED_PREFIX), published()
        if name not in folders:
            raise InputError(unknown("published campaign", name, folders))
        return Published(folders[name])
    if Path(text, PUBLISHED_RUNS).is_file() and not Path(text, "runs").is_dir():
        return Published(text)
    store = Store(text)
    store.require_runs()
    return store
