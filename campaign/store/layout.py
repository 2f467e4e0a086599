"""Where the parts of a campaign lie: `parts.json` lists them, and each is in `parts/NAME`."""

import json
from pathlib import Path
from typing import NamedTuple

from orbitbench.campaign.store.writing import write_atomically
from orbitbench.core.model.errors import InputError

PARTS, LIST_OF_PARTS = "parts", "parts.json"
_FORMAT = 1  # of the list. Each part has a format of its own


class Layout(NamedTuple):
    name: str
    parts: list[str]  # without those that the campaign has dropped, whose folders stay


def read_layout(folder: Path) -> Layout | None:
    """None for a campaign without parts."""
    if not (path := folder / LIST_OF_PARTS).is_file():
        return None
    try:
        values = json.loads(path.read_bytes())
        if values["format"] != _FORMAT:
            raise InputError(f"{path} has format {values['format']!r}: upgrade orbitbench")
        name, parts = values["name"], values["parts"]
        named = isinstance(name, str) and isinstance(parts, list) and len(set(parts)) == len(parts)
        if named and parts and all(part[0] != "." and "/" not in part for part in parts):
            return Layout(name, parts)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError):
        pass
    raise InputError(f"{path} is damaged, or is something else than a campaign's list of parts")


def write_layout(folder: Path, layout: Layout) -> None:
    text = json.dumps({"format": _FORMAT} | layout._asdict(), indent=2, ensure_ascii=False)
    write_atomically(folder / LIST_OF_PARTS, f"{text}\n".encode())


def folder_of(folder: Path, part: str) -> Path:
    """The nameless part is the campaign itself."""
    return folder / PARTS / part if part else folder


def whole_of(folder: Path) -> Path:
    """The campaign that a folder is a part of, or else that folder."""
    above = folder.resolve().parent
    is_part = above.name == PARTS and (above.parent / LIST_OF_PARTS).is_file()
    return above.parent if is_part else folder
