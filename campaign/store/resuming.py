"""Opens a campaign's folder for a driver: read, compare, write. It refuses what would alter runs."""

import contextlib
import difflib
import platform
import shlex
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

from orbitbench.campaign.inputs import earlier_rules
from orbitbench.campaign.inputs.campaign_file import LoadedCampaign
from orbitbench.campaign.inputs.instances import case_of, inputs_of, prepare
from orbitbench.campaign.inputs.parts import LoadedParts, in_part
from orbitbench.campaign.messages import say
from orbitbench.campaign.store import set_aside
from orbitbench.campaign.store.differences import (
    Difference,
    Recipe,
    differences,
    inherited,
    unequal,
)
from orbitbench.campaign.store.folder import CHECKPOINTS, PRIVATE, Store, require_usable
from orbitbench.campaign.store.layout import (
    PARTS,
    Layout,
    folder_of,
    read_layout,
    whole_of,
    write_layout,
)
from orbitbench.campaign.store.lock import Lease
from orbitbench.campaign.store.manifest import MANIFEST, NO_FINGERPRINT, Manifest
from orbitbench.campaign.store.tables import set_aside_tables
from orbitbench.campaign.store.writing import remove_drafts
from orbitbench.core.model.case import Case
from orbitbench.core.model.entries import Code
from orbitbench.core.model.errors import InputError, context, listed
from orbitbench.jobs import checkpoints
from orbitbench.jobs.spec import RunKey

Trial = Callable[[LoadedCampaign, Sequence[Case], set[RunKey]], None]

_PACKAGES = "orbitbench numpy numba llvmlite scipy pandas pyarrow dask distributed moocore"
_PEERS = "cma minionpy pygmo pymoo"


class _Update(NamedTuple):
    """What is to be written into the folder of one part."""

    manifest: Manifest
    cases: list[Case]
    redo: Sequence[str] = ()
    loses_runs: bool = False


@contextlib.contextmanager
def open_for_writing(
    loaded: LoadedParts,
    folder: Path,
    redo: Sequence[str],
    accept_edit: Sequence[str],
    trial: Trial,
) -> Iterator[tuple[dict[str, Store], Lease]]:
    """The updated parts, under their lease. Bad input in any is found before anything is written.

    `trial` sees a part's prepared cases and the runs that are to stay, and may refuse the campaign.
    """
    _require_same_kind(loaded, folder)
    places, parts = {name: folder_of(folder, name) for name in loaded.parts}, dict(loaded.parts)
    for name, place in places.items():
        require_usable(place)
        if (place / MANIFEST).exists():
            parts[name] = parts[name].with_labels({e.label for e in Store(place).manifest.entries})
    loaded = loaded._replace(parts=parts)
    again, edited = loaded.named("--redo", redo), loaded.named("--accept-edit", accept_edit, True)
    updates = {}
    for name in (name for name, place in places.items() if not (place / MANIFEST).exists()):
        with in_part(name):
            trial(parts[name], cases := prepare(parts[name], {}), set())
            updates[name] = _Update(_manifest(parts[name], cases), cases)
    _make_folder(folder)
    with Lease(folder / PRIVATE) as lease:
        # Before anything is read: this is what keeps a stalled earlier driver from writing.
        for place in {folder, *places.values()}:
            for each in place, place / "runs", place / "failures":
                remove_drafts(each)
        _require_same_kind(loaded, folder)
        for name in (name for name, place in places.items() if (place / MANIFEST).exists()):
            with in_part(name):
                old = Store(places[name])
                updates[name] = _update(parts[name], old, again[name], edited[name], trial)
        if any(update.loses_runs for update in updates.values()):
            lease.require_held()
            set_aside_tables(whole_of(folder))
        stores = {name: _write(place, updates[name], lease) for name, place in places.items()}
        if "" not in parts:
            _list_parts(loaded, folder)
        yield stores, lease


def _require_same_kind(loaded: LoadedParts, folder: Path) -> None:
    if "" in loaded.parts and (layout := read_layout(folder)):
        raise InputError(
            f"{folder} holds a campaign of parts ({listed(layout.parts, 5)}), and {loaded.name} has "
            "none: choose another --out"
        )
    if "" not in loaded.parts and ((folder / MANIFEST).exists() or whole_of(folder) != folder):
        raise InputError(
            f"{folder} is for a single campaign, and {loaded.name} has parts: choose another --out. "
            f"To keep its runs, move it to {PARTS}/NAME in that folder first"
        )


def _make_folder(folder: Path) -> None:
    try:
        (folder / PRIVATE).mkdir(parents=True, exist_ok=True)
    except (PermissionError, NotADirectoryError, FileNotFoundError, FileExistsError) as error:
        raise InputError(f"cannot make the output folder {folder}: {error.strerror}") from None


def _write(folder: Path, update: _Update, lease: Lease) -> Store:
    """The tables go first, then the runs, and the manifest changes last: a kill mixes nothing."""
    _make_folder(folder)
    if update.loses_runs:
        set_aside_tables(folder)
    set_aside.labels(folder, update.redo, lease.require_held)
    checkpoints.remove_labels(folder / PRIVATE / CHECKPOINTS, update.redo)
    return Store.write(folder, update.manifest, update.cases)


def _list_parts(loaded: LoadedParts, folder: Path) -> None:
    before = read_layout(folder)
    if dropped := [name for name in (before.parts if before else ()) if name not in loaded.parts]:
        say(
            f"Note: the campaign no longer has {listed(dropped, 5)}. Their runs stay in "
            f"{folder / PARTS}, but are not scored with the others."
        )
    write_layout(folder, Layout(loaded.name, list(loaded.parts)))


