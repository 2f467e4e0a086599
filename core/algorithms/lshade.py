"""L-SHADE (Tanabe and Fukunaga 2014): differential evolution that learns F and CR, and shrinks.

Individuals stay in their rows of one pool, since a mutant is made of whole individuals. `members`
lists the rows of the living, best first. The archive of beaten parents takes the rows after theirs.
"""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from orbitbench.core.fast.functions import sincos
from orbitbench.core.fast.jit import Array, Indices, inline, kernel, use_wide_vectors
from orbitbench.core.fast.random import draw_key, uniform_pair
from orbitbench.core.model.family import Share
from orbitbench.core.search.algorithm import Allowance
from orbitbench.core.search.meter import Meter

LEAST_POPULATION = 4  # a parent, and the three others that its mutant is made of
_SPREAD = 0.1  # of F and CR about their remembered values
_TERMINAL = -1.0  # the paper's ⊥: a remembered CR that gives CR = 0 for the rest of the run
_STRICT_FROM = 0.85  # the share of the budget after which no violation is tolerated
_COST, _VIOLATION = 0, 1  # rows of scores; `lexsort` sorts by the last first
_SCALE, _RATE = 0, 1  # rows of controls and of their memory: F and CR


def lshade_allowance(limit: int, size: int, parameters: dict[str, Any]) -> Allowance:
    """A population that is too small is filled up."""
    return Allowance(limit, limit, max(size, LEAST_POPULATION))


def lshade(
    problem: Meter,
    rng: np.random.Generator,
    memory_size: Annotated[int, Field(ge=1, le=10_000)] = 6,
    best_share: Share = 0.11,
    archive_ratio: Annotated[float, Field(ge=0, le=100)] = 2.6,
    final_population: Annotated[int, Field(ge=LEAST_POPULATION)] = 4,
    redraw_share: Share = 0.6,
    tolerance_share: Share = 0.5,
) -> None:
    """L-SHADE: differential evolution that adapts its steps and shrinks its population."""
    start, total = filled_start(problem, rng), problem.remaining
    size = first = len(start)
    last = min(final_population, first)
    bounds = np.array([problem.lower, problem.upper])
    free = np.flatnonzero(problem.lower < problem.upper)
    # A generation's beaten parents all enter the archive before it is thinned.
    pool = np.empty((2 * first + round(archive_ratio * first), problem.dimension))
    pool[:first] = start
    archive, archived = pool[first:], 0
    members, scores = np.arange(first), _evaluate(problem, start)
    memory, slot = np.full((2, memory_size), 0.5), 0
    widest = scores[_VIOLATION].max(where=scores[_VIOLATION] < math.inf, initial=0.0)
    astray = 0.0  # the share of the budget in which the best individual was infeasible
    while True:
        spent = 1.0 - problem.remaining / total
        redraws = spent < redraw_share
        tolerance = widest * _fading(astray, tolerance_share) if spent < _STRICT_FROM else 0.0
        order = np.lexsort(_tolerated(scores, tolerance) if tolerance else scores)[:size]
        members, scores = members[order], scores.take(order, axis=1)
        if scores[_VIOLATION, 0] > 0.0 and not problem.self_correcting:
            astray += size / total
        archived = _thin(archive, archived, round(archive_ratio * size), draw_key(rng))
        controls = _draw_controls(memory, size, draw_key(rng))
        best = max(2, round(best_share * size))
        donors = _choose(members, best, first, archived, draw_key(rng))
        trials = _breed(pool, members, donors, controls, bounds, free, redraws, draw_key(rng))
        trial_scores = _evaluate(problem, trials)
        slot = _remember(memory, slot, controls, _weights(scores, trial_scores, tolerance))
        archived = _select(
            pool, members, scores, trials, trial_scores, archive, archived, tolerance
        )
        size = round(last + (first - last) * problem.remaining / total)


