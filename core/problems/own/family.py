"""A user's function that returns a problem, as a family."""

import contextlib
import functools
import inspect
import math
import typing
from collections.abc import Callable, Iterator
from numbers import Real
from typing import Annotated, Any

import numpy as np
from pydantic import Field, ValidationError
from pydantic.fields import FieldInfo

from orbitbench.core.fast.jit import Array
from orbitbench.core.model.case import (
    BEST_KNOWN,
    REFERENCE,
    SEED,
    Row,
    Shape,
    column_of,
    row_of,
    shape_in,
)
from orbitbench.core.model.entries import stable_seed
from orbitbench.core.model.errors import InputError, blamed_on_user, counted
from orbitbench.core.model.family import Family, Reflight, Settings, Span, fields_of, is_plain
from orbitbench.core.model.problem import MOST_OBJECTIVES, Problem, nan_as_inf
from orbitbench.core.model.reals import as_reals
from orbitbench.core.model.signatures import model_of, settings_of
from orbitbench.core.problems.own.libraries import as_problem
from orbitbench.core.problems.own.simulator import simulating
from orbitbench.core.search.generators import (
    global_state,
    keeping_global_generators,
    seed_global_generators,
)
from orbitbench.core.search.noise import estimate

# Version 1 draws whole numbers for a parameter whose default is one, although its hint is `float`.
DRAWS_VERSION = 2


class FamilyFunction:
    """Its parameters are the inputs of an instance; keyword-only ones are `[problem]` settings."""

    def __init__(self, function: Callable[..., Problem]) -> None:
        self.function, self.name = function, getattr(function, "__name__", type(function).__name__)
        parameters = inspect.signature(function).parameters.values()
        self.columns = [p for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD]
        self.inputs = settings_of(function, self.columns)
        self.options = settings_of(function, (p for p in parameters if p.kind is p.KEYWORD_ONLY))
        self.ranges = model_of({item.name: (Span | None, None) for item in self.columns})
        # `problem.objectives` is their number, unless the function has a use of its own for the name.
        self.settings, self.counts_objectives = (
            self.options,
            "objectives" not in fields_of(self.options),
        )
        if self.counts_objectives:
            self.settings = model_of(
                {"objectives": (Annotated[int, Field(ge=1, le=MOST_OBJECTIVES)] | None, None)},
                self.options,
            )

    def __call__(self, instance: Row, settings: Row) -> Problem:
        values = {}
        for item in self.columns:
            value = instance.get(column_of(item.name), item.default)
            if value is not item.default and (value is not None or is_plain(item.default)):
                values[item.name] = value
        with contextlib.suppress(
            ValidationError
        ):  # a table has no tuples, and no members of an enum
            typed = self.inputs.model_validate(values).arguments()
            values = {key: _as_hinted(value, typed[key]) for key, value in values.items()}
        arguments = {item.name: values.get(item.name, item.default) for item in self.columns}
        leading = [arguments.pop(p.name) for p in self.columns if p.kind is p.POSITIONAL_ONLY]
        options = self.options.of(settings).arguments()
        with blamed_on_user(f"{self.name}()"), simulating():
            return as_problem(self.function(*leading, **arguments, **options))


def _as_hinted(stored: Any, typed: Any) -> Any:
    return stored if type(stored) is int and type(typed) is float else typed


