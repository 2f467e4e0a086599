"""`solve` on textbook missions. Each plan is also flown here, in one piece, from its impulses alone."""

import math

import numpy as np
import pytest

from orbitbench.campaign import ExecutionError, InputError, problem, solve
from orbitbench.campaign.commands import solve as solving
from orbitbench.core.orbits import MU_EARTH
from orbitbench.core.orbits.burns import state_on, stated_orbit
from orbitbench.core.planning import outlines
from orbitbench.core.planning.criterion import least_fuel
from orbitbench.core.planning.cutting import one_a_turn
from orbitbench.core.planning.drifting import drifts_of
from orbitbench.core.problems.rendezvous.course import Course, faults_of, violation
from support import cli, integrate

LEO, GEO = (6978, 0, 0, 0, 0), (42164, 0, 0, 0, 0)


def solved(initial, final, limit, **keywords):
    plan = solve(initial, final, limit, **keywords)
    start = state_on(MU_EARTH, stated_orbit(*initial), math.radians(plan.depart_anomaly_deg))
    (r, v), now = (start[:3], start[3:]), 0.0
    for burn in plan.burns:
        r, v = integrate(r, v, burn.t_s - now) if burn.t_s > now else (r, v)
        v, now = v + burn.dv_kms, burn.t_s
    end = state_on(
        MU_EARTH, stated_orbit(*final), math.radians(keywords.get("target_anomaly_deg", 0))
    )
    momentum = np.cross(end[:3], end[3:])
    assert np.linalg.norm(np.cross(r, v) - momentum) < 1e-5 * np.linalg.norm(momentum)
    assert 2 / np.linalg.norm(r) - v @ v / MU_EARTH == pytest.approx(1 / final[0], rel=1e-5)
    if "target_anomaly_deg" in keywords:
        assert np.linalg.norm(integrate(end[:3], end[3:], now)[0] - r) < 0.1
    assert max(burn.size for burn in plan.burns) <= limit / 1000 + 1e-6
    assert plan.min_radius_km >= 6478.136
    return plan


@pytest.mark.parametrize("tilt", [98, 120, 150, 170, 179, 180])
@pytest.mark.long
def test_from_a_retrograde_orbit_to_geo(tilt):
    plan = solved((6978, 0, tilt, 0, 0), GEO, 500, effort=1.0 if tilt == 98 else 0.1)
    assert plan.objective < plan.split.objective or not plan.split.feasible
    if tilt == 98:
        assert plan.two_impulse.dv_kms == pytest.approx(5.9928, rel=1e-3)


@pytest.mark.long
def test_reversing_an_orbit():
    assert 6.264 / 1.001 < solved(LEO, (6978, 0, 180, 0, 0), 4000).dv_kms < 15.116


@pytest.mark.parametrize(
    ("initial", "final", "limit", "target", "fuel", "seconds"),
    [
        (GEO, GEO, 2000, 222.8, 0.5692, 119_001),
        ((6783, 0, 0, 0, 0), (6793, 0, 0, 0, 0), 100, 20, 0.03, 45_043),
    ],
)
@pytest.mark.long
def test_the_fastest_phasing_within_the_fuel(initial, final, limit, target, fuel, seconds):
    plan = solved(
        initial, final, limit, depart_anomaly_deg=0, target_anomaly_deg=target, max_dv_kms=fuel
    )
    assert (plan.dv_kms <= fuel, plan.time_s <= 1.001 * seconds) == (True, True)


@pytest.mark.long
def test_a_cap_that_only_a_bi_elliptic_transfer_meets():
    plan = solved((7200, 0, 0, 0, 0), (125000, 0, 0, 0, 0), 4000, max_dv_kms=3.963)
    assert plan.dv_kms <= 3.963 < plan.two_impulse.dv_kms
    assert max(math.hypot(*burn.r_km) for burn in plan.burns) > 125000


@pytest.mark.parametrize(
    ("final", "target", "seconds", "fuel"),
    [(GEO, 180, 198176.2, 0.503715), ((63246, 0, 0, 0, 0), 100, 94779.9, 0.558498)],
)
@pytest.mark.long
def test_the_least_fuel_by_a_deadline(final, target, seconds, fuel):
    plan = solved(
        GEO, final, 2000, depart_anomaly_deg=0, target_anomaly_deg=target, max_time_s=seconds
    )
    assert (plan.time_s <= seconds, plan.dv_kms <= 1.001 * fuel) == (True, True)


