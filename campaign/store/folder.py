"""A stored campaign: what is in its folder, and how it is read."""

import contextlib
import functools
import itertools
import json
import os
import shlex
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
from pydantic import BaseModel, ValidationError

from orbitbench.campaign.inputs.best_known import with_best_known
from orbitbench.campaign.inputs.files import published_folder
from orbitbench.campaign.inputs.instances import Instance
from orbitbench.campaign.inputs.likeness import BEST_KNOWN
from orbitbench.campaign.inputs.settings import Campaign
from orbitbench.campaign.store import records
from orbitbench.campaign.store.membership import Membership
from orbitbench.campaign.store.places import with_places, without_places
from orbitbench.campaign.store.records import keys_of
from orbitbench.campaign.store.writing import write_atomically
from orbitbench.core.model.errors import InputError, listed
from orbitbench.core.model.traits import Traits
from orbitbench.core.problems.own.family import own_traits
from orbitbench.jobs.registry import family_of
from orbitbench.jobs.spec import Entry, RunKey, RunSpec

FORMAT = 2  # an earlier one is read as it is: all that it lacks has a default
PRIVATE = ".orbitbench"  # locks, keys, job scripts and paths: nothing that results depend on
HEARTBEAT = "pulse.json"  # in there: what a live driver tells `status`
MANIFEST, INSTANCES = "campaign.json", "instances.parquet"
PUBLISHED_PREFIX, PUBLISHED_RUNS = "published:", "run-figures.parquet"


class Manifest(BaseModel):
    """`campaign.json`."""

    format: int = FORMAT
    settings: Campaign
    objectives: list[str]
    instances: list[str]  # `instances.parquet` also keeps those that the campaign has dropped
    drawn: list[str]  # the stored instances that came from the generator
    ranges: dict[str, Any]  # and its settings for them
    dropped_algorithms: list[Entry] = []
    versions: dict[str, str]
    merged_from: list[str] = []  # the names of those campaigns
    from_files: list[str] = []  # the instances that they had read from files


@dataclass(frozen=True)
class Contents:
    """The runs of the campaign as it now stands, each once, in the campaign's order."""

    runs: pa.Table
    keys: list[RunKey]
    outside: set[RunKey]  # stored runs that the campaign has dropped
    failed: dict[RunKey, str]  # the last error of each run that is not done
    damaged: list[Path]
    duplicates: int
    foreign: dict[RunKey, str]  # runs of another campaign, with the reason. They are not in `runs`
    foreign_rows: dict[Path, set[int]]

    @property
    def foreign_note(self) -> str:
        named = listed((f"{key}: {reason}" for key, reason in self.foreign.items()), 5, "; ")
        return (
            f"{len(self.foreign)} stored run(s) do not belong to this campaign, and are not "
            f"scored ({named})."
        )