class OwnFamily(Family):
    """Only to draw, prepare and build does it need the function, which `load` then imports."""

    independent_check = False

    load: Callable[[], FamilyFunction]
    settings: dict[str, Any]
    draws: int = DRAWS_VERSION

    @functools.cached_property
    def _function(self) -> FamilyFunction:
        return self.load()

    @property
    def Inputs(self) -> type[Settings]:  # type: ignore[override]
        return self._function.inputs

    @property
    def Ranges(self) -> type[Settings]:  # type: ignore[override]
        return self._function.ranges

    def settings_model(self) -> type[Settings]:
        return self._function.settings

    def configured(self, settings: Settings) -> Family:
        return OwnFamily(load=self.load, settings=settings.plain())

    def plain(self) -> dict[str, Any]:
        return self.settings

    def is_input(self, name: str) -> bool:
        return True

    def stated_objectives(self) -> int | None:
        return self.settings.get("objectives") if self._function.counts_objectives else None

    def stored_settings(self, objectives: int) -> dict[str, Any]:
        stated = {"objectives": objectives} if self._function.counts_objectives else {}
        return stated | self.settings | stated

    def names_of_objectives(self, count: int) -> tuple[str, ...]:
        return ("J",) if count == 1 else tuple(f"f{k + 1}" for k in range(count))

    def named(self) -> dict[str, Settings]:
        required = any(field.is_required() for field in self.Inputs.model_fields.values())
        return {} if required else {"default": self.Inputs()}

    def draw(self, rng: np.random.Generator, ranges: Settings, number: int) -> Settings:
        values, spans = dict[str, Any](), ranges.arguments()
        for name, field in fields_of(self.Inputs).items():
            if (span := spans[name]) is None:
                if field.is_required():
                    raise InputError(f"instances.ranges.{name} is missing")
            elif not self._is_whole(field, span):
                values[name] = rng.uniform(*span)
            elif (low := math.ceil(span[0])) <= (high := math.floor(span[1])) and (
                max(-low, high) < 2**63
            ):
                values[name] = int(rng.integers(low, high, endpoint=True))
            else:
                raise InputError(
                    f"instances.ranges.{name} = {list(span)}: {name} takes whole numbers, so its "
                    "range must hold one, and lie within ±9e18"
                )
        return self.Inputs.model_validate(values)

    def _is_whole(self, field: FieldInfo, span: tuple[float, float]) -> bool:
        """By its hint. Without one, by its default, unless the range has fractions."""
        kinds = set(_kinds(field.annotation))
        if int in kinds and float not in kinds:
            return True
        whole = type(field.default) is int and all(end.is_integer() for end in span)
        return whole and (float not in kinds or self.draws < 2)

    def instance(self, name: str, inputs: Settings, seed: int = 0) -> dict[str, Any]:
        given, seed = inputs.plain(), stable_seed(seed, "family", name) >> 10  # fits a float
        with keeping_global_generators():
            seed_global_generators(seed)
            before = global_state()
            problem = self.load()(row_of(name, given, {}, Shape(0), False), self.settings)
            derived: dict[str, Any] = {} if global_state() == before else {SEED: seed}
        problem.require_sound()
        if self.stated_objectives() not in (None, problem.objectives):
            raise InputError(
                f"it has {counted(problem.objectives, 'objective')}, but problem.objectives is "
                f"{self.stated_objectives()}"
            )
        if problem.reference_objective is not None:
            derived[REFERENCE] = as_reals(
                problem.reference_objective, "reference objectives"
            ).item()
        best = given.get(BEST_KNOWN) if problem.best_known is None else problem.best_known
        known = (
            {BEST_KNOWN: float(best)} if isinstance(best, Real) and problem.objectives == 1 else {}
        )
        return row_of(name, given, derived, Shape.of(problem), False) | known

    def build(self, instance: Row) -> Problem:
        function = self.load()  # each time, since other code may hold the names of its modules
        if (seed := instance.get(SEED)) is None:
            return function(instance, self.settings)
        with keeping_global_generators():
            seed_global_generators(int(seed))
            return function(instance, self.settings)

    def paper_budget(self, instance: Row) -> tuple[int, int]:
        return own_budget(shape_in(instance).dimension)

    def refly(self, instance: Row, problem: Any, x: Array) -> Reflight:
        with blamed_on_user(f"the cost of {self._function.name}()"):
            if problem.noisy:
                _, objective, error = estimate(problem, x)
                return Reflight((objective,), None, error=error)
            result = nan_as_inf(problem.evaluate(x[np.newaxis]))
        *values, violation = map(float, (*result.objectives.ravel(), result.violation[0]))
        return Reflight(tuple(values), violation <= 0.0, violation=max(violation, 0.0))

    def instance_faults(self, instance: Row) -> Iterator[str]:
        stored, stated = instance.get(REFERENCE), self.build(instance).reference_objective
        if stated is None:  # formats 1 and 2 took an input of that name for it
            same = stored in (None, instance.get(column_of(REFERENCE)))
        else:
            same = stored is not None and bool(
                np.isclose(stored, stated, 1e-9, 0.0, equal_nan=True)
            )
        if not same:
            yield f"{REFERENCE} is stored as {stored}, but its code gives {stated}"


def _kinds(hint: Any) -> Iterator[Any]:
    """The types in a union."""
    parts = typing.get_args(hint)[: 1 if typing.get_origin(hint) is typing.Annotated else None]
    yield from (kind for part in parts for kind in _kinds(part)) if parts else [hint]


def own_budget(dimension: int) -> tuple[int, int]:
    """The default population and generations of every user's problem."""
    return 10 * dimension, 20 * dimension
