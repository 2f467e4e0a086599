"""`problem`: one instance of a family on its own, for use outside a campaign."""

import copy
import functools
import math
import re
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import TypeAdapter, ValidationError

from orbitbench.campaign.inputs.best_known import with_best_known
from orbitbench.campaign.inputs.families import bare_family, live_family, with_settings
from orbitbench.campaign.inputs.instances import draw
from orbitbench.campaign.inputs.validation import check, describe
from orbitbench.campaign.inputs.values import plain
from orbitbench.core import problems
from orbitbench.core.model.case import (
    BEST_KNOWN,
    NAME,
    Row,
    column_of,
    is_prepared,
    parts_of,
    shape_in,
)
from orbitbench.core.model.errors import InputError
from orbitbench.core.model.family import Family, Settings, fields_of
from orbitbench.core.model.problem import Evaluation, Problem
from orbitbench.core.model.reals import as_reals
from orbitbench.core.problems import own
from orbitbench.core.problems.own.family import own_budget
from orbitbench.jobs.own_code import leaving_no_trace, restoring_imports
from orbitbench.jobs.registry import code_for, unknown


@restoring_imports()
@leaving_no_trace()
def problem(
    family: str | Callable[..., Problem], instance: str | Mapping[str, Any], **settings: Any
) -> Problem:
    """One instance of a family, as a `Problem` to evaluate or to give to `optimise`.

    Its `evaluate` takes one vector, or a population with a row for each individual.

    Args:
        family: A family's name, or a function of yours that returns a problem.
        instance: A built-in instance's name, a mapping of the columns of an instance file, or a row of
            a stored `instances.parquet`. A row keeps its derived values while they follow from its
            inputs.
        settings: Those of `[problem]`. With a campaign's `seed`, and its `ranges` if it has any, a name
            like "random-007" is the instance that the campaign drew.
    """
    if isinstance(family, str):
        bare = bare_family(family, code_for(family, Path()))
    elif callable(family):
        bare = live_family(family)
    else:
        raise InputError(f"the family must be a name or a function, not {type(family).__name__}")
    settings, own = plain(settings), fields_of(bare.settings_model())
    drawing = {key: settings.pop(key) for key in ("seed", "ranges") if key in settings.keys() - own}
    chosen = with_settings(bare, settings)
    row = _drawn(chosen, instance, **drawing) if drawing else _prepared(chosen, instance)
    built = chosen.build(row)
    if built.best_known is None and (best := with_best_known(chosen, row)[BEST_KNOWN]) is not None:
        built.best_known = best
    return _for_users(built, chosen.paper_budget(row))


def _drawn(family: Family, name: Any, seed: Any = 1, ranges: Any = None) -> Row:
    if not (isinstance(name, str) and (number := re.fullmatch(r"random-(\d{3,6})", name))):
        raise InputError(
            f'seed and ranges are for a drawn instance, such as "random-007", not {name!r}'
        )
    if family.Ranges is None:
        raise InputError("this family has no random instances")
    if type(seed) is not int or seed < 0 or not isinstance(ranges, dict | None):
        raise InputError("seed must be a whole number, 0 or more, and ranges a mapping")
    spans = check(family.Ranges, ranges or {}, "ranges.").model_dump(by_alias=True)
    return family.instance(name, draw(seed, spans, family, int(number[1])), seed)


def for_search(given: Problem) -> tuple[Problem, tuple[int, int]]:
    """Without the checks that the meter repeats, and with its default population and generations."""
    if "default_budget" not in vars(given):
        return given, own_budget(len(given.lower))
    bare = copy.copy(given)
    for name in "evaluate", "successor":
        if getattr(vars(bare)[name], "func", None) in (_evaluate, _successor):
            del vars(bare)[name]
    return bare, vars(given)["default_budget"]


def is_own(built: Problem) -> bool:
    """Whether it is not of one of our families."""
    module = type(built).__module__
    return not module.startswith(problems.__name__) or module.startswith(own.__name__)


def _for_users(built: Problem, budget: tuple[int, int]) -> Problem:
    vars(built).update(
        evaluate=(checked := functools.partial(_evaluate, built)),
        _checked_evaluate=checked,  # by which a family tells ours from a program's own
        successor=functools.partial(_successor, built, budget),
        default_budget=budget,
    )
    return built


def _successor(built: Problem, budget: tuple[int, int], x: ArrayLike) -> Problem:
    return _for_users(type(built).successor(built, as_reals(x, "the variables")), budget)


def _evaluate(built: Problem, population: ArrayLike) -> Evaluation:
    size = len(built.lower)
    wanted = f"evaluate takes a vector of {size} numbers, or a population of shape (count, {size})"
    try:
        x = as_reals(population, "its values")
    except (TypeError, ValueError) as error:
        raise InputError(f"{wanted}: {error}") from None
    if x.ndim not in (1, 2) or x.shape[-1] != size:
        raise InputError(f"{wanted}, not the shape {x.shape}")
    result = type(built).evaluate(built, np.require(np.atleast_2d(x), requirements="W"))
    return result if x.ndim == 2 else result.first()


def _prepared(family: Family, instance: Any) -> Row:
    if isinstance(instance, str):
        named = family.named()
        if instance not in named and instance.startswith("random-") and family.Ranges:
            raise InputError(f"{instance!r} is drawn: give its campaign's seed, as in seed=1")
        if instance not in named:
            raise InputError(unknown("instance", instance, named))
        return family.instance(instance, named[instance])
    if isinstance(instance, Settings):
        instance = instance.plain()
    if not hasattr(instance, "items") or getattr(instance, "ndim", 1) != 1:
        raise InputError(
            "the instance must be a name, a mapping of columns or one row of a table, "
            f"not {type(instance).__name__}"
        )
    row, fields = _with_nulls(plain(dict(instance.items()))), fields_of(family.Inputs)
    if stored := is_prepared(row, fields):
        row, columns = row | {key: row.get(column_of(key), row.get(key)) for key in fields}, row
    given = {
        key: value
        for key, value in row.items()
        if value is not None or key not in fields or _takes_none(fields[key].annotation)
    }
    if not stored:
        return family.instance("given", check(family.Inputs, given))
    try:  # not strictly: a table may hold whole numbers as floats
        inputs = family.Inputs.of(
            {k: v for k, v in given.items() if {k, column_of(k)} & {*columns}}
        )
    except ValidationError as error:
        raise InputError(describe(family.Inputs, error)) from None
    fresh = family.instance(str(columns.get(NAME, "given")), inputs)
    kept = fresh | {
        key: type(value)(columns[key]) if type(value) is int else columns[key]
        for key, value in parts_of(fresh, family.is_input)[1].items()
        if columns.get(key) is not None
    }
    # Stored values give a stored run's bits on any CPU, but not once the inputs have been edited.
    sound = columns.get("dimension") in (None, shape_in(fresh).dimension)
    return kept if kept == fresh or (sound and not any(family.instance_faults(kept))) else fresh


def _with_nulls(value: Any) -> Any:
    """None for each of the ways in which pandas writes a missing value."""
    if isinstance(value, dict):
        return {key: _with_nulls(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_nulls(item) for item in value]
    missing = value is getattr(sys.modules.get("pandas"), "NA", None)
    return None if missing or (isinstance(value, float) and math.isnan(value)) else value


def _takes_none(annotation: Any) -> bool:
    try:
        TypeAdapter(annotation).validate_python(None)
    except ValidationError:
        return False
    return True
