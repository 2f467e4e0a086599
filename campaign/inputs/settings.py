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
    """Its own, in place of the budget's. It then gets the budget's evaluations and no more, gradients
    included. Only algorithms of one size start alike. Scores still count generations in the budget's
    population."""


class BudgetSettings(Settings):
    population: Amount | None = None
    """The individuals of a generation: a count, or a multiple of the dimension like "10n". By default,
    the family's."""
    generations: Amount | None = None
    """Written likewise. The starting population is the first. By default the family's, or as many as
    `evaluations` or `seconds` allow."""
    evaluations: Amount | None = None
    """A hard cap, written likewise, which gradients count against too."""
    seconds: Positive | None = None
    """Each search ends after so long, and is scored like any other."""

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
    """Draws so many random instances, named `random-000` and so on."""
    file: str | None = None
    """A table with a row for each instance, relative to the campaign file."""
    names: Annotated[list[Name], Field(min_length=1)] | None = None
    """Picks from the file, or from the built-in instances; by default all. With `count`, it adds
    built-in ones."""
    ranges: dict[str, Any] = Field(default_factory=dict)
    """`[low, high]` for each input that is drawn. A family's page has its defaults."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.count is not None and self.file is not None:
            raise ValueError("count draws random instances, so it cannot go with file")
        if self.ranges and self.count is None:
            raise ValueError("ranges are for random instances, so they need a count")
        return self


class ExecutionSettings(Settings):
    time_limit_s: Positive | None = None
    """A run fails after so long, compilation aside."""
    attempts: Annotated[int, Field(ge=1, le=100)] = 2
    """A run that crashes its process, or hangs past the time limit, fails after so many in a row
    without progress."""
    checkpoint_s: Positive = 60.0
    """How much of a run's work an interruption may cost."""


class ScoreSettings(Settings):
    gamma_thresholds: Annotated[list[Share], Field(min_length=1)] = Field(
        default=[0.01, 0.05, 0.1, 0.25]
    )
    """The values of γ that are targets, for probabilities of success and expected running times."""
    gap_thresholds: Annotated[list[NonNegative], Field(min_length=1)] = Field(
        default=[0.005, 0.01, 0.05, 0.1, 0.5]
    )
    """The gaps that are targets, where there are best known values and no γ."""
    anytime_targets: Literal["quantiles", "thresholds"] = "quantiles"
    """The targets of the anytime score: "quantiles" of the values that the runs had, or the
    "thresholds" above."""
    success_gamma: Share = 0.05
    """`success_rate` counts the feasible runs with γ at or under this."""
    mconv_threshold: NonNegative = 0.35
    """The Mconv that counts as a success: how close a front must come."""
    mspr_threshold: NonNegative = 1.25
    """The Mspr that counts as a success: how much a front must cover."""
    tie_tolerance: Annotated[float, Field(ge=0, lt=1)] = 1e-9
    """Results within this share of each other are tied."""


class _Common(Settings):
    name: Name
    """The campaign's name; by default the file's. Without `--out`, results go to `results/NAME`."""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    """Every random instance and every run follows from it."""
    runs: Annotated[int, Field(ge=1, le=MAX_RUNS)] = 10
    """How many times each algorithm is run on each instance."""
    instances: InstanceSettings = InstanceSettings()
    budget: BudgetSettings = BudgetSettings()
    execution: ExecutionSettings = ExecutionSettings()
    scores: ScoreSettings = ScoreSettings()


class CampaignFile(_Common):
    algorithms: Annotated[list[Any], Field(min_length=1)]
    """A list of names, or of tables with the keys below."""
    problem: dict[str, Any]
    """A table of `family` and that family's settings. With several objectives it may have
    `reference_point` and `ideal_point`."""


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
