"""A simulator that is slow only in a SLURM job, where it counts its calls, and an algorithm."""

import os
import time
from pathlib import Path

import numpy as np

from orbitbench.core import BoxProblem, simulator


def valley(calls: str, pause: float):
    def fly(x):
        if "SLURM_JOB_ID" in os.environ:
            with Path(calls).open("a") as file:  # first, so that a call that is cut short counts
                file.write(".")
            time.sleep(pause)
        return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))

    return BoxProblem([-2] * 4, [2] * 4, simulator(fly, timeout_s=600))


def climb(problem, rng):
    """Every point depends on all the values before it."""
    population = problem.start()
    costs = problem.evaluate(population)
    best, record, step = population[costs.argmin()], costs.min(), 0.5
    while True:
        noise = rng.standard_normal((problem.population, problem.dimension))
        children = np.clip(best + step * noise, problem.lower, problem.upper)
        costs = problem.evaluate(children)
        step *= 1.2 if costs.min() < record else 0.8
        if costs.min() < record:
            best, record = children[costs.argmin()], costs.min()
