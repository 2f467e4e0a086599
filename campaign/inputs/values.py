"""Python's and numpy's values as those that a campaign file can hold."""

import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from orbitbench.core.model.errors import InputError

_TAKES_FUNCTION = re.compile(r"(parts\[\d+\]\.)?(problem\.family|algorithms\[\d+\](\.name)?)")


def plain(value: Any) -> Any:
    """Tables, lists, numbers and text. Whatever has no such form is left as it is."""
    if isinstance(value, Mapping):
        return {plain(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.floating):
        return float(value)
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if hasattr(value, "tolist") and not callable(value):  # an array, or a column of a table
        return plain(value.tolist())
    return value


def require_plain(value: Any, key: str) -> None:
    """Of what `plain` returned. `key` says where it stands."""
    if isinstance(value, dict):
        for name, item in value.items():
            if not isinstance(name, str):
                raise InputError(f"{key or 'a campaign'} needs text for its keys, not {name!r}")
            require_plain(item, f"{key}.{name}".lstrip("."))
    elif isinstance(value, list):
        for place, item in enumerate(value):
            require_plain(item, f"{key}[{place}]")
    elif callable(value) and _TAKES_FUNCTION.fullmatch(key):
        return
    elif not isinstance(value, bool | int | float | str | None):
        raise InputError(
            f"{key} is a {type(value).__name__}, but a campaign holds numbers, text, lists and "
            "tables. A function can be an item of the list `algorithms`, its name, or problem.family"
        )
