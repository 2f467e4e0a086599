"""What passes between the driver and the processes that compute, as plain data."""

import math
from dataclasses import astuple, dataclass
from typing import Any, NamedTuple

from orbitbench.core.model.case import Case
from orbitbench.core.model.entries import Entry, ProblemEntry, amount_of, stable_seed
from orbitbench.core.model.problem import Budget
from orbitbench.core.search.checkpoint import Reached
from orbitbench.jobs.fingerprint import Fingerprint

_COST_A_SECOND = 1e8  # of a typical compiled problem


class RunKey(NamedTuple):
    instance: str
    algorithm: str  # its label
    run: int

    def __str__(self) -> str:
        return f"{self.instance} / {self.algorithm} / run {self.run}"

    def within(self, part: str) -> "RunKey":
        """As it is known among the runs of all parts."""
        return self._replace(instance=f"{part}/{self.instance}") if part else self


class Supervision(NamedTuple):
    """How runs are watched over. No result depends on it."""

    checkpoints: str | None = None  # their folder
    checkpoint_s: float = math.inf
    time_limit_s: float = math.inf


@dataclass(frozen=True)
class RunSpec:
    """All that one run depends on."""

    campaign_seed: int
    case: Case
    entry: Entry
    run: int
    cut_off: int | None = None  # evaluations after which a trial of the run ends
    asks_repeat: bool = False  # a trial's record then says whether the cost `repeats`
    stopped_at: int | None = None  # to repeat a run that its budget of seconds ended at this count
    supervision: Supervision = Supervision()  # noqa: RUF009
    part: str = ""  # of its campaign. No result depends on it

    @property
    def problem(self) -> ProblemEntry:
        return self.case.problem

    @property
    def key(self) -> RunKey:
        return RunKey(self.case.name, self.entry.label, self.run)

    @property
    def full_key(self) -> RunKey:
        return self.key.within(self.part)

    @property
    def kind(self) -> tuple[str, str]:
        """Runs of one kind take about the same time for each unit of `cost`."""
        return self.part, self.entry.label

    @property
    def seed(self) -> int:
        label = self.entry.seed_label or self.entry.label
        return stable_seed(self.campaign_seed, "run", self.case.name, label, self.run)

    @property
    def start_seed(self) -> int:
        """Leaves out the algorithm, so that all algorithms start alike."""
        return stable_seed(self.campaign_seed, "start", self.case.name, self.run)

    @property
    def budget(self) -> Budget:
        """The case's evaluations, spent on the algorithm's own population if it has one."""
        shared = self.case.budget
        if self.entry.population is None:
            return shared
        own = amount_of(self.entry.population, self.case.shape.dimension)
        return Budget(own, -(-shared.most // own), shared.most, shared.seconds)

    @property
    def fingerprint(self) -> Fingerprint:
        return Fingerprint.of(self.campaign_seed, self.case, self.entry)

    @property
    def setup(self) -> dict[str, Any]:
        """The part of its fingerprint that people can read. It is stored with the run."""
        family = {} if self.problem.code else {"family": self.problem.family}
        algorithm = {} if self.entry.code else {"name": self.entry.name} | self.entry.parameters
        return {
            "budget": list(astuple(self.budget))[: 3 if self.budget.seconds is None else 4],
            "problem": family | self.problem.settings,
            "algorithm": algorithm,
            "meter": self.problem.meter,
        }

    @property
    def cost(self) -> float:
        """A number that grows like the running time. A generation costs about 3,000 variables."""
        budget, shape = self.budget, self.case.shape
        each = budget.population * shape.dimension + 3000.0
        whole = math.ceil(budget.most / budget.population) * each * shape.steps
        return min(whole, 1.0 + _COST_A_SECOND * (budget.seconds or math.inf))


@dataclass(frozen=True)
class Outcome:
    """The end of one attempt: a record, or an error."""

    record: dict[str, Any] | None = None
    error: str = ""
    seconds: float = 0.0  # set-up included, compilation not
    retry: bool = False  # another attempt might end differently
    timed_out: bool = False
    starts_again: bool = False  # its checkpoint was of no use, as `error` says, and is gone
    reached: Reached | None = None  # how far a run that failed had come, if that is known


class ExecutionError(RuntimeError):
    """The campaign cannot go on. The message says why."""
