"""What is on record and ships with the package: lowest feasible objectives, and reference fronts."""

import functools
import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, TypeVar, cast

import pyarrow.parquet as pq
from pydantic import ValidationError

from orbitbench.campaign.inputs.files import published_folder
from orbitbench.campaign.inputs.rounding import DERIVED, same
from orbitbench.core.model.case import BEST_KNOWN, Row, goal_columns, parts_of, shape_in
from orbitbench.core.model.family import Family
from orbitbench.core.model.goal import Point
from orbitbench.core.problems import FAMILIES


@dataclass(frozen=True)
class OnRecord:
    """A row of `FILE`. One that is superseded stays, since stored campaigns hold its value."""

    FILE: ClassVar[Path]

    family: str
    settings: str  # as JSON
    instance: str  # the prepared instance on which it was found, as JSON
    found_by: str

    def problem(self) -> tuple[Family, dict[str, Any]]:
        return FAMILIES[self.family](**json.loads(self.settings)), json.loads(self.instance)


@dataclass(frozen=True)
class Record(OnRecord):
    FILE = published_folder() / "best-known.parquet"

    objective: float
    x: list[float]


@dataclass(frozen=True)
class FrontRecord(OnRecord):
    FILE = published_folder() / "reference-fronts.parquet"

    front: list[list[float]]


Kind = TypeVar("Kind", bound=OnRecord)


def read_records(kind: type[Kind]) -> list[Kind]:
    """Oldest first."""
    if not kind.FILE.exists():
        return []
    return [kind(**row) for row in pq.ParquetFile(kind.FILE).read(use_threads=False).to_pylist()]


def with_records(family: Family, instance: Row) -> dict[str, Any]:
    """The row with today's best known value and today's reference front."""
    row = with_best_known(family, instance)
    if not (fronts := fronts_on_record(family, row)):
        return row
    return row | goal_columns(replace(family.goal(row), reference_front=fronts[-1]))


def with_best_known(family: Family, instance: Row) -> dict[str, Any]:
    """The row with today's value. One at which its runs have stopped stays, or they would miss it.

    So does that of a user's family, of which we keep no record.
    """
    stays = not family.has_best_known or family.goal(instance).stop_gap is not None
    if instance.get(BEST_KNOWN) is not None and stays:
        return dict(instance)
    return {**instance, BEST_KNOWN: min(values_on_record(family, instance), default=None)}


def values_on_record(family: Family, instance: Row) -> list[float]:
    """The best known value of that problem, and every earlier one."""
    if not family.has_best_known or len(family.objective_names) > 1:
        return []
    stated = family.best_known(instance)
    found = [record.objective for record in records_of(Record, family, instance)]
    return found if stated is None else [stated, *found]


def fronts_on_record(family: Family, instance: Row) -> list[tuple[Point, ...]]:
    """Every reference front that that problem has had. Today's is the last."""
    if len(family.objective_names) == 1:  # also a user's family, whose code must not be imported
        return []
    return [tuple(map(tuple, each.front)) for each in records_of(FrontRecord, family, instance)]


def records_of(kind: type[Kind], family: Family, instance: Row) -> list[Kind]:
    """Names play no part. Derived values do, since J rests on them."""
    try:
        candidates = _by_problem(cast(type, kind), type(family)).get(
            _identity(family, instance), []
        )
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
def _by_problem(kind: type, of: type[Family]) -> dict[str, list[tuple[Any, Row]]]:
    found: dict[str, list[tuple[Any, Row]]] = {}
    records: list[OnRecord] = read_records(kind)
    for record in records:
        if FAMILIES.get(record.family) is of:
            family, row = record.problem()
            found.setdefault(_identity(family, row), []).append((record, row))
    return found


def forget_records() -> None:
    """After a file has changed."""
    _by_problem.cache_clear()


def _identity(family: Family, instance: Row) -> str:
    """What defines the problem. Both models fill in what is newer than a stored row."""
    inputs = family.Inputs.of(instance).plain()
    settings = {key: _as_options(value) for key, value in family.plain().items()}
    incidental = family.incidental_to(inputs)
    defining = [
        {key: _rounded(value) for key, value in part.items() if key not in incidental}
        for part in (settings, inputs)
    ]
    return json.dumps(defining, sort_keys=True)


def _as_options(setting: Any) -> Any:
    """A list of words is a set of options. In an input, their order may tie them to other values."""
    words = isinstance(setting, list) and all(isinstance(part, str) for part in setting)
    return sorted(set(setting)) if words else setting


def _rounded(value: Any) -> Any:
    """Without the last bits, in which CPUs differ."""
    if isinstance(value, dict):
        return {key: _rounded(part) for key, part in value.items()}
    if isinstance(value, list):
        return [_rounded(part) for part in value]
    return f"{value + 0.0:.10g}" if type(value) in (int, float) else value
