"""What `report` and `export` are asked for, from their arguments."""

import os
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path

from orbitbench.campaign.analysis.view import View
from orbitbench.campaign.store.folder import Store
from orbitbench.core.model.errors import InputError


def view_of(
    stores: Iterable[Store],
    only: Sequence[str],
    control: str | None,
    instances: Sequence[str],
    at_evaluations: int | str | None,
    rename: Mapping[str, str] | Sequence[str],
) -> View:
    if not isinstance(rename, Mapping):
        labels = {entry.label for store in stores for entry in store.campaign.algorithms}
        rename = names_for_print(_several(rename), labels)
    return View(_several(only), control, _several(instances), at_evaluations, dict(rename))


def destination(folder: Path, stores: Iterable[Store], out: str | os.PathLike[str]) -> Path:
    """`out`, unless a file there would be taken for stored runs."""
    target = Path(out)
    for place in folder, *(store.folder for store in stores):
        if any(target.resolve().is_relative_to(place.resolve() / n) for n in ("runs", "failures")):
            raise InputError(f"{target} is inside the stored runs: choose another --out")
    return target


def _several(given: str | Sequence[str] | None) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given or ())


def names_for_print(texts: Iterable[str], labels: Collection[str]) -> dict[str, str]:
    """From texts like `LABEL=NAME`. Either side may hold a `=`, so the campaign's labels decide."""
    names: dict[str, str] = {}
    for text in (unicodedata.normalize("NFC", text) for text in texts):
        signs = [sign.start() for sign in re.finditer("=", text)]
        known = [place for place in signs if text[:place].strip() in labels]
        free = [place for place in signs if text.count("[", 0, place) <= text.count("]", 0, place)]
        if not (places := known[-1:] or free):
            raise InputError(f"--rename takes LABEL=NAME, and {text!r} gives no name")
        label, name = text[: places[0]].strip(), text[places[0] + 1 :].strip()
        if names.setdefault(label, name) != name:
            raise InputError(f"--rename gives {label!r} two names: {names[label]!r} and {name!r}")
    return names
