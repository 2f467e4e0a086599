"""Writes a campaign into its folder, which may hold an earlier version of it."""

import contextlib
import dataclasses
import os
import platform
from collections.abc import Callable, Iterator, Sequence
from importlib import metadata
from pathlib import Path

from orbitbench.campaign.inputs.campaign_file import LoadedCampaign
from orbitbench.campaign.inputs.files import plain_name, published_folder
from orbitbench.campaign.inputs.instances import Instance, prepare
from orbitbench.campaign.inputs.labels import select_labels
from orbitbench.campaign.inputs.names import portable
from orbitbench.campaign.messages import say
from orbitbench.campaign.store import records
from orbitbench.campaign.store.changes import refuse_changes, reusable_instances, with_stored_labels
from orbitbench.campaign.store.folder import MANIFEST, PRIVATE, Manifest, Store, require_usable
from orbitbench.campaign.store.lock import Lease
from orbitbench.campaign.store.writing import remove_drafts
from orbitbench.core.model.errors import InputError
from orbitbench.jobs.spec import RunKey

Trial = Callable[[LoadedCampaign, Sequence[Instance], set[RunKey]], None]

_PACKAGES = ("orbitbench", "numpy", "numba", "llvmlite", "scipy", "pandas", "pyarrow", "dask")
_MORE_PACKAGES = ("distributed", "moocore", "cma", "minionpy", "pygmo", "pymoo")


def output_folder(loaded: LoadedCampaign, out: str | os.PathLike[str] | None) -> Path:
    if out is not None:
        return Path(out)
    folder = Path("results", plain_name(loaded.campaign.name))
    if folder.name.lower() == published_folder().name and not (folder / MANIFEST).exists():
        return folder.with_name(f"{folder.name}-campaign")
    return folder


@contextlib.contextmanager
def open_for_writing(
    loaded: LoadedCampaign,
    folder: Path,
    redo: Sequence[str],
    accept_edit: Sequence[str],
    trial: Trial,
) -> Iterator[tuple[Store, Lease]]:
    """The updated store, under its lease. Bad input is found before anything is written.

    `trial` sees the prepared instances and the runs that are to stay, and may refuse the campaign.
    """
    if loaded.full_labels and (folder / MANIFEST).exists():
        loaded = with_stored_labels(loaded, Store(folder))
    labels = [entry.label for entry in loaded.campaign.algorithms]
    redo = select_labels("--redo", _as_labels(redo, labels, loaded), labels)
    names = [*labels, loaded.campaign.problem.family]
    accept_edit = select_labels("--accept-edit", _as_labels(accept_edit, names, loaded), names)
    require_usable(folder)
    instances = None
    if not (folder / MANIFEST).exists():
        instances = prepare(loaded, {})
        trial(loaded, instances, set())
    try:
        (folder / PRIVATE).mkdir(parents=True, exist_ok=True)
    except (PermissionError, NotADirectoryError, FileNotFoundError, FileExistsError) as error:
        raise InputError(f"cannot make the output folder {folder}: {error.strerror}") from None
    with Lease(folder / PRIVATE) as lease:
        # Before anything is read: this is what keeps a stalled earlier driver from writing.
        for place in folder, folder / "runs", folder / "failures":
            remove_drafts(place)
        if instances is None or (folder / MANIFEST).exists():
            store = _update(loaded, Store(folder), redo, accept_edit, trial, lease)
        else:
            store = Store.write(folder, _manifest(loaded), instances)
        yield store, lease


def _as_labels(given: Sequence[str], names: list[str], loaded: LoadedCampaign) -> list[str]:
    """Own code may also be called by its absolute path, and a family by its function's name."""
    family = loaded.campaign.problem.family
    stems = {name.partition("[")[0] for name in names} | set(names)
    meanings = {family.rpartition(":")[2]: family}
    for short, full in loaded.full_labels.items():
        meanings |= {full: short, full.partition("[")[0]: short.partition("[")[0]}
    texts = [given] if isinstance(given, str) else [getattr(g, "__name__", str(g)) for g in given]
    return [text if text in stems else meanings.get(text, portable(text)) for text in texts]


def _update(
    loaded: LoadedCampaign,
    old: Store,
    redo: Sequence[str],
    accept_edit: Sequence[str],
    trial: Trial,
    lease: Lease,
) -> Store:
    contents = old.read([])
    stored = {key for key in (*contents.keys, *contents.outside) if key.algorithm not in redo}
    refuse_changes(loaded, old, stored, accept_edit)
    if stored:
        loaded = _with_meter_of(old, loaded)
    known = reusable_instances(loaded, old, stored)
    instances: dict[str, Instance] = {row["instance"]: row for row in prepare(loaded, known)}
    trial(loaded, list(instances.values()), stored)
    instances |= {name: row for name, row in known.items() if name not in instances}

    manifest, labels = _manifest(loaded), {entry.label for entry in loaded.campaign.algorithms}
    earlier = (*old.manifest.dropped_algorithms, *old.campaign.algorithms)
    manifest.dropped_algorithms = [entry for entry in earlier if entry.label not in labels]
    manifest.merged_from = old.manifest.merged_from if stored else []
    if dropped := [n for n in old.manifest.drawn if n in known and n not in loaded.inputs]:
        manifest.drawn, manifest.ranges = manifest.drawn + dropped, old.manifest.ranges
    if stored and old.manifest.versions != manifest.versions:
        news = [
            f"{k} {v}" for k, v in manifest.versions.items() if old.manifest.versions.get(k, v) != v
        ]
        if news:
            say(f"Note: this campaign began with other versions than {', '.join(news)}.")

    # Old runs go before the manifest changes, so that a kill in between mixes nothing.
    for name, schema in ("runs", records.RUN_SCHEMA), ("failures", records.FAILURE_SCHEMA):
        for path, table in records.scan(old.folder / name, schema) if redo else ():
            if table is not None:
                old.set_aside_labels(path, table, redo, lease.require_held)
    return Store.write(old.folder, manifest, list(instances.values()))


def _with_meter_of(old: Store, loaded: LoadedCampaign) -> LoadedCampaign:
    """Stored runs and new ones must be judged by one rule."""
    problem, version = loaded.campaign.problem, old.campaign.problem.meter
    if problem.code is not None and version != problem.meter:
        say(
            "Note: this campaign began under earlier rules, and keeps them so that its runs compare. "
            "A run's result is its lowest objective, feasible or not, and algorithms see NaN as it is. "
            "For today's rules, --redo every label, or use another --out."
        )
    changed = {"problem": dataclasses.replace(problem, meter=version)}
    return loaded._replace(campaign=loaded.campaign.model_copy(update=changed))


def _manifest(loaded: LoadedCampaign) -> Manifest:
    versions = {"python": platform.python_version()}
    for package in (*_PACKAGES, *_MORE_PACKAGES):
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return Manifest(
        settings=loaded.campaign,
        objectives=list(loaded.family.objective_names),
        instances=list(loaded.inputs),
        drawn=[name for name, inputs in loaded.inputs.items() if isinstance(inputs, int)],
        ranges=loaded.campaign.instances.ranges,
        versions=versions,
    )
