"""The seam between problems and everything that uses them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from orbitbench.core.fast.jit import Array
from orbitbench.core.model.constraints import differences, probes_around
from orbitbench.core.model.errors import InputError
from orbitbench.core.model.reals import as_reals, is_real_array
from orbitbench.core.model.sketch import Sketch

MOST_OBJECTIVES = 10


class _Costs(NamedTuple):
    objectives: Array  # shape (count,) for one objective, and (count, objectives) for several
    violation: Array  # zero where the individual is feasible, positive elsewhere
    tradeoff: Array | None = None  # the two quantities that a single objective weighs, if any


class Evaluation(_Costs):
    """What a population costs. Every array has a row for each individual. It unpacks into the first
    three.

    Args:
        objectives: With a column for each, if there are several.
        violation: Zero where the individual is feasible, and positive elsewhere.
        tradeoff: The two quantities that a single objective weighs, if any.
        constraints: A column for each, with the equalities first, or None if the problem gives none.
    """

    objectives: Array
    violation: Array
    tradeoff: Array | None
    constraints: Array | None = None

    def __new__(
        cls,
        objectives: Array,
        violation: Array,
        tradeoff: Array | None = None,
        constraints: Array | None = None,
    ) -> Self:
        result = tuple.__new__(cls, (objectives, violation, tradeoff))
        if constraints is not None:
            result.constraints = constraints
        return result

    def first(self) -> "Evaluation":
        """Of the first individual alone, without the axis of individuals."""
        parts: Any = (None if part is None else part[0] for part in (*self, self.constraints))
        return Evaluation(*parts)

    def values(self) -> Array:
        """The objectives and then the constraints, side by side."""
        constraints = self.violation if self.constraints is None else self.constraints
        return np.column_stack([self.objectives, constraints])


def in_reals(result: Evaluation) -> Evaluation:
    """In plain arrays, whatever a user's problem has returned. A masked value becomes NaN."""
    objectives, violation, tradeoff = result
    constraints = getattr(result, "constraints", None)
    if (
        is_real_array(objectives)
        and is_real_array(violation)
        and (tradeoff is None or is_real_array(tradeoff))
        and (constraints is None or is_real_array(constraints))
    ):
        return result
    return Evaluation(
        as_reals(objectives, "the problem's objectives"),
        as_reals(violation, "the problem's violations"),
        None if tradeoff is None else as_reals(tradeoff, "the problem's trade-offs"),
        None if constraints is None else as_reals(constraints, "the problem's constraints"),
    )


