"""The state of a particle swarm, and its compiled update (Shirazi et al. 2019, eqs 9–14).

Arrays have a row for each variable, so that every loop runs along contiguous particles.
"""

import numpy as np

from orbitbench.core.algorithms.feasibility import Scorer
from orbitbench.core.algorithms.integers import as_evaluated
from orbitbench.core.fast.functions import clip, decay
from orbitbench.core.fast.jit import Array, Indices, inline, kernel, use_wide_vectors
from orbitbench.core.fast.lanes import VECTOR, side_by_side
from orbitbench.core.fast.prefetch import CACHED, prefetch
from orbitbench.core.fast.random import Bits, draw_bits, draw_key, halves
from orbitbench.core.model.problem import by_variable
from orbitbench.core.search.meter import Meter

_LEAST_INERTIA = 0.1
_INERTIA_NUDGE = 0.005  # ρ
_BLOCK = 256  # particles
_STRETCH = 64  # particles whose random numbers are drawn between two requests for memory

# Rows of `Particles.status`. MOVED is 1 where the position is a personal best that is not yet
# copied: the next update copies it in passing. TREND is ±1 after two successes or two failures.
# AT_REST is 1 where all of a particle's inertias are known to be at their least.
BEST_COST, MOVED, LAST_OUTCOME, TREND, AT_REST = range(5)
_WEIGHT, _TREND, _REACH, _UNREST = range(4)  # rows of the lively particles' values


class Particles:
    def __init__(self, problem: Meter, rng: np.random.Generator, constraints: bool = False) -> None:
        self._problem, self._rng, self.scorer = problem, rng, Scorer(problem, constraints)
        self._bounds = np.array([problem.lower, problem.upper])
        self.position = by_variable(problem.start())
        self.velocity = np.zeros_like(self.position)
        self.best = self.position.copy()
        self.status = np.zeros((5, problem.population))
        self.status[BEST_COST] = np.inf
        self.leader, self.leader_cost = self.position[:, 0].copy(), np.inf
        self._clipped = False  # a problem's own starting distribution may stray
        self.evaluate()

    def evaluate(self) -> None:
        scorer, position = self.scorer, self.position
        records = self.status[BEST_COST]
        costs = (
            scorer.evaluate_with_cutoff(position, records)
            if self._clipped
            else scorer.evaluate(position.T)
        )
        self._follow_leader(_judge(costs, self.status))

    def drift(self, c1: float, c2: float, inertia: float) -> None:
        """The plain update: one inertia for all, and positions cut off at the bounds."""
        _drift(*self._arguments(c1, c2), inertia)
        self._clipped = True

    def steer(
        self, c1: float, c2: float, weights: Array, first_weight: float, clamp: float
    ) -> None:
        """The self-adaptive update, which also changes the inertia `weights`."""
        _steer(*self._arguments(c1, c2), weights, first_weight, clamp)
        self._clipped = True

    def near_leader(self, distance: float) -> Indices:
        """The particles whose root-mean-square distance from the leader, in ranges, is smaller."""
        integers = self._problem.integers
        position = as_evaluated(self.position.T, integers).T
        return _near(position, as_evaluated(self.leader, integers), self._bounds, distance)

    def restart(self, chosen: Indices) -> None:
        """Replace particles with fresh ones, which remember nothing."""
        fresh = self._problem.sample(self._rng, len(chosen))
        self.position[:, chosen], self.velocity[:, chosen] = fresh.T, 0.0
        self._clipped &= bool(np.all((self._bounds[0] <= fresh) & (fresh <= self._bounds[1])))
        self.status[BEST_COST, chosen] = np.inf
        self.status[LAST_OUTCOME, chosen] = self.status[AT_REST, chosen] = 0.0

    def personal_bests(self, chosen: Indices) -> Array:
        """With a row for each chosen particle."""
        return np.where(
            self.status[MOVED, chosen], self.position[:, chosen], self.best[:, chosen]
        ).T

    def offer(self, chosen: Indices, points: Array, costs: Array) -> None:
        """Move particles to points that have been evaluated, where those beat their bests."""
        if (best := _take(self.position, self.status, chosen, points, costs)) >= 0:
            self._follow_leader(best)

    def _follow_leader(self, candidate: int) -> None:
        if self.status[BEST_COST, candidate] < self.leader_cost:
            self.leader_cost = self.status[BEST_COST, candidate]
            self.leader = self.position[:, candidate].copy()

    def _arguments(
        self, c1: float, c2: float
    ) -> tuple[Array, Array, Array, Array, Array, Array, float, float, int]:
        state = self.position, self.velocity, self.best, self.status, self.leader, self._bounds
        return *state, float(c1), float(c2), draw_key(self._rng)


