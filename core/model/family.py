"""A family: a kind of problem, with its instances, its paper's budget and its independent check."""

import math
from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field
from pydantic.fields import FieldInfo

from orbitbench.core.fast.jit import Array
from orbitbench.core.model.case import (
    BEST_KNOWN,
    NAME,
    REFERENCE,
    Case,
    Row,
    Shape,
    parts_of,
    row_of,
    scoring_in,
    shape_in,
)
from orbitbench.core.model.entries import ProblemEntry
from orbitbench.core.model.goal import Goal
from orbitbench.core.model.problem import Budget, Problem


class Settings(BaseModel):
    """Values that a user writes: checked, frozen, and with no unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @classmethod
    def of(cls, instance: Row) -> Self:
        """The inputs among an instance's columns. One that is newer than the row has its default."""
        return cls.model_validate({key: instance[key] for key in fields_of(cls) if key in instance})

    def arguments(self) -> dict[str, Any]:
        """The values themselves, by the keys that a user writes."""
        fields = type(self).model_fields
        return {(key in fields and fields[key].alias) or key: value for key, value in self}

    def plain(self) -> dict[str, Any]:
        """As JSON values. A default that has no such form is left out, and so stays a default."""
        odd = {
            key for key, value in self if key not in self.model_fields_set and not is_plain(value)
        }
        return self.model_dump(mode="json", by_alias=True, exclude=odd)


def fields_of(model: type[BaseModel]) -> dict[str, FieldInfo]:
    """By the keys that a user writes."""
    return {field.alias or name: field for name, field in model.model_fields.items()}


def is_plain(value: Any) -> bool:
    """Whether JSON holds it."""
    if isinstance(value, Settings):
        return True
    if isinstance(value, list | tuple):
        return all(map(is_plain, value))
    return (
        math.isfinite(value)
        if type(value) is float
        else type(value) in (bool, int, str, type(None))
    )


def _ordered(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] > span[1]:
        raise ValueError(f"the range {list(span)} is empty: write [low, high]")
    return span


Span = Annotated[tuple[float, float], AfterValidator(_ordered)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]


@dataclass(frozen=True)
class Reflight:
    """What an independent integration makes of a decision vector."""

    objectives: tuple[float, ...]
    feasible: bool | None  # None where a constraint is met to within the error of integration
    figures: dict[str, Any] = field(default_factory=dict)  # run columns to compare
    faults: list[str] = field(default_factory=list)  # ways in which the flight left the plan
    violation: float | None = None  # None where the check cannot put a number on it
    error: float | None = None  # the standard error of a noisy objective, which is then a mean


class Family(Settings):
    """The fields of a subclass are the settings under `[problem]`."""

    summary: ClassVar[str] = ""
    Inputs: ClassVar[type[Settings]] = Settings  # the columns of an instance file
    Ranges: ClassVar[type[Settings] | None] = None  # the generator's settings, if it has one
    Part: ClassVar[type[Settings] | None] = None  # if a file's rows are parts of one instance
    has_best_known: ClassVar[bool] = False  # some instances have a lowest objective on record
    incidental: ClassVar[
        tuple[str, ...]
    ] = ()  # settings and inputs that leave the problem as it is
    unit: ClassVar[str | None] = None  # of a single objective; J may be averaged within one unit
    penalised: ClassVar[bool] = False  # as its problems are
    target: ClassVar[float | None] = None  # that of its problems
    structure: ClassVar[type | None] = None  # the type of its problems' `structure`
    front_names: ClassVar[tuple[str, ...]] = ()  # of `Evaluation.tradeoff`
    figures: ClassVar[dict[str, Any]] = {}  # types of the run columns from `Problem.figures`
    independent_check: ClassVar[bool] = True  # whether `refly` has a model of its own

    @property
    def objective_names(self) -> tuple[str, ...]:
        """One name for each objective."""
        return ("J",)

    def settings_model(self) -> type[Settings]:
        """What checks the keys of `[problem]`."""
        return type(self)

    def configured(self, settings: Any) -> "Family":
        """This family, with settings that `settings_model` has checked."""
        return settings

    def stated_objectives(self) -> int | None:
        """None if only its problems tell how many there are."""
        return len(self.objective_names)

    def stored_settings(self, objectives: int) -> dict[str, Any]:
        """Once it is known that its problems have so many."""
        return self.plain()

    def names_of_objectives(self, count: int) -> tuple[str, ...]:
        """Of a problem that has so many."""
        return self.objective_names

    def goal(self, instance: Row) -> Goal:
        """`prepare` may give a `reference_objective`, J*, and a `split_objective` to beat."""
        names = self.names_of_objectives(shape_in(instance).objectives)
        if len(names) > 1:
            return Goal(names, **scoring_in(instance))
        derived = parts_of(instance, self.is_input)[1]
        return Goal(
            names,
            reference=derived.get(REFERENCE),
            baseline=derived.get("split_objective"),
            best_known=instance.get(BEST_KNOWN),
            target=self.target,
            penalised=self.penalised,
            front_names=self.front_names,
            unit=self.unit,
        )

    def incidental_to(self, inputs: Row) -> tuple[str, ...]:
        """With the settings that only other instances use."""
        return self.incidental

    def is_input(self, name: str) -> bool:
        """Otherwise it is derived."""
        return name in self.Inputs.model_fields

    def case(self, entry: ProblemEntry, instance: Row) -> Case:
        """A prepared instance, with its paper's budget. `entry` is this family's."""
        parts, budget = parts_of(instance, self.is_input), Budget(*self.paper_budget(instance))
        return Case(instance[NAME], entry, *parts, shape_in(instance), self.goal(instance), budget)

    def named(self) -> dict[str, Settings]:
        """The built-in instances."""
        return {}

    def draw(self, rng: np.random.Generator, ranges: Any, number: int) -> Settings:
        """The inputs of the random instance with that number."""
        raise NotImplementedError

    def assemble(self, parts: dict[str, Any]) -> Settings:
        """The inputs of an instance, from its parts by name."""
        raise NotImplementedError

    def prepare(self, inputs: Any) -> dict[str, Any]:
        """Derived values, worked out once and stored."""
        return {}

    def best_known(self, instance: Row) -> float | None:
        """For a family that states its own. Otherwise the package's records are looked up."""
        return None

    def instance(self, name: str, inputs: Settings, seed: int = 0) -> dict[str, Any]:
        """A prepared instance: its row. With the name, `seed` decides what its problem draws."""
        given, derived = inputs.plain(), self.prepare(inputs)
        shape = Shape.of(self.build(given | derived))
        return row_of(name, given, derived, shape, self.target is not None)

    @abstractmethod
    def build(self, instance: Row) -> Problem:
        """The problem of a prepared instance."""

    @abstractmethod
    def paper_budget(self, instance: Row) -> tuple[int, int]:
        """Population and generations."""

    @abstractmethod
    def refly(self, instance: Row, problem: Any, x: Array) -> Reflight:
        """Judge a decision vector by numerical integration.

        `problem` may decode `x`, and give values to be checked. The objective, the goal and the
        constraints must come from the instance's inputs, or a fault in the problem would pass.
        """

    def instance_faults(self, instance: Row) -> Iterable[str]:
        """Ways in which the derived values of a stored instance do not follow from its inputs."""
        return ()

    def front_faults(self, instance: Row, front: Array, run: Row) -> Iterable[str]:
        """What is impossible about the front of a single-objective run, which has no vectors.

        The front is not empty, and rises in the first of `front_names`.
        """
        return ()
