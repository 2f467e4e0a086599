"""`lshade` beside minionpy's L-SHADE, at equal evaluations and from the same starting populations.

`lshade` runs twice: with its defaults, and plain, without our two additions to the paper.
An algorithm's own time is the run's processor time less the
problem's, so it includes the meter's, and for minionpy that of turning lists into arrays.
The default problems take several minutes in all.
"""

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np
from common import print_hardware
from scipy.stats import mannwhitneyu, ortho_group

from orbitbench.campaign import problem
from orbitbench.core import BoxProblem, Problem
from orbitbench.core.fast.clock import processor_clock
from orbitbench.core.fast.jit import Array
from orbitbench.core.model.problem import Budget, Evaluation
from orbitbench.core.search.run import search
from orbitbench.jobs.registry import find_algorithm

DIMENSION = 20
SOLVED = 1e-8  # a standard function's values under this are ties
# With the half-width of the box. Each is least, and zero, at the origin.
FUNCTIONS: dict[str, tuple[float, Callable[[Array], Array]]] = {
    "ellipsoid": (5.0, lambda z: z**2 @ np.logspace(0, 6, DIMENSION)),
    "rosenbrock": (
        2.0,
        lambda z: (100 * (z[:, 1:] + 1 - (z[:, :-1] + 1) ** 2) ** 2 + z[:, :-1] ** 2).sum(axis=1),
    ),
    "rastrigin": (5.0, lambda z: (z**2 + 10 - 10 * np.cos(2 * np.pi * z)).sum(axis=1)),
    "ackley": (
        32.0,
        lambda z: (
            20
            - 20 * np.exp(-0.2 * np.sqrt((z**2).mean(axis=1)))
            + np.e
            - np.exp(np.cos(2 * np.pi * z).mean(axis=1))
        ),
    ),
}
PLAIN = {"redraw_share": 0.0, "tolerance_share": 0.0}
MISSIONS = ["rendezvous/example-300", "finite-burn/quadratic", "apse-rotation/example"]


def standard(name: str) -> Problem:
    """Shifted and rotated, so that neither the box's centre nor its axes help."""
    rng, (width, function) = np.random.default_rng(0), FUNCTIONS[name]
    optimum = rng.uniform(-0.8 * width, 0.8 * width, DIMENSION)
    rotation, upper = ortho_group.rvs(DIMENSION, random_state=rng), np.full(DIMENSION, width)
    return BoxProblem(-upper, upper, lambda x: np.fmax(function((x - optimum) @ rotation), SOLVED))


class Timed(Problem):
    """A problem, or the first of a chain, with no target to stop at. It counts its processor time."""

    def __init__(self, subject: Problem) -> None:
        self._subject, self.seconds = subject, 0.0
        self.lower, self.upper, self.penalised = subject.lower, subject.upper, subject.penalised
        self.self_correcting = subject.self_correcting

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        return self._subject.sample(rng, count)

    def evaluate(self, population: Array) -> Evaluation:
        began = processor_clock()
        result = self._subject.evaluate(population)
        self.seconds += processor_clock() - began
        return result


def run(
    subject: Problem, name: str, parameters: dict[str, Any], budget: Budget, seed: int
) -> tuple[float, float]:
    """The best feasible objective, and the algorithm's own microseconds an evaluation."""
    algorithm, timed, began = find_algorithm(name), Timed(subject), processor_clock()
    (tally,) = search(timed, algorithm, parameters, budget, (seed + 1000, seed))
    own = processor_clock() - began - timed.seconds
    counts = subject.penalised or tally.violation == 0
    return tally.objective if counts else np.inf, 1e6 * own / tally.evaluations


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "problems",
        nargs="*",
        default=[*FUNCTIONS, *MISSIONS],
        help="a function, or family/instance",
    )
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0, help="the runs take it and the next")
    parser.add_argument(
        "--population", type=int, default=18, help="at the start, for each variable"
    )
    parser.add_argument("--evaluations", type=int, default=5000, help="for each variable")
    options = parser.parse_args()
    print_hardware()
    print("problem, variables: median of ours and theirs, p that ours is worse, and better, own µs")
    seeds = range(options.first_seed, options.first_seed + options.runs)
    for name in options.problems:
        subject = standard(name) if name in FUNCTIONS else problem(*name.split("/"))
        n = len(subject.lower)
        budget = Budget(options.population * n, options.evaluations, options.evaluations * n)
        theirs = np.array([run(subject, "minionpy:lshade", {}, budget, seed) for seed in seeds])
        their_cost, their_own = np.median(theirs, axis=0)
        for label, parameters in ("default", {}), ("plain", PLAIN):
            ours = np.array([run(subject, "lshade", parameters, budget, seed) for seed in seeds])
            worse, better = (
                mannwhitneyu(ours[:, 0], theirs[:, 0], alternative=side).pvalue
                for side in ("greater", "less")
            )
            cost, own = np.median(ours, axis=0)
            print(
                f"{name:24} {n:3} {label:7} {cost:12.7g} {their_cost:12.7g}"
                f"  p = {worse:.2g}, {better:.2g}  {own:.2f} {their_own:.2f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
