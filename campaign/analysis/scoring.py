"""Regenerates `scores/` from the stored runs alone."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from orbitbench.campaign import display
from orbitbench.campaign.analysis.results import Results
from orbitbench.campaign.analysis.tables import Analysis, analyse
from orbitbench.campaign.inputs.labels import select_label, select_labels
from orbitbench.campaign.store import set_aside
from orbitbench.campaign.store.folder import Store
from orbitbench.campaign.store.records import to_parquet
from orbitbench.campaign.store.writing import is_replaceable, write_atomically

_MARK = b"orbitbench.table"
# Format 1 wrote these with no mark, but compressed in a way that pandas does not choose by itself.
_UNMARKED = (
    "balance bootstrap ecdf ert gamma instances multi_period notes pairwise pareto performance "
    "plans profiles progress ranks reference_fronts sample_size single_period success summary"
)


@dataclass(frozen=True)
class Scores:
    """A scored campaign. `tables` are those of `scores/`, by the stem of their file."""

    folder: Path
    total: int
    done: int
    failed: int
    tables: dict[str, pd.DataFrame]
    notes: list[str]

    @property
    def partial(self) -> bool:
        return self.done < self.total

    def __repr__(self) -> str:
        return (
            f"Scores(folder={str(self.folder)!r}, done={self.done}, total={self.total}, "
            f"failed={self.failed}, {len(self.tables)} tables)"
        )

    def _repr_html_(self) -> str:
        summary = self.tables["summary"].dropna(axis="columns", how="all")
        summary = summary.filter(regex="^(?!planned|relative_|mean_cpu|mean_overhead)")  # to fit
        titles = [name.replace("_", " ") for name in summary]
        return display.card(
            f"{self.folder}: {self.done} of {self.total} runs done, {self.failed} failed",
            display.table(titles, summary.itertuples(index=False)),
            display.lines([*self.notes, f"Tables: {', '.join(self.tables)}"]),
        )


def write_scores(store: Store) -> Scores:
    results, analysis, remarks = analyse_store(store)
    remarks += _write_tables(store.folder / "scores", analysis.tables)
    counts = store.total, len(results.finished), len(results.failed)
    return Scores(store.folder, *counts, analysis.tables, [*analysis.notes.values(), *remarks])


def analyse_store(
    store: Store, only: Sequence[str] = (), control: str | None = None
) -> tuple[Results, Analysis, list[str]]:
    """The runs, their analysis, and remarks on the state of the folder.

    `only` and `control` are as the user gave them. The control is always among the chosen.
    """
    labels = [entry.label for entry in store.campaign.algorithms]
    chosen = select_labels("--only", only or (), labels) or labels
    control = chosen[0] if control is None else _control(control, chosen, labels)
    store.require_runs()
    contents = store.read()
    remarks = [*map(set_aside.damaged, contents.damaged), *contents.warnings]
    if contents.outside:
        remarks.append(
            f"{len(contents.outside)} stored runs are no longer part of the campaign. They are "
            "kept, but not scored."
        )
    results = Results.of(store, contents).only([*chosen, control])
    return results, analyse(results, control), remarks


def _control(given: str, chosen: list[str], labels: list[str]) -> str:
    """A sweep's label will do if just one of its variants is chosen."""
    among = [label for label in select_labels("--control", [given], labels) if label in chosen]
    return among[0] if len(among) == 1 else select_label("--control", given, labels)


def _write_tables(folder: Path, tables: dict[str, pd.DataFrame]) -> list[str]:
    """Returns a line about each table whose place a file of the user's has taken."""
    folder.mkdir(exist_ok=True)
    remarks = []
    for name in {*tables, *(path.stem for path in folder.glob("*.parquet"))}:
        path = folder / f"{name}.parquet"
        ours = is_replaceable(path, functools.partial(is_our_table, name, name in tables))
        if name in tables and ours:
            table = pa.Table.from_pandas(tables[name], preserve_index=False)
            marked = table.replace_schema_metadata(table.schema.metadata | {_MARK: name})
            write_atomically(path, to_parquet(marked))
        elif name in tables:
            remarks.append(
                f"{path} was not written by orbitbench, so the table {name} is not stored."
            )
        elif ours and path.stat().st_size:
            path.unlink(missing_ok=True)
    return sorted(remarks)


def is_our_table(name: str, wanted: bool, data: bytes) -> bool:
    """The mark holds the table's name, so that a copy under another name is the user's."""
    try:
        facts = pq.read_metadata(pa.BufferReader(data))
    except (pa.ArrowException, OSError):
        return wanted  # damaged
    if _MARK in (facts.metadata or {}):
        return facts.metadata[_MARK] == name.encode()
    groups = range(facts.num_row_groups)
    return name in _UNMARKED.split() and all(
        facts.row_group(k).column(0).compression == "ZSTD" for k in groups
    )
