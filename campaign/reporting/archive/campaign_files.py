"""From a stored campaign back to a campaign file, with every default written out.

A merged campaign may need several, since a file gives all algorithms the same runs and instances.
"""

import csv
import io
import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import tomli_w

from orbitbench.campaign.analysis.results import CUT_AT
from orbitbench.campaign.inputs.boxes import CORNERS
from orbitbench.campaign.inputs.families import SETTING
from orbitbench.campaign.inputs.files import plain_name
from orbitbench.campaign.inputs.parts import PartTable
from orbitbench.campaign.store.folder import Contents, Store
from orbitbench.campaign.store.records import PUBLISHED
from orbitbench.core.model.case import BEST_KNOWN, INPUT_PREFIX, Case
from orbitbench.core.model.entries import Entry
from orbitbench.core.model.family import Family, fields_of
from orbitbench.core.problems.own.family import DRAWS_VERSION
from orbitbench.core.search.algorithm import Occasion
from orbitbench.jobs.registry import family_of, known_algorithm
from orbitbench.jobs.spec import RunKey

_RESOLVED = {"algorithms", "problem", "instances"}  # a stored campaign has these in another form


class CampaignFile(NamedTuple):
    name: str
    keys: dict[str, Any]
    sheets: dict[str, bytes]  # its instance files
    part: str = ""  # that it runs alone
    number: int = 0  # from 1, if that takes several files

    @property
    def texts(self) -> dict[str, bytes]:
        return {self.name: tomli_w.dumps(self.keys).encode()} | self.sheets


class _Block(NamedTuple):
    """What one file runs."""

    labels: list[str]
    instances: list[str]
    runs: int


def campaign_files(
    name: str, stores: Mapping[str, Store], read: Mapping[str, Contents]
) -> list[CampaignFile]:
    """Those that do the runs of these parts again, but for the `unrepeatable` ones."""
    files, plain = dict[str, list[CampaignFile]](), list(map(plain_name, stores))
    for place, (part, store) in enumerate(stores.items()):
        word = plain[place] if len(set(plain)) == len(plain) else str(place + 1)
        stem, family = "campaign" + f"-{word}" * bool(part), family_of(store.campaign.problem)
        blocks = [b for whole in _blocks(store, read[part]) for b in _split(store, family, whole)]
        files[part] = [
            _file(store, family, block, stem + f".{k}" * bool(k))._replace(part=part, number=k)
            for k, block in enumerate(blocks, 1 if len(blocks) > 1 else 0)
        ]
    each = [file for own in files.values() for file in own]
    if "" in stores or any(len(own) != 1 for own in files.values()):
        return each
    return _joined(name, dict(zip(stores, each, strict=True))) or each


def _joined(name: str, files: Mapping[str, CampaignFile]) -> list[CampaignFile]:
    """One file of `[[parts]]`, unless they differ in a key that no part can have for itself."""
    first, *rest = (file.keys for file in files.values())
    alike = {key for key in first if all(repr(other[key]) == repr(first[key]) for other in rest)}
    shared = {key: first[key] for key in first if key in alike - {"name", "problem", "instances"}}
    parts = [
        {key: value for key, value in file.keys.items() if key not in shared} | {"name": part}
        for part, file in files.items()
    ]
    if parts[0].keys() - PartTable.model_fields.keys():
        return []
    sheets = {path: data for file in files.values() for path, data in file.sheets.items()}
    return [CampaignFile("campaign.toml", {"name": name, **shared, "parts": parts}, sheets)]


def marked(contents: Contents, column: str) -> dict[RunKey, Any]:
    """The runs that have a value in that column."""
    if column not in contents.runs.column_names:
        return {}
    marks = zip(contents.keys, contents.runs[column].to_pylist(), strict=True)
    return {key: mark for key, mark in marks if mark is not None}


def unrepeatable(contents: Contents) -> set[RunKey]:
    """Published runs, and those that were cut: the budget that they ran under is not kept."""
    cut = marked(contents, CUT_AT)
    return {*marked(contents, PUBLISHED), *cut, *(contents.failed if cut else ())}


