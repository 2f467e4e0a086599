"""Gathers the runs of several campaigns, and writes them into a new folder, whole or not at all."""

import contextlib
import math
import shutil
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from orbitbench.campaign.store import records
from orbitbench.campaign.store.comparable import Source
from orbitbench.campaign.store.folder import MANIFEST, Contents, require_unpublished
from orbitbench.campaign.store.writing import write_atomically
from orbitbench.core.model.errors import InputError, listed
from orbitbench.jobs.spec import RunKey

_FILE_BYTES = 16 * 2**20  # in memory
_RESULT = "objective", "feasible", "evaluations", "front"


class Gathered(NamedTuple):
    runs: pa.Table
    failures: list[dict[str, Any]]
    notes: list[str]


def gather(sources: Sequence[Source]) -> Gathered:
    """Of two copies of a run, a whole one comes before a published one, and then the first given.

    Its result plays no part, since keeping the better would favour whoever ran twice.
    """
    read = [source.store.read() for source in sources]
    notes = [line for pair in zip(sources, read, strict=True) for line in _left_out(*pair)]
    runs = pa.concat_tables([each.runs for each in read], promote_options="permissive")
    marks = runs[records.PUBLISHED].to_pylist() if records.PUBLISHED in runs.column_names else None
    copies: dict[RunKey, list[int]] = {}
    for row, key in enumerate(key for each in read for key in each.keys):
        copies.setdefault(key, []).append(row)
    for rows in copies.values():
        rows.sort(key=lambda row: marks is not None and marks[row] is not None)
    repeated = {key: rows for key, rows in copies.items() if len(rows) > 1}
    if repeated:
        notes.append(f"{len(repeated)} run(s) are in more than one source, and are kept once.")
    results = runs.select(_RESULT)
    if unlike := [key for key, rows in repeated.items() if _differ(results, rows)]:
        notes.append(
            f"{len(unlike)} of them differ in their results ({listed(map(str, unlike), 3, '; ')}), as "
            "runs do between CPU types or versions. The copy with its solution is kept, or else that "
            "of the first source, be it the better or the worse."
        )
    if mended := {key for each in read for key in each.failed if key in copies}:
        notes.append(
            f"{len(mended)} run(s) failed in one source and finished in another. They count as "
            "finished, and failures/ keeps their errors."
        )
    kept = runs.take(pa.array([rows[0] for rows in copies.values()], pa.int64()))
    return Gathered(kept, _failures(sources), notes)


def _differ(results: pa.Table, rows: list[int]) -> bool:
    """In what both copies hold."""
    kept, *others = (results.slice(row, 1).to_pylist()[0] for row in rows)
    return any(
        None not in (kept[name], other[name]) and kept[name] != other[name]
        for other in others
        for name in _RESULT
    )


def _left_out(source: Source, contents: Contents) -> Iterator[str]:
    for path in contents.damaged:
        yield f"{path} is damaged, and is left out."
    if contents.foreign:
        yield f"{source.given}: {contents.foreign_note} They are left out."
    if contents.outside:
        yield (
            f"{source.given}: {len(contents.outside)} stored run(s) are no longer part of that "
            "campaign, and are left out."
        )


def _failures(sources: Sequence[Source]) -> list[dict[str, Any]]:
    """Every attempt that failed. One that two sources hold, as copies of a folder do, counts once."""
    found: dict[tuple[Any, ...], list[dict[str, Any]]] = {}
    for store in (source.store for source in sources):
        own: dict[tuple[Any, ...], list[dict[str, Any]]] = {}
        for _, table in records.scan(store.folder / "failures", records.FAILURE_SCHEMA):
            for row in () if table is None else table.to_pylist():
                if store.membership.planned(RunKey(*(row[name] for name in records.KEY))):
                    own.setdefault(tuple(row[n] for n in records.FAILURE_SCHEMA.names), []).append(
                        row
                    )
        found = own | found
    return [row for rows in found.values() for row in rows]


def write_records(folder: Path, gathered: Gathered) -> None:
    runs = gathered.runs
    if records.PUBLISHED in runs.column_names and runs[records.PUBLISHED].null_count == len(runs):
        runs = runs.drop_columns(records.PUBLISHED)
    size = math.ceil(len(runs) / max(1, math.ceil(runs.nbytes / _FILE_BYTES)))
    for first in range(0, len(runs), size or 1):
        data = records.to_parquet(runs.slice(first, size))
        write_atomically(records.new_path(folder / "runs"), data)
    if gathered.failures:
        records.append(folder / "failures", gathered.failures, records.FAILURE_SCHEMA)


def require_free(out: Path, sources: Sequence[Source]) -> None:
    require_unpublished(out)
    for source in sources:
        if out.resolve().is_relative_to(source.store.folder.resolve()):
            raise InputError(
                f"--out {out} would change the source {source.given}: choose a folder outside it"
            )
    if out.exists() and not out.is_dir():
        raise InputError(f"the output folder {out} is a file")
    if out.is_dir() and (other := next(out.iterdir(), None)):
        raise InputError(
            f"the output folder {out} holds something ({other.name}): choose a new one with --out"
        )


@contextlib.contextmanager
def drafted(out: Path) -> Iterator[Path]:
    """A hidden folder, whose contents become those of `out` if all goes well.

    An empty `out` that exists is filled and not replaced: it may be a mount point, or a shell's.
    """
    out = out.resolve()
    inside, made = out.is_dir(), [parent for parent in out.parents if not parent.exists()]
    draft = (out if inside else out.parent) / f".draft-{uuid.uuid4().hex}"
    try:
        try:
            draft.mkdir(parents=True)
        except (PermissionError, NotADirectoryError, FileExistsError) as error:
            raise InputError(f"cannot make the output folder {out}: {error.strerror}") from None
        yield draft
        if not inside:
            draft.rename(out)
        elif list(out.iterdir()) != [draft]:
            raise InputError(f"something else has written into {out} meanwhile")
        else:
            for path in sorted(draft.iterdir(), key=lambda path: path.name == MANIFEST):
                path.rename(out / path.name)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
        for parent in made:
            with contextlib.suppress(OSError):
                parent.rmdir()