def filled_start(problem: Meter, rng: np.random.Generator) -> Array:
    """The starting population, with more from its distribution if it is too small to mutate."""
    start = problem.start()
    missing = LEAST_POPULATION - len(start)
    return np.vstack([start, problem.sample(rng, missing)]) if missing > 0 else start


def _fading(spent: float, until: float) -> float:
    """Of the violation that counts as none (the ε level of Takahama and Sakai 2006)."""
    return (1.0 - spent / until) ** 2 if spent < until else 0.0


def _tolerated(scores: Array, tolerance: float) -> tuple[Array, Array]:
    return scores[_COST], np.where(scores[_VIOLATION] <= tolerance, 0.0, scores[_VIOLATION])


def _evaluate(problem: Meter, population: Array) -> Array:
    return _scores(*problem.evaluate_constrained(population), problem.feasible_first)


@kernel
def _scores(costs: Array, violations: Array, feasible_first: bool) -> Array:
    """A point with no cost is the worst of all, or it would draw the search for being feasible."""
    scores = np.empty((2, len(costs)))
    for k in range(len(costs)):
        violation = violations[k] if feasible_first else 0.0
        scores[_COST, k] = costs[k] if costs[k] < math.inf else math.inf
        scores[_VIOLATION, k] = violation if costs[k] < math.inf else math.inf
    return scores


@kernel
def _draw_controls(memory: Array, count: int, key: int) -> Array:
    """About a random slot of the memory: a Cauchy F in (0, 1], and a normal CR in [0, 1]."""
    controls = np.empty((2, count))
    for k in range(count):
        which, level = uniform_pair(key, 2 * k)
        radius, turn = uniform_pair(key, 2 * k + 1)
        slot = int(which * memory.shape[1])
        # To draw F again until it is positive is to draw its angle from above that of zero.
        least = -math.atan(memory[_SCALE, slot] / _SPREAD)
        sine, cosine = sincos(least + level * (0.5 * math.pi - least))
        controls[_SCALE, k] = min(memory[_SCALE, slot] + _SPREAD * sine / cosine, 1.0)
        normal = math.sqrt(-2.0 * math.log(radius)) * sincos(2.0 * math.pi * turn)[1]
        rate = min(max(memory[_RATE, slot] + _SPREAD * normal, 0.0), 1.0)
        controls[_RATE, k] = 0.0 if memory[_RATE, slot] == _TERMINAL else rate
    return controls


@kernel
def _choose(members: Indices, best: int, archive_row: int, archived: int, key: int) -> Indices:
    """Three rows for each parent: one of the `best`, another member, and a third or an archived one."""
    size = len(members)
    donors = np.empty((size, 3), np.int64)
    for k in range(size):
        first, second = uniform_pair(key, 2 * k)
        one = int(second * (size - 1))
        one += one >= k
        other = int(uniform_pair(key, 2 * k + 1)[0] * (size + archived - 2))
        other += other >= min(k, one)
        other += other >= max(k, one)
        donors[k, 0], donors[k, 1] = members[int(first * best)], members[one]
        donors[k, 2] = members[other] if other < size else archive_row + other - size
    return donors


@inline
def _mutant(
    x: float, step: float, lower: float, upper: float, redraws: bool, share: float
) -> float:
    """A step out of bounds goes halfway to the bound instead, or is redrawn at `share` of the range."""
    moved = x + step
    inside = min(max(moved, lower), upper)
    mended = min(lower + share * (upper - lower), upper) if redraws else x + 0.5 * (inside - x)
    return moved if moved == inside else mended


