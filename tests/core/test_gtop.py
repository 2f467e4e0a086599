"""The family `gtop`, against values from ESA's code and against its own independent check.

In `data/gtop-points.csv`, the objectives are those of PaGMO 1, which solves arcs exactly. The
constraints are GTOPX 1.0's, and TandEM's objectives fcmaes 2.1.0's: both have noise of 1e-7 in
every velocity.
"""

import csv
import dataclasses
import json
import math
import os

import numpy as np
import pytest

from orbitbench.campaign import optimise, problem, report, run, show, verify
from orbitbench.core.model.errors import InputError
from orbitbench.core.problems.gtop import Gtop, check
from orbitbench.core.problems.gtop.bodies import AU
from orbitbench.core.problems.gtop.check_physics import arrives
from orbitbench.core.problems.gtop.missions import MISSIONS
from orbitbench.core.problems.gtop.problem import GtopProblem
from support import DATA, campaign_file, stored, tamper

with (DATA / "gtop-points.csv").open() as file:
    POINTS = list(csv.DictReader(file))
GTOPX = [name for name in MISSIONS if not name.startswith("tandem") and "-mo" not in name]
KINDS = [*GTOPX, "tandem-6", "cassini1-mo", "cassini1-mo-minlp"]
SOAK = bool(os.environ.get("ORBITBENCH_SOAK"))


def reference(name, column, kind=None):
    rows = [row for row in POINTS if row["problem"] == name and kind in (None, row["kind"])]
    return np.array([row[column].split() for row in rows], dtype=float)


def best(name):
    return reference(name, "x", "best-exact")[0]


def built(name, **settings):
    return problem("gtop", name, objectives=2 if "-mo" in name else 1, **settings)


def with_corners(mission, count, seed=1):
    """A third are uniform, a third on faces and edges of the box, and a third at its corners."""
    rng = np.random.default_rng(seed)
    x = mission.sample(rng, count)
    corners = np.where(rng.random(x.shape) < 0.5, mission.lower, mission.upper)
    return np.where(rng.random(x.shape) < rng.uniform(-1, 2, (count, 1)), corners, x)


@pytest.mark.parametrize("careful", [False, True])
@pytest.mark.parametrize("name", GTOPX)
def test_objectives_are_those_of_esas_code(name, careful):
    found = GtopProblem(MISSIONS[name], careful=careful).evaluate(reference(name, "x")).objectives
    assert len(found) == 62
    assert found == pytest.approx(reference(name, "objective")[:, 0], rel=1e-6, abs=1e-6)


def test_tandems_masses_are_those_of_the_original():
    found = built("tandem-6").evaluate(reference("tandem-6", "x")).objectives
    wanted = reference("tandem-6", "objective")[:, 0]
    assert np.log(-found) == pytest.approx(np.log(-wanted), rel=1e-5)


@pytest.mark.parametrize("name", ["cassini1", "gtoc1", "sagas", "cassini1-minlp"])
def test_constraints_are_gtopxs_but_for_its_noise(name):
    mission, x, wanted = built(name), reference(name, "x"), reference(name, "constraints")
    found = mission.constraints(x)
    error = abs(found - wanted) / (abs(wanted) + MISSIONS[name].limits)
    # Cassini's legs from a planet back to itself magnify the noise, most of all at the MINLP's record.
    assert np.median(error) < 1e-5
    assert error.max() < (3e-2 if name.startswith("cassini") else 1e-5)
    assert mission.evaluate(x).violation == pytest.approx(np.maximum(-found, 0).sum(axis=1))
    assert mission.constraints(x[3]).tolist() == found[3].tolist()


@pytest.mark.parametrize("name", GTOPX)
def test_each_best_known_value_is_all_but_reached(name):
    mission, known = built(name), Gtop().best_known({"mission": name})
    assert np.all((mission.lower <= best(name)) & (best(name) <= mission.upper))
    objective, violation, _ = mission.evaluate(best(name))
    assert violation == 0
    assert -1e-4 < (objective - known) / abs(known) < 1e-6


@pytest.mark.parametrize(
    ("name", "single", "limit"),
    [("cassini1-mo", "cassini1", 7), ("cassini1-mo-minlp", "cassini1-minlp", 6)],
)
def test_two_objectives_add_the_time_and_a_limit_on_fuel(name, single, limit):
    x = reference(single, "x")
    one, two = built(single).evaluate(x), built(name).evaluate(x)
    assert two.objectives == pytest.approx(np.column_stack([one.objectives, x[:, 1:6].sum(axis=1)]))
    assert two.violation == pytest.approx(one.violation + np.maximum(one.objectives - limit, 0))
    assert built(name).constraints(x)[:, 4] == pytest.approx(limit - one.objectives)


def test_tandem_has_24_routes_and_a_time_limit_that_can_be_lifted():
    x = reference("tandem-6", "x")[0]
    routes = [[e.body for e in built(f"tandem-{k}").plan(x)[2:-1:2]] for k in range(1, 25)]
    assert len(set(map(tuple, routes))) == 24
    assert routes[5] == ["Venus", "Earth", "Earth"]
    assert routes[23] == ["Earth", "Mars", "Jupiter"]
    assert built("tandem-6").evaluate(x).violation == pytest.approx(x[4:8].sum() - 3652.5)
    assert built("tandem-6", tandem_time_limit=False).evaluate(x).violation == 0
    assert Gtop(tandem_time_limit=False).best_known({"mission": "tandem-6"}) == -1673.88
    assert Gtop().best_known({"mission": "tandem-5"}) is None


