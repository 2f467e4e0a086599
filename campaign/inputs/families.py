"""A family, from its name or its function and the settings that a user gives it."""

from collections.abc import Callable, Mapping
from typing import Any

from orbitbench.campaign.inputs.validation import check
from orbitbench.core.model.entries import Code, ProblemEntry
from orbitbench.core.model.errors import blamed_on_user
from orbitbench.core.model.family import Family, fields_of
from orbitbench.core.problems.own.family import DRAWS_VERSION, FamilyFunction, OwnFamily
from orbitbench.core.search.meter import METER_VERSION
from orbitbench.jobs.registry import family_of

SETTING = "setting"


def unprefixed(table: Mapping[str, Any], known: Mapping[str, Any]) -> dict[str, Any]:
    """`setting.family` is a user's own key `family`, where that word alone would be ours."""
    values = {key.removeprefix(f"{SETTING}."): value for key, value in table.items()}
    if SETTING not in known and isinstance(values.get(SETTING), dict):  # as TOML reads a dot
        values |= values.pop(SETTING)
    return values


def bare_family(name: str, code: Code | None) -> Family:
    """With no settings. A user's code is imported, so that a fault in it shows here."""
    family = family_of(ProblemEntry(name, {}, code))
    family.settings_model()
    return family


def live_family(function: Callable[..., Any]) -> Family:
    """The same, from a function that is at hand."""
    with blamed_on_user("reading the family's signature"):
        found = FamilyFunction(function)
    return OwnFamily(load=lambda: found, settings={})


def with_settings(bare: Family, table: Mapping[str, Any], prefix: str = "") -> Family:
    model = bare.settings_model()
    return bare.configured(check(model, unprefixed(table, fields_of(model)), prefix))


def entry_of(name: str, code: Code | None, family: Family) -> ProblemEntry:
    return ProblemEntry(name, family.plain(), code, METER_VERSION, DRAWS_VERSION)
