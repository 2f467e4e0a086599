"""Each family from a campaign file to its tables, its check and its report."""

import pytest

from orbitbench.campaign import report, run, verify
from support import campaign_file, stored, tamper

PAYLOADS = (
    "name,a_km,e,i_deg,mass_kg,phase_deg\n"
    "A,7000,0,98,100,0\nB,7000,0,98,100,5\n<C>,7050,0.002,98.1,4,\n"
)
BURN = (
    "name,a0_km,e0,i0_deg,raan0_deg,argp0_deg,af_km,ef,if_deg,raanf_deg,argpf_deg,profile\n"
    "apogee kick,24396,0.7283,6,0,180,42163.6,0,0,0,0,regressive\n"
)
ROTATIONS = (
    "name,a_km,e,i_deg,rotation_deg,revolutions,mass_kg\n"
    "one,14000,0.5,30,0.5,1,80\nchain,14000,0.5,30,0.5,3,80\n"
)
PACO = {"name": "paco", "swarm_generations": 10}


def campaign(folder, family, table, algorithms, **settings):
    (folder / "own.csv").write_text(table)
    budget = {"population": 100, "generations": 30}
    keys = {
        "problem": {"family": family} | settings,
        "instances": {"file": "own.csv"},
        "budget": budget,
    }
    return campaign_file(folder, runs=1, algorithms=algorithms, **keys)


@pytest.mark.parametrize(
    ("family", "table", "algorithms", "tables", "column"),
    [
        ("delivery", PAYLOADS, [PACO, "mopso"], {"plans", "pareto"}, "front_leg_dv_kms"),
        ("finite-burn", BURN, ["ica", "pso", "hsaea"], {"profiles", "balance"}, "fuel_kg"),
        (
            "apse-rotation",
            ROTATIONS,
            ["mmg-eda", "saea-1"],
            {"single_period", "multi_period", "progress"},
            "fuel_kg",
        ),
    ],
    ids=["delivery", "finite-burn", "apse-rotation"],
)
@pytest.mark.long
def test_own_instances_from_end_to_end(tmp_path, family, table, algorithms, tables, column):
    path, out = campaign(tmp_path, family, table, algorithms), tmp_path / "out"
    scores = run(path, out, workers=1)
    assert not scores.partial
    assert tables <= scores.tables.keys()
    assert "gamma" not in scores.tables
    assert run(path, out).done == scores.done
    assert "Best trajectory" in report(out).read_text()
    assert verify(out).faults == []
    tamper(out, lambda row: row.update({column: row[column] * 0.99}))
    assert not verify(out).passed


@pytest.mark.long
def test_a_delivery_that_cannot_meet_its_limits_is_reported_as_infeasible(tmp_path):
    scores = run(
        campaign(tmp_path, "delivery", PAYLOADS, [PACO], fuel_kg=5), tmp_path / "out", workers=1
    )
    assert not stored(tmp_path / "out")["feasible"].any()
    assert "Infeasible: no run" in " ".join(scores.notes)
    assert "Infeasible" in report(tmp_path / "out").read_text()


def test_ica_and_both_edas_run_on_rendezvous(tmp_path):
    scores = run(
        campaign_file(tmp_path, runs=1, algorithms=["ica", "fmg-eda", "mmg-eda"]),
        tmp_path / "out",
        workers=1,
    )
    assert (scores.done, len(scores.tables["gamma"])) == (6, 6)