@kernel
def _breed(
    pool: Array,
    members: Indices,
    donors: Indices,
    controls: Array,
    bounds: Array,
    free: Indices,
    redraws: bool,
    key: int,
) -> Array:
    """Mutation current-to-pbest/1, and binomial crossover, which changes a `free` variable at least."""
    use_wide_vectors()
    dimension = pool.shape[1]
    trials = np.empty((len(members), dimension))
    for k in range(len(members)):
        parent, leader = np.uint64(members[k]), np.uint64(donors[k, 0])
        one, other = np.uint64(donors[k, 1]), np.uint64(donors[k, 2])
        scale, rate, position = controls[_SCALE, k], controls[_RATE, k], k * (dimension + 1)
        forced = free[int(uniform_pair(key, position)[0] * len(free))] if len(free) else -1
        for j in range(dimension):
            x = pool[parent, j]
            step = scale * ((pool[leader, j] - x) + (pool[one, j] - pool[other, j]))
            level, share = uniform_pair(key, position + 1 + j)
            mutant = _mutant(x, step, bounds[0, j], bounds[1, j], redraws, share)
            crossed = (level < rate) | (j == forced)
            trials[k, j] = mutant if crossed else x
    return trials


@inline
def _deciding(scores: Array, trial_scores: Array, k: int, tolerance: float) -> int:
    """The row that decides between a parent and its trial: the cost, unless violation does."""
    one, other = scores[_VIOLATION, k], trial_scores[_VIOLATION, k]
    return _COST if one == other or max(one, other) <= tolerance else _VIOLATION


@kernel
def _weights(scores: Array, trial_scores: Array, tolerance: float) -> Array:
    """What each trial gains on its parent, as a share of the largest finite gain of the same kind.

    So the units of cost and violation do not matter. An infinite gain weighs 1, and a loss 0.
    """
    weights, largest = np.empty(scores.shape[1]), np.empty(2)
    largest[_COST] = largest[_VIOLATION] = 5e-324
    for k in range(len(weights)):
        row = _deciding(scores, trial_scores, k, tolerance)
        gain = scores[row, k] - trial_scores[row, k]
        weights[k] = gain if gain > 0.0 else 0.0
        largest[row] = max(largest[row], weights[k] if gain < math.inf else 0.0)
    for k in range(len(weights)):
        weights[k] = min(weights[k] / largest[_deciding(scores, trial_scores, k, tolerance)], 1.0)
    return weights


@kernel
def _remember(memory: Array, slot: int, controls: Array, weights: Array) -> int:
    """After any success, a slot takes the weighted Lehmer means of F and CR. Returns the next slot."""
    scales = scale_squares = rates = rate_squares = 0.0
    for k in range(len(weights)):
        scale, rate = controls[_SCALE, k], controls[_RATE, k]
        scales += weights[k] * scale
        scale_squares += weights[k] * scale * scale
        rates += weights[k] * rate
        rate_squares += weights[k] * rate * rate
    if scales == 0.0:
        return slot
    memory[_SCALE, slot] = scale_squares / scales
    ended = memory[_RATE, slot] == _TERMINAL or rates == 0.0
    memory[_RATE, slot] = _TERMINAL if ended else rate_squares / rates
    return (slot + 1) % memory.shape[1]


@kernel
def _select(
    pool: Array,
    members: Indices,
    scores: Array,
    trials: Array,
    trial_scores: Array,
    archive: Array,
    archived: int,
    tolerance: float,
) -> int:
    """A trial that is no worse replaces its parent, which is archived if it is beaten."""
    for k in range(len(members)):
        row, parent = _deciding(scores, trial_scores, k, tolerance), np.uint64(members[k])
        if trial_scores[row, k] < scores[row, k]:
            for j in range(pool.shape[1]):
                archive[np.uint64(archived), j] = pool[parent, j]
            archived += 1
        if trial_scores[row, k] <= scores[row, k]:
            for j in range(pool.shape[1]):
                pool[parent, j] = trials[k, j]
            scores[_COST, k] = trial_scores[_COST, k]
            scores[_VIOLATION, k] = trial_scores[_VIOLATION, k]
    return archived


@kernel
def _thin(archive: Array, archived: int, room: int, key: int) -> int:
    """Drop random rows until the rest fit. Returns how many are left."""
    for count in range(archived, room, -1):
        dropped, last = np.uint64(uniform_pair(key, count)[0] * count), np.uint64(count - 1)
        for j in range(archive.shape[1]):
            archive[dropped, j] = archive[last, j]
    return min(archived, room)
