import numpy as np
import pytest

from orbitbench.campaign import optimise, problem
from orbitbench.core.model.problem import Budget
from orbitbench.core.search.meter import Meter
from support import rendezvous


def start_of(**settings):
    mission = problem("rendezvous", "example-300", **settings)
    return mission, Meter(mission, Budget(40, 2), 5).start()


def test_the_split_costs_what_its_instance_says():
    instance, mission = rendezvous("example-300")
    found = optimise(mission, "split")
    assert (found.evaluations, found.feasible) == (1, True)
    assert found.objective == pytest.approx(instance["split_objective"], rel=1e-9)


def test_a_burst_is_far_faster_than_the_split_for_nearly_its_fuel():
    mission = problem("rendezvous", "example-300", min_gap_s=60)
    found = optimise(mission, "burst")
    ours, split = mission.figures(found.x), mission.figures(mission.split_x)
    assert found.evaluations <= 4
    assert ours["time_s"] < 0.3 * split["time_s"]
    assert ours["dv_kms"] == pytest.approx(split["dv_kms"], rel=0.02)


def test_equal_starts_hold_the_baselines_once_and_the_rest_as_before():
    (_, plain), (mission, start) = start_of(), start_of(start_with_baselines=True)
    count = 1 + len(mission.bursts())
    assert start[0].tolist() == mission.split_x.tolist()
    assert start[count:].tolist() == plain[count:].tolist()
    assert mission.evaluate(start).objectives.min() == optimise(mission, "burst").objective
    assert not (mission.sample(np.random.default_rng(5), 40) == mission.split_x).all(axis=1).any()
    assert optimise(mission, "pso", population=2, generations=1).evaluations == 2


def test_the_spread_scales_the_gaussian_about_the_split():
    mission, wide = start_of(uniform_share=0, start_spread=1e-3)
    narrow = start_of(uniform_share=0, start_spread=1e-4)[1]
    assert wide - mission.split_x == pytest.approx(10 * (narrow - mission.split_x), abs=1e-9)
