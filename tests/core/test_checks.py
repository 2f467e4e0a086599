"""A bug planted in a problem does not pass its family's check, though its own records agree."""

import dataclasses

import numpy as np
import pytest

from orbitbench.campaign.verification.solutions import solution_faults
from orbitbench.core.algorithms import ALGORITHMS
from orbitbench.core.orbits import MU_EARTH
from orbitbench.core.orbits.burns import Burn, flight_faults
from orbitbench.core.problems.delivery import Delivery
from orbitbench.core.problems.delivery import family as delivery_family
from orbitbench.core.problems.delivery.problem import DeliveryProblem
from orbitbench.core.problems.inputs import OneOrbit
from orbitbench.core.problems.rendezvous import Rendezvous, tuning
from orbitbench.core.problems.rendezvous import problem as rendezvous_problem
from orbitbench.core.problems.rendezvous.mission import mission_of
from orbitbench.core.problems.transfer import Transfer
from orbitbench.core.problems.transfer import family as transfer_family
from support import search


def plant(monkeypatch, owner, name, distort):
    honest = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: distort(honest(*a, **k)))


def rendezvous_faults():
    family = Rendezvous(
        min_gap_s=3000, keep_out_km=9000, depart_anomaly_deg=10, target_anomaly_deg=75
    )
    instance = family.instance("one", family.named()["example-300"])
    problem, faults = family.build(instance), []
    for x in problem.sample(np.random.default_rng(1), 4):
        result = problem.evaluate(x[None])
        run = {"x": x.tolist(), "objective": result.objectives[0], "violation": result.violation[0]}
        run |= {"feasible": result.violation[0] <= 0} | problem.figures(x)
        faults += solution_faults(family, instance, problem, run)
    return faults


def course_with(**changes):
    def distort(course):
        return dataclasses.replace(course, **{k: f(getattr(course, k)) for k, f in changes.items()})

    return Rendezvous, "course", distort


@pytest.mark.parametrize(
    ("bug", "words"),
    [
        ((tuning, "violation_weight", lambda zeta: 0.99 * zeta), "J is stored"),
        (
            (
                rendezvous_problem,
                "split_of",
                lambda split: dataclasses.replace(split, simple_seconds=split.simple_seconds + 60),
            ),
            "J is stored",
        ),
        ((rendezvous_problem, "lowest_radius", lambda km: km + 1), "min_radius_km"),
        (course_with(final=lambda orbit: orbit._replace(argp=orbit.argp + 1e-3)), "final orbit"),
        (course_with(initial=lambda orbit: orbit._replace(p=orbit.p + 1)), "burn 1 "),
        (course_with(limit=lambda limit: 1.001 * limit), "violation_kms"),
        (course_with(gap=lambda gap: 0.0), "violation_kms"),
        (course_with(keep_out=lambda km: km - 100), "violation_kms"),
        (course_with(depart=lambda angle: -angle), "burn 1 "),
        (course_with(target=lambda angle: -angle), "misses the target"),
    ],
)
def test_a_bug_in_rendezvous(monkeypatch, bug, words):
    assert rendezvous_faults() == []
    plant(monkeypatch, *bug)
    assert any(words in fault for fault in rendezvous_faults())


def front_faults(family, name, population=40, generations=30):
    instance = family.instance(name, family.named()[name])
    problem = family.build(instance)
    front = search(ALGORITHMS["nsga2"], problem, population, generations).front
    points, vectors = front.points[:3].tolist(), front.x[:3]
    assert points
    figures = {f"front_{k}": [problem.figures(x)[k] for x in vectors] for k in family.figures}
    run = {"front": points, "front_x": vectors.tolist()} | figures
    return list(solution_faults(family, instance, problem, run))


@pytest.mark.parametrize(
    ("name", "wrong"),
    [
        ("case1-lambert", {"target_a": 14990.0}),
        ("case1-lambert", {"mu": 42830.0}),
        ("case2-lambert", {"target_e": 0.666}),
        ("case2-lambert", {"radius": 6722.0}),
        ("case4-lambert", {"lead": 0.17}),
        ("case1-propagation", {"a_tolerance": 2000.0, "e_tolerance": 0.2}),
    ],
)
def test_a_bug_in_transfer(monkeypatch, name, wrong):
    assert front_faults(Transfer(), name, 100, 100) == []
    plant(monkeypatch, transfer_family, "case_of", lambda case: case._replace(**wrong))
    assert front_faults(Transfer(), name, 100, 100)


def stage_with(**wrong):
    return delivery_family, "Stage", lambda stage: stage._replace(**wrong)


@pytest.mark.parametrize(
    ("bug", "words"),
    [
        (stage_with(mass=3160.0), "fuel_kg is stored"),  # without the payloads
        (stage_with(exhaust_speed=3.2), "fuel_kg is stored"),
        (stage_with(time_limit=1e9, least_turns=10, most_turns=10), "flies as False"),
        (stage_with(least_turns=1, most_turns=1), "phases for 1 revolutions"),
        (stage_with(release_time=0.0), "no time to release"),
        (stage_with(first=5), "it begins with 6"),
        (
            (
                DeliveryProblem,
                "figures",
                lambda figures: figures | {"leg_dv_kms": figures["leg_dv_kms"][::-1]},
            ),
            "leg_dv_kms",
        ),
    ],
)
def test_a_bug_in_delivery(monkeypatch, bug, words):
    family = Delivery(
        min_phasing_revolutions=2, max_phasing_revolutions=3, release_time_s=900, time_limit_s=1.3e5
    )
    assert front_faults(family, "start-3") == []
    plant(monkeypatch, *bug)
    assert any(words in fault for fault in front_faults(family, "start-3"))


def test_a_delivery_to_the_wrong_orbits(monkeypatch):
    honest = OneOrbit.orbit.fget
    monkeypatch.setattr(OneOrbit, "orbit", property(lambda o: honest(o)._replace(raan=1e-3)))
    assert any("misses the orbit of" in fault for fault in front_faults(Delivery(), "fuel-2500"))


@pytest.mark.parametrize(
    ("late", "aside", "passes"), [(0, 0, True), (1e-5, 0, False), (0, 1e-3, False)]
)
def test_a_burn_166_m_from_the_centre_is_judged_by_its_clock(late, aside, passes):
    """By Kepler's equation in 60 digits, the plan is off by 3e-5, which is 5 ns at 2200 km/s."""
    r = [9367.817465977621, 848.943311707945, -5.522738425131188]
    v = np.add(
        [0.3614192033824517, 3.644362172309775, -0.27428112094826823],
        [0.19169402113219236, -3.6112692350667785, 0.30265682154642803],
    )
    burn = Burn(
        15392.457673730098 - 13655.206371894106 + late,
        (-0.08744369781599187 + aside, 0.06583234982755028, -0.1242406550514426),
        (1016.4246915989477, 1059.4194150814628, -1630.6699899243831),
        (0.0, 0.0, 0.0),
    )
    assert (flight_faults(MU_EARTH, np.array([*r, *v]), [burn]) == []) == passes


def test_a_split_that_burns_4_m_from_the_centre_flies():
    family = Rendezvous()
    mission = mission_of((6978, 0, 0, 0, 0), (6978, 0, 179.9, 0, 0), 4000)
    assert list(family.instance_faults(family.instance("flip", mission))) == []
