"""From a campaign file to a checked campaign."""

import itertools
import math
import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, Self

from pydantic import Field

from orbitbench.campaign.inputs.boxes import Box, box_of_parts, corner_keys, split_box
from orbitbench.campaign.inputs.families import bare_family, entry_of, unprefixed, with_settings
from orbitbench.campaign.inputs.files import (
    file_or_shipped,
    plain_name,
    read_toml,
)
from orbitbench.campaign.inputs.functions import capture, name_of
from orbitbench.campaign.inputs.labels import select_labels
from orbitbench.campaign.inputs.names import portable
from orbitbench.campaign.inputs.settings import (
    MAX_ALGORITHMS,
    MAX_RUNS,
    Campaign,
    CampaignFile,
    OwnPopulation,
)
from orbitbench.campaign.inputs.sheets import read_sheet
from orbitbench.campaign.inputs.validation import Name, check, clean_name
from orbitbench.campaign.inputs.values import plain, require_plain
from orbitbench.core.model.case import BEST_KNOWN
from orbitbench.core.model.entries import Code, Entry, ProblemEntry
from orbitbench.core.model.errors import InputError, blamed_on_user, context
from orbitbench.core.model.family import Family, Settings, fields_of
from orbitbench.core.search.algorithm import Algorithm, Occasion
from orbitbench.jobs.registry import code_for, family_of, find_algorithm, refusal_of, unknown

CampaignSource = str | os.PathLike[str] | Mapping[str, Any]


class SharedSeeds(Settings):
    seed_label: Name = Field(
        description="Stands for the label in its runs' seeds, so that variants share their random "
        "numbers."
    )


class LoadedCampaign(NamedTuple):
    path: Path | str  # words for a mapping, which has none
    campaign: Campaign
    family: Family
    inputs: dict[str, Settings | int]  # by instance; its number where they are yet to be drawn
    most_cores: int | None = None  # for preparing the instances
    full_labels: Mapping[
        str, str
    ] = {}  # what format 1 called code that is named by an absolute path
    boxes: Mapping[str, Box] = {}  # by instance. They concern scoring alone
    implied: Mapping[str, list[str]] = {}  # by label, the parameters that are defaults for new runs
    part: str = ""  # its name among the parts of its file

    @property
    def total(self) -> int:
        return len(self.inputs) * len(self.campaign.algorithms) * self.campaign.runs

    @property
    def drawn(self) -> list[str]:
        return [name for name, given in self.inputs.items() if isinstance(given, int)]

    def with_problem(self, problem: ProblemEntry) -> Self:
        campaign = self.campaign.model_copy(update={"problem": problem})
        return self._replace(campaign=campaign, family=family_of(problem))

    def with_labels(self, stored: set[str]) -> Self:
        """A label is part of its runs' seeds, so one that was stored with an absolute path keeps it."""
        if not stored.intersection(self.full_labels.values()):
            return self
        full = {short: label for short, label in self.full_labels.items() if short not in stored}
        entries = [replace(e, label=full.get(e.label, e.label)) for e in self.campaign.algorithms]
        return self._replace(campaign=self.campaign.model_copy(update={"algorithms": entries}))

    def named(self, flag: str, given: Sequence[Any], or_family: bool = False) -> list[str]:
        """The labels that a flag names.

        Own code may also be called by its absolute path, and a family by its function's name.
        """
        family = self.campaign.problem.family
        names = [entry.label for entry in self.campaign.algorithms] + [family] * or_family
        stems = {name.partition("[")[0] for name in names} | set(names)
        meanings = {family.rpartition(":")[2]: family}
        for short, full in self.full_labels.items():
            meanings |= {full: short, full.partition("[")[0]: short.partition("[")[0]}
        items = [given] if isinstance(given, str) else given
        texts = [getattr(item, "__name__", str(item)) for item in items]
        wanted = [text if text in stems else meanings.get(text, portable(text)) for text in texts]
        return select_labels(flag, wanted, names)


def load(source: CampaignSource) -> LoadedCampaign:
    """A campaign without parts."""
    path, folder, values = read(source)
    with context(path):
        return resolve(path, folder, values)


