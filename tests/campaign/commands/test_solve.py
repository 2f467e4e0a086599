import functools
import json
import math

import numpy as np
import pandas as pd
import pytest

from orbitbench.campaign import ExecutionError, InputError, run, solve, verify
from orbitbench.core.orbits import MU_EARTH, Orbit
from orbitbench.core.orbits.burns import orbit_miss, state_on
from support import DATA, campaign_file, cli, integrate, missions, stored

EXAMPLE = (11300, 0.2, 40, 275, 280), (32600, 0.5, 50, 270, 265)
FLAGS = ["--from", "11300,0.2,40,275,280", "--to", "32600,0.5,50,270,265", "--limit", "300"]
PAPER_DAYS = {
    300: 2.301,
    250: 2.992,
    200: 3.710,
    150: 4.673,
    100: 7.466,
    75: 9.854,
    50: 14.828,
    25: 29.701,
}

quickly = functools.partial(solve, effort=0.2)


def end_of(initial, start_deg, burns):
    """The last state, from the times and impulses alone."""
    state, now = state_on(MU_EARTH, Orbit.from_degrees(*initial), math.radians(start_deg)), 0.0
    r, v = state[:3], state[3:]
    for t, dv in burns:
        r, v = integrate(r, v, t - now) if t > now else (r, v)
        v, now = v + dv, t
    return np.hstack([r, v])


def assert_obeys(solution, limit_ms, gap=600.0):
    assert max(burn.size for burn in solution.burns) <= limit_ms / 1000
    assert np.all(np.diff([burn.t_s for burn in solution.burns]) >= gap)


@pytest.mark.parametrize("limit", PAPER_DAYS)
@pytest.mark.long
def test_it_beats_the_paper_on_the_paper_s_fuel(limit):
    solution = quickly(*EXAMPLE, limit, max_dv_kms=2.1353)
    assert solution.dv_kms <= 2.1353
    assert solution.time_s / 86400 < PAPER_DAYS[limit] - 1e-3
    assert_obeys(solution, limit)


@pytest.mark.parametrize(("limit", "known"), [(300, 2.2373), (250, 2.2310), (200, 2.2832)])
def test_it_reaches_the_known_optima_to_their_four_decimals(limit, known):
    assert round(quickly(*EXAMPLE, limit).objective, 4) <= known


@pytest.mark.parametrize("name", missions())
@pytest.mark.parametrize("anomalies", [(None, None), (None, 100.0), (200.0, 100.0)])
@pytest.mark.long
def test_real_missions_arrive(name, anomalies):
    *elements, limit, _, _ = missions()[name].model_dump().values()
    depart, target = anomalies
    solution = quickly(
        elements[:5], elements[5:], limit, depart_anomaly_deg=depart, target_anomaly_deg=target
    )
    assert_obeys(solution, limit)
    assert solution.min_radius_km >= 6478.137
    assert solution.objective <= solution.split.objective or not solution.split.feasible
    burns = [(burn.t_s, burn.dv_kms) for burn in solution.burns]
    end, final = (
        end_of(elements[:5], solution.depart_anomaly_deg, burns),
        Orbit.from_degrees(*elements[5:]),
    )
    assert orbit_miss(MU_EARTH, end, final) < 1e-7
    assert depart is None or solution.depart_anomaly_deg == pytest.approx(depart)
    if target is not None:
        there = end_of(elements[5:], target, [(solution.time_s, 0.0)])
        assert end == pytest.approx(there, abs=1e-3)


def test_with_ample_impulses_and_least_fuel_it_is_hohmann_s_transfer():
    low, high = 7000.0, 12000.0
    middle = 0.5 * (low + high)
    fuel = sum(
        abs(math.sqrt(MU_EARTH * (2 / r - 1 / middle)) - math.sqrt(MU_EARTH / r))
        for r in (low, high)
    )
    solution = quickly((low, 0, 30, 0, 0), (high, 0, 30, 0, 0), 2000, max_dv_kms=fuel + 1e-7)
    assert solution.time_s == pytest.approx(math.pi * math.sqrt(middle**3 / MU_EARTH), rel=2e-3)


def test_crossing_orbits_need_one_burn():
    solution = quickly((7000, 0, 0, 0, 0), (7000, 0, 5, 0, 0), 1000)
    turn = 2 * math.sqrt(MU_EARTH / 7000) * math.sin(math.radians(2.5))
    assert [burn.size for burn in solution.burns] == [pytest.approx(turn)]


