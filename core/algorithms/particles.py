"""The state of a particle swarm, and its compiled update (Shirazi et al. 2019, eqs 9–14).

Arrays have a row for each variable, so that every loop runs along contiguous particles.
"""

import numpy as np

from orbitbench.core.algorithms.feasibility import Scorer
from orbitbench.core.algorithms.integers import as_evaluated
from orbitbench.core.fast.functions import clip, decay
from orbitbench.core.fast.jit import Array, Indices, inline, kernel, use_wide_vectors
from orbitbench.core.fast.lanes import VECTOR
from orbitbench.core.fast.random import STEP, counter_at, draw_key, pair_of
from orbitbench.core.model.problem import by_variable
from orbitbench.core.search.meter import Meter

_LEAST_INERTIA = 0.1
_INERTIA_NUDGE = 0.005  # ρ
_BLOCK = 256  # particles

# Rows of `Particles.status`. MOVED is 1 where the position is a personal best that is not yet
# copied: the next update copies it in passing. TREND is ±1 after two successes or two failures.
# AT_REST is 1 where all of a particle's inertias are known to be at their least.
BEST_COST, MOVED, LAST_OUTCOME, TREND, AT_REST = range(5)
_WEIGHT, _TREND, _REACH = range(3)  # rows of the lively particles' values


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
    x: float, own: float, leader: float, c1: float, c2: float, counter: np.uint64
) -> float:
    """The two random pulls of eq. 11."""
    first, second = pair_of(counter)
    return c1 * first * (own - x) + c2 * second * (leader - x)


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
    for row in range(len(position)):
        x, v, own = position[row], velocity[row], best[row]
        lower, upper, goal = bounds[0, row], bounds[1, row], leader[row]
        _remember(own, x, moved)
        counter = counter_at(key, row * count)
        for k in range(count):
            step = inertia * v[k] + _attraction(x[k], own[k], goal, c1, c2, counter)
            v[k], x[k] = step, clip(x[k] + step, lower, upper)
            counter += STEP


@inline
def _remember(own: Array, x: Array, moved: Indices) -> None:
    for k in moved:
        own[np.uint64(k)] = x[np.uint64(k)]


@inline
def adapted_inertia(weight: float, first_weight: float, trend: float, reach: float) -> float:
    """Eq. 13. `reach` is the distance from the personal best, in kernel widths σ."""
    closeness = decay(0.5 * reach * reach)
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
    few = 3 * len(lively) < count
    trend, unrest = status[TREND], np.zeros(len(lively) if few else count)
    packed, resting = (
        np.zeros((3, len(lively) + -len(lively) % VECTOR)),
        np.full(count, _LEAST_INERTIA),
    )
    packed[_TREND, : len(lively)] = trend[lively]
    for row in range(len(position)):
        x, v, own, w = position[row], velocity[row], best[row], weights[row]
        lower, upper = bounds[0, row], bounds[1, row]
        fastest, pulls = (
            clamp * (upper - lower),
            (leader[row], c1, c2, counter_at(key, row * count)),
        )
        over_width = 1.0 / fastest if fastest > 0.0 else 0.0
        if few:
            _adapt_some(lively, x, own, w, first_weight, over_width, packed)
            for m in range(len(lively)):
                resting[np.uint64(lively[m])] = packed[_WEIGHT, m]
                unrest[m] += abs(packed[_WEIGHT, m] - _LEAST_INERTIA)
            _remember(own, x, moved)
            _fly(x, v, own, resting, pulls, lower, upper, fastest)
        else:
            for k in range(count):
                w[k] = adapted_inertia(w[k], first_weight, trend[k], (x[k] - own[k]) * over_width)
            for k in range(count):
                unrest[k] += abs(w[k] - _LEAST_INERTIA)
            _remember(own, x, moved)
            _fly(x, v, own, w, pulls, lower, upper, fastest)
    for m in range(len(unrest)):
        status[AT_REST, lively[m] if few else m] = unrest[m] == 0.0


@inline
def _adapt_some(
    chosen: Indices, x: Array, own: Array, w: Array, first: float, over_width: float, packed: Array
) -> None:
    """Side by side in `packed`, so that the costly part vectorises."""
    for m in range(len(chosen)):
        k = np.uint64(chosen[m])
        packed[_WEIGHT, m], packed[_REACH, m] = w[k], (x[k] - own[k]) * over_width
    for m in range(packed.shape[1]):
        weight, trend, reach = packed[_WEIGHT, m], packed[_TREND, m], packed[_REACH, m]
        packed[_WEIGHT, m] = adapted_inertia(weight, first, trend, reach)
    for m in range(len(chosen)):
        w[np.uint64(chosen[m])] = packed[_WEIGHT, m]


@inline
def _fly(
    x: Array,
    v: Array,
    own: Array,
    weights: Array,
    pulls: tuple[float, float, float, np.uint64],
    lower: float,
    upper: float,
    fastest: float,
) -> None:
    """One variable of every particle."""
    goal, c1, c2, counter = pulls
    for k in range(len(x)):
        here = x[k]
        step = weights[k] * v[k] + _attraction(here, own[k], goal, c1, c2, counter)
        step = clip(step, -fastest, fastest)
        there = clip(here + step, lower, upper)
        x[k], v[k] = there, step if there == here + step else -step  # the mirror effect
        counter += STEP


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
