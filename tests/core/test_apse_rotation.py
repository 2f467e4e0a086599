import math

import numpy as np
import pytest

from orbitbench.campaign import problem
from orbitbench.core.algorithms import ALGORITHMS
from orbitbench.core.model.problem import Budget
from orbitbench.core.orbits import Orbit
from orbitbench.core.orbits.constants import STANDARD_GRAVITY
from orbitbench.core.problems.apse_rotation import ApseRotation
from orbitbench.core.problems.apse_rotation.flight import fly_all
from orbitbench.core.search.run import search as search_run
from support import search

FAMILY = ApseRotation()
EXAMPLE = FAMILY.named()["example"].plain()


def drawn(count, **ranges):
    return [FAMILY.draw(np.random.default_rng(k), FAMILY.Ranges(**ranges), k) for k in range(count)]


def test_the_reference_arc_under_j2():
    craft = problem("apse-rotation", "example", perturbations=["j2"]).craft
    assert craft.thrust == pytest.approx(0.2e-3, rel=2e-4)
    craft = craft._replace(thrust=0.2e-3, flow=0.2e-3 / (3000 * STANDARD_GRAVITY))
    x = np.array([[*np.radians([60, -120, 100]), 12000 / craft.period]])
    orbit = Orbit(*fly_all(craft, 4000, x)[0])
    assert orbit.a == pytest.approx(13998.030740, abs=2e-6)
    assert orbit.e == pytest.approx(0.492644001, abs=1e-9)
    assert math.degrees(orbit.argp) == pytest.approx(80.137986, abs=1e-6)
    assert craft.mass - 12000 * craft.flow == pytest.approx(76.618423, abs=1e-6)


@pytest.mark.parametrize(
    "inputs",
    [
        *(mission.plain() for mission in drawn(3)),
        EXAMPLE | {"a_km": 24400, "e": 0.73},
        EXAMPLE | {"a_km": 70000, "e": 0.9},
        EXAMPLE | {"a_km": 42164, "e": 0.01},
        EXAMPLE | {"a_km": 60000, "e": 0.55},
    ],
)
def test_fixed_steps_agree_with_an_adaptive_integration(inputs):
    inputs = inputs | {"revolutions": 1}
    subject = problem("apse-rotation", inputs)
    for x in subject.sample(np.random.default_rng(1), 12):
        assert FAMILY.refly(inputs, subject, x).faults == []


def test_sixty_instances_are_ten_of_each_kind():
    missions = drawn(60)
    kinds = [(mission.orbit_class, mission.revolutions > 1) for mission in missions]
    assert sorted(kinds.count(kind) for kind in set(kinds)) == [10] * 6
    assert all(m.revolutions == 1 or 10 <= m.revolutions <= 40 for m in missions)
    assert all(m.e >= 0.02 and 0.1 <= abs(m.rotation_deg) <= 1 for m in missions)


def test_with_a_relative_target_an_idle_engine_misses_by_the_whole_rotation():
    subject = problem("apse-rotation", "example", relative_target=True)
    subject.craft = subject.craft._replace(thrust=0.0, flow=0.0)
    costs = subject.evaluate(subject.sample(np.random.default_rng(0), 5)).objectives
    assert costs == pytest.approx((0.8 / 0.01) ** 2)


def test_mmg_eda_flies_the_example():
    subject, eda = problem("apse-rotation", "example"), ALGORITHMS["mmg-eda"]
    tallies = search_run(subject, eda, eda.parameters().plain(), Budget(100, 50), (0, 1))
    x = np.concatenate([tally.x for tally in tallies])
    flight = FAMILY.refly(EXAMPLE, subject, x)
    assert (len(tallies), flight.faults) == (100, [])
    assert flight.objectives[0] == max(tally.objective for tally in tallies) < 1
    assert flight.figures["mean_burn_s"] < 3.6 * 3600
    link, last = list(subject.chain(x))[-1]
    end = link.successor(last).orbit
    assert (end.a, math.degrees(end.argp)) == (
        pytest.approx(14000, abs=1),
        pytest.approx(160, abs=0.01),
    )
    assert FAMILY.refly(EXAMPLE, subject, x[:-4]).faults


@pytest.mark.long
def test_mmg_eda_solves_nearly_all_single_periods():
    subjects = [problem("apse-rotation", mission.plain()) for mission in drawn(300, chains=[False])]
    solved = [
        search(ALGORITHMS["mmg-eda"], s, 100, 50, k).objective < 1 for k, s in enumerate(subjects)
    ]
    assert np.mean(solved) >= 0.95
