"""Whether a peer does worse through orbitbench than when it is called as its own manual shows.

    python benchmarks/peers.py [NAME ...]

A direct run draws its own start and has the library's own defaults and stopping rule. It shares only
the meter with ours, which counts its evaluations and keeps its best point. The test is Mann and
Whitney's, one-sided, with Holm's correction over the table.
"""

import contextlib
import functools
import importlib
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize, stats

from orbitbench.campaign import optimise
from orbitbench.campaign.analysis.exact_tests import holm
from orbitbench.core import BoxProblem, Meter
from orbitbench.core.algorithms.peers import PEERS

RUNS, EVALUATIONS, SOLVED = 8, 1500, 1e-5  # errors under the last count as equal


def valley(x: np.ndarray) -> np.ndarray:
    return optimize.rosen(x.T)


def ball(x: np.ndarray) -> Any:
    return x.sum(axis=1) + 2.0, np.column_stack([(x**2).sum(axis=1) - 1, x[:, 0] - x[:, 1] - 1])


def parabola(x: np.ndarray) -> Any:
    """CEC 2006's g11, whose least value is 0.7499 at its tolerance."""
    return x[:, 0] ** 2 + (x[:, 1] - 1) ** 2 - 0.75, x[:, 1] - x[:, 0] ** 2


def zdt1(x: np.ndarray) -> np.ndarray:
    g = 1 + 9 * x[:, 1:].mean(axis=1)
    return np.column_stack([x[:, 0], g - np.sqrt(x[:, 0] * g)])


def arc(x: np.ndarray) -> Any:
    return x[:, :2] + x[:, 2:].sum(axis=1, keepdims=True), 1 - (x[:, :2] ** 2).sum(axis=1)


# Each has a least objective of 0, or a front whose hypervolume under (2, 2) is given.
PROBLEMS = {
    "valley": (BoxProblem([-5] * 4, [10] * 4, valley), None),
    "ball": (BoxProblem([-3] * 4, [3] * 4, ball, tolerance=1e-6), None),
    "parabola": (BoxProblem([-1] * 2, [1] * 2, parabola, equalities=1, tolerance=1e-4), None),
    "zdt1": (BoxProblem([0] * 5, [1] * 5, zdt1, 2), 4 - 1 / 3),
    "arc": (BoxProblem([0] * 4, [1] * 4, arc, 2), 4 - np.pi / 4),
}
CONSTRAINTS = {"ball": 2, "parabola": 1, "arc": 1}


def one_at_a_time(meter: Meter) -> Callable[[Any], np.ndarray]:
    """Objectives and constraints of a vector. A point that is asked for again is free."""

    @functools.cache
    def values(point: tuple[float, ...]) -> np.ndarray:
        return meter.evaluate_all(np.clip([point], meter.lower, meter.upper)).values()[0]

    return lambda x: values(tuple(x))


def with_scipy(name: str, count: int, meter: Meter, seed: int) -> None:
    values, bounds = one_at_a_time(meter), optimize.Bounds(meter.lower, meter.upper)
    slack = meter.tolerance * (name == "de")
    least = np.where(np.arange(count) < meter.equalities, -slack, -np.inf)
    limits = [optimize.NonlinearConstraint(lambda x: values(x)[1:], least, slack)] * bool(count)
    given = {"bounds": bounds, "constraints": limits}
    if name == "de":
        optimize.differential_evolution(lambda x: values(x)[0], rng=seed, **given)
    else:
        start = np.random.default_rng(seed).uniform(meter.lower, meter.upper)
        optimize.minimize(lambda x: values(x)[0], start, method="SLSQP", **given)


def with_cma(name: str, count: int, meter: Meter, seed: int) -> None:
    import cma

    values, rng = one_at_a_time(meter), np.random.default_rng(seed)
    options = {"bounds": [meter.lower, meter.upper], "seed": seed, "verbose": -9, "verb_log": 0}
    start, sigma = rng.uniform(meter.lower, meter.upper), (meter.upper - meter.lower)[0] / 4

    def limits(x: Any) -> list[float]:
        constraints = values(x)[1:]
        return list(np.append(constraints, -constraints[: meter.equalities]) - meter.tolerance)

    if count:
        fitness = cma.ConstrainedFitnessAL(lambda x: values(x)[0], limits, logging=0)
        cma.fmin2(fitness, start, sigma, options, callback=fitness.update)
    else:
        cma.fmin2(lambda x: values(x)[0], start, sigma, options, restarts=9)


