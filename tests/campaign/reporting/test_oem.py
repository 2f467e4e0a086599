"""Solutions go onward. Files are read by the `oem` package, and flown again with scipy."""

import csv
import datetime
import itertools
import json
import math

import astropy.utils.iers
import erfa
import numpy as np
import pytest
from oem import OrbitEphemerisMessage
from typer.testing import CliRunner

from orbitbench.campaign import InputError, problem, show, solve
from orbitbench.campaign.cli import app
from orbitbench.campaign.reporting import oem
from orbitbench.core.model.epoch import Epoch
from orbitbench.core.problems.gtop.bodies import AU, BODIES
from support import DATA, RELEASED, integrate, stored

astropy.utils.iers.conf.auto_download = False
STORED = RELEASED.with_name("format-2")
EPOCH = "2031-05-17T12:00:00"
pytestmark = pytest.mark.filterwarnings(
    "ignore:.*dubious year"
)  # its leap seconds are not known yet


def state_of(line):
    return np.hstack([line.position, line.velocity])


def coasts_of(path, mu):
    """The file's segments, once the end and an interpolated state of each agree with an integration."""
    segments = OrbitEphemerisMessage.open(path).segments
    for segment in segments:
        first, *_, last = segment.states
        for line in segment(first.epoch + 0.37 * (last.epoch - first.epoch)), last:
            seconds = (line.epoch - first.epoch).sec
            r, v = integrate(first.position, first.velocity, seconds, mu)
            assert math.dist(line.position, r) < 1e-8 * np.linalg.norm(r)
            assert math.dist(line.velocity, v) < 1e-7 * np.linalg.norm(v)
    return segments


def best_tour(name):
    with (DATA / "gtop-points.csv").open() as file:
        row = next(
            r for r in csv.DictReader(file) if (r["problem"], r["kind"]) == (name, "best-exact")
        )
    x, mission = np.array(row["x"].split(), float), problem("gtop", name)
    return mission.sketch(x), mission.evaluate(x).objectives


def last_run(study, **more):
    row = stored(folder := STORED / study / "stored").query("feasible or objective > 0").iloc[-1]
    return show(folder, row["instance"], **more)


def test_a_plan_with_a_wait_has_a_segment_before_each_burn(tmp_path):
    orbits = (7000, 0, 28.5, 0, 0), (26000, 0.7, 30, 10, 40)
    plan = solve(*orbits, 1500, depart_anomaly_deg=100, effort=0.05, epoch="2031-05-17T14:00+02:00")
    plan.write_oem(path := tmp_path / "plan.oem")
    values = json.loads(plan.to_json())
    assert [event["kind"] for event in values["events"]] == ["start"] + ["burn"] * len(plan.burns)
    segments = coasts_of(path, values["mu_km3s2"])
    keys = [segments[0].metadata[key] for key in ("CENTER_NAME", "REF_FRAME", "TIME_SYSTEM")]
    assert keys == [values[key] for key in ("centre", "frame", "time_system")]
    assert keys == ["EARTH", "EME2000", "UTC"]
    start = next(segments[0].states)
    assert start.epoch.isot == f"{EPOCH}.000000"
    assert start.position[0] == pytest.approx(7000 * math.cos(math.radians(100)))
    for (one, other), burn in zip(itertools.pairwise(segments), plan.burns[:-1], strict=True):
        before, after = list(one.states)[-1], next(other.states)
        assert (after.epoch - start.epoch).sec == pytest.approx(burn.t_s, abs=1e-6)
        assert state_of(after) - state_of(before) == pytest.approx(
            [0, 0, 0, *burn.dv_kms], abs=1e-6
        )


@pytest.mark.parametrize("name", ["cassini1", "rosetta"])
def test_a_tour_meets_the_real_planets_in_the_frame_that_it_names(name, tmp_path):
    flight = best_tour(name)[0].trajectory
    oem.write(path := tmp_path / "tour.oem", flight, name)
    segments, numbers = coasts_of(path, 1.32712428e11), {b.name: k for k, b in BODIES.items()}
    assert {(s.metadata["CENTER_NAME"], s.metadata["REF_FRAME"]) for s in segments} == {
        ("SUN", "EME2000")
    }
    for event, segment in zip(flight.events[:-1], segments, strict=True):
        first = next(segment.states)
        assert first.epoch.tdb.mjd - 51544 == pytest.approx(event.details["mjd2000"], abs=1e-9)
        if body := event.details["body"]:
            real = erfa.plan94(first.epoch.jd1, first.epoch.jd2, numbers[body])["p"] * AU
            assert math.dist(first.position, real) < math.radians(1.0) * np.linalg.norm(real)


@pytest.mark.parametrize("name", ["cassini1", "cassini2", "messenger-full"])
def test_the_burns_of_a_tour_are_all_that_it_pays_for(name):
    sketch, objective = best_tour(name)
    events = sketch.trajectory.plain()["events"]
    launch = 0.0 if name == "messenger-full" else events[0]["excess_kms"]
    assert sum(burn.size for burn in sketch.burns) == pytest.approx(objective - launch, abs=1e-5)
    assert sum(event["dv_kms"] for event in events) == pytest.approx(objective - launch, abs=1e-5)