def test_planets_are_rounded_half_up_and_never_pluto():
    mission, x = built("cassini1-minlp"), best("cassini1-minlp")
    x[6:] = 1.49, 2.5, 3.5, mission.upper[-1]
    assert [e.body for e in mission.plan(x)[1:-1]] == ["Mercury", "Earth", "Mars", "Neptune"]


@pytest.mark.parametrize("name", MISSIONS)
def test_every_point_within_the_bounds_has_a_value(name):
    mission = built(name)
    for seed in range(10 if SOAK else 1):
        result = mission.evaluate(with_corners(mission, 100_000 if SOAK else 3000, seed))
        assert np.isfinite(result.objectives).all()
        assert np.all((result.violation >= 0) & np.isfinite(result.violation))


@pytest.mark.parametrize("name", KINDS)
def test_a_result_does_not_depend_on_its_place_in_the_population(name):
    mission = built(name)
    x = with_corners(mission, 2003)
    order = np.random.default_rng(2).permutation(len(x))
    together, shuffled = mission.evaluate(x), mission.evaluate(np.asfortranarray(x[order]))
    for part in 0, 1:
        assert np.array_equal(together[part][order], shuffled[part])
        assert np.array_equal(
            together[part][:200], [mission.evaluate(row)[part] for row in x[:200]]
        )


@pytest.mark.parametrize("name", [*GTOPX, "tandem-6"])
def test_the_quick_solvers_agree_with_the_careful_ones(name):
    quick, careful = GtopProblem(MISSIONS[name]), GtopProblem(MISSIONS[name], careful=True)
    x = quick.sample(np.random.default_rng(3), 3000)
    np.testing.assert_allclose(quick.evaluate(x)[0], careful.evaluate(x)[0], rtol=1e-6)


def test_an_arc_of_almost_a_whole_turn_keeps_its_digits():
    quick, careful = (GtopProblem(MISSIONS["cassini1"], careful=flag) for flag in (False, True))
    for days in 449.4013 - np.geomspace(1e-3, 1, 20):  # two years of Venus
        x = np.array([-232.6, 175.6, days, 236.7, 2000, 2170])
        assert quick.plan(x)[1].after_kms == pytest.approx(careful.plan(x)[1].after_kms, abs=1e-9)


@pytest.mark.parametrize("name", [*KINDS, "tandem-19"])
def test_the_check_confirms_good_and_bad_tours(name):
    mission = built(name)
    x = with_corners(mission, 300 if SOAK else 4)
    for vector in [*x, best(name)] if name in GTOPX else x:
        flight, result = (
            check.refly(name, True, vector, mission.plan(vector)),
            mission.evaluate(vector),
        )
        assert flight.faults == []
        assert flight.objectives == pytest.approx(np.ravel(result.objectives), rel=1e-7)
        assert flight.violation == pytest.approx(result.violation, rel=1e-7, abs=1e-7)
        assert flight.feasible in (None, result.violation == 0)


@pytest.mark.parametrize("declination", [10, 28.7, -29.4, 40])
def test_the_check_has_the_same_launcher(declination):
    mission = built("tandem-6")
    x = mission.sample(np.random.default_rng(4), 1)[0]

    def miss(q):
        x[3] = q
        launch = mission.plan(x)[0]
        _, y, z = np.subtract(launch.after_kms, launch.before_kms) / x[1]
        return abs(math.degrees(math.asin(y * 0.39776 + z * 0.91749)) - declination)

    assert miss(min(np.linspace(0, 1, 300), key=miss)) < 0.25
    mass = mission.evaluate(x).objectives
    assert (mass == 0) == (declination > 30)
    assert check.refly("tandem-6", True, x, mission.plan(x)).objectives[0] == pytest.approx(
        mass, rel=1e-7, abs=0
    )


@pytest.mark.parametrize(
    ("name", "number", "field", "fault"),
    [
        ("cassini1", 1, "pericentre_km", "does not turn the craft"),
        ("cassini1", 2, "r_km", "is not where that body is"),
        ("gtoc1", 7, "before_kms", "the arc to event 8 misses"),
        ("rosetta", 0, "after_kms", "the launch at Earth on 2004-03-22 does not leave"),
        ("rosetta", 1, "mjd2000", "event 2 is not on its date"),
        ("rosetta", 3, "after_kms", "the arc to event 5 misses"),
        ("rosetta", 4, "after_kms", "the fly-by at Mars on 2007-02-28 does not leave"),
        ("sagas", 5, "mjd2000", "the arc to event 6 misses"),
    ],
)
def test_the_check_notices_a_small_error(name, number, field, fault):
    events = built(name).plan(best(name))
    wrong = np.multiply(getattr(events[number], field), 1.00001).tolist()
    events[number] = dataclasses.replace(events[number], **{field: wrong})
    assert fault in " ".join(check.refly(name, True, best(name), events).faults)


