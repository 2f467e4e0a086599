"""Cost against the number of stages N: of an evaluation, a gradient, and each algorithm's run."""

import functools
import timeit

import numpy as np
from common import instance_of, print_hardware, spec_of

from orbitbench.core.problems.rendezvous import Rendezvous
from orbitbench.jobs.single_run import execute

LIMITS = (700, 300, 200, 100, 50, 25)  # m/s, on the paper's example
ALGORITHMS = ("pso", "ga", "saea-2", "saea-1", "hsaea")
STAGES_A_RUN = 3e7  # at least 20 generations, and at most the paper's


def main() -> None:
    print_hardware()
    print("    N  ns an evaluation  gradient in evaluations  ns a stage in runs of", *ALGORITHMS)
    family, points = Rendezvous(), []
    for limit in LIMITS:
        mission = family.named()["example-200"].model_copy(update={"impulse_limit_ms": limit})
        instance = instance_of("rendezvous", "example", mission)
        problem, stages = family.build(instance), instance["impulses"]
        size, generations = family.paper_budget(instance)
        population = problem.sample(np.random.default_rng(0), size)
        calls = [functools.partial(problem.evaluate, population)]
        calls.append(functools.partial(problem.slope, population, 0.5))
        times = [[timeit.timeit(call, number=1) for call in calls] for _ in range(30)]
        evaluation, gradient = 1e9 * np.min(times, axis=0) / size

        generations, runs = min(generations, max(20, int(STAGES_A_RUN / size / stages))), []
        for name in ALGORITHMS:
            execute(spec_of("rendezvous", instance, name, generations=3))
            record = execute(spec_of("rendezvous", instance, name, generations))
            runs.append(f"{1e9 * record['cpu_seconds'] / record['evaluations'] / stages:5.0f}")
        print(f"{stages:5}  {evaluation:16.0f}  {gradient / evaluation:23.1f}  {'':19}", *runs)
        points.append((stages, evaluation))
    print(f"An evaluation's cost grows as N to the power {np.polyfit(*np.log(points).T, 1)[0]:.2f}")


if __name__ == "__main__":
    main()
