import json
import shutil
import signal

import pandas as pd
import pytest
from distributed import LocalCluster

from orbitbench.campaign import InputError, init, run, score, verify
from support import (
    DATA,
    campaign_file,
    cli,
    fingerprint,
    forget_runs,
    started,
    stored,
    tamper,
    wait_for,
)

FIVE = ["hsaea", "saea-1", "saea-2", "pso", "ga"]


def score_tables(folder):
    return {path.stem: pd.read_parquet(path) for path in (folder / "scores").iterdir()}


@pytest.mark.long
def test_five_missions_by_five_algorithms_alike_on_one_worker_and_two(tmp_path):
    path = campaign_file(tmp_path, algorithms=FIVE, instances={"file": str(DATA / "missions.csv")})
    (tmp_path / "numpy.py").write_text("raise SystemExit('a worker imported a file of the user')")
    result = cli("run", path, "--workers", 2, cwd=tmp_path)
    two = tmp_path / "results" / "small"
    assert result.returncode == 0
    assert all(name in result.stdout for name in FIVE)
    assert "50/50 runs" in result.stderr
    run(path, tmp_path / "one", workers=1)
    assert fingerprint(tmp_path / "one") == fingerprint(two)
    assert cli("verify", two).returncode == 0


def test_the_stored_columns_are_those_of_the_contract(finished):
    contract = {
        "instances.parquet": "instance dimension a0_km two_impulse_dv_kms two_impulse_time_s "
        "impulses zeta xi reference_objective split_objective",
        "runs": "instance algorithm run seed objective feasible x evaluations seconds front host "
        "trace_evaluations trace_objective cpu version dv_kms violation_kms time_s min_radius_km",
        "scores/gamma.parquet": "instance algorithm run gamma gamma_raw tau",
        "scores/instances.parquet": "mean_gamma median_gamma best_gamma success_rate",
        "scores/success.parquet": "algorithm criterion threshold probability low high",
        "scores/pareto.parquet": "mconv mspr hypervolume igd_plus",
        "scores/summary.parquet": "algorithm mean_gamma mean_rank success_rate failures",
    }
    for name, columns in contract.items():
        assert set(columns.split()) <= set(pd.read_parquet(finished / name))
    assert json.loads((finished / "campaign.json").read_text())["format"] == 3


def test_an_existing_scheduler_gives_the_same_results(finished, tmp_path):
    private = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=1, threads_per_worker=2, processes=False, protocol="tcp", **private
    ) as c:
        run(campaign_file(tmp_path), tmp_path / "remote", scheduler=c.scheduler_address)
        assert len(c.scheduler.workers) == 1
    assert fingerprint(tmp_path / "remote") == fingerprint(finished)


@pytest.fixture(scope="module")
def longer(tmp_path_factory):
    folder = tmp_path_factory.mktemp("longer")
    path = campaign_file(folder, runs=15, budget={"population": 400, "generations": 800})
    run(path, folder / "out", workers=2)
    return path, fingerprint(folder / "out")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.long
def test_an_interrupted_campaign_resumes_to_the_same_results(longer, tmp_path, number):
    path, whole = longer
    with started("run", path, "--out", tmp_path, "--workers", 1) as process:
        wait_for(lambda: len(stored(tmp_path)))
        process.send_signal(number)
        assert "Traceback" not in process.communicate(timeout=30)[1]
    assert process.returncode == 130
    kept = len(stored(tmp_path))
    assert 0 < kept < 60
    assert f"partial: {kept} of 60" in " ".join(score(tmp_path).notes)
    assert f"{60 - kept} of 60 runs to do" in cli("run", path, "--out", tmp_path).stderr
    assert fingerprint(tmp_path) == whole


def test_scores_regenerate_from_the_runs_alone(finished):
    before = score_tables(finished)
    shutil.rmtree(finished / "scores")
    assert cli("score", finished).returncode == 0
    after = score_tables(finished)
    assert after.keys() == before.keys()
    for name, table in before.items():
        pd.testing.assert_frame_equal(after[name], table, check_exact=True)


def test_a_campaign_with_no_run_yet_scores(finished):
    forget_runs(finished)
    assert score(finished).tables["summary"]["runs"].tolist() == [0, 0]


@pytest.mark.parametrize(
    "change",
    [
        lambda row: row.update(x=row["x"] + 1e-4 * (row["x"] == row["x"][0])),
        lambda row: row.update(x=row["x"][1:]),
        lambda row: row.update(objective=row["objective"] * 0.9999),
        lambda row: row.update(dv_kms=row["dv_kms"] - 0.001),
        lambda row: row.update(time_s=row["time_s"] - 10),
        lambda row: row.update(feasible=not row["feasible"]),
        lambda row: row.update(objective=None),
    ],
)
def test_verify_names_a_tampered_run(finished, change):
    assert verify(finished).passed
    row = tamper(finished, change)
    assert (
        f"{row['instance']} / {row['algorithm']} / run {row['run']}" in verify(finished).faults[0]
    )


@pytest.mark.long
def test_exit_statuses(finished, tmp_path):
    tamper(finished, lambda row: row.update(dv_kms=1.0))
    assert cli("verify", finished).returncode == 1
    assert cli("score", tmp_path / "absent").returncode == 2
    result = cli("run", "quik")
    assert result.returncode == 2
    assert "did you mean 'quick'" in result.stderr


def test_init_replaces_no_file(tmp_path):
    init("quick", tmp_path).write_text("mine")
    with pytest.raises(InputError, match="exists already"):
        init("quick", tmp_path)
    assert (tmp_path / "quick.toml").read_text() == "mine"
