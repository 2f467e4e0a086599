"""`verify`: flies every stored solution again, and checks all else that feeds a score."""

import collections
import itertools
import os
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from orbitbench.campaign import display
from orbitbench.campaign.analysis.results import CUT_AT
from orbitbench.campaign.messages import say
from orbitbench.campaign.store.folder import INSTANCES, Store
from orbitbench.campaign.store.manifest import MANIFEST
from orbitbench.campaign.store.parts import parts_of
from orbitbench.campaign.store.records import PUBLISHED
from orbitbench.campaign.verification.instances import instance_faults
from orbitbench.campaign.verification.record import record_faults
from orbitbench.campaign.verification.solutions import solution_faults
from orbitbench.core.model.case import Case
from orbitbench.core.model.errors import counted, listed
from orbitbench.core.model.family import Family
from orbitbench.core.model.problem import Problem
from orbitbench.core.search.generators import keeping_global_generators, seed_global_generators
from orbitbench.jobs.forks import rehearse
from orbitbench.jobs.own_code import isolated, leaving_no_trace, restoring_imports
from orbitbench.jobs.registry import family_of
from orbitbench.jobs.spec import RunSpec

_PROGRESS_SECONDS = 10.0
_BATCH = 200
_UNSOUND = ValueError, TypeError, ArithmeticError, LookupError  # what wrong stored values raise


@dataclass(frozen=True)
class Verification:
    """What `verify` found.

    Attributes:
        runs, solutions: How many were checked. A front of several objectives has many solutions.
        faults: A line for each thing that is wrong.
        independent: False if the family has no second model, so that solutions were only evaluated
            again.
        unflown: Runs with no vectors to check, as published ones. They are not among `runs`.
    """

    runs: int
    solutions: int
    faults: list[str]
    independent: bool
    unflown: int = 0

    @property
    def passed(self) -> bool:
        """Whether there is no fault."""
        return not self.faults

    def __repr__(self) -> str:
        return (
            f"Verification(passed={self.passed}, runs={self.runs}, solutions={self.solutions}, "
            f"faults=[{listed(map(repr, self.faults), 2)}])"
        )

    def _repr_html_(self) -> str:
        values = {
            "runs": self.runs,
            "solutions": self.solutions,
            "by an independent model": self.independent,
            "runs without vectors, not flown": self.unflown or None,
        }
        title = (
            "All verified" if self.passed else f"Failed, with {counted(len(self.faults), 'fault')}"
        )
        return display.card(title, display.facts(values), display.lines(self.faults))


@restoring_imports()
def verify(folder: str | os.PathLike[str]) -> Verification:
    """Check each instance, each run's record, and its solution or each point of its front.

    Args:
        folder: A stored campaign.
    """
    found = {part: _verify(store) for part, store in parts_of(folder).items()}
    return Verification(
        sum(each.runs for each in found.values()),
        sum(each.solutions for each in found.values()),
        [f"{part}: " * bool(part) + fault for part, each in found.items() for fault in each.faults],
        all(each.independent for each in found.values()),
        sum(each.unflown for each in found.values()),
    )


def _verify(store: Store) -> Verification:
    store.require_runs()
    contents, family = store.read(), family_of(store.campaign.problem)
    faults = [f"{path} is damaged" for path in contents.damaged]
    if contents.duplicates:
        faults.append(f"{contents.duplicates} runs are stored more than once")
    faults += [f"{key}: {reason}" for key, reason in contents.foreign.items()]

    code, cases = store.campaign.problem.code, store.found_cases
    names = [name for name in store.manifest.instances if name in cases]
    lacking = (name for name in store.manifest.instances if name not in store.recipe.cases)
    faults += [f"instance {n}: {INSTANCES} lacks the one that {MANIFEST} names" for n in lacking]
    if code is not None:
        with leaving_no_trace(code):
            rehearse({f"instance {n!r}": partial(family.build, cases[n].row) for n in names})

    entries = {entry.label: entry for entry in store.campaign.algorithms}
    counts = collections.Counter(key.instance for key in contents.keys)
    rows = (row for batch in contents.runs.to_batches(_BATCH) for row in batch.to_pylist())
    runs = zip(contents.keys, rows, strict=True)  # instance by instance
    done, solutions, unflown, next_line = 0, 0, 0, time.monotonic() + _PROGRESS_SECONDS
    for name in names:
        with isolated(code), keeping_global_generators():
            seed_global_generators(0)  # so that the verdict on a noisy cost repeats
            problem, found = _built(store, family, cases[name])
            faults += [f"instance {name}: {fault}" for fault in found]
            for key, run in itertools.islice(runs, counts[name]):
                done, unflown = done + 1, unflown + _has_no_vectors(run)
                if problem is None or _has_no_vectors(run):
                    continue
                solutions += len(run["front_x"] or ()) if "front_x" in run else 1
                spec = RunSpec(store.campaign.seed, cases[name], entries[key.algorithm], key.run)
                found = _found(record_faults(spec, family, problem, run))
                found += _found(solution_faults(family, spec.case.row, problem, run))
                faults += [f"{key}: {fault}" for fault in found]
                if time.monotonic() > next_line:
                    say(f"verified {done}/{len(contents.keys)} runs")
                    next_line = time.monotonic() + _PROGRESS_SECONDS
    return Verification(done - unflown, solutions, faults, family.independent_check, unflown)


def _built(store: Store, family: Family, case: Case) -> tuple[Problem | None, list[str]]:
    """With the faults of its instance."""
    try:
        problem = family.build(case.row)
    except _UNSOUND as error:
        return None, [f"its problem cannot be built, so its runs are not checked: {_brief(error)}"]
    return problem, _found(instance_faults(store.manifest, family, case, problem))


def _has_no_vectors(run: dict[str, Any]) -> bool:
    stripped = run.get(PUBLISHED) is not None or run.get(CUT_AT) is not None
    return stripped and run["x"] is None and run.get("front_x") is None


def _found(faults: Iterator[str]) -> list[str]:
    """A value so wrong that it stops a check is a fault too."""
    found: list[str] = []
    try:
        found.extend(faults)
    except _UNSOUND as error:
        found.append(f"it cannot be checked: {_brief(error)}")
    return found


def _brief(error: Exception) -> str:
    text = " ".join(str(error).split())[:300]
    return f"{text} is missing" if isinstance(error, KeyError) else text
