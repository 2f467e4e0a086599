"""The one campaign that several stored ones make, if their runs compare. It runs nobody's code."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from orbitbench.campaign.inputs.instances import case_of
from orbitbench.campaign.inputs.settings import MAX_ALGORITHMS, MAX_RUNS, Campaign, InstanceSettings
from orbitbench.campaign.store import records
from orbitbench.campaign.store.differences import Difference, Recipe, differences, inherited
from orbitbench.campaign.store.folder import Contents, Store
from orbitbench.campaign.store.manifest import PUBLISHED_PREFIX, Manifest
from orbitbench.campaign.store.parts import full_name
from orbitbench.campaign.store.published import Published
from orbitbench.campaign.store.writing import write_atomically
from orbitbench.core.model.case import Case
from orbitbench.core.model.entries import Code
from orbitbench.core.model.errors import InputError, counted, listed
from orbitbench.core.model.goal import Goal
from orbitbench.jobs.registry import family_of

_FILE_BYTES = 16 * 2**20  # in memory


class Source(NamedTuple):
    given: str  # as the user wrote it
    store: Store
    contents: Contents | None = None  # in place of the store's

    def read(self) -> Contents:
        return self.contents or self.store.read()

    @property
    def recipe(self) -> Recipe:
        """Without what it has dropped. Any of its inputs may have been drawn on another CPU."""
        entries = {entry.label: entry for entry in self.store.campaign.algorithms}
        return Recipe(self.store.campaign, self.store.cases, entries, self.store.cases)


class Gathered(NamedTuple):
    runs: pa.Table
    failures: list[dict[str, Any]]
    notes: list[str]


def combined(sources: Sequence[Source], name: str) -> tuple[Manifest, list[Case]]:
    """Every instance and algorithm of any source. Raises `InputError` if they do not compare."""
    for a, b in itertools.combinations(sources, 2):
        for change in differences(a.recipe, b.recipe):
            raise _refusal(a, b, change)
    stores, first = [source.store for source in sources], sources[0].store
    entries = {e.label: e for store in stores for e in store.campaign.algorithms}
    cases, runs = _cases(stores), max(store.campaign.runs for store in stores)
    if len(entries) > MAX_ALGORITHMS or len(cases) * len(entries) * runs > MAX_RUNS:
        raise InputError(
            f"cannot merge: {len(cases)} instances × {len(entries)} algorithms × {runs} runs "
            f"are beyond the limits of {MAX_ALGORITHMS} algorithms and {MAX_RUNS} runs in all"
        )
    # The source that drew most. What any other has under those names is the same.
    drawn, ranges = max(
        (
            ([n for n in s.manifest.drawn if n in s.cases], s.campaign.instances.ranges)
            for s in stores
        ),
        key=lambda pair: len(pair[0]),
    )
    names, ranges = [key for key in cases if key not in drawn] or None, ranges if drawn else {}
    meter = max(store.campaign.problem.meter for store in stores)
    draws = min(s.campaign.problem.draws for s in stores if s.manifest.drawn or not drawn)
    settings = {
        "name": name,
        "runs": runs,
        "algorithms": list(entries.values()),
        "budget": _common_budget(sources).budget,
        "instances": InstanceSettings(count=len(drawn) or None, names=names, ranges=ranges),
        "problem": replace(first.campaign.problem, meter=meter, draws=draws),
    }
    campaign = first.campaign.model_copy(update=settings)
    origins = (
        s.manifest.merged_from or [PUBLISHED_PREFIX * isinstance(s, Published) + full_name(s)]
        for s in stores
    )
    read = (s.cases if s.campaign.instances.file else s.manifest.from_files for s in stores)
    recipes = ((source.recipe, source.store.manifest.accepted) for source in sources)
    manifest = Manifest(
        settings=campaign,
        objectives=first.manifest.objectives,
        instances=list(cases),
        drawn=drawn,
        ranges=ranges,
        versions=first.manifest.versions,
        merged_from=list(dict.fromkeys(itertools.chain(*origins))),
        from_files=list(dict.fromkeys(itertools.chain(*read))),
        accepted=inherited(Recipe(campaign, cases, entries, drawn), recipes),
    )
    return manifest, list(cases.values())


def _refusal(a: Source, b: Source, change: Difference) -> InputError:
    what = f"is {change.old!r} in {a.given}, but {change.new!r} in {b.given}"
    if isinstance(change.new, Code):
        what = f"differs between {a.given} and {b.given}"
    remedy = ". Run one of them again under another label" * bool(change.label)
    if change.key in ("budget.evaluations", "budget.generations"):
        remedy = ". To compare them at the smaller budget, give that to --at-evaluations"
    return InputError(f"cannot merge: {change.key} {what}, so their runs do not compare{remedy}")


def _cases(stores: Sequence[Store]) -> dict[str, Case]:
    """Derived values are taken from a source whose runs can be flown, since `verify` needs them."""
    found: dict[str, Any] = {name: None for store in stores for name in store.cases}
    for store in sorted(stores, key=lambda store: isinstance(store, Published)):
        for name, case in store.cases.items():
            held = found[name] or case
            found[name] = replace(
                held,
                inputs={**case.inputs, **held.inputs},
                derived={**case.derived, **held.derived},
            )
    return {name: replace(found[name], goal=_joint(each)) for name, each in _goals(stores).items()}


def _goals(stores: Sequence[Store]) -> dict[str, list[Goal]]:
    """Those of each instance, in the order of the sources."""
    goals: dict[str, list[Goal]] = {}
    for store in stores:
        for name, case in store.cases.items():
            goals.setdefault(name, []).append(case.goal)
    return goals


def _joint(goals: Sequence[Goal]) -> Goal:
    """The first box and the first frozen front that there are, and the lowest best known value.

    Where runs stop at a gap it is the highest, since a run that stopped there would miss a lower one.
    """
    known = [goal.best_known for goal in goals if goal.best_known is not None]
    boxed = next((goal for goal in goals if goal.reference_point), goals[0])
    return replace(
        boxed,
        best_known=(min if boxed.stop_gap is None else max)(known, default=None),
        reference_front=next((g.reference_front for g in goals if g.reference_front), None),
    )


def _unlike_goals(stores: Sequence[Store]) -> Iterator[str]:
    goals = _goals(stores)
    stated: dict[str, Callable[[Goal], Any]] = {
        "box for hypervolume": lambda g: g.reference_point and (g.ideal_point, g.reference_point),
        "frozen reference front": lambda g: g.reference_front,
    }
    for what, of in stated.items():
        if names := [name for name, each in goals.items() if len({*map(of, each)} - {None}) > 1]:
            yield (
                f"The sources differ in the {what} of {listed(names, 3)}. That of the first source "
                "that has one is used."
            )
    bare = [name for name, each in goals.items() if not _joint(each).reference_point]
    if 0 < len(bare) < len(goals):
        yield f"No source has a box for hypervolume on {listed(bare, 3)}, as on other instances."


def _common_budget(sources: Sequence[Source]) -> Campaign:
    """A campaign whose budget comes to each source's own on that source's instances."""
    refusals = []
    for candidate in sources:
        campaign, found = candidate.store.campaign, []
        family = family_of(campaign.problem)
        for source in sources:
            cases = {n: case_of(campaign, family, c.row) for n, c in source.store.cases.items()}
            changes = differences(Recipe(campaign, cases, {}, ()), source.recipe)
            found += [
                _refusal(candidate, source, change) for change in itertools.islice(changes, 1)
            ]
        if not found:
            return campaign
        refusals += found
    raise refusals[0]


def gather(sources: Sequence[Source]) -> Gathered:
    read, notes, failures = (
        [source.read() for source in sources],
        [],
        Counter[tuple[Any, ...]](),
    )
    for source, contents in zip(sources, read, strict=True):
        notes += [f"{path} is damaged, and is left out." for path in contents.damaged]
        notes += [f"{source.given}: {warning}" for warning in contents.warnings]
        if contents.outside:
            notes.append(
                f"{source.given}: {counted(len(contents.outside), 'stored run is', 'stored runs are')} "
                "no longer part of that campaign, and so left out."
            )
        # An attempt that two sources hold, as copies of a folder do, counts once.
        failures |= Counter(
            tuple((k, tuple(v) if isinstance(v, list) else v) for k, v in row.items())
            for row in contents.failures
        )
    runs = pa.concat_tables([each.runs for each in read], promote_options="permissive")
    rows, unlike = records.each_once(runs)
    copies = Counter(key for each in read for key in each.keys)
    if repeated := sum(count > 1 for count in copies.values()):
        notes.append(
            f"{counted(repeated, 'run is', 'runs are')} in more than one source, and kept once."
        )
    if unlike:
        notes.append(
            f"{len(unlike)} of them differ in their results ({listed(unlike, 3, '; ')}), as "
            "runs do between CPU types or versions. The copy with its solution is kept, or else that "
            "of the first source, be it the better or the worse."
        )
    if mended := {key for each in read for key in each.failed if key in rows}:
        notes.append(
            f"{counted(len(mended), 'run')} failed in one source and finished in another. Such a run "
            "counts as finished, and failures/ keeps its error."
        )
    notes += _unlike_goals([source.store for source in sources])
    kept = runs.take(pa.array(rows.values(), pa.int64()))
    return Gathered(kept, list(map(dict, failures.elements())), notes)


def write_records(folder: Path, gathered: Gathered) -> None:
    runs = gathered.runs
    if records.PUBLISHED in runs.column_names and runs[records.PUBLISHED].null_count == len(runs):
        runs = runs.drop_columns(records.PUBLISHED)
    size = math.ceil(len(runs) / max(1, math.ceil(runs.nbytes / _FILE_BYTES)))
    for first in range(0, len(runs), size or 1):
        data = records.to_parquet(runs.slice(first, size))
        write_atomically(records.new_path(folder / "runs"), data)
    if gathered.failures:
        records.append(folder / "failures", gathered.failures, records.FAILURE_SCHEMA)
