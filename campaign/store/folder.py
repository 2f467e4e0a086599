"""A stored campaign: what is in its folder, and how it is read."""

import contextlib
import functools
import os
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pyarrow as pa

from orbitbench.campaign.inputs.best_known import with_best_known
from orbitbench.campaign.inputs.files import published_folder
from orbitbench.campaign.inputs.settings import case_of
from orbitbench.campaign.store import records
from orbitbench.campaign.store.differences import Recipe
from orbitbench.campaign.store.layout import PARTS, read_layout
from orbitbench.campaign.store.manifest import FORMAT, MANIFEST, Manifest, read_manifest
from orbitbench.campaign.store.membership import Membership
from orbitbench.campaign.store.places import with_places, without_places
from orbitbench.campaign.store.writing import write_atomically
from orbitbench.core.model.case import BEST_KNOWN, NAME, Case, common_goal, upgraded
from orbitbench.core.model.errors import InputError, counted, listed
from orbitbench.core.model.goal import Goal
from orbitbench.jobs.fingerprint import instance_digest
from orbitbench.jobs.registry import family_of
from orbitbench.jobs.spec import RunKey, RunSpec

PRIVATE = ".orbitbench"  # locks, keys, job scripts, paths and checkpoints: no part of the results
HEARTBEAT = "pulse.json"  # in there: what a live driver tells `status`
CHECKPOINTS = "checkpoints"  # in there too: a file for each long run that is under way
INSTANCES, PUBLISHED_RUNS = "instances.parquet", "run-figures.parquet"


@dataclass
class Contents:
    """The runs of the campaign as it now stands, each once, in the campaign's order."""

    runs: pa.Table = None
    keys: list[RunKey] = field(default_factory=list)
    outside: set[RunKey] = field(default_factory=set)  # stored runs that the campaign has dropped
    failures: list[dict[str, Any]] = field(default_factory=list)  # every attempt that failed
    failed: dict[RunKey, str] = field(default_factory=dict)  # the last error of each run not done
    damaged: list[Path] = field(default_factory=list)
    duplicates: int = 0
    unlike: list[RunKey] = field(default_factory=list)  # duplicates with different results
    foreign: dict[RunKey, str] = field(default_factory=dict)  # left out, each for that reason
    foreign_rows: dict[Path, set[int]] = field(default_factory=dict)

    @property
    def warnings(self) -> list[str]:
        """What every command that uses these runs must say."""
        named = listed((f"{key}: {reason}" for key, reason in self.foreign.items()), 5, "; ")
        foreign = (
            f"{counted(len(self.foreign), 'stored run does', 'stored runs do')} not belong to this "
            f"campaign ({named}). Such runs are not scored: `run` sets them aside, and does its own."
        )
        unlike = (
            f"{counted(len(self.unlike), 'run is', 'runs are')} stored twice with different results "
            f"({listed(self.unlike, 3, '; ')}), as if from two copies of the folder. The older "
            "file's is scored. To be sure of them, --redo their labels."
        )
        return [foreign] * bool(self.foreign) + [unlike] * bool(self.unlike)