@kernel
def _judge(costs: Array, status: Array) -> int:
    """Update each particle's record (eq. 14). Returns the particle with the lowest one."""
    for k in range(len(costs)):
        improved = costs[k] < status[BEST_COST, k]
        outcome = 1.0 if improved else -1.0
        status[BEST_COST, k] = costs[k] if improved else status[BEST_COST, k]
        status[MOVED, k] = 1.0 if improved else 0.0
        status[TREND, k] = outcome if outcome == status[LAST_OUTCOME, k] else 0.0
        status[LAST_OUTCOME, k] = outcome
    lowest, record = 0, np.inf
    for k in range(len(costs)):
        if status[BEST_COST, k] < record:
            lowest, record = k, status[BEST_COST, k]
    return lowest


@kernel
def _take(position: Array, status: Array, chosen: Indices, points: Array, costs: Array) -> int:
    """Returns the best of the particles that moved, or −1."""
    lowest, record = -1, np.inf
    for m, k in enumerate(chosen):
        if costs[m] < status[BEST_COST, k]:
            status[BEST_COST, k], status[MOVED, k] = costs[m], 1.0
            for row in range(len(position)):
                position[row, k] = points[m, row]
            if costs[m] < record:
                lowest, record = k, costs[m]
    return lowest


@inline
def _attraction(
    x: float, own: float, leader: float, c1: float, c2: float, bits: np.uint64
) -> float:
    """The two random pulls of eq. 11."""
    first, second = halves(bits)
    return c1 * first * (own - x) + c2 * second * (leader - x)


@inline
def _prepare(
    row: int, first: int, bits: Bits, key: int, position: Array, velocity: Array, best: Array
) -> None:
    """Draw the random numbers of a stretch of a row. That of the next row is fetched meanwhile."""
    last = first + _STRETCH
    if position.size > CACHED:
        prefetch(position, row + 1, first, last)
        prefetch(velocity, row + 1, first, last)
    draw_bits(bits, key, row * position.shape[1] + first)
    if position.size > CACHED:
        prefetch(best, row + 1, first, last)


@kernel
def _drift(
    position: Array,
    velocity: Array,
    best: Array,
    status: Array,
    leader: Array,
    bounds: Array,
    c1: float,
    c2: float,
    key: int,
    inertia: float,
) -> None:
    use_wide_vectors()
    moved, count = np.flatnonzero(status[MOVED]), position.shape[1]
    bits = np.empty(_STRETCH, np.uint64)
    for row in range(len(position)):
        lower, upper, goal = bounds[0, row], bounds[1, row], leader[row]
        _remember(best[row], position[row], moved)
        for first in range(0, count, _STRETCH):
            _prepare(row, first, bits, key, position, velocity, best)
            x, v, own = (
                position[row, first : first + _STRETCH],
                velocity[row, first:],
                best[row, first:],
            )
            for k in range(len(x)):
                step = inertia * v[k] + _attraction(x[k], own[k], goal, c1, c2, bits[k])
                v[k], x[k] = step, clip(x[k] + step, lower, upper)
                side_by_side(VECTOR)


@inline
def _remember(own: Array, x: Array, moved: Indices) -> None:
    for k in moved:
        own[np.uint64(k)] = x[np.uint64(k)]


@inline
def closeness(reach: float) -> float:
    """The kernel of eq. 13. `reach` is the distance from the personal best, in widths σ."""
    return decay(0.5 * reach * reach)


@inline
def adapted_inertia(weight: float, first_weight: float, trend: float, closeness: float) -> float:
    """Eq. 13."""
    raised = min(1.0, weight + (1.0 - first_weight) * closeness + _INERTIA_NUDGE)
    lowered = max(_LEAST_INERTIA, weight - first_weight * (1.0 - closeness) - _INERTIA_NUDGE)
    return raised if trend > 0.0 else (lowered if trend < 0.0 else weight)


