"""Coordinated retry, after D. Wolz: many short searches, of which half build on earlier results."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from orbitbench.core.algorithms.cube import Cube
from orbitbench.core.algorithms.retry.archive import LEAST_TO_CROSS, Archive
from orbitbench.core.algorithms.retry.attempts import BEST, SCORE, SIZE, Attempts, Region
from orbitbench.core.algorithms.retry.cma import strategy_for
from orbitbench.core.algorithms.retry.generation import advance, trials_in
from orbitbench.core.algorithms.retry.scores import outcomes_of, score_of
from orbitbench.core.fast.jit import Array
from orbitbench.core.fast.random import draw_key
from orbitbench.core.model.family import Share
from orbitbench.core.search.algorithm import Allowance
from orbitbench.core.search.meter import Meter


def retry_allowance(limit: int, size: int, parameters: dict[str, Any]) -> Allowance:
    """One call evaluates a generation of each attempt."""
    return Allowance(limit, limit, max(size, SIZE * parameters["side_by_side"]))


def retry(
    problem: Meter,
    rng: np.random.Generator,
    side_by_side: Annotated[int, Field(ge=1, le=256)] = 16,
    first_evaluations: Annotated[int, Field(ge=2 * SIZE, le=10**9)] = 1500,
    growth_interval: Annotated[int, Field(ge=1)] = 100,
    most_growth: Annotated[int, Field(ge=1, le=10**6)] = 50,
    fresh_share: Share = 0.5,
    store_size: Annotated[int, Field(ge=LEAST_TO_CROSS, le=100_000)] = 500,
    store_distance: Share = 0.1,
) -> None:
    """Coordinated retry: many attempts of differential evolution and CMA-ES, for large budgets."""
    n, cube, bounds = problem.dimension, Cube(problem), np.array([problem.lower, problem.upper])
    archive, attempts = Archive(n, store_size, store_distance), Attempts.empty(side_by_side, n)
    strategy, to_beat, finished = strategy_for(n), np.empty(side_by_side), 0

    def begin(place: int) -> None:
        if len(archive.scores) < LEAST_TO_CROSS or rng.random() < fresh_share:
            step, start = np.full(n, rng.uniform(0.05, 0.1)), cube.of(problem.sample(rng, SIZE))
            region = Region(np.zeros(n), np.ones(n), step, start, np.inf)
        else:
            region = archive.crossing(rng)
        evaluations = first_evaluations * min(most_growth, 1 + finished // growth_interval)
        attempts.begin(place, region, evaluations // SIZE, archive.record, rng)
        to_beat[place] = region.to_beat

    arrays = [*attempts, to_beat]
    if saved := problem.resume():
        for array, values in zip(arrays, saved["arrays"], strict=True):
            array[...] = values  # in place, where they are aligned
        archive.points, archive.scores = saved["archive"]
        finished = saved["finished"]
    else:
        start = problem.start()
        scores = [score_of(*outcome) for outcome in _evaluate(problem, start).T]
        archive.add(cube.of(start[np.argmin(scores)]), min(scores))
        for place in range(side_by_side):
            begin(place)
    while True:
        problem.checkpoint(
            arrays=arrays, archive=(archive.points, archive.scores), finished=finished
        )
        outcomes = _evaluate(problem, trials_in(bounds, attempts.trials).T)
        for place in advance(attempts, outcomes, strategy, draw_key(rng)):
            if (score := attempts.values[place, SCORE]) < to_beat[place]:
                archive.add(attempts.vectors[place, BEST], score)
            finished += 1
            begin(place)


def _evaluate(problem: Meter, population: Array) -> Array:
    return outcomes_of(*problem.evaluate_constrained(population), problem.feasible_first)
