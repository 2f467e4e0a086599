"""The family `low-thrust`: its instances, its check, and what it reports of a solution.

`data/low-thrust/scaled.json` has the instances as pykep 3.0.1 scales them.
"""

import csv
import dataclasses
import json
import math

import numpy as np
import pytest
from oem import OrbitEphemerisMessage
from scipy.integrate import solve_ivp

from orbitbench.campaign import InputError, optimise, problem, report, run, show, verify
from orbitbench.campaign.inputs import best_known
from orbitbench.campaign.inputs.sheets import read_sheet
from orbitbench.campaign.reporting import oem, trajectory
from orbitbench.core.model.goal import Goal
from orbitbench.core.problems.low_thrust import LowThrust
from orbitbench.core.problems.low_thrust.inputs import TransferInputs
from orbitbench.core.problems.low_thrust.physical import PhysicalProblem
from support import DATA, campaign_file, stored, tamper

SCALED = json.loads((DATA / "low-thrust/scaled.json").read_text())
FOUND = [*map(json.loads, (DATA / "low-thrust/multistart.jsonl").read_text().splitlines())]
SOLUTIONS = {
    name: next(found for found in FOUND if found["instance"] == name)
    for name in ("twobody_P0", "mee_P7", "mee_P8", "cr3bp_P8", "ss_P0", "ss_P4")
}
FILE = DATA / "low-thrust/transfers.csv"
OWN = {name: row.plain() for name, row in read_sheet(FILE, TransferInputs).rows.items()}
AU, MU_SUN, DAY = 149597870.7, 1.32712440018e11, 86400.0


def solved(name):
    """The family, the instance, the problem and a feasible vector."""
    found = SOLUTIONS[name]
    family = LowThrust(segments=found["segments"], time_encoding=found["time_encoding"])
    row = family.instance(name, family.named()[name])
    return family, row, family.build(row), np.array(found["x"])


def states(start, end):
    names = "x{}_km", "y{}_km", "z{}_km", "vx{}_kms", "vy{}_kms", "vz{}_kms"
    pairs = (("0", start), ("f", end))
    return {n.format(k): v for k, state in pairs for n, v in zip(names, state, strict=True)}


def test_all_34_instances_are_scaled_as_in_pykep():
    assert list(LowThrust().named()) == list(SCALED)
    assert len(SCALED) == 34
    for name, scaled in SCALED.items():
        mission = problem("low-thrust", name).mission
        for key in scaled.keys() - {"length_unit", "time_unit", "mass_unit"}:
            assert getattr(mission, key) == pytest.approx(scaled[key], rel=1e-15), (name, key)
        three_bodies = name.startswith("cr3bp")
        assert (mission.segments, mission.unit_directions) == (
            60 if three_bodies else 10,
            three_bodies,
        )


def test_settings_shape_the_problem_and_an_instances_own_segments_come_first():
    built = problem("low-thrust", "mee_P0", segments=40, time_encoding="softmax", cut=0.3)
    assert (len(built.lower), built.equalities, built.mission.forward) == (202, 7, 12)
    assert problem("low-thrust", "mee_P0", unit_directions=True).equalities == 17
    assert problem("low-thrust", "cr3bp_P0", unit_directions=False).equalities == 7
    own = {"tops": "mee_P1", "segments": 5, "min_final_mass_kg": 300.0}
    built = problem("low-thrust", own, segments=40)
    assert (len(built.lower), built.lower[0]) == (22, 0.2)


def test_a_record_is_of_one_number_of_segments_and_one_encoding(monkeypatch):
    family, row, _, x = solved("twobody_P0")
    record = best_known.Record(
        "low-thrust", json.dumps(family.plain()), json.dumps(row), "", -x[0], x
    )
    monkeypatch.setattr(best_known, "read_records", lambda kind: [record])
    best_known.forget_records()
    try:
        for settings in {}, {"segments": 10}, {"unit_directions": False}:
            assert problem("low-thrust", "twobody_P0", **settings).best_known == -x[0]
        for settings in {"segments": 11}, {"time_encoding": "softmax"}, {"unit_directions": True}:
            assert problem("low-thrust", "twobody_P0", **settings).best_known is None
    finally:
        best_known.forget_records()


