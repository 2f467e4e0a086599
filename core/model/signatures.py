"""A function's signature as checkable settings."""

import contextlib
import inspect
import typing
from collections.abc import Callable, Iterable
from typing import Any

from pydantic import ConfigDict, TypeAdapter, create_model

from orbitbench.core.model.family import Settings


class _OpenSettings(Settings):
    model_config = ConfigDict(extra="allow")


def settings_of(
    function: Callable[..., Any],
    parameters: Iterable[inspect.Parameter],
    base: type[Settings] = Settings,
) -> Any:
    """A model with a field for each parameter. With `**options`, it takes any other key too."""
    hints: dict[str, Any] = {}
    with contextlib.suppress(Exception):  # a hint that cannot be resolved checks nothing
        hints = typing.get_type_hints(function, include_extras=True)
    fields: dict[str, Any] = {}
    for item in parameters:
        if item.kind is item.VAR_KEYWORD:
            base = _OpenSettings if base is Settings else base
        elif item.kind is not item.VAR_POSITIONAL:
            default = ... if item.default is item.empty else item.default
            fields[item.name] = _checkable(hints.get(item.name, Any)), default
    return create_model(base.__name__, __base__=base, **fields)


def _checkable(hint: Any) -> Any:
    try:
        TypeAdapter(hint)
    except Exception:
        return Any
    return hint
