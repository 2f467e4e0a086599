"""`plan` and the trial before launch are sparing with a slow cost, and say what they do."""

import resource

import pytest

from orbitbench.campaign import InputError, plan
from orbitbench.campaign.execution import trial
from orbitbench.campaign.inputs.campaign_file import load
from orbitbench.campaign.inputs.instances import prepare
from orbitbench.jobs.own_code import restoring_imports
from orbitbench.jobs.pace import pace_of
from support import campaign_file, cli

MODEL = """
import time
from pathlib import Path
from orbitbench.core import BoxProblem

def cost(population):
    with Path(__file__).with_name("calls").open("a") as file:
        file.write("." * len(population))
    time.sleep({seconds})
    return population[:, 0]

def family():
    return BoxProblem([0], [1], cost)
"""


def study(folder, seconds, **keys):
    (folder / "model.py").write_text(MODEL.format(seconds=seconds))
    return campaign_file(folder, problem={"family": "model.py:family"}, instances=None, **keys)


def test_a_slow_cost_is_timed_by_the_few_calls_that_were_announced(tmp_path, capsys):
    estimate = plan(study(tmp_path, "0.1 * len(population)"))
    assert "at most 10 calls and 60 s" in capsys.readouterr().err
    assert len((tmp_path / "calls").read_text()) == estimate.trial_evaluations == 10
    assert estimate.core_hours * 3600 > 0.5 * 0.1 * estimate.evaluations
    assert estimate.untimed == []


def test_plan_says_when_its_time_gives_no_estimate(tmp_path):
    estimate = plan(study(tmp_path, 600), seconds=0.3)
    assert estimate.untimed == ["pso", "ga"]
    assert "There is no estimate" in estimate.warnings[0]


@pytest.mark.parametrize("seconds", [0, -1, float("nan"), float("inf"), "3", True])
def test_its_time_must_be_a_time(seconds):
    with pytest.raises(InputError, match="seconds"):
        plan("quick", seconds=seconds)


def test_a_cost_that_is_only_slow_to_begin_is_not_slow(tmp_path):
    first = "0.1 * (Path(__file__).with_name('calls').stat().st_size == 1)"
    with restoring_imports():
        (case,) = prepare(load(study(tmp_path, first)), {})
        assert pace_of(case, 60.0).each is None


@pytest.mark.long
def test_the_trial_says_its_calls_and_stops(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(trial, "_SECONDS", 1.0)
    with restoring_imports():
        loaded = load(study(tmp_path, "0.1 * len(population)", algorithms=["pso"]))
        trial.try_foreign_code(loaded, prepare(loaded, {}), set())
    said = capsys.readouterr().err
    assert "in at most 1.0 s" in said
    assert "before pso had done 3 generations" in said


def test_too_little_address_space_is_named(tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (600_000 * 1024,) * 2)

    result = cli("run", "quick", cwd=tmp_path, preexec_fn=limit)
    assert result.returncode == 1
    assert "`ulimit -v` allows a process 600 MB" in result.stderr
