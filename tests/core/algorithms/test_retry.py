import itertools
import math

import numpy as np
import pytest
from scipy.stats import ortho_group

from orbitbench.campaign import optimise, problem
from orbitbench.core import BoxProblem
from orbitbench.core.algorithms import ALGORITHMS
from orbitbench.core.algorithms.retry import attempts as state
from orbitbench.core.algorithms.retry import cma, evolution
from orbitbench.core.algorithms.retry.archive import Archive
from orbitbench.core.algorithms.retry.attempts import SIZE, Attempts, Region
from orbitbench.core.algorithms.retry.generation import _extend, advance
from orbitbench.core.algorithms.retry.scores import outcomes_of, score_of, sort_places
from support import Bowl, search

RETRY = ALGORITHMS["retry"]


def one_attempt(n, generations, switch, rng, to_beat=math.inf, low=0.0, high=1.0):
    attempts, start = Attempts.empty(1, n), rng.uniform(low, high, (SIZE, n))
    region = Region(np.full(n, low), np.full(n, high), np.full(n, 0.1), start, to_beat)
    attempts.begin(0, region, generations, -math.inf, rng)
    attempts.values[0, state.BAR], attempts.counts[0, state.SWITCH] = to_beat, switch
    return attempts


def generations_of(attempts, cost, rng):
    """Each generation's points, until the attempt ends."""
    strategy, ended = cma.strategy_for(attempts.trials.shape[1]), ()
    while not len(ended):
        x = attempts.trials[0].T.copy()
        yield x
        outcomes = outcomes_of(cost(x), np.zeros(SIZE), True)
        ended = advance(attempts, outcomes, strategy, int(rng.integers(2**62)))


def ellipsoid(n):
    rotation = ortho_group.rvs(n, random_state=1)
    return lambda x: ((x - 0.6) @ rotation) ** 2 @ np.logspace(0, 6, n)