def test_a_burn_at_a_planet_joins_the_hyperbolas_of_its_fly_by():
    sketch, _ = best_tour("cassini1")
    burn, event, mu = sketch.burns[0], sketch.trajectory.events[1], BODIES[2].mu
    from_venus = np.subtract(burn.r_km, event.r_km)
    assert np.linalg.norm(from_venus) == pytest.approx(event.details["pericentre_km"])
    # The planet's own velocity cancels in the difference between the two asymptotes.
    arriving = math.sqrt(event.details["excess_kms"] ** 2 + 2 * mu / np.linalg.norm(from_venus))
    along = np.array(burn.dv_kms) / burn.size
    along *= np.sign(along @ np.subtract(burn.v_kms, event.v_before_kms) + 1e-30)
    venus = burn.v_kms - arriving * along
    for v, seconds, far in (
        (burn.v_kms, -1e9, event.v_before_kms),
        (burn.state_after[3:], 1e9, event.v_after_kms),
    ):
        assert integrate(from_venus, v - venus, seconds, mu)[1] + venus == pytest.approx(
            far, abs=1e-4
        )


@pytest.mark.parametrize("study", ["rendezvous", "delivery", "gtop"])
def test_each_event_of_a_stored_run_leads_to_the_next(study):
    values = json.loads(last_run(study).to_json())
    assert len(values["events"]) > 2
    assert (values["epoch"] is None) == (study != "gtop")
    for event, following in itertools.pairwise(values["events"][:5]):
        seconds = following["t_s"] - event["t_s"]
        r, v = event["r_km"], event["v_after_kms"]
        r, v = integrate(r, v, seconds, values["mu_km3s2"]) if seconds else (r, v)
        assert math.dist(r, following["r_km"]) < 1e-7 * np.linalg.norm(r)
        assert math.dist(v, following["v_before_kms"]) < 1e-7 * np.linalg.norm(v)


def test_a_finite_burn_is_one_segment_from_ignition_to_cut_off(tmp_path):
    found = last_run("finite-burn", epoch=f"{EPOCH} TT")
    found.write_oem(path := tmp_path / "burn.oem")
    (segment,) = OrbitEphemerisMessage.open(path).segments
    (ignition, end), lines = json.loads(found.to_json())["events"], list(segment.states)
    assert (lines[-1].epoch - lines[0].epoch).sec == pytest.approx(found.record["burn_s"])
    assert ignition["mass_kg"] - end["mass_kg"] == pytest.approx(found.record["fuel_kg"])
    assert state_of(lines[-1]) == pytest.approx([*end["r_km"], *end["v_after_kms"]], abs=1e-4)


def test_what_cannot_be_written_is_refused_with_its_cause(tmp_path):
    path = tmp_path / "out.oem"
    for study, epoch, words in [
        ("rendezvous", None, "with --epoch"),
        ("rendezvous", "2016-12-31T23:59", "leap second"),
        ("rendezvous", "9999-12-31T23:59", "years 1 to 9999"),
        ("gtop", EPOCH, "has its own"),
        ("own-code", None, "gives none"),
    ]:
        with pytest.raises(InputError, match=words):
            last_run(study, epoch=epoch).write_oem(path)
    pair = problem("transfer", "case4-lambert")
    with pytest.raises(InputError, match="has several"):
        oem.write(path, pair.sketch(0.5 * (pair.lower + pair.upper)).trajectory, "pair")
    flags = ["solve", "--from", "7000,0,0,0,0", "--to", "8000,0,0,0,0", "--limit", "500"]
    assert "--epoch" in str(CliRunner().invoke(app, [*flags, "--oem", str(path)]).exception)
    assert not path.exists()


def test_a_name_stays_text_and_only_our_own_file_is_replaced(tmp_path):
    path, flight = tmp_path / "out.oem", best_tour("cassini1")[0].trajectory
    for name in "first", "Ørsted [2]\nMETA_STOP":
        oem.write(path, flight, name, [name * 40])
    first = OrbitEphemerisMessage.open(path).segments[0]
    assert first.metadata["OBJECT_NAME"] == "Orsted (2) META_STOP"
    assert max(map(len, path.read_text("ascii").splitlines())) <= 254
    path.write_text("CCSDS_OEM_VERS = 2.0\n")
    with pytest.raises(InputError, match="did not write it"):
        oem.write(path, flight, "first")


def test_epochs_are_read_one_way_or_refused():
    noon = datetime.datetime(2031, 5, 17, 12)
    for given in (
        EPOCH,
        "2031-05-17 12:00 utc",
        "2031-05-17T12:00:00Z",
        "2031-05-17T07:00-05:00",
        noon,
    ):
        assert Epoch.of(given) == (noon, "UTC")
    assert Epoch.of("2031-05-17 TDB") == (noon.replace(hour=0), "TDB")
    for given in (
        "05/06/2031",
        "2031-02-30",
        "60000.5",
        "20310517",
        f"{EPOCH}Z TT",
        f"{EPOCH} CET",
        "",
    ):
        with pytest.raises(InputError, match="is no date like"):
            Epoch.of(given)
