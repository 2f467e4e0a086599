"""Checks users' values against a model, and words the faults for people."""

import json
import typing
import unicodedata
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, ValidationError

from orbitbench.core.model.errors import InputError, listed
from orbitbench.core.model.family import fields_of
from orbitbench.jobs.registry import unknown

Model = TypeVar("Model", bound=BaseModel)

_MAX_NAME = 200
_FAULTS_SHOWN = 5


def clean_name(text: str) -> str:
    name = unicodedata.normalize("NFC", text.strip())
    if not 0 < len(name) <= _MAX_NAME:
        raise ValueError(f"a name needs 1 to {_MAX_NAME} characters")
    if any(unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") for letter in name):
        raise ValueError(f"the name {name!r} holds a line break or a control character")
    return name


Name = Annotated[str, AfterValidator(clean_name)]


def check(model: type[Model], values: Mapping[str, Any], prefix: str = "") -> Model:
    """Strictly, so that neither `true` nor "3" passes for a number. `prefix` leads each key."""
    try:
        return model.model_validate_json(json.dumps(dict(values), default=str), strict=True)
    except ValidationError as error:
        raise InputError(describe(model, error, prefix)) from None


def describe(model: type[BaseModel], error: ValidationError, prefix: str = "") -> str:
    # A misspelt key is also a missing one, and the misspelling is the cause.
    faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    lines = dict.fromkeys(_describe(model, fault, prefix) for fault in faults)
    return listed(lines, _FAULTS_SHOWN, "\n")


def _describe(model: type[BaseModel], fault: Any, prefix: str) -> str:
    steps = fault["loc"]
    key = prefix + "".join(f"[{s}]" if isinstance(s, int) else f".{s}" for s in steps).lstrip(".")
    if fault["type"] == "extra_forbidden":
        table = key.removesuffix(steps[-1]).rstrip(". ")
        text = unknown("key", steps[-1], _keys_at(model, steps[:-1]))
        return f"{table}: {text}" if table else text
    if fault["type"] == "missing":
        return f"{key} is missing"
    if fault["type"] == "value_error":
        return f"{key.rstrip('. ')}: {fault['ctx']['error']}".lstrip(": ")
    rule = fault["msg"].removeprefix("Input ").replace("an object", "a table")
    return f"{key} = {json.dumps(fault['input'], ensure_ascii=False)[:80]}: {rule[0].lower()}{rule[1:]}"


def _keys_at(model: type[BaseModel], steps: tuple[Any, ...]) -> list[str]:
    for step in steps:
        if step in model.model_fields:
            kind: Any = model.model_fields[step].annotation
            inner = (k for k in (kind, *typing.get_args(kind)) if hasattr(k, "model_fields"))
            model = next(inner, model)
    return list(fields_of(model))
