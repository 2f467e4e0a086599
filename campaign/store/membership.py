"""Whether a stored run belongs to its campaign, or was copied in from another."""

import functools
import json
from collections.abc import Mapping
from typing import Any

import pyarrow as pa

from orbitbench.campaign.store.manifest import NO_FINGERPRINT, Manifest
from orbitbench.campaign.store.records import keys_of
from orbitbench.core.model.case import Case
from orbitbench.jobs.fingerprint import Fingerprint
from orbitbench.jobs.registry import known_algorithm
from orbitbench.jobs.spec import RunKey, RunSpec

_OTHER = Fingerprint(
    problem="another family, other code of it, other settings or another seed",
    instance="another instance of that name",
    budget="another budget",
    algorithm="other code or other parameters",
)


class Membership:
    """Knows the fingerprint of each planned run. It runs no code of the user's."""

    def __init__(self, manifest: Manifest, cases: Mapping[str, Case]) -> None:
        self._campaign, self._accepted, self._cases = manifest.settings, manifest.accepted, cases
        self._names = set(manifest.instances)
        self._entries = {entry.label: entry for entry in self._campaign.algorithms}
        self._mismatch = functools.cache(self._find_mismatch)

    def planned(self, key: RunKey) -> bool:
        known = key.instance in self._names and key.algorithm in self._entries
        return known and 0 <= key.run < self._campaign.runs

    def foreign_rows(self, table: pa.Table) -> dict[int, str]:
        """The runs or failures that have a planned key but are others, each with the reason."""
        names = "fingerprint", "setup", "seed", "evaluations"
        absent = [None] * len(table)
        columns = [table[n].to_pylist() if n in table.column_names else absent for n in names]
        lengths = absent if all(columns[0]) else _vector_lengths(table)  # only a guess needs them
        rows = zip(keys_of(table), *columns, lengths, strict=True)
        reasons = {k: self._fault(*row) for k, row in enumerate(rows) if self.planned(row[0])}
        return {place: reason for place, reason in reasons.items() if reason}

    def _spec(self, name: str, label: str, run: int = 0) -> RunSpec:
        return RunSpec(self._campaign.seed, self._cases[name], self._entries[label], run)

    def _fault(
        self, key: RunKey, mark: str, setup: str, seed: int | None, spent: int, length: int
    ) -> str:
        if key.instance not in self._cases:
            return "its instance is missing from instances.parquet"
        spec = self._spec(*key)
        if seed not in (None, spec.seed):
            return "its seed is not the campaign's"
        guess = "" if mark or seed is None else _unlikely(spec, spent or 0, length)
        return guess or self._mismatch(*key[:2], mark, setup, seed is not None)

    def _find_mismatch(self, name: str, label: str, mark: str, setup: str, is_run: bool) -> str:
        spec = self._spec(name, label)
        ours, detail = spec.fingerprint, _setup_fault(spec, setup) if is_run else ""
        if not mark:
            expected = NO_FINGERPRINT in self._accepted.get(ours.algorithm, ())
            return detail or (
                "" if expected else "it has no fingerprint, so what made it is unknown"
            )
        for digest, found, other in zip(ours, [*mark.split("-"), *[""] * 3], _OTHER, strict=False):
            if found != digest and found not in self._accepted.get(digest, ()):
                return detail or f"it was made with {other}"
        return ""


def _unlikely(spec: RunSpec, evaluations: int, length: int | None) -> str:
    """What gives a run of formats 1 and 2 away, which has no fingerprint."""
    dimension, steps = spec.case.shape.dimension, spec.case.shape.steps
    if length is not None and (length % dimension or not 1 <= length // dimension <= steps):
        return f"it has {length} variables, where the instance's dimension is {dimension}"
    most = spec.budget.most
    if (known := known_algorithm(spec.entry)) and known.gradients:
        # Our gradients cost forward differences or a few evaluations. A user's may cost anything.
        price = evaluations if spec.problem.code else max(dimension + 1, 10)
        most = known.fit_at(price, spec.budget, spec.entry.parameters).limit
    if evaluations > steps * most:
        return f"it used {evaluations} evaluations, where the budget allows {steps * most}"
    return ""


def _setup_fault(spec: RunSpec, text: str | None) -> str:
    """Only a key that both have counts, since a setting may be newer than the run."""
    ours = _flattened(spec.setup)
    try:
        theirs = _flattened(json.loads(text)) if text else {"meter": 1}
    except (ValueError, AttributeError):
        return "its setup cannot be read"
    if spec.problem.code is None:  # the versions differ on users' own problems
        del ours["meter"]
    for key in ours:
        if ours[key] is not None and theirs.get(key, ours[key]) != ours[key]:
            return f"its {key} is {theirs[key]}, where the campaign's is {ours[key]}"
    return ""


def _flattened(setup: dict[str, Any]) -> dict[str, Any]:
    tables = {name: value for name, value in setup.items() if isinstance(value, dict)}
    inner = {f"{name}.{key}": v for name, table in tables.items() for key, v in table.items()}
    return {name: value for name, value in setup.items() if name not in tables} | inner


def _vector_lengths(runs: pa.Table) -> list[int | None]:
    """Of `x`, or of the first vector of the front. None where a run has no vector."""
    import pyarrow.compute as pc

    if "front_x" in runs.column_names and pa.types.is_list(runs["front_x"].type):
        return [len(x[0]) if x.is_valid and len(x) else None for x in runs["front_x"]]
    has_vectors = "x" in runs.column_names
    return pc.list_value_length(runs["x"]).to_pylist() if has_vectors else [None] * len(runs)