def _update(
    loaded: LoadedCampaign,
    old: Store,
    redo: Sequence[str],
    accept_edit: Sequence[str],
    trial: Trial,
) -> _Update:
    contents, before = old.read([]), old.recipe
    stored = {key for key in (*contents.keys, *contents.outside) if key.algorithm not in redo}
    names, labels = {key.instance for key in stored}, {key.algorithm for key in stored}
    before = before._replace(  # what the runs that stay rest on. All else may change
        cases={name: case for name, case in before.cases.items() if name in names},
        entries={label: entry for label, entry in before.entries.items() if label in labels},
    )
    if stored:
        loaded = earlier_rules.with_versions_of(old.campaign.problem, loaded)
        loaded = earlier_rules.with_defaults_of(before.entries, loaded)
        for change in _changes(loaded, old, before):
            name = change.label or loaded.campaign.problem.family
            if not (isinstance(change.new, Code) and name in accept_edit):
                raise InputError(f"{loaded.path}: {_refusal(loaded, old.folder, change, labels)}")
        if any(NO_FINGERPRINT in each for each in old.manifest.accepted.values()):
            earlier_rules.note_shared_draws(before.cases, loaded)
    # Instances with runs keep their derived values to the bit, on any CPU. Others of ours save time.
    whole = old.recipe._replace(entries={})
    untouched = loaded.campaign.problem.code is None and not any(_changes(loaded, old, whole))
    trial(loaded, cases := prepare(loaded, (whole if untouched else before).cases), stored)
    earlier_rules.note_lost_boxes(old.recipe.cases, cases)
    manifest = _manifest(loaded, cases)
    cases += [case for name, case in before.cases.items() if name not in loaded.inputs]
    entries = {entry.label: entry for entry in loaded.campaign.algorithms}
    manifest.dropped_algorithms = [e for e in old.manifest.entries if e.label not in entries]
    if dropped := [n for n in old.manifest.drawn if n in before.cases and n not in loaded.inputs]:
        manifest.drawn, manifest.ranges = manifest.drawn + dropped, old.manifest.ranges
    if stored:
        entries = {entry.label: entry for entry in manifest.entries}
        now = before._replace(campaign=manifest.settings, entries=entries)
        manifest.accepted = inherited(now, [(before, old.manifest.accepted)])
        manifest.merged_from, began = old.manifest.merged_from, old.manifest.versions
        if news := [f"{k} {v}" for k, v in manifest.versions.items() if began.get(k, v) != v]:
            say(f"Note: this campaign began with other versions than {', '.join(news)}.")
    ended = *contents.keys, *contents.outside, *contents.failed
    return _Update(manifest, cases, redo, any(key.algorithm in redo for key in ended))


def _changes(loaded: LoadedCampaign, old: Store, before: Recipe) -> Iterator[Difference]:
    """The problem comes first, since another family cannot read these instances."""
    campaign = loaded.campaign
    entries = {entry.label: entry for entry in campaign.algorithms}
    yield from differences(before, Recipe(campaign, {}, entries, ()))
    if before.cases.keys() & old.manifest.drawn & set(loaded.drawn):
        ranges = campaign.instances.ranges
        yield from unequal("instances.ranges.", ranges | old.manifest.ranges, ranges)
    cases = {}
    for name, case in before.cases.items():
        with context(f"{loaded.path}: instance {name!r}"):
            inputs = inputs_of(loaded, name).plain() if name in loaded.inputs else case.inputs
            cases[name] = replace(case_of(campaign, loaded.family, case.row), inputs=inputs)
    yield from differences(before, Recipe(campaign, cases, {}, loaded.drawn))


def _refusal(loaded: LoadedCampaign, folder: Path, change: Difference, labels: set[str]) -> str:
    key, old, new, label = change
    if not isinstance(new, Code):
        remedy = label and f"give it a new label, redo its runs with --redo {shlex.quote(label)}, "
        return (
            f"{key} is {new!r}, but the runs in {folder} were made with {old!r}. Change it back, "
            f"{remedy or ''}or use another --out"
        )
    name, affected = label or loaded.campaign.problem.family, [label] if label else sorted(labels)
    if loaded.part and not label:  # the other parts' runs do not rest on this family
        affected = [f"{loaded.part}/{each}" for each in affected]
    if isinstance(loaded.path, Path):
        where = ", ".join(s.path for m, s in new.sources.items() if s.text != old.texts.get(m))
        redo = shlex.join(word for label in affected for word in ("--redo", label))
        accept = f"--accept-edit {shlex.quote(name)}"
    else:
        where, redo, accept = _first_edit(old, new), f"redo={affected}", f"accept_edit={[name]}"
    return (
        f"{name} was edited ({where}) after runs of it were stored in {folder}. Do those runs again "
        f"with {redo}, or, if the edit cannot change results, keep them with {accept}"
    )


def _first_edit(old: Code, new: Code) -> str:
    """A function's stored text is in no file that the user could compare."""
    for module, source in new.sources.items():
        before = old.texts.get(module, "").splitlines()
        for line in difflib.unified_diff(before, source.text.splitlines(), n=0):
            if line[0] == "+" and line[1:].strip("+ \n"):
                return f"{Path(source.path).name} now has `{line[1:].strip()[:80]}`"
    return "lines were removed"


def _manifest(loaded: LoadedCampaign, cases: Sequence[Case]) -> Manifest:
    versions = {"python": platform.python_version()}
    for package in f"{_PACKAGES} {_PEERS}".split():
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    settings = loaded.family.stored_settings(cases[0].shape.objectives)
    return Manifest(
        settings=loaded.with_problem(replace(loaded.campaign.problem, settings=settings)).campaign,
        objectives=list(cases[0].goal.objectives),
        instances=list(loaded.inputs),
        drawn=loaded.drawn,
        ranges=loaded.campaign.instances.ranges,
        versions=versions,
    )
