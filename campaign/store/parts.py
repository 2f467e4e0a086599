"""A stored campaign as its parts. One without any is a single part, whose name is empty."""

import os
from collections.abc import Callable
from pathlib import Path

from orbitbench.campaign.store.folder import Store
from orbitbench.campaign.store.layout import folder_of, read_layout, whole_of


def parts_of(
    folder: str | os.PathLike[str], opened: Callable[[Path], Store] = Store
) -> dict[str, Store]:
    layout = read_layout(path := Path(folder))
    return {part: opened(folder_of(path, part)) for part in (layout.parts if layout else [""])}


def name_of(folder: str | os.PathLike[str]) -> str:
    layout = read_layout(Path(folder))
    return layout.name if layout else Store(folder).campaign.name


def full_name(store: Store) -> str:
    """For a part, that is `NAME/PART`."""
    whole = whole_of(store.folder)
    return f"{name_of(whole)}/" * (whole != store.folder) + store.campaign.name
