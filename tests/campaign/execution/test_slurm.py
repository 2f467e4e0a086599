"""Against a real SLURM: `eval "$(slurm/slurm-sandbox up DIR)"` first."""

import contextlib
import socket
import stat
import subprocess
import time

import pandas as pd
import pytest

from orbitbench.campaign import cancel, status, submit
from orbitbench.jobs.cluster.queue import Queue
from sandbox import needs_slurm, on_separate_hosts, profile, real_time, wrap
from support import (
    assert_each_run_once,
    campaign_file,
    cli,
    fingerprint,
    own_campaign,
    started,
    stored,
    stored_here,
    wait_for,
)

pytestmark = needs_slurm


def test_run_gives_local_results_over_tls_despite_a_banner(finished, tmp_path, out):
    env = wrap(tmp_path, "sbatch", "echo 'Welcome! 4096 cores, 2 days to maintenance'; echo 17")
    site = profile(tmp_path, cores=2, memory="2GB")
    assert (
        cli("run", campaign_file(tmp_path), "--slurm", site, "--out", out, env=env).returncode == 0
    )
    assert fingerprint(out) == fingerprint(finished)
    keys = out / ".orbitbench" / "tls"
    assert [stat.S_IMODE(p.stat().st_mode) for p in (keys, *keys.iterdir())] == [
        0o700,
        0o600,
        0o600,
    ]


def test_each_part_of_a_submission_has_the_results_that_it_has_alone(tmp_path, out):
    parts = [
        {
            "name": family,
            "problem": {"family": family},
            "instances": {"names": [instance]},
            "algorithms": [algorithm],
        }
        for family, instance, algorithm in [
            ("delivery", "fuel-2500", "paco"),
            ("finite-burn", "quadratic", "ica"),
            ("apse-rotation", "example", "mmg-eda"),
        ]
    ]
    path = campaign_file(tmp_path, parts=parts, problem=None, instances=None)
    assert submit(path, profile(tmp_path), out, wait=True).scores.done == 6
    assert "Scored 6 of 6" in min((out / "logs").glob("driver-*")).read_text()
    for part in parts:
        alone = stored_here(campaign_file(tmp_path, **part), tmp_path / part["name"])
        assert fingerprint(out / "parts" / part["name"]) == fingerprint(alone)


def test_a_single_allocation_gives_local_results_and_scores(finished, tmp_path, out):
    ban = '[[ -z $SLURM_JOB_ID$IN_JOB ]] || { echo "not on compute nodes" >&2; exit 1; }'
    env = wrap(tmp_path, "sbatch", ban)
    site = profile(tmp_path, single_allocation=True, setup=["export IN_JOB=1"], memory="1G")
    result = cli(
        "submit", campaign_file(tmp_path), "--slurm", site, "--out", out, "--wait", env=env
    )
    assert result.returncode == 0
    assert "Scored 8 of 8" in min((out / "logs").glob("driver-*")).read_text()
    assert fingerprint(out) == fingerprint(finished)


def test_cancelled_workers_are_replaced_within_the_limit(local_results, tmp_path, out):
    path, queue, most = own_campaign(tmp_path, pause=0.5, runs=15), Queue(out), 0
    with started("run", path, "--slurm", profile(tmp_path), "--out", out) as process:
        wait_for(lambda: len(stored(out)))
        address = (out / ".orbitbench" / "scheduler-address").read_text()
        host = "198.51.100.253" if on_separate_hosts() else "127.0.0.1"
        assert address.startswith(f"tls://{host}:")
        with socket.create_connection((host, int(address.rpartition(":")[2])), 10) as plain:
            plain.sendall(b"no TLS here, and so no answer")
            with contextlib.suppress(ConnectionResetError):
                assert plain.recv(100)[:1] in (b"", b"\x15")
        first = queue.live()
        queue.cancel(first)
        while process.poll() is None:
            most = max(most, len(queue.live()))
            time.sleep(0.2)
    assert (process.returncode, len(first), most) == (0, 2, 2)
    assert len(queue.jobs()) > 2
    assert fingerprint(out) == local_results
    assert not (out / "failures").exists()


