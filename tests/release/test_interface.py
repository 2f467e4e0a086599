"""Programs, job scripts and installations that were made for a release keep working."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
import zipfile

import pytest

from interface import interface
from support import RELEASED, ROOT, cli


@pytest.mark.parametrize("release", sorted(RELEASED.parent.glob("format-*")), ids=lambda p: p.name)
def test_no_public_name_argument_flag_or_key_has_gone(release):
    released = (release / "interface.txt").read_text().splitlines()
    assert sorted(set(released) - set(interface())) == []


def test_the_command_of_an_earlier_installation_is_still_there():
    scripts = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["scripts"]
    assert scripts == {"orbitbench": "orbitbench.campaign.cli:main"}
    assert cli("--version").stdout.startswith("orbitbench ")


@pytest.mark.long
def test_a_job_script_of_the_release_starts_its_driver(tmp_path):
    """With no run left to do, and a queue that takes any job and lists none."""
    folder = shutil.copytree(RELEASED / "sweep" / "stored", tmp_path / "out")
    shutil.rmtree(folder / "scores")
    submission = (RELEASED / "slurm.json").read_text()
    submission = submission.replace("/PYTHON", sys.executable).replace("/FOLDER", str(folder))
    (folder / ".orbitbench").mkdir()
    (folder / ".orbitbench" / "slurm.json").write_text(submission)
    for name, answer in ("sbatch", "8"), ("squeue", ""), ("scancel", ""):
        (tmp_path / name).write_text(f"#!/bin/sh\necho {answer}\n")
        (tmp_path / name).chmod(0o755)
    env = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}", "SLURM_JOB_ID": "7"}
    script = json.loads(submission)["driver_script"]
    job = subprocess.run(["bash", "-c", script], env=env, capture_output=True, text=True)
    assert (job.returncode, "Scored 8 of 8" in job.stderr) == (0, True), job.stderr
    assert (folder / "scores" / "gamma.parquet").exists()


@pytest.mark.long
def test_the_wheel_holds_every_module(tmp_path):
    source = tmp_path / "source"
    for name in "campaign", "configs", "core", "jobs", "results/published", "slurm":
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in "pyproject.toml", "README.md", "LICENSE":
        shutil.copy(ROOT / name, source)
    wanted = {
        f"orbitbench/{path.relative_to(source)}"
        for path in source.glob("*/**/*")
        if path.suffix in (".py", ".toml", ".html", ".typed", ".json", ".parquet")
    }
    build = "from setuptools.build_meta import build_wheel; build_wheel('..')"
    subprocess.run([sys.executable, "-P", "-c", build], cwd=source, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    assert {n for n in zipfile.ZipFile(wheel).namelist() if ".dist-info" not in n} == wanted
    assert "orbitbench/results/published/paper/run-figures.parquet" in wanted
    assert wheel.stat().st_size <= 15 * 10**6