def with_pygmo(name: str, count: int, meter: Meter, seed: int) -> None:
    import pygmo

    values = one_at_a_time(meter)

    class Problem:
        def fitness(self, x: Any) -> Any:
            return values(x)

        def gradient(self, x: Any) -> Any:
            return pygmo.estimate_gradient(self.fitness, x)

        def get_bounds(self) -> Any:
            return meter.lower, meter.upper

        def get_nobj(self) -> int:
            return meter.objectives

        def get_nec(self) -> int:
            return meter.equalities

        def get_nic(self) -> int:
            return count - meter.equalities

    problem = pygmo.problem(Problem())
    problem.c_tol = [meter.tolerance] * count
    size = 100 if meter.objectives > 1 or name == "gaco" else 20
    each = {"ihs": 1, "sea": 1, "bee_colony": 2 * size}.get(name, size)
    options = {"seed": seed} | ({"force_bounds": True} if name in ("cmaes", "xnes") else {})
    if name == "ipopt":
        method = pygmo.ipopt()
        method.set_string_option("sb", "yes")
    elif count and name not in ("gaco", "ihs"):
        inner = getattr(pygmo, name)(gen=10 * size // each, **options)
        method = pygmo.cstrs_self_adaptive(EVALUATIONS // size, inner, seed)
    else:
        method = getattr(pygmo, name)(gen=EVALUATIONS // each, **options)
    # With the algorithm's seed, a swarm's first velocities would repeat its positions.
    pygmo.algorithm(method).evolve(pygmo.population(problem, size, seed=seed + 1))


def with_pymoo(name: str, count: int, meter: Meter, seed: int) -> None:
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize
    from pymoo.util.ref_dirs import get_reference_directions

    class Stated(Problem):
        def _evaluate(self, x: Any, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
            result = meter.evaluate_all(np.clip(x, meter.lower, meter.upper))
            out["F"] = result.objectives
            if count:
                out["H" if meter.equalities else "G"] = result.constraints

    problem = Stated(
        n_var=meter.dimension,
        n_obj=meter.objectives,
        n_eq_constr=meter.equalities,
        n_ieq_constr=count - meter.equalities,
        xl=meter.lower,
        xu=meter.upper,
    )
    package = "soo.nonconvex" if meter.objectives == 1 else "moo"
    module = {"agemoea": "age", "smsemoa": "sms"}.get(name, name)
    kind = getattr(importlib.import_module(f"pymoo.algorithms.{package}.{module}"), name.upper())
    needed = [get_reference_directions("das-dennis", 2, n_partitions=99)] * (name == "nsga3")
    minimize(problem, kind(*needed), ("n_eval", EVALUATIONS), seed=seed)


def with_minionpy(name: str, count: int, meter: Meter, seed: int) -> None:
    import minionpy

    def costs(points: Any) -> list[float]:
        return meter.evaluate(np.clip(points, meter.lower, meter.upper)).tolist()

    kind = getattr(minionpy, {"lshade": "LSHADE", "jso": "jSO"}.get(name, "BIPOP_aCMAES"))
    bounds = list(zip(meter.lower.tolist(), meter.upper.tolist(), strict=True))
    start = [np.random.default_rng(seed).uniform(meter.lower, meter.upper).tolist()]
    try:
        kind(costs, bounds, start, EVALUATIONS, seed=seed).optimize()
    except RuntimeError:  # the end of the run, as its C++ hands it on
        if meter.remaining:
            raise


def direct(peer: str, count: int) -> Callable[[Meter, np.random.Generator], None]:
    call = globals()[f"with_{PEERS[peer].library}"]

    def search(meter: Meter, rng: np.random.Generator) -> None:
        with warnings.catch_warnings(action="ignore"):
            call(peer.rpartition(":")[2], count, meter, int(rng.integers(1, 2**31)))

    return search


def errors(algorithm: Any, name: str) -> np.ndarray:
    problem, volume = PROBLEMS[name]
    found = []
    for seed in range(RUNS):
        run = optimise(problem, algorithm, evaluations=EVALUATIONS, seed=seed)
        if volume is None:
            found.append(run.objective if run.feasible else np.inf)
        else:
            first, second = np.minimum(run.front[np.argsort(run.front[:, 0])], 2.0).T
            found.append(volume - np.diff(first, append=2.0) @ (2.0 - second))
    return np.maximum(found, SOLVED)


def comparable(peer: str, name: str) -> bool:
    """minionpy takes no constraints, nor do pygmo's algorithms for several objectives."""
    library, objectives = PEERS[peer].library, PROBLEMS[name][0].objectives
    unable = library == "minionpy" or (library == "pygmo" and objectives > 1)
    return objectives in PEERS[peer].objectives and not (unable and name in CONSTRAINTS)


def main(peers: list[str]) -> None:
    samples = {}
    for peer in peers:
        for name in filter(functools.partial(comparable, peer), PROBLEMS):
            pair = errors(peer, name), errors(direct(peer, CONSTRAINTS.get(name, 0)), name)
            samples[peer, name] = pair
            print(peer, name, *np.median(pair, axis=1), file=sys.stderr, flush=True)
    marks = dict.fromkeys(samples, "")
    for side, mark in ("greater", " **worse**"), ("less", " better"):
        tests = (stats.mannwhitneyu(*pair, alternative=side) for pair in samples.values())
        for key, p in zip(samples, holm(np.array([test.pvalue for test in tests])), strict=True):
            marks[key] += mark * bool(p < 0.05)

    def cell(key: tuple[str, str]) -> str:
        medians = (f"{m * (m > SOLVED):.2g}" for m in np.median(samples[key], axis=1))
        return " / ".join(medians) + marks[key]

    for objectives in 1, 2:
        names = [name for name, (each, _) in PROBLEMS.items() if each.objectives == objectives]
        print(f"\n| peer | {' | '.join(names)} |\n|{' --- |' * (len(names) + 1)}")
        for peer in peers:
            cells = [cell((peer, name)) if (peer, name) in samples else "" for name in names]
            if any(cells):
                print(f"| `{peer}` | {' | '.join(cells)} |")
    print(f"\n{len(samples)} comparisons in {time.process_time():.0f} s of processor time")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):  # for pycma's logs
        main(sys.argv[1:] or list(PEERS))
