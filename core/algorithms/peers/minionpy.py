"""minionpy's optimisers."""

import math
from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from orbitbench.core.algorithms.lshade import LEAST_POPULATION, filled_start
from orbitbench.core.algorithms.peers.adapters import bounds_of, library_seed
from orbitbench.core.algorithms.peers.fair import Evaluator, fair_defaults
from orbitbench.core.fast.jit import Array
from orbitbench.core.model.family import NonNegative, Positive
from orbitbench.core.search.algorithm import Algorithm
from orbitbench.core.search.meter import Meter

# minionpy ignores an option that it does not know or that has the wrong type, so we check them.
_Count = Annotated[int, Field(ge=1)]
_BoundStrategy = Literal["random", "reflect-random", "clip"]
_BIPOP = "BIPOP_aCMAES"
_HUGE = 1e150  # for an infinite cost, since minionpy weighs by differences of costs


def _attempt(
    name: str,
    problem: Meter,
    rng: np.random.Generator,
    costs: Callable[[Array], Array],
    start: Array,
    paid: bool,
    options: dict[str, Any],
) -> None:
    """minionpy counts the start, also where that is `paid` for already."""
    import minionpy

    raised: list[BaseException] = []

    def evaluate(points: list[list[float]]) -> list[float]:
        try:
            values = costs(np.clip(points, problem.lower, problem.upper)).ravel()
        except BaseException as error:
            raised.append(error)
            raise
        return np.fmax(np.fmin(values, _HUGE), -_HUGE).tolist()

    sides = bounds_of(problem, widen=True, rounded=problem.integers if paid else ())
    optimiser = getattr(minionpy, name)(
        evaluate,
        list(zip(*(side.tolist() for side in sides), strict=True)),
        start.tolist(),
        problem.remaining + paid * len(start),
        seed=library_seed(rng),
        options={key: value for key, value in options.items() if value is not None},
    )
    try:
        optimiser.optimize()
    except RuntimeError:  # what its C++ makes of every exception, the end of the run too
        if not raised:
            raise
    if raised:
        raise raised.pop()


def _minionpy(
    name: str, problem: Meter, rng: np.random.Generator, start: Array | int, **options: Any
) -> None:
    """From the given start or, in a fair run, from so many points."""
    if isinstance(start, int):
        points = Evaluator(problem)
        points.restart(
            lambda x: _attempt(name, problem, rng, points.scores, x, True, options),
            rng,
            start,
            scheduled=True,
            restarts_itself=name == _BIPOP,
        )
    else:
        while True:
            _attempt(name, problem, rng, problem.evaluate, start, False, options)
            start = problem.sample(rng, len(start))


def _minionpy_de(name: str, usual: Callable[[int], int]) -> Algorithm:
    """`usual` is minionpy's population for a number of variables."""

    def search(
        problem: Meter,
        rng: np.random.Generator,
        memory_size: _Count | None = None,
        archive_size_ratio: NonNegative | None = None,
        minimum_population_size: Annotated[int, Field(ge=LEAST_POPULATION)] = LEAST_POPULATION,
        bound_strategy: _BoundStrategy | None = None,
        fair: bool = False,
        own_population: bool = False,
    ) -> None:
        """One of minionpy's differential evolutions, which shrinks over the whole budget."""
        size = usual(problem.dimension) if fair and not own_population else problem.population
        size = max(size, LEAST_POPULATION)  # with too few, it looks for distinct ones for ever
        _minionpy(
            name,
            problem,
            rng,
            size if fair else filled_start(problem, rng),
            population_size=size,
            minimum_population_size=min(minimum_population_size, size),
            memory_size=memory_size,
            archive_size_ratio=archive_size_ratio,
            bound_strategy=bound_strategy,
            x_tol=-1.0,
        )

    return Algorithm(search, library="minionpy", new_defaults=fair_defaults, paced=True)


def minionpy_bipop(
    problem: Meter,
    rng: np.random.Generator,
    rel_initial_step: Positive | None = None,
    fair: bool = False,
) -> None:
    """minionpy's BIPOP-CMA-ES, whose first mean is the best of the starting population."""
    start = problem.population if fair else problem.start()
    _minionpy(_BIPOP, problem, rng, start, rel_initial_step=rel_initial_step)


PEERS = {
    "minionpy:lshade": _minionpy_de("LSHADE", lambda n: 18 * n),
    "minionpy:jso": _minionpy_de("jSO", lambda n: int(25 * math.log(n) * math.sqrt(n))),
    "minionpy:bipop-cmaes": Algorithm(
        minionpy_bipop,
        library="minionpy",
        new_defaults=lambda occasion: {"fair": True},
        paced=False,
    ),
}