@pytest.mark.parametrize("n", [2, 12, 26])
def test_its_constants_are_those_of_the_reference_cma_es(n):
    from cma import CMAEvolutionStrategy

    theirs = CMAEvolutionStrategy(np.zeros(n), 1, {"popsize": SIZE, "verbose": -9}).sp
    ours = cma.strategy_for(n)
    assert ours.weights[: SIZE // 2] == pytest.approx(theirs.weights[: SIZE // 2])
    assert (ours.mass, ours.path_rate) == pytest.approx((theirs.weights.mueff, theirs.cc))
    assert (ours.one_rate, ours.many_rate) == pytest.approx((theirs.c1, theirs.cmu))


def test_cma_es_learns_an_ellipsoid_as_fast_as_the_reference(rng):
    from cma import CMAEvolutionStrategy

    cost, attempts = ellipsoid(10), one_attempt(10, 10_000, 1, rng, low=0.3, high=0.7)
    attempts.vectors[0, state.LOW], attempts.vectors[0, state.HIGH] = -9, 9  # the peer has no walls
    points = generations_of(attempts, cost, rng)
    ours = next(k for k, x in enumerate(points) if cost(x).min() < 1e-10)
    peer = CMAEvolutionStrategy(np.full(10, 0.5), 0.1, {"popsize": SIZE, "verbose": -9, "seed": 1})
    while peer.best.f > 1e-10:
        x = peer.ask()
        peer.tell(x, cost(np.array(x)).tolist())
    assert ours < 1.25 * peer.countiter


def test_steps_are_normal_numbers_times_the_factor_of_the_covariance(rng, follows):
    def lower(band):
        return np.array([[band[i, i - j] if j <= i else 0 for j in range(4)] for i in range(4)])

    attempts, normals = one_attempt(4, 60, 1, rng), []
    for _ in itertools.islice(generations_of(attempts, ellipsoid(4), rng), 1, None):
        factor = np.linalg.cholesky(lower(attempts.covariance[0]))  # which reads the lower half
        assert lower(attempts.factor[0]) == pytest.approx(factor)
        assert attempts.parents[0] == pytest.approx(factor @ attempts.normals[0])
        normals.append(attempts.normals[0].copy())
    assert follows(np.ravel(normals), "norm")


def test_a_covariance_that_is_not_positive_has_no_factor():
    assert not cma.factorise(np.array([[1.0, 0.0], [1.0, 2.0]]), np.zeros((2, 2)))


@pytest.mark.parametrize("switch", [1, 60])
def test_an_attempt_stays_in_its_box_and_reaches_its_corner(switch, rng):
    attempts = one_attempt(5, 120, switch, rng, low=0.2, high=0.4)
    seen = np.array(list(generations_of(attempts, lambda x: x.sum(axis=1), rng)))
    assert seen.min() >= 0.2
    assert seen.max() <= 0.4
    assert attempts.vectors[0, state.BEST].tolist() == [0.2] * 5


def test_a_mutant_is_the_best_plus_a_scaled_difference_of_two_others():
    parents, vectors = np.zeros((1, SIZE)), np.zeros((7, 1))
    parents[0, 0], vectors[state.CENTRE], vectors[state.HIGH] = 0.1, 0.5, 1.0
    trials, scratch = np.zeros((300, 1, SIZE)), (np.zeros((3, SIZE), int), np.zeros((3, SIZE)))
    with np.errstate(over="ignore"):
        for key, own in enumerate(trials):
            evolution.breed(parents, own, vectors, 0.4, *scratch, key * 7919)
    scales = np.abs(trials[trials != 0.5] - 0.5) / 0.1
    assert len(scales) / trials.size == pytest.approx(2 / SIZE, rel=0.15)
    assert (scales.min(), scales.max()) == pytest.approx((0.4, 0.95), abs=0.01)


def test_selection_weighs_violation_and_lets_a_tie_move():
    parents, trials = np.zeros((1, 4)), np.ones((1, 4))
    old, new = np.array([[5.0, 5, 5, 5], [0, 0, 1, 0]]), np.array([[5.0, 2, 6, 1], [0, 2, 0, 1]])
    assert evolution.select(parents, old, trials, new, 2.0, np.zeros((3, 4))) == 3
    assert parents.tolist() == [[1, 0, 1, 1]]
    assert old.tolist() == [[5, 5, 6, 1], [0, 0, 0, 1]]


def test_results_are_ordered_with_the_feasible_first_and_the_undefined_last():
    costs = np.array([-np.inf, 1e300, 5.0, -7.0, -9.0, np.nan])
    violations = np.array([0, 0, 1e-300, 2.0, 3.0, 0])
    scores = [score_of(*outcome) for outcome in outcomes_of(costs, violations, True).T]
    assert np.all(np.diff(scores) > 0)
    assert not outcomes_of(costs, violations, False)[1].any()
    order = np.zeros(4, int)
    sort_places(np.array([2.0, 1, 2, 0]), order)
    assert order.tolist() == [3, 1, 0, 2]


def test_an_attempt_that_cannot_beat_its_parent_ends_early():
    def length(to_beat):
        rng = np.random.default_rng(0)
        attempts = one_attempt(3, 500, 1, rng, to_beat)
        return len(list(generations_of(attempts, lambda x: 1 + ((x - 0.5) ** 2).sum(axis=1), rng)))

    assert 2 * length(0.5) < length(2.0) < 500


@pytest.mark.parametrize(
    ("before", "record", "end"), [(11.0, 0.5, 130), (11.0, -0.5, 100), (10.0, 99.0, 100)]
)
def test_only_an_attempt_that_gains_on_the_record_gets_more_time(before, record, end):
    counts, values = np.array([70, 40, 100]), np.zeros(7)
    values[state.RECORD] = record
    _extend(counts, values, before, 30)
    counts[state.AGE] = 100
    _extend(counts, values, 10.0, 30)
    assert counts[state.END] == end


def test_the_store_keeps_the_best_of_each_neighbourhood():
    archive = Archive(1, 3, 0.1)
    for x, score in (0.5, 5), (0.55, 6), (0.65, 7), (0.9, 9), (0.1, 8), (0.3, 10), (0.58, 4):
        archive.add(np.array([x]), score)
    assert archive.points.ravel().tolist() == [0.58, 0.1]
    assert archive.scores.tolist() == [4, 8]


def test_a_crossing_is_narrow_where_its_parents_agree(rng):
    archive = Archive(2, 100, 0.0)
    for rank in range(100):
        archive.add(np.array([0.3, rank % 2]), rank)
    pairs = np.array([archive.parents(rng) for _ in range(500)])
    assert (pairs[:, 0] < pairs[:, 1]).all()
    assert 2 < np.median(pairs[:, 0]) < 12
    archive.parents = lambda rng: (2, 5)
    region = archive.crossing(rng)
    assert 0.22 < region.low[0] < 0.298 < 0.302 < region.high[0] < 0.38
    assert (region.low[1], region.high[1], region.to_beat) == (0, 1, 2)
    assert ((region.start > region.low) & (region.start < region.high)).all()


def test_attempts_grow_in_steps_and_half_of_them_start_afresh(spy):
    calls = spy(Attempts, "begin")
    settings = {"first_evaluations": 64, "growth_interval": 50, "most_growth": 3}
    search(RETRY, Bowl(), 10, 10**6, cap=80_000, side_by_side=4, store_distance=0, **settings)
    generations = [call[3] for call in calls]
    assert generations[:103] == [2] * 53 + [4] * 50
    assert set(generations[103:]) == {6}
    assert np.mean([call[2].to_beat == math.inf for call in calls[50:]]) == pytest.approx(0.5, 0.2)


@pytest.mark.parametrize("scale", [1e-6, 1.0, 1e6])
def test_it_ends_on_an_active_constraint_whatever_its_unit(scale):
    def cost(x):
        return x.sum(axis=1), scale * np.maximum((x**2).sum(axis=1) - 3.0, 0.0)

    found = search(RETRY, BoxProblem([-5] * 3, [5] * 3, cost), 10, 10**6, cap=200_000)
    assert found.violation == 0
    assert found.x == pytest.approx([-1] * 3, abs=1e-2)


@pytest.mark.parametrize(
    "cost",
    [
        lambda x: np.zeros(len(x)),
        lambda x: np.where(x[:, 0] > 0.9, x[:, 0] - 1, np.nan),
        lambda x: (np.where(x[:, 0] > 0.5, -1e300, 1e300), np.full(len(x), np.inf)),
        lambda x: (np.zeros(len(x)), np.where(x[:, 0] > 0.99, 0.0, 1.0)),
    ],
)
@pytest.mark.parametrize("upper", [[1.0], [1.0, 0.0, 1e9]])
def test_flat_undefined_and_fixed_problems_spend_their_budget(cost, upper):
    found = search(RETRY, BoxProblem([0.0] * len(upper), upper, cost), 5, 10**6, cap=60_001)
    assert found.evaluations == 60_001
    assert found.objective <= 0


def test_many_variables_get_a_diagonal_covariance(rng):
    attempts, weights = one_attempt(120, 1500, 1, rng), np.logspace(0, 4, 120)
    for _ in generations_of(attempts, lambda x: (x - 0.6) ** 2 @ weights, rng):
        pass
    assert attempts.covariance.shape == (1, 120, 1)
    assert attempts.values[0, state.SCORE] < 1e-10


def test_it_reaches_the_record_of_cassini1():
    found = optimise(problem("gtop", "cassini1", stop_at_gap=0.005), "retry", evaluations=10**7)
    assert found.feasible
    assert found.objective < 1.005 * 4.9307088
