"""minionpy's optimisers."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from orbitbench.core.algorithms.lshade import LEAST_POPULATION, filled_start
from orbitbench.core.algorithms.peers.adapters import bounds_of, library_seed
from orbitbench.core.fast.jit import Array
from orbitbench.core.model.family import NonNegative, Positive
from orbitbench.core.search.algorithm import Algorithm
from orbitbench.core.search.meter import Meter

# minionpy ignores an option that it does not know or that has the wrong type, so we check them.
_Count = Annotated[int, Field(ge=1)]
_BoundStrategy = Literal["random", "reflect-random", "clip"]
_HUGE = 1e150  # for an infinite cost, since minionpy weighs by differences of costs


def _minionpy(
    name: str, problem: Meter, rng: np.random.Generator, start: Array, **options: Any
) -> None:
    import minionpy

    raised: list[BaseException] = []

    def evaluate(points: list[list[float]]) -> list[float]:
        try:
            costs = problem.evaluate(np.clip(points, problem.lower, problem.upper))
        except BaseException as error:
            raised.append(error)
            raise
        return np.fmax(np.fmin(costs, _HUGE), -_HUGE).tolist()

    bounds = list(zip(*(side.tolist() for side in bounds_of(problem, widen=True)), strict=True))
    given = {key: value for key, value in options.items() if value is not None}
    while True:
        optimiser = getattr(minionpy, name)(
            evaluate,
            bounds,
            start.tolist(),
            problem.remaining,
            seed=library_seed(rng),
            options=given,
        )
        try:
            optimiser.optimize()
        except RuntimeError:  # what its C++ makes of every exception, the end of the run too
            if not raised:
                raise
        if raised:
            raise raised.pop()
        start = problem.sample(rng, len(start))


def _minionpy_de(name: str) -> Algorithm:
    def search(
        problem: Meter,
        rng: np.random.Generator,
        memory_size: _Count | None = None,
        archive_size_ratio: NonNegative | None = None,
        minimum_population_size: Annotated[int, Field(ge=LEAST_POPULATION)] = LEAST_POPULATION,
        bound_strategy: _BoundStrategy | None = None,
    ) -> None:
        """One of minionpy's differential evolutions, which shrinks over the whole budget."""
        start = filled_start(problem, rng)  # with too few, it looks for distinct ones for ever
        _minionpy(
            name,
            problem,
            rng,
            start,
            population_size=len(start),
            minimum_population_size=min(minimum_population_size, len(start)),
            memory_size=memory_size,
            archive_size_ratio=archive_size_ratio,
            bound_strategy=bound_strategy,
            x_tol=-1.0,
        )

    return Algorithm(search, library="minionpy")


def minionpy_bipop(
    problem: Meter, rng: np.random.Generator, rel_initial_step: Positive | None = None
) -> None:
    """minionpy's BIPOP-CMA-ES, whose first mean is the best of the starting population."""
    _minionpy("BIPOP_aCMAES", problem, rng, problem.start(), rel_initial_step=rel_initial_step)


PEERS = {
    "minionpy:lshade": _minionpy_de("LSHADE"),
    "minionpy:jso": _minionpy_de("jSO"),
    "minionpy:bipop-cmaes": Algorithm(minionpy_bipop, library="minionpy"),
}
