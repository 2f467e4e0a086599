"""`campaign.json`: what a stored campaign is, and which runs count as its own."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from orbitbench.campaign.inputs.settings import Campaign
from orbitbench.campaign.store.layout import folder_of, read_layout
from orbitbench.core.model.entries import Entry
from orbitbench.core.model.errors import InputError, listed
from orbitbench.jobs.fingerprint import algorithm_digest

FORMAT = 3  # an earlier one is read as it is: all that it lacks has a default
MANIFEST, PUBLISHED_PREFIX = "campaign.json", "published:"
NO_FINGERPRINT = "none"  # stands for that of a run of formats 1 and 2


class Manifest(BaseModel):
    format: int = FORMAT
    settings: Campaign
    objectives: list[str]
    instances: list[str]  # `instances.parquet` also keeps those that the campaign has dropped
    drawn: list[str]  # the stored instances that came from the generator
    ranges: dict[str, Any]  # and its settings for them
    dropped_algorithms: list[Entry] = []
    versions: dict[str, str]
    merged_from: list[str] = []  # the names of those campaigns
    from_files: list[str] = []  # the instances that they had read from files
    instance_digests: dict[str, str] = {}  # they tie `instances.parquet` to this file
    # For a part of a fingerprint, the earlier ones that were found or declared to be as good.
    accepted: dict[str, list[str]] = {}

    @property
    def entries(self) -> Iterable[Entry]:
        return *self.dropped_algorithms, *self.settings.algorithms


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        reason = f"it has no {MANIFEST}" if folder.is_dir() else "there is no such folder"
        if str(folder).startswith(PUBLISHED_PREFIX):
            reason = f"make one of it with `orbitbench merge {folder} --out DIR`"
        if layout := read_layout(folder):
            raise InputError(
                f"{folder} has parts ({listed(layout.parts, 5)}), and this takes a single "
                f"campaign, such as {folder_of(folder, layout.parts[0])}"
            )
        raise InputError(f"{folder} is not a stored campaign: {reason}")
    try:
        values: Any = json.loads(path.read_bytes())
        known = values["format"] in range(1, FORMAT + 1)
        manifest = Manifest.model_validate(values) if known else None
    except ValidationError as error:
        key = ".".join(map(str, error.errors()[0]["loc"]))
        raise InputError(f"{path} is damaged, or from a newer orbitbench: see {key}") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged, or is something else than a campaign") from None
    if manifest is None:
        raise InputError(
            f"{path} has format {values['format']!r}, not {FORMAT}: upgrade orbitbench"
        )
    if manifest.format < 3:
        manifest.accepted = {algorithm_digest(e): [NO_FINGERPRINT] for e in manifest.entries}
    return manifest