class Store:
    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self.manifest = with_places(_read_manifest(self.folder), self.folder / PRIVATE)
        self.campaign = self.manifest.settings
        self.labels = [entry.label for entry in self.campaign.algorithms]
        self.total = len(self.manifest.instances) * len(self.labels) * self.campaign.runs
        self._instance_places = {name: k for k, name in enumerate(self.manifest.instances)}
        self._label_places = {label: k for k, label in enumerate(self.labels)}

    @classmethod
    def write(cls, folder: Path, manifest: Manifest, instances: Sequence[Instance]) -> "Store":
        """The manifest comes last: until then, the old one still finds all of its instances."""
        columns = dict.fromkeys(key for row in instances for key in row)
        values = {key: [row.get(key) for row in instances] for key in columns}
        if all(value is None for value in values.get(BEST_KNOWN, [0])):  # no value gives the type
            table = pa.table(values | {BEST_KNOWN: pa.nulls(len(instances), pa.float64())})
        else:
            table = pa.table(values)
        (folder / "runs").mkdir(exist_ok=True)
        write_atomically(folder / INSTANCES, records.to_parquet(table))
        manifest = without_places(manifest, folder / PRIVATE)
        write_atomically(folder / MANIFEST, (manifest.model_dump_json(indent=2) + "\n").encode())
        return cls(folder)

    @functools.cached_property
    def instances(self) -> dict[str, Instance]:
        """Every stored instance, by name. Those from before `best_known` was stored get today's."""
        path = self.folder / INSTANCES
        table = records.from_parquet(path.read_bytes()) if path.is_file() else None
        rows = {} if table is None else {row.get("instance"): row for row in table.to_pylist()}
        if not rows.keys() >= set(self.manifest.instances):
            raise InputError(
                f"{path} is damaged or missing. Start the same campaign in another folder, and "
                "copy that file from there"
            )
        if table and BEST_KNOWN not in table.column_names and self.campaign.problem.code is None:
            family = family_of(self.campaign.problem)
            return {name: with_best_known(family, row) for name, row in rows.items()}
        return rows

    @functools.cached_property
    def traits(self) -> Traits:
        """What its family has. No code of the user's is run."""
        if self.campaign.problem.code is None:
            return family_of(self.campaign.problem).traits
        rows = (self.instances[name] for name in self.manifest.instances)
        return own_traits(self.manifest.objectives, rows)

    @functools.cached_property
    def membership(self) -> Membership:
        return Membership(self.campaign, {n: self.instances[n] for n in self.manifest.instances})

    def specs(self) -> Iterator[RunSpec]:
        yield from specs_of(self.campaign, [self.instances[n] for n in self.manifest.instances])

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
        damaged, strangers, planned = list[Path](), dict[RunKey, str](), self.membership.planned
        tables, mixed = [_narrowed(records.RUN_SCHEMA.empty_table(), columns)], {}
        for path, table in self._sound_files("runs", records.RUN_SCHEMA, damaged):
            if reasons := self.membership.strangers(table):
                keys, mixed[path] = keys_of(table), set(reasons)
                strangers |= {keys[row]: reason for row, reason in reasons.items()}
                table = _without(table, mixed[path])
            tables.append(_narrowed(table, columns))
        runs = pa.concat_tables(tables, promote_options="permissive")
        stored = keys_of(runs)
        rows = {key: row for row, key in reversed(list(enumerate(stored)))}
        keys = sorted(filter(planned, rows), key=self.place_of)
        errors: dict[RunKey, tuple[str, str]] = {}
        for _, table in self._sound_files("failures", records.FAILURE_SCHEMA, damaged):
            for key, row in zip(keys_of(table), table.to_pylist(), strict=True):
                if planned(key) and key not in rows:
                    errors[key] = max(errors.get(key, ("", "")), (row["time"], row["error"]))
        return Contents(
            runs=runs.take(pa.array([rows[key] for key in keys], pa.int64())),
            keys=keys,
            outside=rows.keys() - keys,
            failed={key: errors[key][1] for key in sorted(errors, key=self.place_of)},
            damaged=damaged,
            duplicates=len(stored) - len(rows),
            foreign=strangers,
            foreign_rows=mixed,
        )

    def place_of(self, key: RunKey) -> tuple[int, int, int]:
        """Sorts planned runs into the campaign's order."""
        return self._instance_places[key.instance], self._label_places[key.algorithm], key.run

    def _sound_files(
        self, name: str, schema: pa.Schema, damaged: list[Path]
    ) -> Iterator[tuple[Path, pa.Table]]:
        for path, table in records.scan(self.folder / name, schema):
            if table is None:
                damaged.append(path)
            else:
                yield path, table

    def set_aside(self, path: Path) -> Path:
        """Take a file out of the results without destroying it."""
        target = self._place_aside(path)
        with contextlib.suppress(FileNotFoundError):
            path.rename(target)
        return target

    def set_aside_labels(
        self, path: Path, table: pa.Table, labels: Sequence[str], guard: Callable[[], None]
    ) -> None:
        """Take these algorithms' rows out of a file, whose rows are `table`."""
        chosen = [label in labels for label in table["algorithm"].to_pylist()]
        if all(chosen):
            guard()
            self.set_aside(path)
        elif any(chosen):
            kept = table.filter([not is_chosen for is_chosen in chosen])
            stored = records.from_parquet(data := path.read_bytes())
            if stored is not None and records.is_signed(stored, path):  # any other is saved whole
                data, kept = records.to_parquet(table.filter(chosen)), records.signed(kept, path)
            write_atomically(self._place_aside(path), data)
            write_atomically(path, records.to_parquet(kept), guard)

    def _place_aside(self, path: Path) -> Path:
        (aside := self.folder / "set-aside").mkdir(exist_ok=True)
        prefixes = itertools.chain([""], (f"{number}-" for number in itertools.count(2)))
        paths = (aside / f"{path.parent.name}-{prefix}{path.name}" for prefix in prefixes)
        return next(free for free in paths if not free.exists())

    def set_aside_damaged(self, contents: Contents) -> list[str]:
        """Returns a line for the user about each file. One that is not ours stays where it is."""
        lines = []
        for path in contents.damaged:
            if not records.has_our_name(path):
                lines.append(
                    f"{path} holds no runs, and is ignored. Move it: pandas would read it."
                )
                continue
            try:
                fate = f"was moved to {self.set_aside(path)}"
            except OSError:
                fate = "is ignored"
            lines.append(f"{path} is damaged, and {fate}. `run` does its runs again.")
        return lines

    def set_aside_foreign(self, contents: Contents) -> list[str]:
        """Makes room for the campaign's own runs, under the lease. Returns lines for the user."""
        for path, rows in contents.foreign_rows.items():
            table = records.decode(data := path.read_bytes(), records.RUN_SCHEMA)
            if table is None or len(table) == len(rows):
                self.set_aside(path)
            else:
                write_atomically(self._place_aside(path), data)
                write_atomically(path, records.to_parquet(_without(table, rows)))
        moved = f" They were moved to {self.folder / 'set-aside'}."
        return [contents.foreign_note + moved] if contents.foreign else []