def nan_as_inf(result: Evaluation) -> Evaluation:
    """Where a model has no value, a point is as bad as can be.

    No value is NaN, a masked one, or an objective of −∞, from which no score could be measured.
    """
    objectives, violation, tradeoff = result = in_reals(result)
    constraints = result.constraints
    return Evaluation(
        np.where(objectives > -np.inf, objectives, np.inf),
        np.where(np.isnan(violation), np.inf, violation),
        tradeoff,
        None if constraints is None else np.where(np.isnan(constraints), np.inf, constraints),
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
    seconds: float | None = None  # of search, after which the run ends too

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
    """One instance, ready to be searched. `problem` returns one, and `BoxProblem` is the usual way to
    make one.

    A population is an array with a row for each individual. Compiled problems read it fastest in
    Fortran order, where the values of one variable lie side by side.

    Attributes:
        lower, upper: The bounds of each variable.
        objectives: How many it has.
        equalities: The first so many of its constraints must be zero.
        tolerance: A constraint within it is met, and adds nothing to the violation.
        integers: The indices of the variables that are whole numbers, as their bounds are.
        noisy: Whether its cost draws random numbers.
        best_known: The lowest feasible objective on record, or None.
        reference_objective: J*, the objective of a simple solution, in a family that is one function.
        target, stops_at_target: An objective under the first is a success; and whether that ends a run.
        penalised: Whether its one objective holds the violation already, as a penalty.
        self_correcting: Whether its objective has penalties that lead to feasible points.
        gradient_cost: The evaluations that are charged for `slope`, or None if it offers none.
        exact_jacobian: Whether it has a `jacobian` of its own, at the same price.
        steps: How many problems are in the chain that it begins. Each must succeed before its
            `successor` is tried.
        structure: What algorithms that are made for its family may know of it.
    """

    lower: Array
    upper: Array
    objectives: int = 1
    penalised: bool = False
    self_correcting: bool = False
    equalities: int = 0
    tolerance: float | Array = 0.0
    integers: Sequence[int] = ()
    noisy: bool = False
    gradient_cost: int | None = None
    exact_jacobian: bool = False
    best_known: float | None = None
    reference_objective: float | None = None
    target: float | None = None
    stops_at_target: bool = False
    steps: int = 1
    structure: Any = None

    @abstractmethod
    def evaluate(self, population: Array) -> Evaluation:
        """The cost of each individual, as an `Evaluation`.

        Args:
            population: A row for each individual.
        """

    def _evaluate_with_cutoff(self, population: Array, ceilings: Array) -> Evaluation:
        """An individual that is infeasible, and costs more than its ceiling, may get infinity."""
        return self.evaluate(population)

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        """Individuals from the starting distribution, which is uniform unless overridden.

        Args:
            rng: A numpy generator.
            count: How many.
        """
        lower, upper = as_reals(self.lower, "the bounds"), as_reals(self.upper, "the bounds")
        population = uniform_population(rng, lower, upper, count)
        for k in self.integers:  # rounding would give its two ends half the chance of the others
            population[:, k] = rng.integers(int(lower[k]), int(upper[k]), count, endpoint=True)
        return population

    def rounded(self, x: Array) -> Array:
        """A vector or a population, with the nearest whole numbers for its integer variables.

        Args:
            x: It is not changed.
        """
        if len(self.integers):
            x, places = x.copy(order="K"), list(self.integers)
            x[..., places] = np.rint(x[..., places]) + 0.0
        return x

    def evaluate_all(self, population: Array) -> Evaluation:
        """As `evaluate`, but `constraints` is never None: the violation stands in for single ones.

        Args:
            population: A row for each individual.
        """
        return self.with_constraints(in_reals(self.evaluate(population)))

    def with_constraints(self, result: Evaluation) -> Evaluation:
        """Internal. If it has no single ones, the violation is the one, unless the objective holds
        that.
        """
        if result.constraints is not None:
            return result
        held = self.penalised and self.objectives == 1
        return Evaluation(*result, result.violation[:, np.newaxis][:, : int(not held)])

    def jacobian(self, x: ArrayLike) -> Array:
        """At one vector, a row of derivatives for each objective and then each constraint.

        Unless it is overridden, by forward differences, with zeros for fixed and integer variables.

        Args:
            x: One vector.
        """
        vector = as_reals(x, "the variables")
        points, free, steps = probes_around(vector, self.lower, self.upper, self.integers)
        return differences(self.evaluate_all(points).values(), free, steps, len(vector))

    def starting_population(self, rng: np.random.Generator, count: int) -> Array:
        """What every algorithm begins with, which may hold points that are never drawn again.

        Args:
            rng: A numpy generator.
            count: How many.
        """
        return self.sample(rng, count)

    def slope(self, population: Array, smoothing: float) -> Slope:
        """The `Evaluation`, then the values and gradients of a smoothed copy of the objective.

        Args:
            population: A row for each individual.
            smoothing: From 0, the true cost, to 1, where kinks are well rounded off.
        """
        raise NotImplementedError

    def successor(self, x: Array) -> "Problem":
        """The next problem of a chain.

        Args:
            x: The vector that solved this one.
        """
        raise NotImplementedError

    def require_sound(self) -> None:
        """Internal. Refuses bounds and traits that no search could use."""
        lower, upper = (as_reals(end, "the bounds") for end in (self.lower, self.upper))
        alike = np.ndim(lower) == 1 and np.shape(lower) == np.shape(upper) and len(lower) > 0
        if not (alike and np.isfinite([lower, upper]).all() and np.all(lower <= upper)):
            raise InputError(
                "the bounds must be two finite lists of one length, with lower ≤ upper"
            )
        if self.objectives not in range(1, MOST_OBJECTIVES + 1):
            raise InputError(
                f"a problem has 1 to {MOST_OBJECTIVES} objectives, not {self.objectives!r}"
            )
        for name in "reference_objective", "best_known":
            if (given := getattr(self, name)) is not None:
                value = as_reals(given, f"the values of {name}")
                if value.size != 1 or not np.isfinite(value).all():
                    raise InputError(f"{name} must be one finite number, not {value}")
        if self.noisy and (self.objectives > 1 or self.target is not None):
            raise InputError("a noisy problem must have one objective, and no target")

    def figures(self, x: Array) -> dict[str, Any]:
        """The columns that its family adds to a run's record.

        Args:
            x: One vector.
        """
        return {}

    def plan(self, x: Array) -> Any:
        """A decision vector in readable form.

        Args:
            x: One vector.
        """
        return x.tolist()

    def sketch(self, x: Array) -> Sketch | None:
        """Internal. A decision vector in drawable form."""
        return None


def uniform_population(rng: np.random.Generator, lower: Array, upper: Array, count: int) -> Array:
    population = rng.random((len(lower), count)).T
    population *= upper - lower
    population += lower
    return np.minimum(population, upper, out=population)


def by_variable(population: Array) -> Array:
    """A population with one contiguous row for each variable, copied only if need be."""
    return np.ascontiguousarray(population.T, dtype=np.float64)