@pytest.mark.long
def test_phasing_in_burns_too_small_for_one_impulse():
    """A plan of no fuel, which meets nobody, must not pass for the most frugal."""
    orbit, keys = (7622, 0, 44, 315, 0), {"depart_anomaly_deg": 270, "target_anomaly_deg": 80}
    fuel = [
        solved(orbit, orbit, 211, max_time_s=t, effort=0.5, **keys).dv_kms for t in (20000, 32000)
    ]
    assert fuel[0] > fuel[1] > 0.1


def test_a_plan_that_fails_its_reflight_gives_way_to_the_next(monkeypatch):
    refused = []

    def picky(course, plan):
        refused.extend([plan] if len(refused) < 3 else [])
        return ["no"] if any(plan is other for other in refused) else faults_of(course, plan)

    monkeypatch.setattr(solving, "faults_of", picky)
    offered = solved(LEO, GEO, 3000, effort=0.05)
    assert [offered.burns is plan.burns for plan in refused] == [False] * 3


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"max_dv_kms": 2.0}, r"cannot be met: the change of energy alone takes 2\.5"),
        ({"max_dv_kms": 3.0}, r"no plan was found within --max-dv 3 km/s.*needs 3\.7"),
        ({"max_time_s": 500}, "cannot be met: the change of energy alone takes 600 s"),
        ({"max_time_s": 3000}, "no plan was found within --max-time 3000 s"),
        (
            {"max_time_s": 15000, "max_dv_kms": 3.8},
            "--max-dv 3.8 km/s. The most frugal that was found in time",
        ),
    ],
)
def test_only_a_bound_says_that_a_cap_cannot_be_met(keywords, words):
    with pytest.raises(ExecutionError, match=words):
        solve(LEO, GEO, 2500, effort=0.03, **keywords)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({}, "give --depart-anomaly and --target-anomaly"),
        ({"target_anomaly_deg": 10}, "give --depart-anomaly"),
        ({"target_anomaly_deg": 370, "depart_anomaly_deg": 10}, "at its target already"),
        ({"max_time_s": -1}, "--max-time"),
    ],
)
def test_phasing_that_asks_for_nothing_is_refused(keywords, words):
    with pytest.raises(InputError, match=words):
        solve(GEO, GEO, 100, **keywords)


@pytest.mark.long
def test_the_command_takes_a_deadline():
    flags = "--depart-anomaly=0 --target-anomaly=180 --max-time=198176.2 --limit=2000 --effort=0.2"
    result = cli("solve", "--from=42164,0,0,0,0", "--to=42164,0,0,0,0", *flags.split())
    assert (result.returncode, "198176.2" in result.stdout, "split" in result.stdout) == (
        0,
        True,
        False,
    )


def columns(initial, final, limit):
    names = (
        "a0_km e0 i0_deg raan0_deg argp0_deg af_km ef if_deg raanf_deg argpf_deg impulse_limit_ms"
    )
    return dict(zip(names.split(), (*initial, *final, limit), strict=True))


def test_as_an_instance_a_mission_works_or_is_refused_with_the_cause():
    with pytest.raises(InputError, match=r"falls straight down.*solve"):
        problem("rendezvous", columns(LEO, (6978, 0, 180, 0, 0), 4000))
    with pytest.raises(InputError, match=r"the same.*solve` plans phasing"):
        problem("rendezvous", columns(GEO, GEO, 100), target_anomaly_deg=30)
    for tilt in 98, 150, 180:
        instance = problem("rendezvous", columns((6978, 0, tilt, 0, 0), GEO, 500))
        assert faults_of(instance.course, instance.itinerary(instance.split_x)) == []


@pytest.mark.parametrize("seed", range(12))
def test_out_and_back_in_parts_keeps_every_rule_between_any_two_orbits(seed):
    """So there is always a plan. A drift then meets the target, and no plan beats the bound."""
    rng = np.random.default_rng(seed)
    orbits = [
        stated_orbit(rng.uniform(6500, 30000) / (1 - e), e, tilt, *rng.uniform(0, 360, 2))
        for e, tilt in zip(
            rng.uniform(0, 0.6, 2), (0, rng.choice([180, rng.uniform(0, 180)])), strict=True
        )
    ]
    course = Course(*orbits, rng.uniform(0.5, 2), 600.0, 6478.137, *rng.uniform(0, 6, 2))
    far = 1.5 * max(orbit.a * (1 + orbit.e) for orbit in orbits)
    plan = one_a_turn(course, outlines.out_and_back(course, outlines.lines(course)[0], far))
    drifts = drifts_of(course, plan, 0.0)
    row = np.where(drifts.largest <= course.limit, drifts.delay, np.inf).argmin()
    timed = drifts.plan(course, plan, row)
    assert (faults_of(course, timed), violation(course, timed.burns)[0]) == ([], 0.0)
    assert least_fuel(course) < timed.fuel == pytest.approx(drifts.fuel[row])