def _blocks(store: Store, contents: Contents) -> list[_Block]:
    if not store.manifest.merged_from:
        return [_Block(store.labels, list(store.cases), store.campaign.runs)]
    counts = dict[tuple[str, str], int]()
    for key in sorted({*contents.keys, *contents.failed} - unrepeatable(contents)):
        counts[key.algorithm, key.instance] = key.run + 1
    labels = dict[tuple[tuple[str, ...], int], list[str]]()
    for label in store.labels:
        for runs in sorted({count for (own, _), count in counts.items() if own == label}):
            names = tuple(name for name in store.cases if counts.get((label, name)) == runs)
            labels.setdefault((names, runs), []).append(label)
    return [_Block(own, list(names), runs) for (names, runs), own in labels.items()]


def _split(store: Store, family: Family, block: _Block) -> Iterator[_Block]:
    """Instances are either all in a file, or else share one box. A file of parts is one instance."""
    groups = dict[Any, list[str]]()
    for name in block.instances:
        kind = _corners(store.cases[name]).items()
        if _is_in_file(store, name):
            kind = {"file": family.Part and name}.items()
        groups.setdefault(tuple(kind), []).append(name)
    return (block._replace(instances=names) for names in groups.values())


def _is_in_file(store: Store, name: str) -> bool:
    """So are those that were drawn by an earlier rule, which would now give others."""
    campaign = store.campaign
    if name in store.manifest.drawn:
        return campaign.problem.code is not None and campaign.problem.draws < DRAWS_VERSION
    return campaign.instances.file is not None or name in store.manifest.from_files


def _corners(case: Case) -> dict[str, Any]:
    return {key: point for key in CORNERS if (point := getattr(case.goal, key)) is not None}


def _file(store: Store, family: Family, block: _Block, stem: str) -> CampaignFile:
    campaign, cases = store.campaign, [store.cases[name] for name in block.instances]
    boxes, sheets = [_corners(case) for case in cases], {}
    box = boxes[0] if all(each == boxes[0] for each in boxes) else {}
    if not _is_in_file(store, cases[0].name):
        drawn = [name for name in block.instances if name in store.manifest.drawn]
        instances: dict[str, Any] = {
            "count": max((int(name.rpartition("-")[2]) + 1 for name in drawn), default=None),
            "names": [name for name in block.instances if name not in drawn] or None,
            "ranges": store.manifest.ranges if drawn else None,
        }
    else:
        sheet = stem.replace("campaign", "instances", 1)
        rows = {case.name: _cells(case, with_box=not box) for case in cases}
        if family.Part is not None:
            sheet, rows = f"{sheet}/{cases[0].name}", _parts(cases[0].inputs)
        sheets[f"{sheet}.csv"], instances = _csv(rows), {"file": f"{sheet}.csv"}
    entries = [_pinned(e, family) for e in campaign.algorithms if e.label in block.labels]
    settings = _prefixed(campaign.problem.settings, ["family"])
    keys = campaign.model_dump(mode="json", exclude=_RESOLVED) | {
        "runs": block.runs,
        "problem": {"family": campaign.problem.family, **settings, **box},
        "instances": instances,
        "algorithms": [t for _, own in itertools.groupby(entries, _stem) for t in _tables([*own])],
    }
    return CampaignFile(f"{stem}.toml", _without_nulls(keys), sheets)


def _pinned(entry: Entry, family: Family) -> Entry:
    """With what its runs did about each parameter for which a new campaign has another default."""
    if (algorithm := known_algorithm(entry)) is None:
        return entry
    own = entry.population is not None
    occasion = Occasion(not family.independent_check, own, family.penalised)
    fields = fields_of(algorithm.parameters)
    newer = algorithm.implied(entry.parameters, occasion)
    then = {key: fields[key].default if key in fields else False for key in newer}
    return replace(entry, parameters=entry.parameters | then)


def _stem(entry: Entry) -> tuple[str, str]:
    return entry.name, entry.label.partition("[")[0]


def _tables(entries: Sequence[Entry]) -> list[dict[str, Any]]:
    """One for a whole sweep, if that gives just these entries. Otherwise one for each."""
    if swept := _sweep(entries):
        return [_table(entries[0], _stem(entries[0])[1], swept)]
    if len(entries) > 1:
        return [table for entry in entries for table in _tables([entry])]
    return [_table(entries[0], entries[0].label, {})]


