"""NSGA-II with constrained domination (Deb et al. 2002)."""

import numpy as np

from orbitbench.core.algorithms.integers import as_evaluated
from orbitbench.core.algorithms.ranking import best_first
from orbitbench.core.fast.jit import Array, Indices, inline, kernel
from orbitbench.core.fast.random import draw_key, uniform_pair
from orbitbench.core.model.family import NonNegative, Share
from orbitbench.core.search.meter import Meter


def nsga2(
    problem: Meter,
    rng: np.random.Generator,
    crossover_probability: Share = 0.9,
    mutation_probability: Share | None = None,
    crossover_index: NonNegative = 5.0,
    mutation_index: NonNegative = 5.0,
) -> None:
    """NSGA-II: simulated binary crossover, polynomial mutation, constrained domination."""
    size, bounds = problem.population, np.array([problem.lower, problem.upper])
    rate = 1.0 / problem.dimension if mutation_probability is None else float(mutation_probability)
    # A third more are bred than needed, so that no evaluation is spent on a parent's clone.
    brood = 2 * (size - size // 3)
    pool = np.ascontiguousarray(problem.start())
    objectives, violation = problem.evaluate_constrained(pool)
    for _ in range(1, problem.generations):
        order, crowding = best_first(objectives, violation)
        kept, room = order[:size], crowding[:size]
        rivals = np.concatenate([rng.permutation(size) for _ in range(4)])[: 2 * brood]
        parents = pool[kept[_tournaments(rivals, objectives[kept], violation[kept], room)]]
        children = parents.copy()
        _cross(
            children, bounds, float(crossover_probability), float(crossover_index), draw_key(rng)
        )
        _mutate(children, bounds, rate, float(mutation_index), draw_key(rng))
        same = as_evaluated(children, problem.integers) == as_evaluated(parents, problem.integers)
        children = children[np.argsort(same.all(axis=1), kind="stable")[:size]]
        new_objectives, new_violation = problem.evaluate_constrained(children)
        pool = np.concatenate([pool[kept], children])
        objectives = np.concatenate([objectives[kept], new_objectives])
        violation = np.concatenate([violation[kept], new_violation])


@inline
def _dominates(one: int, other: int, objectives: Array, violation: Array) -> bool:
    if violation[one] > 0.0 or violation[other] > 0.0:
        return violation[one] < violation[other]
    most = least = objectives[one, 0] - objectives[other, 0]
    for j in range(1, objectives.shape[1]):
        difference = objectives[one, j] - objectives[other, j]
        most, least = max(most, difference), min(least, difference)
    return most <= 0.0 and least < 0.0


@kernel
def _tournaments(rivals: Indices, objectives: Array, violation: Array, room: Array) -> Indices:
    """Of each two, the one that dominates the other, or else the less crowded."""
    winners = np.empty(len(rivals) // 2, np.int64)
    for k in range(len(winners)):
        one, other = rivals[2 * k], rivals[2 * k + 1]
        if room[other] > room[one]:
            one, other = other, one
        winners[k] = other if _dominates(other, one, objectives, violation) else one
    return winners


@inline
def _spread(room: float, gap: float, index: float, chance: float) -> float:
    """SBX's β for a child that has `room` between its parent and the bound."""
    scaled = chance * (2.0 - (1.0 + 2.0 * room / gap) ** -(index + 1.0))
    return (scaled if scaled <= 1.0 else 1.0 / (2.0 - scaled)) ** (1.0 / (index + 1.0))


@kernel
def _cross(children: Array, bounds: Array, probability: float, index: float, key: int) -> None:
    """Neighbours are mates, and each variable takes part with a probability of one half."""
    dimension = children.shape[1]
    for k in range(0, len(children), 2):
        if uniform_pair(key, -1 - k)[0] > probability:
            continue
        for j in range(dimension):
            choice, chance = uniform_pair(key, k * dimension + j)
            low, high = (
                min(children[k, j], children[k + 1, j]),
                max(children[k, j], children[k + 1, j]),
            )
            if choice > 0.5 or high - low < 1e-14:
                continue
            middle, gap, swap = 0.5 * (low + high), high - low, int(choice < 0.25)
            down = 0.5 * gap * _spread(low - bounds[0, j], gap, index, chance)
            up = 0.5 * gap * _spread(bounds[1, j] - high, gap, index, chance)
            children[k + swap, j] = max(middle - down, bounds[0, j])
            children[k + 1 - swap, j] = min(middle + up, bounds[1, j])


@inline
def _mutated(value: float, lower: float, upper: float, index: float, chance: float) -> float:
    span, downward = upper - lower, chance < 0.5
    room, odds = (value - lower, 2.0 * chance) if downward else (upper - value, 2.0 - 2.0 * chance)
    base = odds + (1.0 - odds) * (1.0 - room / max(span, 1e-300)) ** (index + 1.0)
    step = span * (1.0 - base ** (1.0 / (index + 1.0)))
    return min(max(value - step if downward else value + step, lower), upper)


@kernel
def _mutate(children: Array, bounds: Array, rate: float, index: float, key: int) -> None:
    dimension = children.shape[1]
    for k in range(len(children)):
        for j in range(dimension):
            choice, chance = uniform_pair(key, k * dimension + j)
            if choice < rate:
                children[k, j] = _mutated(children[k, j], bounds[0, j], bounds[1, j], index, chance)
