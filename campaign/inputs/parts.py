"""A campaign file as its parts. One without `[[parts]]` is a single part, whose name is empty."""

import contextlib
import os
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

from pydantic import AfterValidator, Field

from orbitbench.campaign.inputs.campaign_file import CampaignSource, LoadedCampaign, read, resolve
from orbitbench.campaign.inputs.files import plain_name, published_folder
from orbitbench.campaign.inputs.settings import MAX_RUNS
from orbitbench.campaign.inputs.validation import Name, check
from orbitbench.campaign.inputs.values import require_plain
from orbitbench.core.model.errors import InputError, context, listed
from orbitbench.core.model.family import Settings
from orbitbench.jobs.registry import unknown

MAX_PARTS = 100
_MAX_NAME_BYTES = 100


def _folder_name(name: str) -> str:
    if name[0] in ".-" or {"/", "\\"} & set(name) or len(name.encode()) > _MAX_NAME_BYTES:
        raise ValueError(
            f"{name!r} cannot name a folder: leave out slashes and a leading dot or dash, and keep "
            f"it within {_MAX_NAME_BYTES} bytes"
        )
    return name


PartName = Annotated[Name, AfterValidator(_folder_name)]


class PartTable(Settings):
    """One of `[[parts]]`. A key that it has replaces the file's, whole."""

    name: PartName = Field(description="Its folder is `parts/NAME`.")
    problem: dict[str, Any] = Field(description="As `[problem]`.")
    instances: Any = Field(default=None, description="As `[instances]`.")
    budget: Any = Field(default=None, description="In place of the file's `[budget]`.")
    runs: Any = Field(default=None, description="In place of the file's `runs`.")
    scores: Any = Field(default=None, description="In place of the file's `[scores]`.")
    seed: Any = Field(default=None, description="In place of the file's `seed`.")
    algorithms: Any = Field(default=None, description="In place of the file's `algorithms`.")


class _WithParts(Settings):
    name: Name
    parts: Annotated[list[PartTable], Field(min_length=1, max_length=MAX_PARTS)]


class LoadedParts(NamedTuple):
    name: str
    parts: dict[str, LoadedCampaign]

    def on_cores(self, most: int | None) -> Self:
        return self._replace(parts={k: v._replace(most_cores=most) for k, v in self.parts.items()})

    def named(
        self, flag: str, given: Sequence[Any], or_family: bool = False
    ) -> dict[str, list[str]]:
        """By part, the labels that a flag names. `PART/LABEL` names those of one part."""
        found: dict[str, list[str]] = {name: [] for name in self.parts}
        for item in [given] if isinstance(given, str) else given:
            asked = dict.fromkeys(self.parts, item)
            if isinstance(item, str) and (head := item.partition("/")[0]) in self.parts and head:
                asked = {head: item.partition("/")[2]}
            errors = []
            for name, label in asked.items():
                try:
                    found[name] += self.parts[name].named(flag, [label], or_family)
                except InputError as error:
                    errors.append(error)
            if len(errors) == len(asked):
                raise errors[0]
        return found

    def output_folder(self, out: str | os.PathLike[str] | None) -> Path:
        if out is not None:
            return Path(out)
        folder = Path("results", plain_name(self.name))
        reserved = folder.name.lower() == published_folder().name
        if reserved and not (folder / "campaign.json").exists():
            return folder.with_name(f"{folder.name}-campaign")
        return folder


def load_parts(source: CampaignSource) -> LoadedParts:
    """`source` is a file, the name of a preset, or a mapping with the keys of a file."""
    path, folder, values = read(source)
    with context(path):
        if "parts" not in values:
            alone = resolve(path, folder, values)
            return LoadedParts(alone.campaign.name, {"": alone})
        for key in ("problem", "instances") & values.keys():
            raise InputError(f"with [[parts]], each part has its own {key}: write [parts.{key}]")
        if not isinstance(path, Path):
            require_plain(values, "")
        written = check(_WithParts, {key: values[key] for key in _WithParts.model_fields})
        shared = {key: value for key, value in values.items() if key != "parts"}
        parts: dict[str, LoadedCampaign] = {}
        for part, table in zip(written.parts, values["parts"], strict=True):
            if part.name.casefold() in map(str.casefold, parts):
                raise InputError(f"parts: duplicate name {part.name!r}")
            with in_part(part.name):
                parts[part.name] = resolve(path, folder, shared | table)._replace(part=part.name)
        if (total := sum(part.total for part in parts.values())) > MAX_RUNS:
            raise InputError(f"the parts have {total} runs; the limit is {MAX_RUNS}")
    return LoadedParts(written.name, parts)


def in_part(name: str) -> contextlib.AbstractContextManager[None]:
    """Names the part in any `InputError` from inside."""
    return context(f"part {name!r}") if name else contextlib.nullcontext()


def find_instance(given: str, names: Mapping[str, Collection[str]]) -> tuple[str, str]:
    """The part and the instance that `PART/NAME` means, or `NAME` if only one part has it."""
    part, _, rest = given.partition("/")
    if part and rest in names.get(part, ()):
        return part, rest
    holders = [part for part, own in names.items() if given in own]
    if len(holders) > 1:
        choices = listed((f"{part}/{given}" for part in holders), 10)
        raise InputError(f"--instance: {len(holders)} parts have {given!r}; choose from {choices}")
    if not holders:
        known = (f"{part}/{name}" if part else name for part, own in names.items() for name in own)
        raise InputError(f"--instance: {unknown('instance', given, known)}")
    return holders[0], given
