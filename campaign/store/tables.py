"""The files of `scores/`. Each is marked as ours, and says how many runs it was made from."""

import contextlib
import functools
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from orbitbench.campaign.store import set_aside
from orbitbench.campaign.store.records import to_parquet
from orbitbench.campaign.store.writing import is_replaceable, write_atomically
from orbitbench.core.model.errors import listed

_NAME, _RUNS = b"orbitbench.table", b"orbitbench.runs"
# Format 1 wrote these with no mark. Left in place, one would pass for a table of today's runs.
_ONCE_UNMARKED = (
    "balance bootstrap ecdf ert gamma instances multi_period notes pairwise pareto performance "
    "plans profiles progress ranks reference_fronts sample_size single_period success summary"
)


def is_our_table(name: str, data: bytes) -> bool:
    """The mark holds the table's name, so that a copy under another name is the user's."""
    try:
        return (pq.read_metadata(pa.BufferReader(data)).metadata or {}).get(_NAME) == name.encode()
    except (pa.ArrowException, OSError):
        return False


def write_tables(folder: Path, tables: Mapping[str, pd.DataFrame], runs: int) -> list[str]:
    """Replace a campaign's tables by these, noting its count of runs. Returns lines for the user."""
    (scores := folder / "scores").mkdir(exist_ok=True)
    present = list(_in_places_of_tables(folder, list(tables)))
    remarks = set_aside_unmarked(folder, [path for path in present if not _is_replaceable(path)])
    for name, frame in tables.items():
        table = pa.Table.from_pandas(frame, preserve_index=False)
        marks = table.schema.metadata | {_NAME: name, _RUNS: str(runs)}
        write_atomically(
            scores / f"{name}.parquet", to_parquet(table.replace_schema_metadata(marks))
        )
    for path in present:
        if path.stem not in tables:
            path.unlink(missing_ok=True)
    return remarks


def scored_run_count(folder: Path) -> int:
    """The runs that a campaign held when its tables were written, or 0 if it has none."""
    counts = [0]
    for path in _in_places_of_tables(folder):
        with contextlib.suppress(pa.ArrowException, OSError, KeyError, TypeError, ValueError):
            file = pq.ParquetFile(pa.BufferReader(path.read_bytes()))
            if _RUNS in (marks := file.metadata.metadata or {}):
                counts.append(int(marks[_RUNS]))
            elif path.stem == "summary":  # of a release that noted no count
                counts.append(int(sum(file.read(use_threads=False)["runs"].to_pylist())))
    return max(counts)


def set_aside_tables(folder: Path) -> Path | None:
    """For when runs leave a campaign. Returns where its tables went, if it had any."""
    return set_aside.together(folder, list(_in_places_of_tables(folder)))


def set_aside_unmarked(folder: Path, paths: Sequence[Path]) -> list[str]:
    """Clear places that we write to, in one directory of a campaign. Returns lines for the user."""
    if (aside := set_aside.together(folder, paths)) is None:
        return []
    return [
        f"Moved to {aside}: {listed((path.name for path in paths), 5)}. A file without orbitbench's "
        "mark may be yours or an earlier release's, and is never replaced."
    ]


def _in_places_of_tables(folder: Path, names: Sequence[str] = ()) -> Iterator[Path]:
    """Our tables, and whatever else has the name of one."""
    for path in sorted(folder.glob("scores/*.parquet")):
        with contextlib.suppress(OSError):  # unreadable, or gone meanwhile
            reserved = path.stem in names or path.stem in _ONCE_UNMARKED.split()
            if reserved or is_our_table(path.stem, path.read_bytes()):
                yield path


def _is_replaceable(path: Path) -> bool:
    return is_replaceable(path, functools.partial(is_our_table, path.stem))
