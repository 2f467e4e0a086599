"""Regenerates `scores/` from the stored runs alone."""

import contextlib
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from orbitbench.campaign import display
from orbitbench.campaign.analysis.results import Results
from orbitbench.campaign.analysis.tables import Analysis, analyse
from orbitbench.campaign.analysis.view import View
from orbitbench.campaign.store import set_aside
from orbitbench.campaign.store.folder import Contents, Store
from orbitbench.campaign.store.records import has_our_name
from orbitbench.campaign.store.tables import scored_run_count, set_aside_tables, write_tables
from orbitbench.core.model.errors import InputError


@dataclass(frozen=True)
class Scores:
    """A scored campaign.

    Attributes:
        folder: Where it is stored.
        total, done, failed: Its runs, and those that have finished or failed.
        tables: Those of `scores/` as pandas DataFrames, by name, such as "summary".
        notes: The verdict and all that qualifies it, a line each.
        parts: The `Scores` of each part by its name, if it has any.
    """

    folder: Path
    total: int
    done: int
    failed: int
    tables: dict[str, pd.DataFrame]
    notes: list[str]
    parts: "dict[str, Scores]" = field(default_factory=dict)

    @property
    def partial(self) -> bool:
        """Whether some runs have yet to end. One that failed has ended, and is in the scores."""
        return self.done + self.failed < self.total

    @property
    def all_done(self) -> bool:
        """Whether no run is missing and none has failed."""
        return self.done == self.total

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


def written_scores(store: Store) -> tuple[Scores, tuple[Results, Analysis]]:
    contents, remarks = _read(store)
    analysis = analyse(results := Results.of(store, contents))
    remarks += write_tables(store.folder, analysis.tables, _run_count(contents))
    counts = store.total, len(results.finished), len(results.failed)
    notes = [*analysis.notes.values(), *remarks]
    return Scores(store.folder, *counts, analysis.tables, notes), (results, analysis)


def analyse_store(store: Store, view: View) -> tuple[Results, Analysis, list[str]]:
    """The runs as `view` shows them, their analysis, and remarks on the state of the folder."""
    contents, remarks = _read(store)
    results, control = view.applied(Results.of(store, contents))
    return results, analyse(results, control), remarks


def _read(store: Store) -> tuple[Contents, list[str]]:
    """With remarks on the state of the folder."""
    store.require_runs()
    scored = scored_run_count(store.folder)  # first, since a live campaign only gains runs
    contents = store.read()
    remarks = _keep_fuller_tables(store, contents, scored)
    remarks += [*map(set_aside.damaged, contents.damaged), *contents.warnings]
    if contents.outside:
        remarks.append(
            f"{len(contents.outside)} stored runs are no longer part of the campaign. They are "
            "kept, but not scored."
        )
    return contents, remarks


def _run_count(contents: Contents) -> int:
    """With those that the campaign has dropped, so that only a loss of runs lowers it."""
    return len(contents.keys) + len(contents.outside)


def _keep_fuller_tables(store: Store, contents: Contents, scored: int) -> list[str]:
    """Tables of more runs than the folder holds cannot be made again, so they are never replaced.

    If nothing explains the loss, the folder may be half copied, and is refused. Otherwise the tables
    are set aside. Returns lines for the user.
    """
    if (held := _run_count(contents)) >= scored:
        return []
    loss = f"The tables in {store.folder / 'scores'} were made from {scored} runs"
    ended = len(contents.keys) + len(contents.failed) + len(contents.foreign)
    unexplained = held + len(contents.foreign) < scored and ended < store.total
    if unexplained and not any(map(has_our_name, contents.damaged)):
        raise InputError(
            f"{store.folder} has score tables of {scored} runs, but its runs/ holds only {held}. "
            "Nothing was changed. Copy the rest of runs/, or let `orbitbench run` compute them "
            "again. To work from the runs that are there, move scores/ away"
        )
    with contextlib.suppress(OSError):  # a folder that is only to be read
        aside = set_aside_tables(store.folder)
        return [f"{loss}, of which {held} are left. Those tables were moved to {aside}."]
    return [f"{loss}, of which {held} are left."]
