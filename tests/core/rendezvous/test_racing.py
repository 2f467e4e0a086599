"""Dropping hopeless individuals early must change nothing that a search can see."""

import math

import numpy as np
import pytest

from orbitbench.campaign import optimise, problem
from orbitbench.core.algorithms import ALGORITHMS
from orbitbench.core.model.problem import Budget, Problem, by_variable
from orbitbench.core.problems.rendezvous import objective, racing, screening
from orbitbench.core.problems.rendezvous import problem as module
from orbitbench.core.problems.rendezvous.problem import RendezvousProblem
from orbitbench.core.problems.rendezvous.stage import LEAVE, REACH, STRIDE
from orbitbench.core.search.run import search


def mixed_population(subject, count, rng):
    """From feasible neighbours of the split to wild points, some of which need the careful solver."""
    nearness = 10 ** rng.uniform(-9, 0, (count, 1))
    x = by_variable(subject.split_x + nearness * (subject.sample(rng, count) - subject.split_x))
    at = 3 * STRIDE
    x[at + 3 : at + STRIDE, ::5] = x[at - STRIDE + 3 : at, ::5]
    x[at + REACH, ::5] = x[at + LEAVE, ::5] + math.pi
    return x


@pytest.mark.parametrize("count", [1, 7, 64, 65, 511, 513, 1203])
def test_only_the_hopeless_are_dropped_and_the_rest_keep_their_bits(count):
    subject, rng = problem("rendezvous", "example-200"), np.random.default_rng(count)
    x, model = mixed_population(subject, count, rng), (subject.zeta, subject.xi)
    whole = objective.evaluate(x, subject._ends, (subject.course.limit, 0.0, 0.0), *model)
    cost, breach = whole[objective.COST], whole[objective.BREACH]
    ceilings = cost * rng.choice([0.0, 0.1, 0.5, 0.9, 1.0, 2.0, np.inf], count)

    raced = racing.race(x, subject._ends, subject.course.limit, *model, ceilings, np.arange(count))

    dropped = np.isinf(raced[objective.COST])
    assert np.array_equal(raced[:, ~dropped], whole[:, ~dropped])
    assert np.all((cost > ceilings)[dropped] & (breach > 0.0)[dropped])
    assert np.isinf(raced[objective.BREACH, dropped]).all()
    if count > 500:
        assert dropped.mean() > 0.2
        assert np.any((cost > ceilings) & (breach == 0.0))

    task = x, subject._ends, subject.course.limit, *model, ceilings
    entrants = screening.Screen(subject._box, subject._ends).contenders(*task)
    assert np.isin(np.flatnonzero((cost <= ceilings) | (breach == 0.0)), entrants).all()
    screened = racing.race(*task, entrants)
    kept = np.isfinite(screened[objective.COST])
    assert np.array_equal(screened[:, kept], whole[:, kept])
    assert kept[cost <= ceilings].all()
    assert count < 1000 or count - len(entrants) > dropped.sum() / 2


@pytest.mark.parametrize("name", ["hsaea", "saea-1", "pso", "ga"])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"depart_anomaly_deg": 40, "start_with_baselines": True},
        {"target_anomaly_deg": 10},
        {"min_gap_s": 600},
        {"keep_out_km": 9000},
    ],
    ids=str,
)
def test_a_run_is_that_of_whole_evaluations(name, settings, monkeypatch):
    def found():
        subject, algorithm = problem("rendezvous", "example-300", **settings), ALGORITHMS[name]
        parameters = algorithm.parameters().model_dump()
        (tally,) = search(subject, algorithm, parameters, Budget(90, 60), (3, 4))
        return [part.tolist() for part in (tally.x, *tally.trace, tally.front.points)]

    races = []
    monkeypatch.setattr(screening, "LEAST_SIZE", 0)
    monkeypatch.setattr(screening, "_MOST_PASSING", 1.0)
    monkeypatch.setattr(module, "race", lambda *task: races.append(task[-1]) or racing.race(*task))
    raced = found()
    can_race = not settings.keys() & {"target_anomaly_deg", "min_gap_s", "keep_out_km"}
    assert any(len(entrants) < 90 for entrants in races) == can_race
    monkeypatch.setattr(RendezvousProblem, "_evaluate_with_cutoff", Problem._evaluate_with_cutoff)
    assert raced == found()


def test_an_evaluate_that_a_program_puts_in_place_sees_every_point():
    subject, seen = problem("rendezvous", "example-300"), []
    ours = subject.evaluate
    subject.evaluate = lambda population: seen.append(len(population)) or ours(population)
    assert optimise(subject, "pso", population=20, generations=5).evaluations == sum(seen) == 100
