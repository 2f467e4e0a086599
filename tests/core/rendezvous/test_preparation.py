import math

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from orbitbench.core.model.errors import InputError
from orbitbench.core.orbits import MU_EARTH, Orbit
from orbitbench.core.problems.rendezvous import Rendezvous, tuning
from orbitbench.core.problems.rendezvous.mission import MissionRanges, draw_mission, mission_of
from orbitbench.core.problems.rendezvous.two_impulse import best_two_impulse
from support import missions, rendezvous

DAY = 86400


def test_the_examples_two_impulse_transfer():
    _, problem = rendezvous("example-200")
    transfer, mission = problem.transfer, problem.course
    assert transfer.dv == pytest.approx(2.134892, abs=1e-6)
    assert np.linalg.norm([transfer.first, transfer.second], axis=1) == pytest.approx(
        [1.130193, 1.004699], abs=2e-6
    )
    assert transfer.seconds == pytest.approx(24075, abs=1)
    assert np.degrees([transfer.leave, transfer.reach]) == pytest.approx(
        [41.192, 259.599], abs=1e-3
    )
    assert tuning.distance_terms(mission.initial, mission.final).sum() == pytest.approx(
        1.87984, abs=1e-5
    )


def test_the_global_minimum_is_found_where_the_paper_has_a_local_one():
    orbits = Orbit.from_degrees(10000, 0.1, 30, 40, 55), Orbit.from_degrees(16000, 0.4, 25, 50, 30)
    assert best_two_impulse(*orbits).dv == pytest.approx(1.462762, abs=1e-6)


def test_leo_to_geo_is_hohmanns_transfer_with_a_shared_plane_change():
    low, high, tilt = 6678, 42164, math.radians(28.5)

    def burn(radius, turn):
        circular = math.sqrt(MU_EARTH / radius)
        transfer = math.sqrt(MU_EARTH * (2 / radius - 2 / (low + high)))
        return math.sqrt(circular**2 + transfer**2 - 2 * circular * transfer * math.cos(turn))

    best = minimize_scalar(lambda turn: burn(low, turn) + burn(high, tilt - turn), (0, 0.1)).fun
    assert rendezvous("leo-to-geo")[0]["two_impulse_dv_kms"] == pytest.approx(best, abs=1e-9)


@pytest.mark.parametrize(
    ("limit", "impulses", "dimension", "simple_days", "split_days"),
    [
        (300, 8, 59, 3.407, 2.359),
        (250, 10, 75, 4.113, 3.066),
        (200, 12, 91, 4.820, 3.773),
        (150, 15, 115, 5.748, 4.701),
        (100, 23, 179, 8.584, 7.537),
        (75, 30, 235, 10.933, 9.886),
        (50, 44, 347, 15.901, 14.853),
        (25, 87, 691, 30.758, 29.711),
    ],
)
def test_sizes_and_times_of_table_3(limit, impulses, dimension, simple_days, split_days):
    instance, problem = rendezvous(f"example-{limit}")
    assert (instance["impulses"], instance["dimension"]) == (impulses, dimension)
    assert 1 / instance["xi"] / DAY == pytest.approx(simple_days, abs=6e-4)
    assert problem.figures(problem.split.x)["time_s"] / DAY == pytest.approx(split_days, abs=6e-4)
    assert instance["reference_objective"] == pytest.approx(3.134892, abs=1e-6)


@pytest.mark.parametrize(
    ("limit", "zeta", "xi", "variances"),
    [
        (200, 4.36, 2.40e-6, [125.79, 125.79, 3494, 77.79, 0.0419, 3.88, 1.94, 5.82]),
        (50, 5.66, 7.27e-7, [177.79, 177.79, 4938, 109.95, 0.0592, 5.48, 2.74, 8.23]),
    ],
)
def test_the_papers_table_2(limit, zeta, xi, variances):
    instance, problem = rendezvous(f"example-{limit}")
    assert (instance["zeta"], instance["xi"]) == pytest.approx((zeta, xi), rel=2e-3)
    ours = tuning.variances(problem.course.initial, problem.course.final, problem.stages)
    assert ours == pytest.approx(variances, rel=2e-3)


AWKWARD = {
    "circular coplanar": ((7000, 0, 0, 0, 0), (9000, 0, 0, 0, 0)),
    "polar": ((7500, 0.05, 90, 10, 0), (8500, 0.1, 90, 20, 100)),
    "retrograde equatorial": ((8000, 0.1, 180, 0, 30), (11000, 0.2, 180, 0, 200)),
    "intersecting": ((12000, 0.3, 20, 50, 0), (12000, 0.3, 20, 50, 40)),
    "plane change alone": ((8000, 0, 10, 0, 0), (8000, 0, 18, 0, 0)),
}


@pytest.mark.parametrize("name", [*missions(), *AWKWARD])
def test_the_split_is_feasible_within_bounds_and_flies(name):
    family = Rendezvous()
    instance = family.instance(name, missions().get(name) or mission_of(*AWKWARD[name], 200))
    problem = family.build(instance)
    x = problem.split.x
    assert np.all((problem.lower <= x) & (x <= problem.upper))
    flight = family.refly(instance, problem, x)
    assert flight.feasible
    assert flight.faults == []
    assert flight.figures["dv_kms"] == pytest.approx(instance["two_impulse_dv_kms"], abs=1e-8)
    assert problem.evaluate(x[None]).objectives[0] == pytest.approx(
        instance["split_objective"], abs=1e-9
    )
    assert instance["split_objective"] < instance["reference_objective"]
    population = problem.sample(np.random.default_rng(0), 2000)
    assert np.isfinite(problem.evaluate(population).objectives).all()


def test_drawn_missions_keep_to_the_papers_ranges():
    rng = np.random.default_rng(5)
    for mission in (draw_mission(rng, MissionRanges()) for _ in range(10)):
        assert min(mission.a0_km * (1 - mission.e0), mission.af_km * (1 - mission.ef)) >= 6600
        assert abs(mission.a0_km - mission.af_km) <= 5000
        assert abs(mission.i0_deg - mission.if_deg) <= 30
        assert 50 <= mission.impulse_limit_ms <= 500
        assert Rendezvous().prepare(mission)["impulses"] > 2


def test_equal_orbits_are_no_mission():
    with pytest.raises(InputError, match="the same"):
        Rendezvous().prepare(mission_of((8000, 0.1, 5, 5, 5), (8000, 0.1, 5, 5, 5), 100))
