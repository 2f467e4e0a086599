"""The lowest feasible objectives on record, which ship with the package."""

import functools
import json
from typing import Any, NamedTuple

import pyarrow.parquet as pq
from pydantic import ValidationError

from orbitbench.campaign.inputs.files import published_folder
from orbitbench.campaign.inputs.rounding import DERIVED, same
from orbitbench.core.model.case import BEST_KNOWN, Row, parts_of, shape_in
from orbitbench.core.model.family import Family
from orbitbench.core.problems import FAMILIES

RECORDS = published_folder() / "best-known.parquet"


class Record(NamedTuple):
    """A row of that file. One that is beaten stays, since stored campaigns hold its value."""

    family: str
    settings: str  # as JSON
    instance: str  # the prepared instance on which `x` was verified, as JSON
    objective: float
    x: list[float]
    found_by: str

    def problem(self) -> tuple[Family, dict[str, Any]]:
        return FAMILIES[self.family](**json.loads(self.settings)), json.loads(self.instance)


def read_records() -> list[Record]:
    rows = pq.ParquetFile(RECORDS).read(use_threads=False).to_pylist() if RECORDS.exists() else []
    return [Record(**row) for row in rows]


def with_best_known(family: Family, instance: Row) -> dict[str, Any]:
    """The row with today's value."""
    return {**instance, BEST_KNOWN: min(values_on_record(family, instance), default=None)}


def values_on_record(family: Family, instance: Row) -> list[float]:
    """The best known value of that problem, and every earlier one."""
    if not family.has_best_known or len(family.objective_names) > 1:
        return []
    stated = family.best_known(instance)
    found = [record.objective for record in records_of(family, instance)]
    return found if stated is None else [stated, *found]


def records_of(family: Family, instance: Row) -> list[Record]:
    """Names play no part. Derived values do, since J rests on them."""
    try:
        candidates = _by_problem(type(family)).get(_identity(family, instance), [])
    except ValidationError:  # a stored row that is unsound, as `verify` will say
        return []
    ours = parts_of(instance, family.is_input)[1]
    return [
        record
        for record, row in candidates
        if shape_in(row).dimension == shape_in(instance).dimension
        and all(None in (v, row.get(k)) or same(v, row[k], DERIVED) for k, v in ours.items())
    ]


@functools.cache
def _by_problem(kind: type[Family]) -> dict[str, list[tuple[Record, dict[str, Any]]]]:
    found: dict[str, list[tuple[Record, dict[str, Any]]]] = {}
    for record in read_records():
        if FAMILIES.get(record.family) is kind:
            family, row = record.problem()
            found.setdefault(_identity(family, row), []).append((record, row))
    return found


def forget_records() -> None:
    """After the file has changed."""
    _by_problem.cache_clear()


def _identity(family: Family, instance: Row) -> str:
    """What defines the problem. Both models fill in what is newer than a stored row."""
    defining = [
        {key: _rounded(value) for key, value in part.items() if key not in family.incidental}
        for part in (family.plain(), family.Inputs.of(instance).plain())
    ]
    return json.dumps(defining, sort_keys=True)


def _rounded(value: Any) -> Any:
    """Without the last bits, in which CPUs differ. A list of words is a set of options."""
    if isinstance(value, list):
        words = all(isinstance(part, str) for part in value)
        return sorted(set(value)) if words else [_rounded(part) for part in value]
    return f"{value + 0.0:.10g}" if type(value) in (int, float) else value