def test_physical_units_give_the_missions_of_tops():
    speed = math.sqrt(MU_SUN / AU)
    sail = {"dynamics": "ss", "centre": "Sun", "flight_time_days": 53 * AU / speed / DAY}
    sail |= states([0.7 * AU, 0, 0, 0, 1.3627702877384937 * speed, 0], [0, 0.7 * AU, 0, 0, 0, 0])
    sail["vxf_kms"] = -sail["vy0_kms"]
    # The sail of ss_P5 is 0.49 times as strong as it is stated.
    sail["sail_acceleration_mms2"] = 0.49 * 0.05247645483417082 * 1e6 * MU_SUN / AU**2

    given, (km, seconds) = SCALED["cr3bp_P1"], (384400.0, 375000.0)
    mu, sizes = km**3 / seconds**2, np.repeat([km, km / seconds], 3)
    lunar = states(sizes * given["start"], sizes * given["end"]) | {"dynamics": "cr3bp"}
    lunar |= {"mu_km3s2": mu * (1 - given["mass_ratio"]), "distance_km": km, "mass_kg": 800.0}
    lunar |= {"secondary_mu_km3s2": mu * given["mass_ratio"]}
    lunar |= {"min_flight_time_days": 2 * seconds / DAY, "max_flight_time_days": 15 * seconds / DAY}
    lunar["thrust_n"] = given["max_thrust"] * 800.0 * 1000 * km / seconds**2
    lunar["exhaust_speed_kms"] = given["exhaust_speed"] * km / seconds

    spiral = {"dynamics": "mee", "mu_km3s2": 398601.877, "flight_time_days": 123456 / DAY}
    spiral |= dict.fromkeys(["g0", "h0", "k0", "l0_deg", "gf", "hf", "kf"], 0.0)
    spiral |= {"p0_km": 11530.028759276975, "pf_km": 11530.028759276975, "lf_deg": 1080.0}
    spiral |= {"f0": 0.726543289, "ff": -0.726543289}
    spiral |= {"mass_kg": 2000.0, "thrust_n": 100.0, "isp_s": 10000 / 9.80665}
    for name, columns in ("ss_P5", sail), ("cr3bp_P1", lunar), ("mee_P8", spiral):
        own, tops = (problem("low-thrust", given).mission for given in (columns, name))
        for key in SCALED[name].keys() - {"length_unit", "time_unit", "mass_unit"}:
            assert getattr(own, key) == pytest.approx(getattr(tops, key), rel=1e-12), (name, key)


def test_cartesian_ends_of_an_equinoctial_transfer_come_back_as_they_were_given():
    built = problem("low-thrust", OWN["spiral"])
    start, *_, end = built.plan(0.5 * (built.lower + built.upper))
    assert [*start.r_km, *start.v_after_kms] == pytest.approx(
        [20000.5, 0, 0, 0, 4.46, 0.1], abs=1e-9
    )
    assert [*end.r_km, *end.v_after_kms] == pytest.approx([-21000, 0, 0, 0, -4.35, -0.1], abs=1e-9)
    assert built.mission.end[5] - built.mission.start[5] == pytest.approx(5 * math.pi)
    abreast = states([2e4, 0, 0, 0, 4.46, 0], [21e3, -1e-9, 0, 0, 4.3, 0])
    mission = problem("low-thrust", OWN["spiral"] | abreast).mission
    assert mission.end[5] - mission.start[5] == pytest.approx(4 * math.pi)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"dynamics": None}, "dynamics is missing"),
        ({"vzf_kms": None, "yf_km": None}, "yf_km, vzf_kms are missing"),
        ({"dynamics": "mee"}, "revolutions is missing"),
        ({"revolutions": 2}, "no use for revolutions"),
        ({"tops": "mee_P0"}, "one of TOPS has no use for"),
        ({"tops": "mee_P9"}, "is none of twobody_P0"),
        ({"centre": "Vesta"}, "mu_km3s2 is missing.*VESTA"),
        ({"mu_km3s2": 3.986e14}, "that of EARTH is"),
        ({"x0_km": 500.0}, "not altitudes"),
        ({"vy0_kms": 4460.0}, "velocities in km/s"),
        ({"exhaust_speed_kms": 20.0}, "give one of"),
        ({"exhaust_speed_kms": 20000.0, "isp_s": None}, "in m/s"),
        ({"flight_time_days": 14688.0}, "in days"),
        ({"min_flight_time_days": 1.0}, "max_flight_time_days is missing"),
        ({"min_final_mass_kg": 500.0}, "under the start mass"),
        ({"epoch": "17/05/2031"}, "is no date like"),
        ({"dynamics": "ss", "sail_acceleration_mms2": 1.0}, "must be SUN"),
        ({"dynamics": "cr3bp", "secondary": "Sun", "distance_km": 1e8}, "swap them"),
    ],
)
def test_bad_columns_are_named(changes, words):
    with pytest.raises(InputError, match=words):
        problem("low-thrust", OWN["raise"] | changes)


def test_a_row_of_units_that_says_millinewtons_is_refused(tmp_path):
    header, *rows = csv.reader(FILE.read_text().splitlines())
    units = [{"thrust_n": "mN", "mass_kg": "kg"}.get(column, "") for column in header]
    (path := tmp_path / "own.csv").write_text("\n".join(map(",".join, [header, units, *rows])))
    with pytest.raises(InputError, match="gives thrust_n in 'mN'"):
        read_sheet(path, TransferInputs)


