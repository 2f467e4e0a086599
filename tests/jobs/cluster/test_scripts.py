"""Profiles and job scripts, with no SLURM."""

import math
import os
import signal
import subprocess
from pathlib import Path

import pytest

from orbitbench.campaign import InputError, available, plan, submit
from orbitbench.campaign.inputs.profiles import load_profile
from orbitbench.jobs.cluster.profile import seconds_of
from support import campaign_file, cli, own_campaign, write_toml


@pytest.mark.parametrize(
    ("walltime", "seconds"),
    [
        ("90", 5400),
        ("10:30", 660),
        ("2:00:00", 7200),
        ("1-2", 93600),
        ("1-2:30", 95400),
        ("1-00:01:00", 86460),
        ("UNLIMITED", math.inf),
        ("0", math.inf),
    ],
)
def test_every_spelling_of_a_walltime(walltime, seconds):
    assert seconds_of(walltime) == seconds


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"walltime": "2h"}, "no walltime"),
        ({"partion": "a"}, "did you mean 'partition'"),
        ({"partition": "a\nrm x"}, "one word"),
        ({"jobs": 0}, "jobs = 0"),
        ({"memory": "lots"}, "no amount of memory"),
        ({"directives": ["--a\ntouch x"]}, "one line"),
    ],
)
def test_a_bad_profile_is_named(tmp_path, keys, words):
    with pytest.raises(InputError, match=f"site.toml.*{words}"):
        load_profile(write_toml(tmp_path / "site.toml", **keys))


@pytest.mark.parametrize("name", available()["profiles"])
def test_a_dry_run_of_each_shipped_profile_writes_nothing(tmp_path, name):
    handler = signal.getsignal(signal.SIGINT)
    scripts = submit("quick", name, tmp_path / "out", dry_run=True).scripts
    assert all("--partition=main" in text for text in scripts.values())
    assert "--mem=" not in scripts.get("worker", "")
    assert not list(tmp_path.iterdir())
    assert signal.getsignal(signal.SIGINT) is handler


def test_awkward_paths_stay_text(tmp_path):
    folder = tmp_path / "a b'c\"$(touch pwned)`touch pwned`\n#SBATCH $HOME"
    (folder / ".orbitbench").mkdir(parents=True)
    python = folder / "python"
    python.write_text('#!/bin/sh\nprintf "%s\\0" "$@"\n')
    python.chmod(0o755)
    site = write_toml(tmp_path / "site.toml", python=str(python))
    scripts = submit(
        campaign_file(tmp_path, name="$(touch pwned)"), site, folder, dry_run=True
    ).scripts
    driver, worker = (
        subprocess.check_output(["bash", "-c", scripts[role]], text=True, cwd=tmp_path).split("\0")
        for role in ("driver", "worker")
    )
    assert str(folder) in driver
    assert {
        str(folder / ".orbitbench" / name) for name in ("scheduler-address", "tls/key.pem")
    } <= set(worker)
    assert not [*tmp_path.rglob("pwned"), *Path().glob("pwned")]


@pytest.mark.parametrize("command", ["run", "submit"])
@pytest.mark.long
def test_a_missing_sbatch_is_named(tmp_path, command):
    result = cli(
        command, "quick", "--slurm", "sandbox", cwd=tmp_path, env=os.environ | {"PATH": "/absent"}
    )
    assert result.returncode == 2
    assert "cannot run sbatch" in result.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.long
def test_plan_counts_and_warns_of_a_run_that_cannot_fit(tmp_path):
    path = own_campaign(
        tmp_path, algorithms=["pso"], budget={"population": 100, "generations": 10**8}
    )
    estimate = plan(path, write_toml(tmp_path / "site.toml", walltime=1))
    assert (estimate.runs, estimate.evaluations) == (4, 4 * 10**10)
    assert estimate.longest_run_s < 3600 * estimate.core_hours <= 4 * estimate.longest_run_s
    assert "cannot fit the walltime" in estimate.warnings[0]
