"""The keys of a campaign file, and a campaign with every default filled in."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from orbitbench.campaign.inputs.validation import Name
from orbitbench.core.model.case import Case, Row
from orbitbench.core.model.entries import Entry, ProblemEntry, amount_of
from orbitbench.core.model.errors import InputError
from orbitbench.core.model.family import Family, NonNegative, Positive, Settings, Share
from orbitbench.core.model.problem import Budget
from orbitbench.jobs.spec import RunSpec

MAX_RUNS = 1_000_000  # in a campaign
MAX_INSTANCES = 100_000
MAX_ALGORITHMS = 1000
MAX_POPULATION_VALUES = 10**9  # individuals × variables
MAX_AMOUNT = 10**15
_ENDLESS = 10**9  # generations: more than any run has time for, and few enough for a 32-bit count


def amount_in(value: Any) -> int | str:
    """A count, or a multiple of the dimension in its stored form. Raises `ValueError`."""
    multiple = isinstance(value, str) and re.fullmatch(r"(\d+\.?\d*)?\*?n", value.replace(" ", ""))
    if multiple and 0.0 < float(multiple[1] or 1) <= 1e9:
        return f"{multiple[1] or 1}n"
    if type(value) in (int, float) and 1 <= value <= MAX_AMOUNT and value == int(value):
        return int(value)
    raise ValueError(
        f'{value!r} must be a whole number from 1 to 1e15, or a multiple of the dimension like "10n"'
    )


Amount = Annotated[Any, PlainValidator(amount_in)]


def require_population(key: str, amount: int | str, dimension: int) -> None:
    population = amount_of(amount, dimension)
    if population < 2:
        raise InputError(f"{key} = {amount!r} is under 2 individuals")
    if population * dimension > MAX_POPULATION_VALUES:
        raise InputError(
            f"{key}: {population} individuals of {dimension} variables are more than the limit of "
            f"{MAX_POPULATION_VALUES:.0e} numbers"
        )


class OwnPopulation(Settings):
    population: Amount | None = None


class BudgetSettings(Settings):
    population: Amount | None = None
    generations: Amount | None = None
    evaluations: Amount | None = None
    seconds: Positive | None = None

    def over(self, default: Budget, dimension: int) -> Budget:
        """`default` gives what is not written. A cap alone sets the generations, and seconds lift them."""
        population, generations, cap = (
            a and amount_of(a, dimension)
            for a in (self.population, self.generations, self.evaluations)
        )
        population = population or default.population
        usual = min(_ENDLESS, MAX_AMOUNT // population) if self.seconds else default.generations
        generations = generations or (math.ceil(cap / population) if cap else usual)
        require_population("budget.population", self.population or population, dimension)
        if (budget := Budget(population, generations, cap, self.seconds)).most > MAX_AMOUNT:
            raise InputError(f"budget: a run may take at most {MAX_AMOUNT:.0e} evaluations")
        return budget


class InstanceSettings(Settings):
    count: Annotated[int, Field(ge=1, le=MAX_INSTANCES)] | None = None
    file: str | None = None
    names: Annotated[list[Name], Field(min_length=1)] | None = None  # built in, or from the file
    ranges: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.count is not None and self.file is not None:
            raise ValueError("count draws random instances, so it cannot go with file")
        if self.ranges and self.count is None:
            raise ValueError("ranges are for random instances, so they need a count")
        return self


class ExecutionSettings(Settings):
    time_limit_s: Positive | None = None
    attempts: Annotated[int, Field(ge=1, le=100)] = 2
    checkpoint_s: Positive = 60.0


class ScoreSettings(Settings):
    gamma_thresholds: Annotated[list[Share], Field(min_length=1)] = Field(
        default=[0.01, 0.05, 0.1, 0.25]
    )
    gap_thresholds: Annotated[list[NonNegative], Field(min_length=1)] = Field(
        default=[0.005, 0.01, 0.05, 0.1, 0.5]
    )
    anytime_targets: Literal["quantiles", "thresholds"] = "quantiles"
    success_gamma: Share = 0.05
    mconv_threshold: NonNegative = 0.35
    mspr_threshold: NonNegative = 1.25
    tie_tolerance: Annotated[float, Field(ge=0, lt=1)] = 1e-9


class _Common(Settings):
    name: Name
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    runs: Annotated[int, Field(ge=1, le=MAX_RUNS)] = 10
    instances: InstanceSettings = InstanceSettings()
    budget: BudgetSettings = BudgetSettings()
    execution: ExecutionSettings = ExecutionSettings()
    scores: ScoreSettings = ScoreSettings()


class CampaignFile(_Common):
    algorithms: Annotated[list[Any], Field(min_length=1)]
    problem: dict[str, Any]


class Campaign(_Common):
    algorithms: list[Entry]
    problem: ProblemEntry

    def specs(self, cases: Iterable[Case]) -> Iterator[RunSpec]:
        for case, run, entry in itertools.product(cases, range(self.runs), self.algorithms):
            yield RunSpec(self.seed, case, entry, run)


def case_of(campaign: Campaign, family: Family, row: Row) -> Case:
    """A prepared instance, with the campaign's budget."""
    case = family.case(campaign.problem, row)
    return replace(case, budget=campaign.budget.over(case.budget, case.shape.dimension))
