"""All that goes into a run: as terms that can be compared, and as a digest that the run carries.

Stored runs hold these digests, so the digest of a stored campaign must never change. A term that
is added must be None for all that was stored before it.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, NamedTuple

from orbitbench.core.model.case import Case
from orbitbench.core.model.entries import Code, Entry, ProblemEntry


class Fingerprint(NamedTuple):
    """In parts, so that a mismatch says where it lies."""

    problem: str
    instance: str
    budget: str
    algorithm: str

    @classmethod
    def of(cls, seed: int, case: Case, entry: Entry) -> "Fingerprint":
        problem, budget = problem_digest(seed, case.problem), _digest(asdict(case.budget))
        return cls(problem, instance_digest(case), budget, algorithm_digest(entry))

    def __str__(self) -> str:
        return "-".join(self)


def problem_terms(problem: ProblemEntry) -> dict[str, Any]:
    """Its settings aside. The meter's versions differ only on users' own problems."""
    meter = problem.code and problem.meter
    return {"family": _name(problem.family, problem.code), "code": problem.code, "meter": meter}


def algorithm_terms(entry: Entry) -> dict[str, Any]:
    """Its parameters aside."""
    name = _name(entry.name, entry.code)
    own = {"population": entry.population, "seed_label": entry.seed_label}
    return {"name": name, "code": entry.code} | own


def instance_terms(case: Case) -> dict[str, Any]:
    """Its inputs and derived values aside. A best known value may fall, and is no part of it."""
    return {"dimension": case.shape.dimension, "steps": case.shape.steps}


def problem_digest(seed: int, problem: ProblemEntry) -> str:
    return _digest(seed, problem_terms(problem), problem.settings)


def algorithm_digest(entry: Entry) -> str:
    return _digest(entry.label, algorithm_terms(entry), entry.parameters)


def instance_digest(case: Case) -> str:
    values = [pair for part in (case.inputs, case.derived) for pair in canonical(part).items()]
    return _digest(case.name, instance_terms(case), sorted(values, key=lambda pair: pair[0]))


def _name(name: str, code: Code | None) -> str:
    """Where own code lies, and what its file is called, changes no result."""
    return name if code is None else f"own code: {code.attribute}"


def canonical(value: Any) -> Any:
    """Without what a table changes: it makes floats of whole numbers, and fills gaps with nulls."""
    if isinstance(value, float):
        return int(value) if value.is_integer() else value
    if isinstance(value, list | tuple):
        return list(map(canonical, value))
    if isinstance(value, Mapping):
        return {key: canonical(part) for key, part in value.items() if part is not None}
    return value.texts if isinstance(value, Code) else value


def _digest(*parts: Any) -> str:
    text = json.dumps(canonical(parts), sort_keys=True, default=repr)
    return hashlib.sha256(text.encode()).hexdigest()[:12]
