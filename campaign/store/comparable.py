"""The one campaign that several stored ones make, if their runs compare. It runs nobody's code."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from orbitbench.campaign.inputs.instances import Instance
from orbitbench.campaign.inputs.likeness import BEST_KNOWN, unlike_columns
from orbitbench.campaign.inputs.settings import (
    MAX_ALGORITHMS,
    MAX_RUNS,
    BudgetSettings,
    InstanceSettings,
)
from orbitbench.campaign.store.changes import with_defaults
from orbitbench.campaign.store.folder import Manifest, Store
from orbitbench.campaign.store.membership import budgets_of
from orbitbench.campaign.store.published import Published
from orbitbench.core.algorithms import ALGORITHMS
from orbitbench.core.algorithms.peers import PEERS
from orbitbench.core.model.errors import InputError
from orbitbench.jobs.registry import family_of
from orbitbench.jobs.spec import Code, Entry, ProblemEntry

_DERIVED_BY_OWN = "instance", "dimension", "reference_objective", "steps"
_BUDGET_KEYS = "population", "generations", "evaluations"
_NEW_LABEL = " Run one of them again under another label"


class Source(NamedTuple):
    given: str  # as the user wrote it
    store: Store


def combined(sources: Sequence[Source], name: str) -> tuple[Manifest, list[Instance]]:
    """Every instance and algorithm of any source. Raises `InputError` if they do not compare."""
    first, campaigns = sources[0], [source.store.campaign for source in sources]
    for other in sources[1:]:
        _require_same((first, other), "", _shared(first.store), _shared(other.store))
    instances, entries = _instances(sources), _entries(sources)
    runs = max(campaign.runs for campaign in campaigns)
    if len(entries) > MAX_ALGORITHMS or len(instances) * len(entries) * runs > MAX_RUNS:
        raise InputError(
            f"cannot merge: {len(instances)} instances × {len(entries)} algorithms × {runs} runs "
            f"are beyond the limits of {MAX_ALGORITHMS} algorithms and {MAX_RUNS} runs in all"
        )
    drawn, ranges = _drawn(sources)
    names = [key for key in instances if key not in drawn] or None
    meter = max(campaign.problem.meter for campaign in campaigns)
    settings = {
        "name": name,
        "runs": runs,
        "algorithms": entries,
        "budget": _budget(sources),
        "instances": InstanceSettings(count=len(drawn) or None, names=names, ranges=ranges),
        "problem": dataclasses.replace(first.store.campaign.problem, meter=meter),
    }
    manifest = Manifest(
        settings=first.store.campaign.model_copy(update=settings),
        objectives=first.store.manifest.objectives,
        instances=list(instances),
        drawn=drawn,
        ranges=ranges,
        versions=first.store.manifest.versions,
        merged_from=list(dict.fromkeys(n for s in sources for n in _origins(s.store))),
        from_files=list(dict.fromkeys(n for s in sources for n in _from_files(s.store))),
    )
    return manifest, list(instances.values())


def _origins(store: Store) -> list[str]:
    prefix = "published:" if isinstance(store, Published) else ""
    return store.manifest.merged_from or [prefix + store.campaign.name]


def _from_files(store: Store) -> list[str]:
    return store.manifest.instances if store.campaign.instances.file else store.manifest.from_files


def _refusal(pair: Sequence[Source], key: str, a: Any, b: Any, remedy: str = "") -> InputError:
    return InputError(
        f"cannot merge: {key} is {a!r} in {pair[0].given}, but {b!r} in {pair[1].given}, so their "
        f"runs do not compare{'.' * bool(remedy)}{remedy}"
    )


def _require_same(
    pair: Sequence[Source],
    prefix: str,
    a: Mapping[str, Any],
    b: Mapping[str, Any],
    remedy: str = "",
) -> None:
    for key in {**a, **b}:
        ours, theirs = a.get(key), b.get(key)
        if isinstance(ours, Code) and isinstance(theirs, Code):
            if ours.texts != theirs.texts:
                raise InputError(
                    f"cannot merge: {prefix}{key} differs between {pair[0].given} and "
                    f"{pair[1].given}, so their runs do not compare{'.' * bool(remedy)}{remedy}"
                )
        elif ours != theirs:
            raise _refusal(pair, prefix + key, ours, theirs, remedy)


def _named(name: str, code: Code | None) -> str:
    """Where own code lies, and what its file is called, changes no result."""
    return name if code is None else f"own code: {code.attribute}"


def _shared(store: Store) -> dict[str, Any]:
    """The meter's versions differ only on users' own problems."""
    problem: ProblemEntry = store.campaign.problem
    keys: dict[str, Any] = {"family": _named(problem.family, problem.code), "code": problem.code}
    keys |= problem.settings if problem.code else family_of(problem).plain()
    meter = {"meter version": problem.meter} if problem.code else {}
    return {f"problem.{k}": v for k, v in keys.items()} | meter | {"seed": store.campaign.seed}


def _entries(sources: Sequence[Source]) -> list[Entry]:
    found: dict[str, tuple[Source, Entry]] = {}
    for source in sources:
        for entry in source.store.campaign.algorithms:
            holder, held = found.setdefault(entry.label, (source, entry))
            keys = _defining(held, entry), _defining(entry, held)
            _require_same((holder, source), f"algorithms: {entry.label}.", *keys, _NEW_LABEL)
    return [entry for _, entry in found.values()]


def _defining(entry: Entry, other: Entry) -> dict[str, Any]:
    parameters = entry.parameters
    known = None if entry.code else ALGORITHMS.get(entry.name) or PEERS.get(entry.name)
    if known is not None and parameters.keys() != other.parameters.keys():
        parameters = with_defaults(known.parameters, parameters, other.parameters)
    keys = {"name": _named(entry.name, entry.code), "code": entry.code}
    own = {f"parameters.{k}" if k in keys else k: value for k, value in parameters.items()}
    return keys | {"population": entry.population} | own


def _instances(sources: Sequence[Source]) -> dict[str, Instance]:
    """Derived values are taken from a source whose runs can be flown, since `verify` needs them."""
    found: dict[str, tuple[Source, Instance]] = {}
    for source in sources:
        problem = source.store.campaign.problem
        model = None if problem.code else family_of(problem).Inputs
        for name in source.store.manifest.instances:
            row = source.store.instances[name]
            if model is not None:  # with the inputs that are newer than the row
                row = row | {k: v for k, v in model.of(row).plain().items() if k not in row}
            holder, held = found.setdefault(name, (source, row))
            own = {key: None for key in held | row if key not in _DERIVED_BY_OWN}
            for key in unlike_columns(own if model is None else model.model_fields, held, row):
                raise _refusal(
                    (holder, source), f"instance {name!r}: {key}", held.get(key), row.get(key)
                )
            frozen = [r[BEST_KNOWN] for r in (held, row) if r.get(BEST_KNOWN) is not None]
            if isinstance(holder.store, Published) and not isinstance(source.store, Published):
                holder, held, row = source, row, held
            found[name] = holder, held | {k: v for k, v in row.items() if k not in held}
            found[name][1][BEST_KNOWN] = min(frozen, default=None)
    return {name: row for name, (_, row) in found.items()}


def _drawn(sources: Sequence[Source]) -> tuple[list[str], dict[str, Any]]:
    """Those of the source that drew most. Any other that it has under their names are the same."""

    def drawn(store: Store) -> list[str]:
        kept = set(store.manifest.instances)
        return [name for name in store.manifest.drawn if name in kept]

    most = max((source.store for source in sources), key=lambda store: len(drawn(store)))
    return drawn(most), most.campaign.instances.ranges if drawn(most) else {}


def _budget(sources: Sequence[Source]) -> BudgetSettings:
    """However they are written, budgets must come to the same on each source's instances."""
    refusals = []
    for candidate in sources:
        if (refusal := _budget_refusal(candidate, sources)) is None:
            return candidate.store.campaign.budget
        refusals.append(refusal)
    raise refusals[0]


def _budget_refusal(candidate: Source, sources: Sequence[Source]) -> InputError | None:
    ours = candidate.store.campaign.budget
    for source in sources:
        store, theirs = source.store, source.store.campaign.budget
        rows = {name: store.instances[name] for name in store.manifest.instances}
        for name, budget in budgets_of(candidate.store.campaign, rows).items():
            amounts = zip(_BUDGET_KEYS, budget, store.membership.budgets[name], strict=True)
            changed = [key for key, a, b in amounts if a != b]
            # The key that a user wrote comes before one that follows from it.
            for key in sorted(changed, key=lambda k: getattr(ours, k) == getattr(theirs, k)):
                written = [getattr(each, key) or "the default" for each in (ours, theirs)]
                return _refusal((candidate, source), f"budget.{key}", *written[:2])
    return None
