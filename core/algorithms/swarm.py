"""The four swarms of Shirazi et al. 2019. Each adds one feature to the one before."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field

from orbitbench.core.algorithms.lbfgs import Descents
from orbitbench.core.algorithms.particles import BEST_COST, Particles
from orbitbench.core.model.family import NonNegative, Share
from orbitbench.core.search.meter import Meter

Count = Annotated[int, Field(ge=1, le=10_000)]
Clamp = Annotated[float, Field(gt=0, le=1)]

# From full smoothing down to 1/500 of it: 50 m/s to 0.1 m/s on `rendezvous`.
_SMOOTHING_LEVELS = np.geomspace(1.0, 0.002, 8).tolist()


def pso(
    problem: Meter,
    rng: np.random.Generator,
    c1: NonNegative = 1.8,
    c2: NonNegative = 2.0,
    inertia: Share = 1.0,
    damping: Share = 0.95,
    constraints: bool = False,
) -> None:
    """Particle swarm with a damped inertia."""
    swarm = Particles(problem, rng, constraints)
    for _ in range(1, problem.generations):
        swarm.drift(c1, c2, float(inertia))
        swarm.evaluate()
        inertia *= damping


def saea_2(
    problem: Meter,
    rng: np.random.Generator,
    c1: NonNegative = 1.8,
    c2: NonNegative = 2.0,
    inertia: Share = 0.9,
    clamp: Clamp = 0.1,
    constraints: bool = False,
) -> None:
    """Swarm with self-adaptive inertia, velocity clamping and the mirror effect."""
    saea_1(problem, rng, c1, c2, inertia, clamp, duplicate_distance=0.0, constraints=constraints)


def saea_1(
    problem: Meter,
    rng: np.random.Generator,
    c1: NonNegative = 1.8,
    c2: NonNegative = 2.0,
    inertia: Share = 0.9,
    clamp: Clamp = 0.1,
    duplicate_distance: Share = 1e-5,
    constraints: bool = False,
) -> None:
    """saea-2, regenerating the particles that duplicate the leader."""
    for _ in _generations(problem, rng, c1, c2, inertia, clamp, duplicate_distance, constraints):
        pass


def hsaea(
    problem: Meter,
    rng: np.random.Generator,
    c1: NonNegative = 1.8,
    c2: NonNegative = 2.0,
    inertia: Share = 0.9,
    clamp: Clamp = 0.1,
    duplicate_distance: Share = 1e-5,
    lbfgs_particles: Count = 8,
    lbfgs_steps: Count = 4,
    lbfgs_memory: Count = 10,
    lbfgs_rounds: Count = 4,
    constraints: bool = False,
) -> None:
    """saea-1, with L-BFGS steps on its best particles in each generation."""
    # A descent lasts a round, so that its curvature pairs outlive a generation.
    length = max(1, (problem.generations - 1) // lbfgs_rounds)
    swarms = _generations(problem, rng, c1, c2, inertia, clamp, duplicate_distance, constraints)
    for generation, swarm in enumerate(swarms):
        if generation % length == 0:
            chosen = np.argsort(swarm.status[BEST_COST], kind="stable")[:lbfgs_particles]
            descents = Descents(problem, swarm.personal_bests(chosen), lbfgs_memory, swarm.scorer)
        smoothing = _SMOOTHING_LEVELS[generation % length * len(_SMOOTHING_LEVELS) // length]
        for _ in range(lbfgs_steps):
            swarm.offer(chosen, *descents.step(smoothing))


def hsaea_extra(population: int, parameters: dict[str, int]) -> int:
    """Gradients that `hsaea` takes in a generation."""
    return min(population, parameters["lbfgs_particles"]) * parameters["lbfgs_steps"]


def _generations(
    problem: Meter,
    rng: np.random.Generator,
    c1: float,
    c2: float,
    inertia: float,
    clamp: float,
    duplicate_distance: float,
    constraints: bool,
) -> Iterator[Particles]:
    """The self-adaptive swarm, after each generation from the second on."""
    swarm = Particles(problem, rng, constraints)
    weights = np.full_like(swarm.position, inertia)
    for _ in range(1, problem.generations):
        swarm.steer(c1, c2, weights, float(inertia), float(clamp))
        if duplicate_distance and len(duplicates := swarm.near_leader(duplicate_distance)):
            swarm.restart(duplicates)
            weights[:, duplicates] = inertia
        swarm.evaluate()
        yield swarm
