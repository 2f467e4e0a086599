"""The state of a particle swarm, and its compiled update (Shirazi et al. 2019, eqs 9–14).

Arrays have a row for each variable, so that every loop runs along contiguous particles.
"""

import numpy as np

from orbitbench.core.fast.functions import decay
from orbitbench.core.fast.jit import Array, Indices, inline, kernel, use_wide_vectors
from orbitbench.core.fast.random import draw_key, uniform_pair
from orbitbench.core.meter import Meter
from orbitbench.core.problem import by_variable

_LEAST_INERTIA = 0.1
_INERTIA_NUDGE = 0.005  # ρ

# Rows of `Particles.status`. MOVED is 1 where the position is a personal best that is not yet
# copied: the next update copies it in passing. TREND is ±1 after two successes or two failures.
BEST_COST, MOVED, LAST_OUTCOME, TREND = range(4)


class Particles:
    def __init__(self, problem: Meter, rng: np.random.Generator) -> None:
        self._problem, self._rng = problem, rng
        self._bounds = np.array([problem.lower, problem.upper])
        self.position = by_variable(problem.start())
        self.velocity = np.zeros_like(self.position)
        self.best = self.position.copy()
        self.status = np.zeros((4, problem.population))
        self.status[BEST_COST] = np.inf
        self.leader, self.leader_cost = self.position[:, 0].copy(), np.inf
        self.evaluate()

    def evaluate(self) -> None:
        costs = self._problem.evaluate(self.position.T)
        self._follow_leader(_judge(costs, self.status))

    def drift(self, c1: float, c2: float, inertia: float) -> None:
        """The plain update: one inertia for all, and positions cut off at the bounds."""
        _drift(*self._arguments(c1, c2), inertia)

    def steer(
        self, c1: float, c2: float, weights: Array, first_weight: float, clamp: float
    ) -> None:
        """The self-adaptive update, which also changes the inertia `weights`."""
        _steer(*self._arguments(c1, c2), weights, first_weight, clamp)

    def near_leader(self, distance: float) -> Indices:
        """The particles whose root-mean-square distance from the leader, in ranges, is smaller."""
        return _near(self.position, self.leader, self._bounds, distance)

    def restart(self, chosen: Indices) -> None:
        """Replace particles with fresh ones, which remember nothing."""
        self.position[:, chosen] = self._problem.sample(self._rng, len(chosen)).T
        self.velocity[:, chosen] = 0.0
        self.status[BEST_COST, chosen] = np.inf
        self.status[LAST_OUTCOME, chosen] = 0.0

    def personal_bests(self, chosen: Indices) -> Array:
        """With a row for each chosen particle."""
        return np.where(
            self.status[MOVED, chosen], self.position[:, chosen], self.best[:, chosen]
        ).T

    def offer(self, chosen: Indices, points: Array, costs: Array) -> None:
        """Move particles to points that have been evaluated, where those beat their bests."""
        better = costs < self.status[BEST_COST, chosen]
        if better.any():
            chosen = chosen[better]
            self.position[:, chosen] = points[better].T
            self.status[BEST_COST, chosen], self.status[MOVED, chosen] = costs[better], 1.0
            self._follow_leader(chosen[costs[better].argmin()])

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


@inline
def _attraction(
    x: float, own: float, leader: float, c1: float, c2: float, key: int, at: int
) -> float:
    """The two random pulls of eq. 11."""
    first, second = uniform_pair(key, at)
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
    moved, count = status[MOVED], position.shape[1]
    for row in range(len(position)):
        x, v, own = position[row], velocity[row], best[row]
        lower, upper, goal = bounds[0, row], bounds[1, row], leader[row]
        for k in range(count):
            here = x[k]
            mine = here if moved[k] else own[k]
            step = inertia * v[k] + _attraction(here, mine, goal, c1, c2, key, row * count + k)
            own[k], v[k], x[k] = mine, step, min(max(here + step, lower), upper)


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
    use_wide_vectors()
    moved, trend, count = status[MOVED], status[TREND], position.shape[1]
    for row in range(len(position)):
        x, v, own, w = position[row], velocity[row], best[row], weights[row]
        lower, upper, goal = bounds[0, row], bounds[1, row], leader[row]
        fastest = clamp * (upper - lower)
        over_width = 1.0 / fastest if fastest > 0.0 else 0.0
        for k in range(count):
            w[k] = adapted_inertia(w[k], first_weight, trend[k], (x[k] - own[k]) * over_width)
        for k in range(count):
            here = x[k]
            mine = here if moved[k] else own[k]
            step = w[k] * v[k] + _attraction(here, mine, goal, c1, c2, key, row * count + k)
            step = min(max(step, -fastest), fastest)
            there = min(max(here + step, lower), upper)
            own[k], x[k] = mine, there
            v[k] = step if there == here + step else -step  # the mirror effect


@kernel
def _near(position: Array, leader: Array, bounds: Array, distance: float) -> Indices:
    use_wide_vectors()
    squares = np.zeros(position.shape[1])
    for row in range(len(position)):
        span, goal = bounds[1, row] - bounds[0, row], leader[row]
        over_span = 1.0 / span if span > 0.0 else 0.0
        for k in range(len(squares)):
            squares[k] += ((position[row, k] - goal) * over_span) ** 2
    found, count = np.empty(len(squares), np.int64), 0
    for k in range(len(squares)):
        found[count] = k
        count += squares[k] < distance * distance * len(position)
    return found[:count]