@pytest.mark.long
def test_the_keep_out_radius_holds_where_it_binds():
    chase = functools.partial(
        solve,
        (6778, 0, 51, 0, 0),
        (6788, 0, 51, 0, 0),
        30,
        depart_anomaly_deg=0,
        target_anomaly_deg=40,
    )
    free, kept = chase(keep_out_km=0), chase(keep_out_km=6700)
    assert free.min_radius_km < 6650
    assert 6700 <= kept.min_radius_km < 6705
    assert free.objective < kept.objective


def test_too_little_fuel_is_said_plainly():
    with pytest.raises(
        ExecutionError, match=r"no plan was found within --max-dv 1\.5 km/s.*needs 2\.13"
    ):
        quickly(*EXAMPLE, 300, max_dv_kms=1.5)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"initial": "400,0,51,0,0"}, "--from A = 400 km is inside the Earth.*write 6778"),
        ({"initial": "7000,0,51"}, "--from needs five numbers"),
        ({"final": (9000, 1.2, 0, 0, 0)}, "--to E = 1.2"),
        ({"final": EXAMPLE[0]}, "the same"),
        ({"limit_ms": 0.3}, "in m/s"),
        ({"limit_ms": math.nan}, "--limit"),
        ({"max_dv_kms": 2135}, "write 2.135"),
        ({"min_gap_s": -1}, "--min-gap"),
        ({"keep_out_km": 100}, "--keep-out.*not an altitude"),
    ],
)
def test_bad_input_is_named(change, cause):
    with pytest.raises(InputError, match=cause):
        solve(**{"initial": EXAMPLE[0], "final": EXAMPLE[1], "limit_ms": 300} | change)


@pytest.mark.long
def test_the_command_gives_json_csv_and_a_plot(tmp_path):
    files = ["--csv", tmp_path / "burns.csv", "--plot", tmp_path / "plan.png"]
    plan = json.loads(cli("solve", *FLAGS, "--effort=0.1", "--json", *files).stdout)
    burns = [(burn["t_s"], burn["dv_kms"]) for burn in plan["burns"]]
    end = end_of(EXAMPLE[0], plan["depart_anomaly_deg"], burns)
    assert orbit_miss(MU_EARTH, end, Orbit.from_degrees(*EXAMPLE[1])) < 1e-8
    table = pd.read_csv(tmp_path / "burns.csv")
    assert table["dv_kms"].sum() == pytest.approx(plan["dv_kms"])
    local = table[["dv_radial_kms", "dv_along_kms", "dv_normal_kms"]]
    assert np.linalg.norm(local, axis=1) == pytest.approx(table["dv_kms"].to_numpy())
    assert table["t_s"].iloc[-1] == pytest.approx(plan["time_s"])
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.long
def test_the_command_prints_totals_and_fails_with_a_cause(tmp_path):
    assert "2.134892" in cli("solve", *FLAGS, "--effort=0.1").stdout
    short = cli("solve", *FLAGS, "--effort=0.1", "--max-dv=2")
    assert (short.returncode, short.stdout) == (1, "")
    assert "no plan was found" in short.stderr
    assert cli("solve", *FLAGS, "--plot", tmp_path / "plan.doc").returncode == 2


@pytest.mark.long
def test_a_campaign_takes_anomalies_from_its_file(tmp_path):
    header, first, second, *_ = (DATA / "missions.csv").read_text().splitlines()
    (tmp_path / "m.csv").write_text(f"{header},target_anomaly_deg\n{first},30\n{second},\n")
    keys = {
        "runs": 1,
        "algorithms": ["burn-nlp", "hsaea"],
        "problem": {"family": "rendezvous", "min_gap_s": 600, "keep_out_km": 6500},
        "instances": {"file": "m.csv"},
        "budget": {"population": 50, "evaluations": 10_000},
    }
    for _ in range(2):  # the second time it resumes
        scores = run(campaign_file(tmp_path, **keys), tmp_path / "out", workers=1)
    assert scores.tables["summary"]["algorithm"][0] == "burn-nlp"
    assert sorted(map(len, stored(tmp_path / "out")["x"])) == [67, 67, 90, 90]
    assert verify(tmp_path / "out").faults == []
