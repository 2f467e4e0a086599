"""Whether the runs of two campaigns are runs of the same thing. Resuming and merging both ask."""

import functools
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import asdict
from typing import Any, NamedTuple

from pydantic_core import to_jsonable_python

from orbitbench.campaign.inputs.rounding import DERIVED, DRAWN, EXACT, Tolerance, same
from orbitbench.campaign.inputs.settings import Campaign
from orbitbench.core.model.case import SEED, Case
from orbitbench.core.model.entries import Entry
from orbitbench.core.model.family import Settings, fields_of
from orbitbench.jobs import fingerprint
from orbitbench.jobs.registry import algorithm_of, family_of, known_algorithm

Terms = Mapping[str, Any]


class Recipe(NamedTuple):
    """All that goes into the runs of some algorithms on some instances."""

    campaign: Campaign  # for its seed, its problem and how it writes its budget
    cases: Mapping[str, Case]
    entries: Mapping[str, Entry]  # by label
    rounded: Collection[str]  # the instances whose inputs may have been rounded otherwise

    def digests(self) -> dict[tuple[str, str], str]:
        """The parts of its runs' fingerprints, by what they stand for."""
        problem = fingerprint.problem_digest(self.campaign.seed, self.campaign.problem)
        return (
            {("problem", ""): problem}
            | {("instance", k): fingerprint.instance_digest(v) for k, v in self.cases.items()}
            | {("algorithm", k): fingerprint.algorithm_digest(v) for k, v in self.entries.items()}
        )


class Difference(NamedTuple):
    key: str  # as a user would look for it
    old: Any  # a `Code` where that was edited
    new: Any
    label: str | None = None  # if it concerns one algorithm alone


def differences(old: Recipe, new: Recipe) -> Iterator[Difference]:
    """In the problem, and in the instances and algorithms that both have.

    A setting that only one has is newer than the other, which had its default. To find that, a
    user's code is imported, but only after its edit has been yielded.
    """
    yield from unequal("", {"seed": old.campaign.seed}, {"seed": new.campaign.seed})
    was, now = old.campaign.problem, new.campaign.problem
    yield from unequal("problem.", *map(fingerprint.problem_terms, (was, now)))
    family, edited = family_of(now), not (now.code and same(was.code, now.code))
    settings = _settings(old, new), _settings(new, old)
    yield from unequal("problem.", *settings, model=family.settings_model if edited else None)
    for name in (name for name in old.cases if name in new.cases):
        a, b, prefix = old.cases[name], new.cases[name], f"instance {name!r}: "
        tolerance = DRAWN if name in old.rounded or name in new.rounded else EXACT
        inputs = (lambda: family.Inputs) if edited else None
        yield from unequal(prefix, a.inputs, b.inputs, tolerance=tolerance, model=inputs)
        yield from unequal(prefix, *map(fingerprint.instance_terms, (a, b)))
        # A derived value that only one has is newer than the other, and does not count.
        both = {k: v for k, v in b.derived.items() if None not in (v, a.derived.get(k))}
        yield from unequal(prefix, a.derived, {**a.derived, **both}, tolerance=DERIVED)
        yield from unequal(prefix, *({SEED: case.derived.get(SEED)} for case in (a, b)))
        written = old.campaign.budget.arguments(), new.campaign.budget.arguments()
        changed = [change.key for change in unequal("", asdict(a.budget), asdict(b.budget))]
        # The key that a user wrote comes before one that follows from it.
        for key in sorted(changed, key=lambda key: written[0][key] == written[1][key]):
            yield Difference(f"budget.{key}", *(each[key] or "the default" for each in written))
    for label in (label for label in old.entries if label in new.entries):
        one, other, prefix = old.entries[label], new.entries[label], f"algorithms: {label}."
        model = functools.partial(_parameters, one, other)
        for change in unequal(prefix, *map(fingerprint.algorithm_terms, (one, other))):
            usual = "the budget's" if change.key.endswith(".population") else label
            yield Difference(change.key, change.old or usual, change.new or usual, label)
        for change in unequal(prefix, one.parameters, other.parameters, model=model):
            yield change._replace(label=label)


def _settings(recipe: Recipe, other: Recipe) -> Terms:
    """A user's family need not state its number of objectives."""
    settings, cases = recipe.campaign.problem.settings, recipe.cases or other.cases
    if settings.get("objectives") is not None or not cases:
        return settings
    return settings | {"objectives": next(iter(cases.values())).shape.objectives}


def _parameters(old: Entry, new: Entry) -> type[Settings]:
    algorithm = known_algorithm(new) if same(old.code, new.code) else algorithm_of(new)
    return algorithm.parameters if algorithm else Settings


def unequal(
    prefix: str,
    *pair: Terms,
    tolerance: Tolerance = EXACT,
    model: Callable[[], type[Settings]] | None = None,
) -> Iterator[Difference]:
    """Of an old table and a new one. `model` has the defaults for keys that one of them lacks."""
    old, new = pair
    for key in {**old, **new}:
        values = [old.get(key), new.get(key)]
        if model and not same(values[0], values[1]) and (key not in old or key not in new):
            field = fields_of(model()).get(key)
            default = None if not field or field.is_required() else field.default
            values[key in old] = to_jsonable_python(default, fallback=repr)
        if not same(values[0], values[1], tolerance):
            yield Difference(prefix + key, values[0], values[1])


def inherited(new: Recipe, sources: Iterable[tuple[Recipe, Terms]]) -> dict[str, list[str]]:
    """What `new` accepts, given that the runs of these recipes, with what they accept, are its own."""
    ours, accepted = new.digests(), dict[str, set[str]]()
    for recipe, earlier in sources:
        for subject, digest in recipe.digests().items():
            if subject in ours:
                accepted.setdefault(ours[subject], set()).update([digest, *earlier.get(digest, ())])
    return {key: sorted(others - {key}) for key, others in accepted.items() if others != {key}}
