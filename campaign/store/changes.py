"""Compares a campaign with the stored one, and refuses what would alter stored runs."""

import dataclasses
import difflib
import shlex
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from orbitbench.campaign.inputs.campaign_file import LoadedCampaign
from orbitbench.campaign.inputs.instances import Instance
from orbitbench.campaign.inputs.names import portable
from orbitbench.campaign.store.folder import Store
from orbitbench.core.model.errors import InputError
from orbitbench.core.model.family import Settings
from orbitbench.jobs.registry import algorithm_of
from orbitbench.jobs.spec import Code, Entry, RunKey


class _Change(NamedTuple):
    key: str
    old: Any
    new: Any
    remedy: str = ""


def with_stored_labels(loaded: LoadedCampaign, store: Store) -> LoadedCampaign:
    """A label is part of its runs' seeds, so one that was stored with an absolute path keeps it."""
    stored = {
        entry.label for entry in (*store.manifest.dropped_algorithms, *store.campaign.algorithms)
    }
    if not stored.intersection(loaded.full_labels.values()):
        return loaded
    entries = [
        dataclasses.replace(entry, label=loaded.full_labels.get(entry.label, entry.label))
        if entry.label not in stored
        else entry
        for entry in loaded.campaign.algorithms
    ]
    return loaded._replace(campaign=loaded.campaign.model_copy(update={"algorithms": entries}))


def refuse_changes(
    loaded: LoadedCampaign, store: Store, stored: set[RunKey], accepted: Sequence[str]
) -> None:
    """`stored` are the runs that are to stay. Edits to the code of `accepted` labels are harmless."""
    if not stored:
        return
    for change in _changes(loaded, store, stored):
        raise InputError(
            f"{loaded.path}: {change.key} is {change.new!r}, but the runs in {store.folder} were "
            f"made with {change.old!r}. Change it back, {change.remedy}or use another --out"
        )
    problems = store.campaign.problem, loaded.campaign.problem
    labels = sorted({key.algorithm for key in stored})
    edits = [(problems[1].family, problems[0].code, problems[1].code, labels)]
    edits += [(n.label, o.code, n.code, [n.label]) for o, n in _pairs(loaded, store, stored)]
    for name, old, new, affected in edits:
        if old and new and old.texts != new.texts and name not in accepted:
            files = [s.path for module, s in new.sources.items() if s.text != old.texts.get(module)]
            if not isinstance(loaded.path, Path):
                raise InputError(
                    f"{loaded.path}: {name} was edited ({_first_edit(old, new)}) after runs of it "
                    f"were stored in {store.folder}. Do those runs again with redo={affected}, or, "
                    f"if the edit cannot change results, keep them with accept_edit={[name]}"
                )
            raise InputError(
                f"{loaded.path}: {name} was edited ({', '.join(files)}) after runs of it were stored "
                f"in {store.folder}. Do those runs again with "
                f"{shlex.join(word for label in affected for word in ('--redo', label))}, or, if "
                f"the edit cannot change results, keep them with --accept-edit {shlex.quote(name)}"
            )


def _first_edit(old: Code, new: Code) -> str:
    """A function's stored text is in no file that the user could compare."""
    for module, source in new.sources.items():
        before = old.texts.get(module, "").splitlines()
        for line in difflib.unified_diff(before, source.text.splitlines(), n=0):
            if line[0] == "+" and line[1:].strip("+ \n"):
                return f"{Path(source.path).name} now has `{line[1:].strip()[:80]}`"
    return "lines were removed"


def reusable_instances(
    loaded: LoadedCampaign, store: Store, stored: set[RunKey]
) -> dict[str, Instance]:
    """Those that stored runs rest on keep their derived values to the bit, on any CPU."""
    used = {key.instance for key in stored}
    untouched = not (loaded.campaign.problem.code or any(_shared_changes(loaded, store)))
    return {
        name: row
        for name, row in store.instances.items()
        if name in used or (untouched and not any(_input_changes(loaded, store, name)))
    }


def _differences(prefix: str, old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[_Change]:
    for key in {**old, **new}:
        if old.get(key) != new.get(key):
            yield _Change(prefix + key, old.get(key), new.get(key))


def _shared_changes(loaded: LoadedCampaign, store: Store) -> Iterator[_Change]:
    old, new = store.campaign, loaded.campaign
    yield from _differences("", {"seed": old.seed}, {"seed": new.seed})
    if portable(old.problem.family) != new.problem.family:
        yield _Change("problem.family", old.problem.family, new.problem.family)
        return
    before = with_defaults(type(loaded.family), old.problem.settings, new.problem.settings)
    yield from _differences("problem.", before, new.problem.settings)


def _input_changes(loaded: LoadedCampaign, store: Store, name: str) -> Iterator[_Change]:
    if name not in loaded.inputs:
        return
    row, inputs = store.instances[name], loaded.inputs[name]
    if not isinstance(inputs, int):
        new = inputs.plain()
        yield from _differences(f"instance {name!r}: ", {key: row.get(key) for key in new}, new)
    elif name not in store.manifest.drawn:
        yield _Change(f"instance {name!r}", "a listed instance", "drawn by instances.count")
    else:
        ranges = loaded.campaign.instances.ranges
        yield from _differences("instances.ranges.", ranges | store.manifest.ranges, ranges)


def _changes(loaded: LoadedCampaign, store: Store, stored: set[RunKey]) -> Iterator[_Change]:
    old, new = store.campaign, loaded.campaign
    yield from _shared_changes(loaded, store)
    for name in sorted({key.instance for key in stored} & store.instances.keys()):
        yield from _input_changes(loaded, store, name)
        keys = "population", "generations", "evaluations"
        budgets = [c.budget.on(loaded.family, store.instances[name]) for c in (old, new)]
        changed = [key for key, a, b in zip(keys, *budgets, strict=True) if a != b]
        # The key that the user edited comes before one that follows from it.
        for key in sorted(changed, key=lambda k: getattr(old.budget, k) == getattr(new.budget, k)):
            before, after = (getattr(c.budget, key) or "the default" for c in (old, new))
            yield _Change(f"budget.{key}", before, after)

    for was, entry in _pairs(loaded, store, stored):
        remedy = f"give it a new label, redo its runs with --redo {shlex.quote(entry.label)}, "
        prefix = f"algorithms: {entry.label}."
        if portable(was.name) != entry.name:
            yield _Change(prefix + "name", was.name, entry.name, remedy)
        if was.population != entry.population:
            sizes = (e.population or "the budget's" for e in (was, entry))
            yield _Change(prefix + "population", next(sizes), next(sizes), remedy)
        before = with_defaults(algorithm_of(entry).parameters, was.parameters, entry.parameters)
        for change in _differences(prefix, before, entry.parameters):
            yield change._replace(remedy=remedy)


def _pairs(loaded: LoadedCampaign, store: Store, stored: set[RunKey]) -> list[tuple[Entry, Entry]]:
    """The old and new entry of each algorithm that has stored runs."""
    labels = {key.algorithm for key in stored}
    old = {e.label: e for e in (*store.manifest.dropped_algorithms, *store.campaign.algorithms)}
    return [(old[e.label], e) for e in loaded.campaign.algorithms if e.label in labels & old.keys()]


def with_defaults(
    model: type[Settings], old: dict[str, Any], new: dict[str, Any]
) -> dict[str, Any]:
    """A setting that is newer than the stored campaign had its default there."""
    defaults = {field.alias or key: field.default for key, field in model.model_fields.items()}
    return {key: defaults[key] for key in new.keys() & defaults.keys()} | old
