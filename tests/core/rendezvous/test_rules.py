"""The gap, the keep-out radius, a fixed departure and a target."""

import math

import numpy as np
import pytest

from orbitbench.core.model.errors import InputError
from orbitbench.core.orbits import MU_EARTH
from orbitbench.core.orbits.burns import Burn, least_radius, state_on
from orbitbench.core.problems.rendezvous import Rendezvous
from orbitbench.core.problems.rendezvous.course import Course, target_miss, violation
from orbitbench.core.problems.rendezvous.mission import mission_of
from support import integrate, missions, rendezvous

SETTINGS = {
    "gap": {"min_gap_s": 5000.0},
    "keep-out": {"keep_out_km": 9000.0},
    "departure": {"depart_anomaly_deg": 200.0},
    "target": {"target_anomaly_deg": 75.0},
}
SETTINGS["all"] = {key: value for one in SETTINGS.values() for key, value in one.items()}


def build(mission=None, **settings):
    family = Rendezvous(**settings)
    instance = family.instance("one", mission or family.named()["example-300"])
    return family, instance, family.build(instance)


def test_impulses_within_the_gap_count_together():
    course = Course(None, None, limit=0.1, gap=600.0)

    def excess(*times):
        return violation(course, [Burn(t, (1, 0, 0), (0, 1, 0), (0.06, 0, 0)) for t in times])[0]

    assert excess(0, 600, 1200) == 0.0
    assert excess(0, 599, 1200) == pytest.approx(0.02)
    assert excess(0, 300, 599) == pytest.approx(0.02 + 0.08)


@pytest.mark.parametrize("settings", SETTINGS.values(), ids=SETTINGS)
def test_the_kernel_agrees_with_an_integration(settings):
    family, instance, problem = build(**settings)
    population = problem.sample(np.random.default_rng(1), 70)
    result = problem.evaluate(population)
    for k in 0, 1, 2, 40, 41, 69:
        flown = family.refly(instance, problem, population[k])
        assert flown.faults == []
        assert flown.objectives[0] == pytest.approx(result.objectives[k], rel=1e-8)
        assert flown.feasible == (result.violation[k] == 0.0)


def test_the_keep_out_radius_costs_by_depth():
    plain, kept = build()[2], build(**SETTINGS["keep-out"])[2]
    population = plain.sample(np.random.default_rng(2), 100)
    depths = [max(0.0, 9000.0 - least_radius(MU_EARTH, plain.plan(x))) for x in population]
    extra = kept.evaluate(population).objectives - plain.evaluate(population).objectives
    assert 20 < np.count_nonzero(depths) < 100
    assert extra == pytest.approx(plain.zeta * 1e-3 * np.array(depths), abs=1e-7)


@pytest.mark.parametrize("settings", SETTINGS.values(), ids=SETTINGS)
def test_the_gradient_agrees_with_differences(settings):
    problem = build(**settings)[2]
    rng, span = np.random.default_rng(3), problem.upper - problem.lower
    points = problem.sample(rng, 12)[6:]
    ways = 1e-7 * span * rng.standard_normal(points.shape)
    rise = problem.slope(points + ways, 1.0).smoothed - problem.slope(points - ways, 1.0).smoothed
    slope = problem.slope(points, 1.0)
    assert (slope.gradient * ways).sum(axis=1) == pytest.approx(rise / 2, rel=2e-4)
    assert np.array_equal(slope.evaluation.objectives, problem.evaluate(points).objectives)


@pytest.mark.parametrize("name", missions())
@pytest.mark.parametrize("depart", [None, 0.0, 123.0])
def test_the_split_meets_the_target(name, depart):
    settings = {"target_anomaly_deg": 250.0, "depart_anomaly_deg": depart}
    _, instance, problem = build(missions()[name], **settings)
    assert instance["dimension"] == rendezvous(name)[0]["dimension"] - 1 - (depart is not None)
    assert np.all((problem.lower <= problem.split_x) & (problem.split_x <= problem.upper))
    plan = problem.itinerary(problem.split_x)
    assert depart is None or plan.start == math.radians(depart)
    km, kms = target_miss(problem.course, plan)
    assert km < 1e-2
    assert kms < 1e-5
    # At worst it drifts half a turn in its whole revolutions, by a change of speed there and back.
    drift = 2 * math.sqrt(MU_EARTH / problem.course.final.a) * 0.5 / (3 * (problem.stages - 2))
    assert plan.fuel < instance["two_impulse_dv_kms"] + 1.2 * drift


def test_a_fixed_departure_only_adds_a_wait_to_the_split():
    plain, (_, instance, problem) = rendezvous("example-300")[1], build(**SETTINGS["departure"])
    ours, theirs = problem.itinerary(problem.split_x), plain.itinerary(plain.split_x)
    assert ours.fuel == pytest.approx(theirs.fuel, abs=1e-9)
    start = state_on(MU_EARTH, problem.course.initial, math.radians(200.0))
    place = integrate(start[:3], start[3:], ours.seconds - theirs.seconds)[0]
    assert place == pytest.approx(theirs.burns[0].r_km, abs=1e-4)
    assert instance["split_objective"] == pytest.approx(ours.fuel + problem.xi * ours.seconds)


def test_an_instance_s_own_anomaly_comes_first():
    mission = missions()["paper-example"].model_copy(update={"target_anomaly_deg": 90.0})
    course = build(mission, target_anomaly_deg=10.0, depart_anomaly_deg=180.0)[2].course
    assert (course.target, course.depart) == (math.pi / 2, math.pi)


def test_slips_are_caught():
    with pytest.raises(ValueError, match="not an altitude"):
        Rendezvous(keep_out_km=100.0)
    with pytest.raises(InputError, match=r"perigee radius, 9040\.0 km, is inside the keep-out"):
        build(keep_out_km=9100.0)
    with pytest.raises(InputError, match=r"looks like km/s.*write 300"):
        build(mission_of((7000, 0, 50, 0, 0), (7200, 0, 50, 0, 0), 0.3))