@kernel
def _steer(
    position: Array,
    velocity: Array,
    best: Array,
    status: Array,
    leader: Array,
    bounds: Array,
    c1: float,
    c2: float,
    key: int,
    weights: Array,
    first_weight: float,
    clamp: float,
) -> None:
    """Most particles soon fail for good, and their inertias then rest at the least. If only a few are
    lively, the inertias of the others are neither worked out nor read.
    """
    use_wide_vectors()
    moved, count = np.flatnonzero(status[MOVED]), position.shape[1]
    lively = np.flatnonzero((status[TREND] > 0.0) | (status[AT_REST] == 0.0))
    few, share = 3 * len(lively) < count, len(lively) * _STRETCH // count + 1
    width = len(lively) + -len(lively) % VECTOR if few else count
    packed, resting = np.zeros((4, width)), np.full(count, _LEAST_INERTIA)
    trend, reach, unrest = packed[_TREND], packed[_REACH], packed[_UNREST]
    for m in range(len(lively) if few else count):
        trend[m] = status[TREND, lively[m] if few else m]
    bits = np.empty(_STRETCH, np.uint64)
    for row in range(len(position)):
        x, own, w = position[row], best[row], weights[row]
        lower, upper = bounds[0, row], bounds[1, row]
        fastest = clamp * (upper - lower)
        over_width = 1.0 / fastest if fastest > 0.0 else 0.0
        adapted = packed[_WEIGHT] if few else w
        if few:
            for m in range(len(lively)):
                k = np.uint64(lively[m])
                adapted[m], reach[m] = w[k], (x[k] - own[k]) * over_width
        else:
            for m in range(count):
                reach[m] = (x[m] - own[m]) * over_width
        _adapt(adapted, first_weight, trend, reach, unrest)
        if few:
            for m in range(len(lively)):
                k = np.uint64(lively[m])
                w[k] = resting[k] = adapted[m]
        _remember(own, x, moved)
        inertias, pulls = resting if few else w, (leader[row], c1, c2, bits)
        for first in range(0, count, _STRETCH):
            _prepare(row, first, bits, key, position, velocity, best)
            stretch = x[first : first + _STRETCH], velocity[row, first:], own[first:]
            _fly(stretch[0], stretch[1], stretch[2], inertias[first:], pulls, lower, upper, fastest)
            if few:  # the same number each time, which the processor can foresee
                for k in lively[first // _STRETCH * share :][:share]:
                    prefetch(weights, row + 1, k, k + 1)
            else:
                prefetch(weights, row + 1, first, first + _STRETCH)
    for m in range(len(lively) if few else count):
        status[AT_REST, lively[m] if few else m] = unrest[m] == 0.0


@inline
def _adapt(weights: Array, first_weight: float, trend: Array, reach: Array, unrest: Array) -> None:
    """Overwrites `reach`. `unrest` sums how far the new weights are from the least."""
    for m in range(len(weights)):
        reach[m] = closeness(reach[m])
        side_by_side(VECTOR)
    for m in range(len(weights)):
        weights[m] = weight = adapted_inertia(weights[m], first_weight, trend[m], reach[m])
        unrest[m] += abs(weight - _LEAST_INERTIA)
        side_by_side(VECTOR)


@inline
def _fly(
    x: Array,
    v: Array,
    own: Array,
    weights: Array,
    pulls: tuple[float, float, float, Bits],
    lower: float,
    upper: float,
    fastest: float,
) -> None:
    """One variable of every particle."""
    goal, c1, c2, bits = pulls
    for k in range(len(x)):
        here = x[k]
        step = weights[k] * v[k] + _attraction(here, own[k], goal, c1, c2, bits[k])
        step = min(max(0.0 - fastest, step), fastest)  # in this order, NaN becomes a number
        there = min(max(here + step, lower), upper)
        x[k], v[k] = there, step if there == here + step else -step  # the mirror effect
        side_by_side(VECTOR)


@kernel
def _near(position: Array, leader: Array, bounds: Array, distance: float) -> Indices:
    use_wide_vectors()
    squares, limit = np.zeros(position.shape[1]), distance * distance * len(position)
    for first in range(0, len(squares), _BLOCK):
        block = squares[first : first + _BLOCK]
        for row in range(len(position)):
            span, goal, x = bounds[1, row] - bounds[0, row], leader[row], position[row, first:]
            over_span, near = 1.0 / span if span > 0.0 else 0.0, 0
            for k in range(len(block)):
                block[k] += ((x[k] - goal) * over_span) ** 2
                near += block[k] < limit
            if near == 0:  # the sums only grow
                break
    found, count = np.empty(len(squares), np.int64), 0
    for k in range(len(squares)):
        found[count] = k
        count += squares[k] < limit
    return found[:count]