@pytest.mark.parametrize("name", SOLUTIONS)
def test_a_known_solution_flies_again_and_a_faulty_problem_is_found_out(name):
    family, row, built, x = solved(name)
    flown, figures = family.refly(row, built, x), built.figures(x)
    assert (flown.feasible, flown.faults, flown.violation) == (True, [], 0.0)
    assert flown.objectives[0] == pytest.approx(SOLUTIONS[name]["objective"])
    assert flown.figures == pytest.approx({k: v for k, v in figures.items() if v is not None})
    assert figures["inside_body"] == (name in ("mee_P7", "cr3bp_P8"))
    if name not in ("mee_P7", "cr3bp_P8"):
        key = "sail_acceleration" if built.mission.sails else "max_thrust"
        stronger = {key: getattr(built.mission, key) * (1 + 1e-6)}
        faulty = PhysicalProblem(dataclasses.replace(built.mission, **stronger), built.transfer)
        assert "but flies as" in family.refly(row, faulty, x).faults[0]
    assert list(family.instance_faults(row)) == []
    assert list(family.instance_faults(row | {"segment_count": 9})) != []


def test_the_check_does_not_judge_a_constraint_that_is_met_within_its_error():
    family, _, built, x = solved("twobody_P0")
    verdicts = []
    for beyond in -1e-8, 0.0, 1e-8:  # on a coast, the final mass moves only its own mismatch
        coasting = np.zeros(len(x))
        coasting[[0, -1]] = 1.0 - 1e-6 - beyond, x[-1]
        arrival = built.plan(coasting)
        ends = [[*event.r_km, *event.v_after_kms] for event in (arrival[0], arrival[5])]
        own = OWN["raise"] | states(*ends) | {"centre": "SUN", "epoch": None}
        own |= {"flight_time_days": arrival[5].t_s / DAY, "mu_km3s2": built._frame().mu}
        inputs = TransferInputs(**own)
        there = family.build(instance := family.instance("coast", inputs))
        coasting[-1] = there.lower[-1]
        verdicts.append(family.refly(instance, there, coasting).feasible)
    assert verdicts == [True, None, False]


def test_a_closest_approach_is_a_perigee_between_any_samples():
    p, e = 9000.0, 0.5
    own = {key: value for key, value in OWN["spiral"].items() if not key.endswith(("_km", "_kms"))}
    own |= {"revolutions": None, "l0_deg": 100.0, "lf_deg": 820.0, "flight_time_days": 0.3}
    own |= {"p0_km": p, "pf_km": p, "f0": e, "ff": e} | dict.fromkeys(
        ["g0", "h0", "k0", "gf", "hf", "kf"], 0
    )
    built = problem("low-thrust", own, segments=3)
    figures = built.figures(np.where(built.lower < 0, 0, built.lower))
    assert figures["closest_km"] == pytest.approx(p / (1 + e), rel=1e-10)
    assert figures["inside_body"] is True
    unknown = problem("low-thrust", own | {"centre": None, "mu_km3s2": 4e5}, segments=3)
    assert unknown.figures(unknown.lower)["inside_body"] is None


def test_a_flight_through_the_moon_says_so_in_its_picture_and_has_no_ephemeris(tmp_path):
    _, _, built, x = solved("cr3bp_P8")
    assert built.figures(x)["closest_secondary_km"] == pytest.approx(23, abs=0.5)
    figure = trajectory.draw(sketch := built.sketch(x))
    assert "passes inside MOON" in figure.get_supxlabel()
    assert {"Earth", "Moon"} <= {text.get_text() for axes in figure.axes for text in axes.texts}
    with pytest.raises(InputError, match="needs an inertial frame"):
        oem.write(tmp_path / "out.oem", sketch.trajectory, "lunar")


def test_a_flight_that_burns_all_its_mass_has_no_closest_approach():
    family, row, built, _ = solved("mee_P7")
    x = built.upper
    assert built.figures(x)["closest_km"] is built.figures(x)["inside_body"] is None
    flown = family.refly(row, built, x)
    assert (flown.objectives, flown.feasible, flown.faults) == ((-1.0,), False, [])
    assert "cannot be flown" in built.sketch(x).warnings[0]