def read(source: CampaignSource) -> tuple[Path | str, Path, dict[str, Any]]:
    """What to call the source, the folder that its paths start from, and its keys."""
    if isinstance(source, Mapping):
        return "the campaign", Path(), {"name": "campaign"} | plain(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"a campaign is a file, a preset's name or a mapping, not a {type(source).__name__}"
        )
    path = file_or_shipped(source, "configs", "preset")
    return path, path.parent, {"name": path.stem} | read_toml(path)


def resolve(path: Path | str, folder: Path, values: dict[str, Any]) -> LoadedCampaign:
    if mapping := not isinstance(path, Path):
        require_plain(values, "")
    written = check(CampaignFile, values)
    given = values if mapping else dict(written)  # with its functions
    problem, family, box = _problem(given["problem"], folder)
    entries, full_labels, implied = _entries(given["algorithms"], family, folder)
    instances = written.instances
    if instances.count is not None:
        if family.Ranges is None:
            raise InputError(f"instances.count: {problem.family} has no random instances")
        ranges = check(family.Ranges, instances.ranges, "instances.ranges.")
        instances = instances.model_copy(
            update={"ranges": ranges.model_dump(mode="json", by_alias=True)}
        )
    resolved: dict[str, Any] = {"problem": problem, "algorithms": entries, "instances": instances}
    campaign = Campaign(**dict(written) | resolved)
    inputs, own_boxes = _inputs(campaign, family, folder)
    boxes = {name: {**box, **own_boxes.get(name, {})} for name in inputs}
    loaded = LoadedCampaign(path, campaign, family, inputs, None, full_labels, boxes, implied)
    if loaded.total > MAX_RUNS:
        raise InputError(
            f"instances × algorithms × runs is {loaded.total}; the limit is {MAX_RUNS}"
        )
    return loaded


def _resolved(given: Any, folder: Path) -> tuple[str, Code | None]:
    """The name and the code of a name or a function."""
    if isinstance(given, str):
        return portable(given), code_for(given, folder)
    return name_of(given)[0], capture(given)


def _problem(table: dict[str, Any], folder: Path) -> tuple[ProblemEntry, Family, Box]:
    settings = dict(table)
    name = settings.pop("family", None)
    if not (isinstance(name, str) or callable(name)):
        raise InputError('[problem] needs the name of a family, as in family = "rendezvous"')
    with context("problem.family"):
        name, code = _resolved(name, folder)
        bare = bare_family(name, code)
    misplaced = CampaignFile.model_fields.keys() - fields_of(bare.settings_model()).keys()
    for key in settings.keys() & misplaced:
        raise InputError(f"problem: unknown key {key!r}; it belongs above the first [table]")
    box, settings = split_box(settings, bare)
    family = with_settings(bare, settings, "problem.")
    return entry_of(name, code, family), family, box


def _entries(
    items: list[Any], family: Family, folder: Path
) -> tuple[list[Entry], dict[str, str], dict[str, list[str]]]:
    """With `full_labels` and `implied`, as a loaded campaign has them."""
    tables = [item if isinstance(item, dict) else {"name": item} for item in items]
    unlabelled = [t["name"] for t in tables if "label" not in t and isinstance(t.get("name"), str)]
    entries, full_labels, implied = list[Entry](), dict[str, str](), dict[str, list[str]]()
    with context("algorithms"):
        for item, table in zip(items, tables, strict=True):
            name = table.get("name")
            default = name_of(name)[1] if callable(name) else name
            if isinstance(name, str):
                default = portable(name, unlabelled)
            label = table.get("label", default)
            if not ((isinstance(name, str) or callable(name)) and isinstance(label, str)):
                raise InputError(
                    f'{item!r} must be a name, or a table like {{ name = "pso", label = "a" }}'
                )
            swept = list(_sweep(table, label, family, folder))
            entries += (variants := [entry for entry, _ in swept])
            implied |= {entry.label: keys for entry, keys in swept}
            if "label" not in table and isinstance(name, str) and label != name:
                start = name.removesuffix(label)
                full_labels |= {entry.label: start + entry.label for entry in variants}
        if len(entries) > MAX_ALGORITHMS:
            raise InputError(f"{len(entries)} are more than the limit of {MAX_ALGORITHMS}")
        for label, count in Counter(entry.label for entry in entries).items():
            if count > 1:
                raise InputError(f"duplicate label {label!r}: give each entry a label of its own")
    return entries, full_labels, implied


