"""A real-coded genetic algorithm. Arrays have a row for each variable."""

import math
from typing import Any

import numpy as np

from orbitbench.core.algorithms.feasibility import Scorer, on_own_problems
from orbitbench.core.fast.functions import clip
from orbitbench.core.fast.jit import Array, Indices, kernel, use_wide_vectors
from orbitbench.core.fast.prefetch import prefetch
from orbitbench.core.fast.random import STEP, counter_at, draw_key, pair_of, uniform_pair
from orbitbench.core.model.family import NonNegative, Share
from orbitbench.core.model.problem import by_variable
from orbitbench.core.search.algorithm import Allowance, Occasion
from orbitbench.core.search.meter import Meter

_STRETCH = 64


def ga(
    problem: Meter,
    rng: np.random.Generator,
    crossover_share: Share = 0.6,
    crossover_range: NonNegative = 0.3,
    mutation_share: Share = 0.4,
    mutation_range: NonNegative = 0.2,
    mutation_rate: Share = 0.02,
    constraints: bool = False,
    ties_give_way: bool = False,
) -> None:
    """Genetic algorithm: blend crossover, Gaussian mutation, and survival of the best."""
    size, bounds = problem.population, np.array([problem.lower, problem.upper])
    couples = int(crossover_share * size / 2 + 0.25)
    mutants = max(round((crossover_share + mutation_share) * size), 2 * couples, 1) - 2 * couples
    genes = max(1, int(np.ceil(mutation_rate * problem.dimension)))
    parents, scorer = by_variable(problem.start()), Scorer(problem, constraints)
    costs = np.nan_to_num(scorer.evaluate(parents.T), nan=np.inf)
    children = np.empty((problem.dimension, 2 * couples + mutants))
    for _ in range(1, problem.generations):
        chosen = _choose(costs, 2 * couples, mutants, draw_key(rng))
        _breed(children, parents, chosen, couples, bounds, float(crossover_range), draw_key(rng))
        jumps = mutation_range * rng.standard_normal((mutants, genes))
        _mutate(children, jumps, bounds, draw_key(rng))
        child_costs = scorer.evaluate_with_cutoff(children, np.full(children.shape[1], costs.max()))
        threshold = np.partition(np.concatenate([costs, child_costs]), size - 1)[size - 1]
        _replace(parents, costs, children, child_costs, threshold, bool(ties_give_way))


def ga_defaults(occasion: Occasion) -> dict[str, Any]:
    """For new runs. On our families it stays the algorithm of the published campaigns."""
    return on_own_problems(occasion) | {"ties_give_way": occasion.own_problem}


def ga_allowance(limit: int, size: int, parameters: dict[str, Any]) -> Allowance:
    """The shares set the size of a generation."""
    brood = max(1, round((parameters["crossover_share"] + parameters["mutation_share"]) * size))
    least = size + brood * (math.ceil(limit / size) - 1)
    return Allowance(min(least, limit), limit, max(size, brood) + 1)


@kernel
def _choose(costs: Array, mates: int, mutants: int, key: int) -> Indices:
    """A parent for each child: mates win a tournament of two, and mutants come at random."""
    chosen = np.empty(mates + mutants, np.int64)
    for k in range(len(chosen)):
        first, second = uniform_pair(key, k)
        one, other = int(first * len(costs)), int(second * len(costs))
        chosen[k] = other if (k < mates) & (costs[other] < costs[one]) else one
    return chosen


@kernel
def _breed(
    children: Array,
    parents: Array,
    chosen: Indices,
    couples: int,
    bounds: Array,
    reach: float,
    key: int,
) -> None:
    """Copy the chosen, then blend each couple, up to `reach` beyond either parent."""
    use_wide_vectors()
    for row in range(len(children)):
        lower, upper = bounds[0, row], bounds[1, row]
        for start in range(
            0, len(chosen), _STRETCH
        ):  # in no order, so fetch the next row meanwhile
            prefetch(parents, row + 1, start, start + _STRETCH)
            own, picks = children[row, start : start + _STRETCH], chosen[start:]
            for k in range(len(own)):
                own[k] = parents[row, np.uint64(picks[k])]
        first, second = children[row, :couples], children[row, couples:]
        counter = counter_at(key, row * couples)
        for k in range(couples):
            share = (1.0 + 2.0 * reach) * pair_of(counter)[0] - reach
            counter += STEP
            shift = share * (second[k] - first[k])
            first[k] = clip(first[k] + shift, lower, upper)
            second[k] = clip(second[k] - shift, lower, upper)


@kernel
def _mutate(children: Array, jumps: Array, bounds: Array, key: int) -> None:
    """Move random variables of the last children by `jumps`, which are in ranges."""
    mutants, genes = jumps.shape
    for k in range(mutants):
        child = children.shape[1] - mutants + k
        for gene in range(genes):
            row = int(uniform_pair(key, k * genes + gene)[0] * len(children))
            lower, upper = bounds[0, row], bounds[1, row]
            moved = children[row, child] + jumps[k, gene] * (upper - lower)
            children[row, child] = clip(moved, lower, upper)


@kernel
def _replace(
    parents: Array,
    costs: Array,
    children: Array,
    child_costs: Array,
    threshold: float,
    ties_give_way: bool,
) -> None:
    """Children at or below the threshold take the places of the parents above it.

    If those are too few for the children below it, and `ties_give_way`, parents at it make room.
    """
    places, winners = np.empty(len(costs) + 1, np.uint64), np.empty(len(child_costs) + 1, np.uint64)
    vacant = won = 0
    for k in range(len(costs)):
        places[vacant] = k
        vacant += costs[k] > threshold
    for k in range(len(child_costs)):
        winners[won] = k
        won += child_costs[k] < threshold
    for k in range(len(costs) if ties_give_way else 0):
        places[vacant] = k
        vacant += (vacant < won) & (costs[k] == threshold)
    for k in range(len(child_costs)):
        winners[won] = k
        won += child_costs[k] == threshold
    for k in range(min(vacant, won)):
        costs[places[k]] = child_costs[winners[k]]
    for row in range(len(parents)):
        for k in range(min(vacant, won)):
            parents[row, places[k]] = children[row, winners[k]]
