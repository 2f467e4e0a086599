"""The seam between problems and everything that uses them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from orbitbench.core.fast.jit import Array
from orbitbench.core.model.errors import InputError
from orbitbench.core.model.reals import as_reals, is_plain
from orbitbench.core.model.sketch import Sketch


class Evaluation(NamedTuple):
    """What a population costs. Every array has a row for each individual."""

    objectives: Array  # shape (count,) for one objective, (count, 2) for two
    violation: Array  # zero where the individual is feasible, positive elsewhere
    tradeoff: Array | None = None  # the two quantities that a single objective weighs, if any


def in_reals(result: Evaluation) -> Evaluation:
    """In plain arrays, whatever a user's problem has returned. A masked value becomes NaN."""
    objectives, violation, tradeoff = result
    if is_plain(objectives) and is_plain(violation) and (tradeoff is None or is_plain(tradeoff)):
        return result
    return Evaluation(
        as_reals(objectives, "the problem's objectives"),
        as_reals(violation, "the problem's violations"),
        None if tradeoff is None else as_reals(tradeoff, "the problem's trade-offs"),
    )


def nan_as_inf(result: Evaluation) -> Evaluation:
    """Where a model has no value, a point is as bad as can be.

    No value is NaN, a masked one, or an objective of −∞, from which no score could be measured.
    """
    objectives, violation, tradeoff = in_reals(result)
    return Evaluation(
        np.where(objectives > -np.inf, objectives, np.inf),
        np.where(np.isnan(violation), np.inf, violation),
        tradeoff,
    )


class Slope(NamedTuple):
    """A population's true cost, with the value and gradient of a smoothed copy of it."""

    evaluation: Evaluation
    smoothed: Array
    gradient: Array


@dataclass(frozen=True)
class Budget:
    """How much an algorithm may search. The starting population is the first generation."""

    population: int
    generations: int
    evaluations: int | None = None  # a hard cap

    @property
    def limit(self) -> int:
        return self.evaluations or self.population * self.generations

    @property
    def most(self) -> int:
        """What its generations take, within the cap. Gradients may come on top."""
        return min(self.limit, self.population * self.generations)


@dataclass(frozen=True)
class Tour:
    """Says that a problem's first variables are keys, whose sorting is an order of stops."""

    distances: Array  # a rough cost from each stop to each other, above zero
    may_follow: Callable[[list[int]], list[int]]  # the stops that can come after these
    limits: tuple[float, float]  # on the two objectives


class Problem(ABC):
    """One instance, ready to be searched.

    A population is an array with a row for each individual. Compiled problems read it fastest in
    Fortran order, where the values of one variable lie side by side.
    """

    lower: Array
    upper: Array
    objectives: int = 1
    penalised: bool = False  # its one objective holds the violation already, as a penalty
    self_correcting: bool = False  # its objective has penalties that lead to feasible points
    gradient_cost: int | None = None  # evaluations charged for `slope`, where it is offered
    reference_objective: float | None = None  # how a family that is one function states J*
    target: float | None = None  # an objective under this is a success
    stops_at_target: bool = False
    steps: int = 1  # in the chain that it begins; each must succeed before its `successor` is tried
    structure: Any = None  # what algorithms that are made for this family may know of it

    @abstractmethod
    def evaluate(self, population: Array) -> Evaluation:
        """Cost of each individual."""

    def _evaluate_with_cutoff(self, population: Array, ceilings: Array) -> Evaluation:
        """An individual that is infeasible, and costs more than its ceiling, may get infinity."""
        return self.evaluate(population)

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        """Individuals from the starting distribution, which is uniform unless overridden."""
        lower, upper = as_reals(self.lower, "the bounds"), as_reals(self.upper, "the bounds")
        return uniform_population(rng, lower, upper, count)

    def starting_population(self, rng: np.random.Generator, count: int) -> Array:
        """What every algorithm begins with, which may hold points that are never drawn again."""
        return self.sample(rng, count)

    def slope(self, population: Array, smoothing: float) -> Slope:
        """Gradients. `smoothing` runs from 0 (the true cost) to 1 (kinks well rounded off)."""
        raise NotImplementedError

    def successor(self, x: Array) -> "Problem":
        """The next problem of a chain, once `x` has solved this one."""
        raise NotImplementedError

    def require_sound(self) -> None:
        lower, upper = (as_reals(end, "the bounds") for end in (self.lower, self.upper))
        alike = np.ndim(lower) == 1 and np.shape(lower) == np.shape(upper) and len(lower) > 0
        if not (alike and np.isfinite([lower, upper]).all() and np.all(lower <= upper)):
            raise InputError(
                "the bounds must be two finite lists of one length, with lower ≤ upper"
            )
        if self.objectives not in (1, 2):
            raise InputError(f"a problem has 1 or 2 objectives, not {self.objectives!r}")

        if self.reference_objective is not None:
            reference = as_reals(self.reference_objective, "reference objectives")
            if reference.size != 1 or not np.isfinite(reference).all():
                raise InputError(f"reference_objective must be one finite number, not {reference}")

    def figures(self, x: Array) -> dict[str, Any]:
        """The family's run columns for one decision vector."""
        return {}

    def plan(self, x: Array) -> Any:
        """A decision vector in readable form."""
        return x.tolist()

    def sketch(self, x: Array) -> Sketch | None:
        """A decision vector in drawable form."""
        return None


def uniform_population(rng: np.random.Generator, lower: Array, upper: Array, count: int) -> Array:
    population = rng.random((len(lower), count)).T
    population *= upper - lower
    population += lower
    return np.minimum(population, upper, out=population)


def by_variable(population: Array) -> Array:
    """A population with one contiguous row for each variable, copied only if need be."""
    return np.ascontiguousarray(population.T, dtype=np.float64)
