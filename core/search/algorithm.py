"""What is known about an algorithm beyond its function."""

import inspect
import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

from orbitbench.core.model.case import Shape
from orbitbench.core.model.family import Settings
from orbitbench.core.model.problem import MOST_OBJECTIVES, Budget
from orbitbench.core.model.signatures import settings_of

SEVERAL = tuple(range(2, MOST_OBJECTIVES + 1))  # numbers of objectives


class Allowance(NamedTuple):
    """The evaluations of one run, or of one step of a chain."""

    least: int  # unless it stops at its target
    most: int
    batch: int  # the most in one call, by which a run can overshoot its success


class Occasion(NamedTuple):
    """What an algorithm's defaults for a new campaign may depend on."""

    own_problem: bool  # the family or the problem is a user's
    own_population: bool  # the user has set this algorithm's population
    penalised: bool = False  # the objective holds the violation, so there is no constraint to see


@dataclass(frozen=True)
class Algorithm:
    """`search(problem, rng, **parameters)`; its signature declares the parameters."""

    search: Callable[..., object]
    objectives: tuple[int, ...] = (1,)
    # Gradients taken in a generation on top of the population, from its size and the parameters.
    gradients: Callable[[int, dict[str, Any]], int] | None = None
    library: str | None = None  # the package that a peer comes from
    needs: tuple[type, str, str] | None = None  # a structure, its use, and a family that has it
    modules: tuple[str, ...] = ()  # slow to load, and so loaded before its run is timed
    searches: bool = True  # a baseline only evaluates a few fixed points
    # From the limit, the population and the parameters, unless it spends all in whole populations.
    allowance: Callable[[int, int, dict[str, Any]], Allowance] | None = None

    # Parameters that new runs get unless the user sets them. The signature's defaults are what runs
    # did before each parameter existed, and a stored campaign goes on with what it has.
    new_defaults: Callable[[Occasion], dict[str, Any]] | None = None
    # Raises `InputError` for parameters that its library would ignore or fail on.
    check: Callable[[dict[str, Any]], None] | None = None
    # Whether its steps depend on the size of its budget, so that a short run is not the start of a
    # long one. None if unknown. A function is given the parameters, and whether there is a target.
    paced: bool | Callable[[dict[str, Any], bool], bool] | None = None

    @property
    def summary(self) -> str:
        return (inspect.getdoc(self.search) or "").partition("\n")[0]

    @property
    def parameters(self) -> type[Settings]:
        return settings_of(
            self.search, list(inspect.signature(self.search).parameters.values())[2:]
        )

    def implied(self, given: Collection[str], occasion: Occasion) -> dict[str, Any]:
        """Its defaults for new runs, but for the parameters that are given."""
        defaults = self.new_defaults(occasion) if self.new_defaults else {}
        return {key: value for key, value in defaults.items() if key not in given}

    def refusal(self, structure: type | None, objectives: int | None) -> str | None:
        """Why it cannot run on such a problem, worded to follow its name."""
        if self.needs and not (structure and issubclass(structure, self.needs[0])):
            return f"{self.needs[1]}, which only a family like {self.needs[2]} has"
        if objectives is not None and objectives not in self.objectives:
            least, most = min(self.objectives), max(self.objectives)
            span = f"{least} to {most}" if most > least else least
            return f"handles {span} objective{'s' * (most > 1)}, and this problem has {objectives}"
        return None

    def fit(self, shape: Shape, budget: Budget, parameters: dict[str, Any]) -> Budget:
        """The generations that this algorithm can afford, and the evaluations that end its run."""
        return self.fit_at(shape.gradient_cost or shape.dimension + 1, budget, parameters)

    def fit_at(self, price: int, budget: Budget, parameters: dict[str, Any]) -> Budget:
        """The same, where a gradient costs `price` evaluations."""
        each = budget.population
        if self.gradients is not None:
            each += price * self.gradients(budget.population, parameters)
        total = budget.population + each * (budget.generations - 1)
        total = min(total, budget.evaluations or total)
        generations = 1 + math.ceil(max(0, total - budget.population) / each)
        return Budget(budget.population, generations, total, budget.seconds)
