"""The meter, which stands between an algorithm and its problem and keeps the score."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from orbitbench.core.fast.jit import Array, kernel
from orbitbench.core.model.constraints import differences, probes_around
from orbitbench.core.model.errors import InputError
from orbitbench.core.model.problem import (
    Budget,
    Evaluation,
    Problem,
    Slope,
    by_variable,
    in_reals,
    nan_as_inf,
)
from orbitbench.core.model.reals import as_reals, failed_calls
from orbitbench.core.search.generators import access_to
from orbitbench.core.search.noise import Candidates
from orbitbench.core.search.packing import pack
from orbitbench.core.search.supervisor import Supervisor
from orbitbench.core.search.tally import Tally

# Version 1 hands NaN and −∞ on to the algorithm, and takes the lowest objective for a run's result,
# feasible or not. A campaign keeps the version that it began with.
METER_VERSION = 2

_POPULATION = "a population's values"


class RunOver(BaseException):
    """Ends a run from inside its algorithm. Not an `Exception`, so that no handler swallows it."""


class Meter:
    """The problem as an algorithm sees it. It counts evaluations, and keeps the best point.

    The call that spends the last of the budget does not return. A point outside the bounds fails the
    run. An objective or a violation that is NaN or masked reaches the algorithm as infinity, and so
    does an objective of −∞.

    Args:
        problem, budget: What is searched, and how much.
        start_seed: Of the starting population.
        version: See `METER_VERSION`.
        supervisor: What keeps the run's clock and checkpoints.
        rng: The algorithm's generator, which a checkpoint saves.

    Attributes:
        lower, upper: The bounds of each variable.
        dimension, objectives: The numbers of variables and of objectives.
        population, generations: The budget.
        equalities, tolerance, noisy: As the problem states them.
        integers: The indices of the variables that are rounded to whole numbers when they are
            evaluated.
        target: An objective under this is a success. None if the problem has no target.
        feasible_first: Whether a feasible point beats every infeasible one in the run's result. False
            where the objective holds the violation as a penalty.
        self_correcting: Whether the objective has penalties that lead to feasible points.
        structure: What algorithms that are made for the problem's family may know of it.
    """

    def __init__(
        self,
        problem: Problem,
        budget: Budget,
        start_seed: int,
        version: int = METER_VERSION,
        supervisor: Supervisor | None = None,
        rng: np.random.Generator | None = None,
    ) -> None:
        self._mends_nan = version >= 2
        self._problem, self._limit, self._start_seed = problem, budget.limit, start_seed
        self._bounds = np.array([as_reals(b, "the bounds") for b in (problem.lower, problem.upper)])
        if np.isnan(self._bounds).any():
            raise InputError("the bounds must be finite, but one is NaN or masked")
        self.lower, self.upper = self._bounds.copy()
        self.dimension, self.objectives = len(self.lower), problem.objectives
        self.population, self.generations = budget.population, budget.generations
        self.feasible_first = version >= 2 and not problem.penalised
        self.self_correcting = problem.self_correcting
        self.tally = Tally(
            self.dimension if self.objectives > 1 else None,
            problem.target,
            self.feasible_first,
            self.objectives,
        )
        self.target, self.structure = problem.target, problem.structure
        self.equalities, self.tolerance = problem.equalities, problem.tolerance
        self.integers, self.noisy = tuple(problem.integers), problem.noisy
        horizon = self._limit if budget.seconds is None else None
        self._candidates = Candidates(horizon) if problem.noisy else None
        self._supervisor, self._rng = supervisor or Supervisor(budget.seconds), rng
        self._supervisor.begin_step(problem, self.tally)
        self._ask = self._supervisor.ask
        self._resumed = self._state_tried = False
        self._rows: int | None = None  # of its Jacobian, once an evaluation has shown them

    @property
    def remaining(self) -> int:
        """Evaluations left."""
        if self._problem.stops_at_target and self.tally.success_at is not None:
            return 0
        return self._limit - self.tally.evaluations

    @property
    def gradient_cost(self) -> int:
        """Evaluations charged for each individual's gradient."""
        return self._problem.gradient_cost or self.dimension + 1

    @property
    def jacobian_cost(self) -> int:
        """Evaluations charged for a Jacobian."""
        if self._problem.exact_jacobian or self._has_only_a_slope:
            return self.gradient_cost
        return len(
            probes_around(self._bounds[0], self._bounds[0], self._bounds[1], self.integers)[0]
        )

    @property
    def _has_only_a_slope(self) -> bool:
        """The gradient of its objective is then all of its Jacobian."""
        problem = self._problem
        return bool(problem.gradient_cost) and problem.penalised and self.objectives == 1

    def start(self) -> Array:
        """The starting population, which is the same for every algorithm."""
        rng = np.random.default_rng(self._start_seed)
        return as_reals(self._problem.starting_population(rng, self.population), _POPULATION)

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        """More individuals from the starting distribution.

        Args:
            rng: A numpy generator.
            count: How many.
        """
        return as_reals(self._problem.sample(rng, count), _POPULATION)

    def evaluate(self, x: ArrayLike) -> Array:
        """The objectives, with a column for each if there are several.

        Args:
            x: One vector, or a population with a row for each individual.
        """
        return self.evaluate_constrained(x)[0]

    def evaluate_constrained(self, x: ArrayLike) -> tuple[Array, Array]:
        """Objectives and constraint violation, which is zero where an individual is feasible.

        Args:
            x: One vector, or a population with a row for each individual.
        """
        given = as_reals(x, _POPULATION)
        population = self._affordable(given, 1)
        result = self._charge(population, self._ask(self._problem.evaluate, population), 1)
        if given.ndim == 1:
            return result.objectives[0], result.violation[0]
        return result.objectives, result.violation

    def evaluate_all(self, x: ArrayLike) -> Evaluation:
        """An `Evaluation`, whose `constraints` has a column for each, the `equalities` first. There may
        be none.

        An equality is met within `tolerance` of zero, and any other at or under `tolerance`.

        Args:
            x: One vector, or a population with a row for each individual.
        """
        given = as_reals(x, _POPULATION)
        population = self._affordable(given, 1)
        result = self._charge(population, self._ask(self._problem.evaluate, population), 1)
        result = self._problem.with_constraints(result)
        assert result.constraints is not None
        self._rows = self.objectives + result.constraints.shape[1]
        return result.first() if given.ndim == 1 else result

    def jacobian(self, x: ArrayLike) -> Array:
        """At one vector, a row of derivatives for each objective and then each constraint.

        It costs `jacobian_cost` evaluations. A problem without its own gets forward differences. A
        derivative that has no value is 0, and so is a difference in a fixed or an integer variable.

        Args:
            x: One vector.
        """
        if (given := as_reals(x, _POPULATION)).ndim != 1:
            raise ValueError(f"jacobian takes one vector, not an array of the shape {given.shape}")
        if self._problem.exact_jacobian:
            if self._rows is None:
                self.evaluate_all(given)
            (vector,) = self._affordable(given, self.gradient_cost)
            matrix = as_reals(
                self._ask(self._problem.jacobian, vector), "the problem's derivatives"
            )
            self.tally.evaluation_seconds += self._supervisor.took
            if matrix.shape != (self._rows, self.dimension):
                raise ValueError(
                    f"the jacobian has shape {matrix.shape}, not {self._rows, self.dimension}: a row "
                    "for each objective and then each constraint, and a column for each variable"
                )
            self.tally.evaluations += self.gradient_cost
            self._end_if_over()
        elif self._has_only_a_slope:
            matrix = self.gradient(given)[2][np.newaxis]
        else:
            points, free, steps = probes_around(
                given, self._bounds[0], self._bounds[1], self.integers
            )
            matrix = differences(self.evaluate_all(points).values(), free, steps, self.dimension)
        return np.where(np.isfinite(matrix), matrix, 0.0)

    def settle(self) -> None:
        """Internal. Once the run is over: a noisy problem's result is taken from fresh evaluations."""

        def evaluate(population: Array) -> Evaluation:
            result = self._ask(self._problem.evaluate, population)
            self._supervisor.save_if_late()
            return result

        if self._candidates and (winner := self._candidates.winner(self._problem, evaluate)):
            x, (violation, objective, error) = winner
            self.tally.replace_result(x, objective, violation, error, self._supervisor.now)

    def resume(self) -> dict[str, Any] | None:
        """What the algorithm last gave to `checkpoint` before its run was interrupted, or None.

        The budget, the best point and the run's generators are then as they were at that moment.
        """
        self._resumed = True
        if (saved := self._supervisor.resume()) is None:
            return None
        state, tally, candidates, self._rows, rng = saved
        self.tally.restore(tally)
        if self._candidates is not None:
            vars(self._candidates).update(candidates)
        if self._rng is not None:
            access_to(self._rng).write(rng)
        return state

    def checkpoint(self, /, **state: Any) -> None:
        """Offer all that the algorithm needs to go on from here. It is saved only when that is due.

        Args:
            state: Numbers, text, None, numpy arrays, and lists, tuples and dicts of those.
        """
        if not self._state_tried:  # so that a slip shows at once, and not after a minute
            if not self._resumed:
                raise RuntimeError("call problem.resume() before problem.checkpoint(...)")
            self._state_tried = bool(pack(state))
        if self._supervisor.wants_state() and self.remaining > 0:
            candidates = self._candidates and vars(self._candidates)
            rng = self._rng and access_to(self._rng).read()
            self._supervisor.keep_state([state, self.tally.state(), candidates, self._rows, rng])

    def _evaluate_with_cutoff(self, variables: Array, ceilings: Array) -> Array:
        """Costs for our own kernels, which have just clipped every value: a row for each variable.

        To check the bounds again would read a large population from memory once more. Each ceiling
        is infinite or a cost that the run has seen, and a cost above it may come back as infinity.
        """
        if self.remaining < variables.shape[1] or self.objectives != 1 or self.integers:
            return self.evaluate(variables.T)
        population = variables.T
        result = self._ask(self._problem._evaluate_with_cutoff, population, ceilings)
        return self._charge(population, result, 1).objectives

    def gradient(self, x: ArrayLike, smoothing: float = 0.0) -> tuple[Array, Array, Array]:
        """The true objectives, then the values and the gradients of a smoothed copy.

        Each individual costs `gradient_cost`. A problem without a gradient of its own gets forward
        differences, and no smoothing.

        Args:
            x: One vector, or a population with a row for each individual.
            smoothing: From 0, the true cost, to 1, where kinks are well rounded off.
        """
        if self.objectives != 1:
            raise ValueError("only a problem with one objective has a gradient")
        given, price = as_reals(x, _POPULATION), self.gradient_cost
        population = self._affordable(given, price)
        if self._problem.gradient_cost is None:
            result, smoothed, gradient = self._differences(population)
        else:
            result, smoothed, gradient = self._ask(
                self._problem.slope, population, float(smoothing)
            )
            result = self._charge(population, result, price)
            smoothed = as_reals(smoothed, "the problem's smoothed objectives")
            gradient = as_reals(gradient, "the problem's gradients")
        if population.size < given.size:
            raise RunOver
        if self._mends_nan and not _all_finite(smoothed, gradient):
            smoothed, gradient = _flat_where_undefined(smoothed, gradient)
        if given.ndim == 1:
            return result.objectives[0], smoothed[0], gradient[0]
        return result.objectives, smoothed, gradient

    def spend(self, evaluations: int) -> None:
        """Pay for work on an algorithm's own model of the problem, which finds no point.

        Args:
            evaluations: How many are charged.
        """
        if (price := min(evaluations, self.remaining)) > 0:
            self.tally.evaluations += price
            self._supervisor.pass_time()
            self._end_if_over()
        elif self.remaining <= 0:
            raise RunOver

    def _end_if_over(self) -> None:
        if self.remaining <= 0:
            raise RunOver
        if self._supervisor.is_over(self.tally.evaluations):
            self._limit = self.tally.evaluations
            raise RunOver

    def _differences(self, population: Array) -> Slope:
        lower, upper = self._bounds
        size = 1e-7 * (upper - lower)
        steps = np.where(population + size <= upper, size, -size)
        probes = population[:, np.newaxis] + steps[:, np.newaxis] * np.eye(self.dimension)
        cost, violation = self.evaluate_constrained(population)
        rises = self.evaluate(probes.reshape(-1, self.dimension)).reshape(steps.shape)
        with np.errstate(invalid="ignore"):
            gradient = (rises - cost[:, np.newaxis]) / np.where(steps == 0.0, np.inf, steps)
        return Slope(Evaluation(cost, violation), cost, gradient)

    def _affordable(self, population: Array, price: int) -> Array:
        """The leading individuals that the budget pays for, once they are seen to be in bounds."""
        if population.ndim not in (1, 2) or population.shape[-1] != self.dimension:
            raise ValueError(
                f"a population needs the shape (count, {self.dimension}), not {population.shape}"
            )
        if self.remaining < price:
            raise RunOver
        variables = by_variable(population.reshape(-1, self.dimension)[: self.remaining // price])
        stray = _first_stray(variables, self._bounds)
        if stray >= 0:
            lower, upper = self._bounds[:, stray]
            values = variables[stray]
            value = values[~((values >= lower) & (values <= upper))][0]
            value = "nan or masked" if math.isnan(value) else value
            raise ValueError(f"variable {stray} is {value}, outside its bounds [{lower}, {upper}]")
        return self._problem.rounded(variables.T) if self.integers else variables.T

    def _charge(self, population: Array, result: Evaluation, price: int) -> Evaluation:
        self.tally.evaluation_seconds += self._supervisor.took
        result = in_reals(result)
        if undefined := _count_undefined(result.objectives, result.violation, self._mends_nan):
            self.tally.nan_evaluations += undefined
            self.tally.failed_calls += failed_calls(result.objectives)
            result = nan_as_inf(result) if self._mends_nan else result
        if self._candidates is not None:
            self._candidates.add(population, result, self.tally.evaluations)
        self.tally.add(population, result, price, self._supervisor.now)
        if len(population):  # a count must say where a run ended
            self._end_if_over()
        return result


def _flat_where_undefined(smoothed: Array, gradient: Array) -> tuple[Array, Array]:
    """A descent along a gradient that is not finite would leave the bounds."""
    values = np.where(smoothed > -np.inf, smoothed, np.inf)
    return values, np.where(np.isfinite(gradient), gradient, 0.0)


@kernel
def _all_finite(values: Array, gradient: Array) -> bool:
    return bool(np.isfinite(values).all() and np.isfinite(gradient).all())


@kernel
def _count_undefined(objectives: Array, violation: Array, minus_infinity: bool) -> int:
    """Individuals with a NaN among their values or, if asked, an objective of −∞."""
    count, void = 0, -np.inf if minus_infinity else np.nan  # which equals nothing
    for k in range(len(violation)):
        undefined = math.isnan(violation[k])
        if objectives.ndim == 1:
            undefined |= math.isnan(objectives[k]) | (objectives[k] == void)
        else:
            for j in range(objectives.shape[1]):
                undefined |= math.isnan(objectives[k, j]) | (objectives[k, j] == void)
        count += undefined
    return count


@kernel
def _first_stray(variables: Array, bounds: Array) -> int:
    """The first variable with a value that is out of bounds or NaN, or −1."""
    for row in range(len(variables)):
        lower, upper, inside = bounds[0, row], bounds[1, row], 0
        for k in range(variables.shape[1]):
            inside += (variables[row, k] >= lower) & (variables[row, k] <= upper)
        if inside < variables.shape[1]:
            return row
    return -1