@pytest.mark.filterwarnings("ignore:.*dubious year")
@pytest.mark.parametrize("name", ["twobody_P0", "mee_P8", "ss_P4"])
def test_the_events_of_a_flight_reproduce_its_ephemeris(name, tmp_path):
    *_, x = solved(name)
    flight = problem("low-thrust", {"tops": name, "epoch": "2031-05-17 TDB"}).sketch(x).trajectory
    oem.write(path := tmp_path / "out.oem", flight, name)
    values, segments = flight.plain(), OrbitEphemerisMessage.open(path).segments
    tilt = math.radians(23.4392911111) * (values["frame"] == "ECLIPJ2000")
    turn = np.array([[1, 0, 0], [0, np.cos(tilt), -np.sin(tilt)], [0, np.sin(tilt), np.cos(tilt)]])
    events = [event for event in values["events"] if event["kind"] == "segment"]
    exhaust = {"twobody_P0": 0.9877540504250252 * AU / 5022642.890925519, "mee_P8": 10.0}.get(name)

    def rates(t, y, held):
        r, distance, pole = y[:3], np.linalg.norm(y[:3]), np.cross(y[:3], y[3:])
        out, pole = r / distance, pole / np.linalg.norm(pole)
        local = np.array([out, np.cross(pole, out), pole])
        if exhaust is None:
            cone, clock = np.radians([held["cone_deg"], held["clock_deg"]])
            way = [np.cos(cone), np.sin(cone) * np.sin(clock), np.sin(cone) * np.cos(clock)] @ local
            push = 1e-6 * held["sail_acceleration_mms2"] * (np.cos(cone) * AU / distance) ** 2
        else:
            way = held["direction"] @ (local if held["direction_axes"] == "RTN" else np.eye(3))
            force = held["thrust_n"] / 1000
            push = force / (held["mass_kg"] - force / exhaust * t)
        return [*y[3:], *(push * way - values["mu_km3s2"] * r / distance**3)]

    for held, segment in list(zip(events, segments, strict=True))[::3]:
        first, *_, last = segment.states
        assert first.epoch.isot == held["epoch"]
        line = segment(first.epoch + 0.77 * (last.epoch - first.epoch))
        span, start = (0, (line.epoch - first.epoch).sec), [*held["r_km"], *held["v_after_kms"]]
        end = solve_ivp(rates, span, start, "DOP853", args=(held,), rtol=1e-12, atol=1e-12).y[:, -1]
        assert math.dist(line.position, turn @ end[:3]) < 1e-8 * np.linalg.norm(end[:3])
        assert math.dist(line.velocity, turn @ end[3:]) < 1e-7 * np.linalg.norm(end[3:])


def test_a_constant_objective_orders_runs_by_feasibility_and_then_by_effort():
    runs = {
        "failed": np.array([0, 0, 0, 0, 1], bool),
        "feasible": np.array([1, 1, 0, 0, 0], bool),
        "objective": np.full(5, 13.0),
        "violation": np.array([0, 0, 2.0, 1.0, np.nan]),
        "evaluations": np.array([900.0, 200, 100, 1000, np.nan]),
    }
    assert Goal(constant=True).order(runs).tolist() == [1, 0, 3, 2, 4]
    assert Goal().order(runs).tolist() == [0, 0, 2, 1, 3]


def test_a_sail_stops_once_it_is_feasible():
    found = optimise(problem("low-thrust", "ss_P3"), "scipy:slsqp", evaluations=100_000, seed=1)
    assert found.feasible
    assert found.evaluations == found.trace[0][0] < 100_000


@pytest.mark.long
def test_a_campaign_from_end_to_end(tmp_path, capsys):
    lines = FILE.read_text().splitlines()
    lines = [
        f"{lines[0]},tops",
        f"{lines[1]},",
        *(f"{n}{',' * 22}{n}" for n in ("ss_P3", "mee_P7")),
    ]
    (tmp_path / "own.csv").write_text("\n".join(lines))
    keys = {
        "problem": {"family": "low-thrust"},
        "instances": {"file": "own.csv"},
        "budget": {"population": 8, "evaluations": 4000},
        "algorithms": ["scipy:slsqp", "mbh"],
    }
    scores = run(campaign_file(tmp_path, runs=1, **keys), out := tmp_path / "out", workers=1)
    sails = stored(out).query("instance == 'ss_P3'").sort_values("evaluations")
    assert sails["feasible"].all()
    ranks = scores.tables["instances"].query("instance == 'ss_P3'").set_index("algorithm")["rank"]
    assert ranks[sails["algorithm"]].tolist() == [1, 2]
    assert verify(out).faults == []
    assert "Its events" in report(out).read_text()

    found = show(out, "raise")
    found.write_oem(tmp_path / "raise.oem")
    values = json.loads(found.to_json())
    assert (values["centre"], values["epoch"]) == ("EARTH", "2031-05-17T00:00:00.000000")
    assert values["events"][-1]["mass_kg"] == values["final_mass_kg"] == -500 * found.objective
    dataclasses.replace(show(out, "mee_P7"), x=SOLUTIONS["mee_P7"]["x"]).show()
    assert "passes inside EARTH" in capsys.readouterr().out
    tamper(out, lambda row: row.update(closest_km=row["closest_km"] * (1 + 1e-5)))
    assert "closest_km is stored as" in verify(out).faults[0]