def _table(entry: Entry, label: str, swept: Mapping[str, list[Any]]) -> dict[str, Any]:
    """A list that is not swept is a default: no file can give one."""
    fixed = {key: value for key, value in _values(entry).items() if not isinstance(value, list)}
    fixed = {key: value for key, value in fixed.items() if key not in swept}
    return {"name": entry.name, "label": label} | _prefixed(fixed | {**swept}, ["name", "label"])


def _values(entry: Entry) -> dict[str, Any]:
    return {"population": entry.population, "seed_label": entry.seed_label} | entry.parameters


def _sweep(entries: Sequence[Entry]) -> dict[str, list[Any]]:
    """Its lists, the slowest first, as the labels spell their values. Empty if there is none."""
    chosen = [_chosen(entry) for entry in entries]
    keys = list(chosen[0])
    rest = [{k: v for k, v in _values(entry).items() if k not in keys} for entry in entries]
    if any(list(each) != keys for each in chosen) or any(each != rest[0] for each in rest):
        return {}
    keys.sort(key=lambda key: sum(a[key] != b[key] for a, b in itertools.pairwise(chosen)))
    lists = {key: list({repr(each[key]): each[key] for each in chosen}.values()) for key in keys}
    product = [dict(zip(keys, row, strict=True)) for row in itertools.product(*lists.values())]
    return lists if product == chosen else {}


def _chosen(entry: Entry) -> dict[str, Any]:
    """The values that a sweep's label names. A float may have been written as a whole number."""
    stem, found = _stem(entry)[1], {}
    for key, value in sorted(_values(entry).items()):
        whole = [int(value)] if isinstance(value, float) and value.is_integer() else []
        for each in (value, *whole) if value is not None else ():
            if re.search(rf"[\[,]{re.escape(f'{key}={each}')}[\],]", entry.label):
                found[key] = each
    suffix = ",".join(f"{key}={value}" for key, value in found.items())
    return found if entry.label == f"{stem}[{suffix}]" else {}


def _prefixed(values: Mapping[str, Any], ours: Sequence[str]) -> dict[str, Any]:
    return {f"{SETTING}." * (key in ours) + key: value for key, value in values.items()}


def _without_nulls(value: Any) -> Any:
    """TOML has no null. It is nearly always a default, and `limits.of_file` finds where not."""
    if isinstance(value, Mapping):
        return {key: _without_nulls(part) for key, part in value.items() if part is not None}
    if isinstance(value, list | tuple):
        return [_without_nulls(part) for part in value if part is not None]
    return value


def _cells(case: Case, with_box: bool) -> dict[str, Any]:
    """An input that is a list or a table is a default: no file can give one."""
    cells = {
        INPUT_PREFIX * (key.lower() in ("name", "instance")) + key: value
        for key, value in case.inputs.items()
        if isinstance(value, int | float | str)
    }
    if case.problem.code is not None and case.goal.best_known is not None:
        cells.setdefault(BEST_KNOWN, case.goal.best_known)
    corners = _corners(case) if with_box else {}
    return cells | {key: ";".join(map(_cell, point)) for key, point in corners.items()}


def _parts(inputs: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Of an instance that a family has assembled: its inputs list their names, and their values."""
    lists = {type(value[0]): value for value in inputs.values() if isinstance(value, list)}
    return dict(zip(lists[str], lists[dict], strict=True))


def _csv(rows: Mapping[str, Mapping[str, Any]]) -> bytes:
    columns = list(dict.fromkeys(key for row in rows.values() for key in row))
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(
        [["name", *columns], *([n, *(_cell(r.get(c)) for c in columns)] for n, r in rows.items())]
    )
    return text.getvalue().encode()


def _cell(value: Any) -> str:
    """A number with three decimals could be read as one of thousands."""
    if isinstance(value, float):
        return repr(value) + "0" * bool(re.search(r"\.\d{3}$", repr(value)))
    return "" if value is None else str(int(value) if isinstance(value, bool) else value)