def test_a_killed_driver_is_started_again(local_results, tmp_path, out):
    command = (
        "run",
        own_campaign(tmp_path, pause=0.5, runs=15),
        "--slurm",
        profile(tmp_path),
        "--out",
        out,
    )
    with started(*command):
        wait_for(lambda: len(stored(out)))
    assert len(stored(out)) < 30
    assert cli(*command).returncode == 0
    assert fingerprint(out) == local_results


def test_a_killed_driver_job_is_followed_by_its_successor(local_results, tmp_path, out):
    command = own_campaign(tmp_path, pause=0.5, runs=15), "--slurm", profile(tmp_path), "--out", out
    job = cli("submit", *command).stdout.strip()
    wait_for(lambda: len(stored(out)))
    subprocess.run(["scancel", "--signal=KILL", "--full", job], check=True)
    assert status(out).active
    wait_for(lambda: time.sleep(0.5) or not status(out).active)
    assert len(list((out / "logs").glob("driver-*"))) == 2
    assert len(list((out / "logs").glob("worker-*"))) == 2  # they kept their allocations
    assert len(pd.read_parquet(out / "scores" / "gamma.parquet")) == 30
    assert fingerprint(out) == local_results


def test_status_and_cancel(tmp_path, out):
    command = own_campaign(tmp_path, pause=600), "--slurm", profile(tmp_path), "--out", out
    assert cli("submit", *command).returncode == 0
    wait_for(
        lambda: time.sleep(0.5) or (status(out).running_jobs, status(out).queued_jobs) == (3, 2)
    )
    assert "Jobs: 2 queued, 3 running" in cli("status", out).stdout
    assert "in use" in cli("submit", *command).stderr
    assert cancel(out) >= 2
    assert not status(out).active


@pytest.mark.parametrize("command", [["run"], ["submit"]])
@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"partition": "nowhere"}, "nvalid partition"),
        ({"setup": ["true", "modul load python"]}, "modul: command not found"),
        ({"python": "/no/such/python"}, "/no/such/python: No such file"),
    ],
)
def test_a_broken_profile_ends_with_slurms_or_the_jobs_own_words(
    tmp_path, out, command, change, words
):
    site = profile(tmp_path, patience_s=3, poll_s=1, **change)
    result = cli(*command, campaign_file(tmp_path), "--slurm", site, "--out", out)
    assert result.returncode in (1, 2)
    assert words in result.stderr


@real_time
def test_workers_outlive_their_walltime_and_a_run_that_cannot_fit_is_reported(tmp_path, out):
    entries = [{"name": "own.py:steady", "pause": [25.0, 1000.0]}]
    path = own_campaign(tmp_path, algorithms=entries, runs=2, instances={"names": ["default"]})
    result = cli("run", path, "--slurm", profile(tmp_path, walltime=1), "--out", out)
    assert result.returncode == 1
    assert_each_run_once(out, 2)
    assert (
        pd.read_parquet(out / "failures")["error"].tolist()
        == ["does not fit the walltime of 60 s"] * 2
    )
    assert "TIMEOUT" in {job.state for job in Queue(out).jobs()}


@real_time
@pytest.mark.parametrize("single", [False, True])
def test_a_driver_outlives_its_walltime(local_results, tmp_path, out, single):
    site = profile(tmp_path, walltime=1, jobs=1, single_allocation=single)
    path = own_campaign(tmp_path, pause=3.5, runs=15)
    assert cli("submit", path, "--slurm", site, "--out", out, "--wait").returncode == 0
    assert "TIMEOUT" in {job.state for job in Queue(out).jobs("driver")}
    assert fingerprint(out) == local_results