def _narrowed(table: pa.Table, columns: Sequence[str] | None) -> pa.Table:
    if columns is None:
        return table
    return table.select([name for name in table.column_names if name in (*records.KEY, *columns)])


def _without(table: pa.Table, rows: set[int]) -> pa.Table:
    return table.filter([row not in rows for row in range(len(table))])


def specs_of(campaign: Campaign, instances: Sequence[Instance]) -> Iterator[RunSpec]:
    family = family_of(campaign.problem)
    for instance in instances:
        budget = campaign.budget.on(family, instance)
        for run in range(campaign.runs):
            for entry in campaign.algorithms:
                yield RunSpec(campaign.seed, campaign.problem, instance, entry, run, budget)


def require_unpublished(folder: Path) -> None:
    if folder.resolve().is_relative_to(published_folder().resolve()):
        raise InputError(f"{folder} is kept for the published campaigns: choose another --out")


def require_usable(folder: Path) -> None:
    """An output folder is new, empty, or ours."""
    require_unpublished(folder)
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError(f"the output folder {folder} is a file")
    if (folder / MANIFEST).exists():
        _read_manifest(folder)
    elif any((folder / "runs").glob("*.parquet")):
        raise InputError(
            f"{folder} holds runs but no {MANIFEST}: restore it, or use another folder"
        )
    elif not (folder / PRIVATE).is_dir() and (other := next(folder.iterdir(), None)):
        raise InputError(
            f"the output folder {folder} holds something else ({other.name}): choose another "
            "with --out"
        )


def _read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        reason = f"it has no {MANIFEST}" if folder.is_dir() else "there is no such folder"
        if str(folder).startswith(PUBLISHED_PREFIX):
            reason = f"make one of it with `orbitbench merge {folder} --out DIR`"
        raise InputError(f"{folder} is not a stored campaign: {reason}")
    try:
        values: Any = json.loads(path.read_bytes())
        if values["format"] in range(1, FORMAT + 1):
            return Manifest.model_validate(values)
    except ValidationError as error:
        key = ".".join(map(str, error.errors()[0]["loc"]))
        raise InputError(f"{path} is damaged, or from a newer orbitbench: see {key}") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged, or is something else than a campaign") from None
    raise InputError(f"{path} has format {values['format']!r}, not {FORMAT}: upgrade orbitbench")
