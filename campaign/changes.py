"""Compares a campaign with the stored one, and refuses what would alter stored runs."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from orbitbench.campaign.campaign_file import Loaded
from orbitbench.campaign.instances import Instance
from orbitbench.campaign.store import Store
from orbitbench.core.errors import InputError
from orbitbench.jobs.catalogue import find_algorithm
from orbitbench.jobs.spec import RunKey


class _Change(NamedTuple):
    key: str
    old: Any
    new: Any
    remedy: str = ""


def refuse_changes(loaded: Loaded, store: Store, stored: set[RunKey]) -> None:
    """`stored` are the runs that are to stay."""
    change = next(_changes(loaded, store, stored), None) if stored else None
    if change is not None:
        raise InputError(
            f"{loaded.path}: {change.key} is {change.new!r}, but the runs in {store.folder} were "
            f"made with {change.old!r}. Change it back, {change.remedy}or use another --out"
        )


def reusable_instances(loaded: Loaded, store: Store, stored: set[RunKey]) -> dict[str, Instance]:
    """Those that stored runs rest on keep their derived values to the bit, on any CPU."""
    used = {key.instance for key in stored}
    untouched = next(_shared_changes(loaded, store), None) is None
    return {
        name: row
        for name, row in store.instances.items()
        if name in used or (untouched and not any(_input_changes(loaded, store, name)))
    }


def _differences(prefix: str, old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[_Change]:
    for key in {**old, **new}:
        if old.get(key) != new.get(key):
            yield _Change(prefix + key, old.get(key), new.get(key))


def _shared_changes(loaded: Loaded, store: Store) -> Iterator[_Change]:
    old, new = store.campaign, loaded.campaign
    yield from _differences("", {"seed": old.seed}, {"seed": new.seed})
    if old.problem.family != new.problem.family:
        yield _Change("problem.family", old.problem.family, new.problem.family)
        return
    # A setting that is newer than the stored campaign had its default there.
    fields = type(loaded.family).model_fields
    defaults = {field.alias or key: field.default for key, field in fields.items()}
    yield from _differences("problem.", defaults | old.problem.settings, new.problem.settings)


def _input_changes(loaded: Loaded, store: Store, name: str) -> Iterator[_Change]:
    if name not in loaded.inputs:
        return
    row, inputs = store.instances[name], loaded.inputs[name]
    if inputs is not None:
        new = inputs.model_dump(mode="json", by_alias=True)
        yield from _differences(f"instance {name!r}: ", {key: row.get(key) for key in new}, new)
    elif name not in store.manifest.drawn:
        yield _Change(f"instance {name!r}", "a listed instance", "drawn by instances.count")
    else:
        ranges = loaded.campaign.instances.ranges
        yield from _differences("instances.ranges.", ranges | store.manifest.ranges, ranges)


def _changes(loaded: Loaded, store: Store, stored: set[RunKey]) -> Iterator[_Change]:
    old, new = store.campaign, loaded.campaign
    yield from _shared_changes(loaded, store)
    for name in sorted({key.instance for key in stored} & store.instances.keys()):
        yield from _input_changes(loaded, store, name)
        keys = "population", "generations", "evaluations"
        budgets = [c.budget.of(loaded.family, store.instances[name]) for c in (old, new)]
        changed = [key for key, a, b in zip(keys, *budgets, strict=True) if a != b]
        # The key that the user edited comes before one that follows from it.
        for key in sorted(changed, key=lambda k: getattr(old.budget, k) == getattr(new.budget, k)):
            before, after = (getattr(c.budget, key) or "the default" for c in (old, new))
            yield _Change(f"budget.{key}", before, after)

    labels = {key.algorithm for key in stored}
    entries = {e.label: e for e in (*store.manifest.dropped_algorithms, *old.algorithms)}
    for entry in new.algorithms:
        if entry.label in labels and (was := entries.get(entry.label)):
            remedy = f"give it a new label, redo its runs with --redo {entry.label!r}, "
            prefix = f"algorithms: {entry.label}."
            if was.name != entry.name:
                yield _Change(prefix + "name", was.name, entry.name, remedy)
            fields = find_algorithm(entry.name).parameters.model_fields
            parameters = {key: field.default for key, field in fields.items()} | was.parameters
            for change in _differences(prefix, parameters, entry.parameters):
                yield change._replace(remedy=remedy)