def test_the_check_notices_another_route_and_a_missed_escape():
    x = reference("tandem-6", "x")[0]
    assert (
        "not its mission's" in check.refly("tandem-5", True, x, built("tandem-6").plan(x)).faults[0]
    )
    events = built("sagas").plan(best("sagas"))[:-1]
    assert "reaches 50 AU" in check.refly("sagas", True, best("sagas"), events).faults[0]


def test_a_fall_through_the_sun_is_held_to_its_time_and_speed():
    start, end = np.array([AU, 0, 0, -1e7, 0, 0]), np.array([0, AU, 0, 0, 1e7, 0])
    assert arrives(start, end, 2 * AU / 1e7)
    assert not arrives(start, end, 2.0001 * AU / 1e7)
    assert not arrives(start, end * [1, 1, 1, 1, 1.0001, 1], 2 * AU / 1e7)


def test_the_events_add_up_and_fall_on_the_real_missions_dates():
    mission, x = built("cassini2"), best("cassini2")
    events = mission.plan(x)
    total = events[0].excess_kms + sum(event.dv_kms for event in events)
    assert total == pytest.approx(mission.evaluate(x).objectives, rel=1e-12)
    # Cassini passed the Earth on 18 August 1999.
    assert (events[6].body, f"{events[6].date:%Y-%m}") == ("Earth", "1999-08")


def test_a_run_stops_once_it_is_feasible_within_the_gap():
    good, x = best("cassini1"), reference("cassini1", "x")
    result = built("cassini1").evaluate(x)
    infeasible = x[(result.violation > 0) & (result.objectives < 1.5 * 4.93)][0]

    def search(problem, rng):
        for vector in infeasible, problem.lower, good, *[problem.upper] * 7:
            problem.evaluate(vector)

    assert optimise(built("cassini1", stop_at_gap=0.5), search, evaluations=10).evaluations == 3
    assert optimise(built("cassini1"), search, evaluations=10).evaluations == 10
    assert built("gtoc1", stop_at_gap=0.01).target == pytest.approx(-0.99 * 1581950.1318)


@pytest.mark.parametrize(
    ("instance", "settings", "message"),
    [
        ({"mission": "cassini1-mo"}, {}, "needs objectives = 2"),
        ({"mission": "tandem-25"}, {}, "tandem-1 to tandem-24"),
        ("cassini1-mo", {"objectives": 2, "stop_at_gap": 0.1}, "needs objectives = 1"),
    ],
)
def test_bad_settings_are_named(instance, settings, message):
    with pytest.raises(InputError, match=message):
        problem("gtop", instance, **settings)


@pytest.mark.long
def test_a_campaign_from_end_to_end(tmp_path, capsys):
    keys = {
        "problem": {"family": "gtop", "stop_at_gap": 10.0},
        "instances": {"names": ["cassini2", "sagas", "tandem-1"]},
        "budget": {"population": 40, "generations": 50},
    }
    out = tmp_path / "out"
    scores = run(campaign_file(tmp_path, runs=1, algorithms=["pso"], **keys), out, workers=1)
    runs = stored(out).set_index("instance")
    assert runs.at["cassini2", "evaluations"] < runs.at["tandem-1", "evaluations"] == 2000
    gaps = scores.tables["gaps"].set_index("instance")["gap"]
    assert gaps["cassini2"] == pytest.approx(runs.at["cassini2", "objective"] / 8.382900373 - 1)
    assert verify(out).faults == []
    assert "Its events" in report(out).read_text()
    shown = show(out, "cassini2")
    shown.show()
    assert "11 Saturn arrival" in capsys.readouterr().out
    assert len(json.loads(shown.to_json())["timeline"]) == 11
    tamper(out, lambda row: row.update(x=row["x"] + 1e-3 * (np.arange(len(row["x"])) == 0)))
    assert not verify(out).passed


def test_a_fly_by_that_arrives_along_the_planets_velocity_verifies_and_a_wrong_one_does_not():
    """The two are 5e-7 radians apart at the first fly-by, whose plane then rests on their last digits."""
    x = np.array(ALONG_VENUS.split(), float)
    events = problem("gtop", "cassini2").plan(x)
    assert check.refly("cassini2", True, x, events).faults == []
    for variable, change in (18, 1e-4), (14, 1e-6):  # that fly-by's plane, and its radius
        wrong = x + change * (np.arange(len(x)) == variable)
        assert "does not leave as its" in check.refly("cassini2", True, wrong, events).faults[0]


ALONG_VENUS = """
-568.4893501603988 3.0009025382410868 0.8508422651984645 0.7637246555016102
374.4530518874765 113.50794960628386 289.0108551838772 1111.3971754494157
2199.9999948881486 0.5249588777626139 0.02011786898825195 0.037702723284488315
0.5701132941307722 0.20657061729831555 1.050006250123115 1.5881966010479842
2.8688894379949907 81.21137071339518 -2.6932451611951627 -1.5749412474846047
-1.428006616855709 1.5517331030166481
"""
