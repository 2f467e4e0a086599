"""How processor time grows with the points of a front, and with the runs that are scored.

Every point is non-dominated, which is the worst case. Usage: python benchmarks/fronts.py
"""

import contextlib
import functools
import itertools
import tempfile
import time
from collections.abc import Callable, Sequence

import numpy as np
from common import print_hardware

from orbitbench.campaign import optimise, run, score
from orbitbench.campaign.analysis.pareto import Reference
from orbitbench.core import BoxProblem
from orbitbench.core.fast.jit import Array
from orbitbench.core.model.problem import Evaluation
from orbitbench.core.search.fronts import thin
from orbitbench.core.search.meter import Meter
from orbitbench.core.search.tally import Tally
from orbitbench.jobs.single_run import FRONT_POINTS

Work = Callable[[], object]


def slope() -> BoxProblem:
    return BoxProblem([0, 0], [1, 1], lambda x: np.column_stack([1 + x[:, 0], 2 - x[:, 0]]), 2)


def blind(problem: Meter, rng: np.random.Generator) -> None:
    while True:
        problem.evaluate(problem.sample(rng, 100))


def on_a_plane(count: int, objectives: int) -> Array:
    return 1.0 + np.random.default_rng(0).dirichlet(np.ones(objectives), count)


def archiving(objectives: int, population: int, count: int) -> Work:
    """What a run spends on its front: the archive, its snapshots and the last thinning."""
    points, violation = on_a_plane(count, objectives), np.zeros(population)

    def work() -> object:
        tally = Tally(objectives, None, True, objectives)
        for batch in points.reshape(-1, population, objectives):
            tally.add(batch, Evaluation(batch, violation), 1)
        return thin(tally.front.points, FRONT_POINTS)

    return work


def running(count: int) -> Work:
    return lambda: optimise(slope(), blind, evaluations=count, population=100)


def measuring(objectives: int, runs: int) -> Work:
    found = on_a_plane(runs * FRONT_POINTS, objectives)
    return lambda: list(map(Reference(found).measure, np.split(found, runs)))


def scoring(folders: contextlib.ExitStack, runs: int) -> Work:
    folder = folders.enter_context(tempfile.TemporaryDirectory())
    study = {"runs": runs, "algorithms": [blind], "problem": {"family": slope, "objectives": 2}}
    run(study | {"budget": {"population": 100, "generations": 3}}, folder, workers=1)
    return lambda: score(folder)


def seconds(work: Work) -> float:
    """The least of three times, or of fewer if they are long."""
    times: list[float] = []
    while len(times) < 3 and sum(times) < 3.0:
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return min(times)


def show(title: str, prepare: Callable[[int], Work], sizes: Sequence[int]) -> None:
    times = [seconds(prepare(size)) for size in sizes]
    each = ", ".join(f"{size:,}: {spent:.3g} s" for size, spent in zip(sizes, times, strict=True))
    ratios = ", ".join(f"{b / a:.1f}×" for a, b in itertools.pairwise(times))
    print(f"{title}: {each} ({ratios})", flush=True)


def main() -> None:
    print_hardware()
    for objectives in 2, 3, 10:
        for population, sizes in (100, (10**4, 10**5, 10**6)), (1, (10**4, 10**5)):
            title = f"{objectives} objectives, points in populations of {population}"
            show(title, functools.partial(archiving, objectives, population), sizes)
        title = f"{objectives} objectives, runs measured"
        show(title, functools.partial(measuring, objectives), (50, 500))
    show("2 objectives, points in a whole run", running, (10**4, 10**5, 10**6))
    with contextlib.ExitStack() as folders:
        show("2 objectives, runs in `score`", functools.partial(scoring, folders), (50, 500))


if __name__ == "__main__":
    main()
