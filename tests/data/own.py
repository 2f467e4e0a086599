"""A cheap family, and algorithms that misbehave on request."""

import os
import signal
import time
from pathlib import Path

from orbitbench.core import BoxProblem


def bowl(size: int = 2):
    return BoxProblem([-5] * size, [5] * size, lambda x: (x**2).sum(axis=1), reference_objective=9)


def steady(problem, rng, pause: float = 0.0):
    problem.evaluate(problem.start())
    for _ in range(4):
        problem.evaluate(problem.sample(rng, problem.population))
    time.sleep(pause)  # after the trial run has ended
    problem.evaluate(problem.sample(rng, problem.population))


def moody(problem, rng, mood: str, cure: str):
    """Fails on instances of three variables, until the file `cure` exists."""
    if problem.dimension == 3 and not Path(cure).exists():
        if mood == "crash":
            os.kill(os.getpid(), signal.SIGSEGV)
        time.sleep(1000 if mood == "hang" else 0)
        raise ZeroDivisionError("a bad day")
    steady(problem, rng)