def require_fitting(
    name: str, code: Code | None, family: Family, objectives: int | None
) -> Algorithm:
    algorithm = find_algorithm(name, code)
    if reason := refusal_of(algorithm, family.structure, objectives):
        stated = "objective" in reason and "objectives" in type(family).model_fields
        raise InputError(f"{name} {reason}{'. See also problem.objectives' * stated}")
    return algorithm


def _sweep(
    table: dict[str, Any], label: str, family: Family, folder: Path
) -> Iterator[tuple[Entry, list[str]]]:
    """One entry for each combination of the parameters that are lists, with its implied keys."""
    name, code = _resolved(table["name"], folder)
    algorithm = require_fitting(name, code, family, family.stated_objectives())
    with blamed_on_user(name):
        model = algorithm.parameters
    written = {key: value for key, value in table.items() if key not in ("name", "label")}
    seed_label = None
    if "seed_label" in written and "seed_label" not in fields_of(model):
        shared = {"seed_label": written.pop("seed_label")}
        seed_label = check(SharedSeeds, shared, f"{label}.").seed_label
    given = unprefixed(written, fields_of(model))
    swept = {key: values for key, values in given.items() if isinstance(values, list)}
    if not 0 < math.prod(map(len, swept.values())) <= MAX_ALGORITHMS:
        raise InputError(
            f"{label}: a sweep of {', '.join(swept)} needs 1 to {MAX_ALGORITHMS} values"
        )
    for values in itertools.product(*swept.values()):
        chosen = dict(zip(swept, values, strict=True))
        keys, population = given | chosen, None
        if "population" in keys and "population" not in model.model_fields:
            own = {"population": keys.pop("population")}
            population = check(OwnPopulation, own, f"{label}.").population
        implied = algorithm.implied(
            keys, Occasion(not family.independent_check, population is not None, family.penalised)
        )
        parameters = check(model, keys | implied, f"{label}.").plain()
        suffix = ",".join(f"{key}={value}" for key, value in sorted(chosen.items()))
        try:
            full_label = clean_name(f"{label}[{suffix}]" if swept else label)
        except ValueError as error:
            raise InputError(f"label: {error}") from None
        yield Entry(name, full_label, parameters, code, population, seed_label), list(implied)


def _inputs(
    campaign: Campaign, family: Family, folder: Path
) -> tuple[dict[str, Settings | int], dict[str, Box]]:
    """With the boxes and best known values that an instance file gives."""
    wanted, boxes = campaign.instances, dict[str, Box]()
    drawn = {f"random-{number:03}": number for number in range(wanted.count or 0)}
    if drawn and wanted.names is None:
        return {**drawn}, boxes
    if wanted.file is None:
        offered = family.named()
    else:
        path = folder / os.path.expanduser(wanted.file)  # noqa: PTH111
        own_record = campaign.problem.code is not None and BEST_KNOWN not in fields_of(
            family.Inputs
        )
        scoring = [*corner_keys(family), *[BEST_KNOWN] * own_record]
        sheet = read_sheet(path, family.Part or family.Inputs, scoring)
        offered, boxes = sheet.rows, {**sheet.points}
        if family.Part is not None:
            offered = {plain_name(path.stem): family.assemble(offered)}
            with context(path):
                boxes = dict.fromkeys(offered, box_of_parts(boxes))
    if not offered:
        raise InputError("[instances] needs a count or a file: this family has none built in")
    for name, count in Counter(wanted.names or ()).items():
        if name not in offered:
            raise InputError(f"instances.names: {unknown('instance', name, offered)}")
        if count > 1:
            raise InputError(f"instances.names: duplicate name {name!r}")
    return {**{name: offered[name] for name in wanted.names or offered}, **drawn}, boxes