class Store:
    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self.manifest = with_places(read_manifest(self.folder), self.folder / PRIVATE)
        self.campaign = self.manifest.settings
        self.labels = [entry.label for entry in self.campaign.algorithms]
        self.total = len(self.manifest.instances) * len(self.labels) * self.campaign.runs
        self._instance_places = {name: k for k, name in enumerate(self.manifest.instances)}
        self._label_places = {label: k for k, label in enumerate(self.labels)}

    @classmethod
    def write(cls, folder: Path, manifest: Manifest, cases: Sequence[Case]) -> "Store":
        """The manifest comes last: until then, the old one still finds the instances of its runs."""
        rows, columns = [case.row for case in cases], {}
        for key in dict.fromkeys(key for row in rows for key in row):
            kind = pa.float64() if key == BEST_KNOWN else None  # it may have no value to tell by
            try:
                columns[key] = pa.array([row.get(key) for row in rows], kind)
            except (pa.ArrowException, OverflowError) as error:
                raise InputError(f"the instances' {key} does not fit one column: {error}") from None
        (folder / "runs").mkdir(exist_ok=True)
        write_atomically(folder / INSTANCES, records.to_parquet(pa.table(columns)))
        manifest = without_places(manifest, folder / PRIVATE)
        manifest.format = FORMAT
        manifest.instance_digests = {case.name: instance_digest(case) for case in cases}
        write_atomically(folder / MANIFEST, (manifest.model_dump_json(indent=2) + "\n").encode())
        return cls(folder)

    @functools.cached_property
    def found_cases(self) -> dict[str, Case]:
        """All of `instances.parquet`. Those from before `best_known` was stored get today's."""
        path, problem = self.folder / INSTANCES, self.campaign.problem
        table = records.from_parquet(path.read_bytes()) if path.is_file() else None
        family, cases = family_of(problem), {}
        for row in [] if table is None else table.to_pylist():
            with contextlib.suppress(InputError, LookupError, TypeError):  # of another campaign
                row = upgraded(row, len(self.manifest.objectives), problem.code)
                row = row if BEST_KNOWN in row else with_best_known(family, row)
                cases[row[NAME]] = case_of(self.campaign, family, row)
        if not (self.manifest.instance_digests or cases.keys() >= set(self.manifest.instances)):
            raise InputError(
                f"{path} is damaged or missing. Start the same campaign in another folder, and "
                "copy that file from there"
            )
        return cases

    @functools.cached_property
    def recipe(self) -> Recipe:
        """With what the campaign has dropped, and without instances that are not the manifest's."""
        digests, found = self.manifest.instance_digests, self.found_cases.items()
        cases = {
            n: case for n, case in found if not digests or digests.get(n) == instance_digest(case)
        }
        entries = {entry.label: entry for entry in self.manifest.entries}
        return Recipe(self.campaign, cases, entries, set(self.manifest.drawn))

    @functools.cached_property
    def cases(self) -> dict[str, Case]:
        """Those of the campaign, in its order."""
        if lacking := [name for name in self.manifest.instances if name not in self.recipe.cases]:
            raise InputError(
                f"{self.folder / INSTANCES} is damaged or missing, or is not the one that goes with "
                f"{MANIFEST} (see {listed(lacking, 3)}). Copy both again, or let `orbitbench run` "
                "prepare the instances"
            )
        return {name: self.recipe.cases[name] for name in self.manifest.instances}

    @property
    def goal(self) -> Goal:
        return common_goal(self.cases.values())

    @property
    def checkpoints(self) -> Path:
        return self.folder.absolute() / PRIVATE / CHECKPOINTS

    def specs(self) -> Iterator[RunSpec]:
        return self.campaign.specs(self.cases.values())

    def require_runs(self) -> None:
        """A published campaign has tables but no runs, and scoring it would wipe those tables."""
        if (self.folder / PUBLISHED_RUNS).is_file() and not (self.folder / "runs").is_dir():
            raise InputError(
                f"{self.folder} is a published campaign, which has no runs/ and stays as it is. "
                f"Work on a copy: orbitbench merge {shlex.quote(str(self.folder))} --out DIR"
            )
        if not (self.folder / "runs").is_dir() and any(self.folder.glob("scores/*.parquet")):
            raise InputError(
                f"{self.folder} has score tables but no runs/ to work from. The tables are "
                "untouched; `orbitbench run` computes the runs again"
            )

    def read(self, columns: Sequence[str] | None = None) -> Contents:
        """With the key and the given columns of the runs, or all of them."""
        found, runs, rows = self._gather(columns)
        found.runs = records.rows_at(runs, [rows[key] for key in found.keys])
        return found

    def survey(self) -> Contents:
        """Without the table of `runs`, and so without loading Arrow's functions to arrange it."""
        return self._gather(())[0]

    def _gather(
        self, columns: Sequence[str] | None
    ) -> tuple[Contents, pa.Table, dict[RunKey, int]]:
        found, membership = Contents(), Membership(self.manifest, self.recipe.cases)
        tables = {
            name: [pa.Table.from_batches([], schema)] for name, schema in records.SCHEMAS.items()
        }
        wanted = *records.FAILURE_SCHEMA.names, "objective", "evaluations", *(columns or ())
        for name, own in tables.items():
            for path, table in self._files(name):
                if table is None:
                    found.damaged.append(path)
                    continue
                if (reasons := membership.foreign_rows(table)) and name == "runs":
                    keys, found.foreign_rows[path] = records.keys_of(table), set(reasons)
                    found.foreign |= {keys[row]: reason for row, reason in reasons.items()}
                kept = [n for n in table.column_names if columns is None or n in wanted]
                own.append(records.without(table, reasons).select(kept))
        runs = pa.concat_tables(tables["runs"], promote_options="permissive")
        rows, unlike = records.each_once(runs)
        found.keys = sorted(filter(membership.planned, rows), key=self._place_of)
        found.outside, found.duplicates = rows.keys() - found.keys, len(runs) - len(rows)
        found.unlike = list(filter(membership.planned, unlike))
        errors: dict[RunKey, tuple[str, str]] = {}
        for table in tables["failures"]:
            for key, row in zip(records.keys_of(table), table.to_pylist(), strict=True):
                if membership.planned(key):
                    found.failures.append(row)
                    errors[key] = max(errors.get(key, ("", "")), (row["time"], row["error"]))
        found.failed = {k: errors[k][1] for k in sorted(errors.keys() - rows, key=self._place_of)}
        return found, runs, rows

    def _place_of(self, key: RunKey) -> tuple[int, int, int]:
        return self._instance_places[key.instance], self._label_places[key.algorithm], key.run

    def _files(self, name: str) -> Iterator[tuple[Path, pa.Table | None]]:
        return records.scan(self.folder / name, records.SCHEMAS[name])


def require_unpublished(folder: Path) -> None:
    if folder.resolve().is_relative_to(published_folder().resolve()):
        raise InputError(f"{folder} is kept for the published campaigns: choose another --out")


def _others(folder: Path) -> Iterator[Path]:
    """All but campaigns that were put there to become parts."""
    for path in folder.iterdir():
        inner = path.iterdir() if path.name == PARTS and path.is_dir() else [path]
        yield from (each for each in inner if each == path or not (each / MANIFEST).is_file())


def require_usable(folder: Path) -> None:
    """An output folder is new, empty, or ours."""
    require_unpublished(folder)
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError(f"the output folder {folder} is a file")
    if (folder / MANIFEST).exists():
        read_manifest(folder)
    elif read_layout(folder):
        return
    elif any((folder / "runs").glob("*.parquet")):
        raise InputError(
            f"{folder} holds runs but no {MANIFEST}: restore it, or use another folder"
        )
    elif not (folder / PRIVATE).is_dir() and (other := next(_others(folder), None)):
        raise InputError(
            f"the output folder {folder} holds something else ({other.name}): choose another "
            "with --out"
        )
