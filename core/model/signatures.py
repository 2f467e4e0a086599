"""A function's signature as checkable settings."""

import contextlib
import inspect
import typing
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from pydantic import ConfigDict, Field, TypeAdapter, create_model

from orbitbench.core.model.family import Settings


class _OpenSettings(Settings):
    model_config = ConfigDict(extra="allow")


def settings_of(
    function: Callable[..., Any], parameters: Iterable[inspect.Parameter]
) -> type[Settings]:
    """A model with a field for each parameter. With `**options`, it takes any other key too."""
    hints: dict[str, Any] = {}
    with contextlib.suppress(Exception):  # a hint that cannot be resolved checks nothing
        hints = typing.get_type_hints(function, include_extras=True)
    fields, base = {}, Settings
    for item in parameters:
        if item.kind is item.VAR_KEYWORD:
            base = _OpenSettings
        elif item.kind is not item.VAR_POSITIONAL:
            default = ... if item.default is item.empty else item.default
            fields[item.name] = _checkable(hints.get(item.name, Any)), default
    return model_of(fields, base)


def model_of(
    fields: Mapping[str, tuple[Any, Any]], base: type[Settings] = Settings
) -> type[Settings]:
    """From the type and default of each key. A name that pydantic has a use for is an alias."""
    declared: dict[str, Any] = {}
    for name, (kind, default) in fields.items():
        if name.startswith(("_", "model_")) or name == "Config" or hasattr(base, name):
            declared[f"key {name}"] = kind, Field(default, alias=name)
        else:
            declared[name] = kind, default
    return create_model("Settings", __base__=base, **declared)


def _checkable(hint: Any) -> Any:
    try:
        TypeAdapter(hint)
    except Exception:
        return Any
    return hint
