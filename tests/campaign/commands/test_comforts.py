"""Completion, templates, and what the terminal shows."""

import os
import re
import shutil
import sys

import pytest
from typer.testing import CliRunner

from orbitbench import campaign
from orbitbench.campaign import InputError, init
from orbitbench.campaign import cli as command_line
from orbitbench.campaign.inputs.campaign_file import load
from orbitbench.campaign.reporting.terminal import print_table
from support import RELEASED, cli, own_campaign


def printed(*arguments):
    return (
        CliRunner()
        .invoke(command_line.app, list(map(str, arguments)), env={"COLUMNS": "80"})
        .output
    )


@pytest.mark.parametrize(
    ("typed", "offered"),
    [("su", "submit"), ("run qu", "quick"), ("run quick --slurm sa", "sandbox")],
)
def test_the_shell_completes(typed, offered):
    words = {"COMP_WORDS": f"orbitbench {typed}", "COMP_CWORD": str(len(typed.split()))}
    env = os.environ | words | {"_ORBITBENCH_COMPLETE": "complete_bash"}
    assert cli(env=env).stdout.split() == [offered]


def test_list_shows_parameters_within_80_columns():
    text = printed("list")
    assert "damping=0.95" in text
    assert "min_gap_s=0.0" in text
    assert max(map(len, text.splitlines())) <= 80


def test_the_template_is_a_campaign_and_replaces_nothing(tmp_path):
    path = init("own-code", tmp_path)
    assert load(path).campaign.algorithms[0].parameters == {"step": 0.01}
    path.unlink()
    with pytest.raises(InputError, match=r"my_search\.py exists already"):
        init("own-code", tmp_path)
    assert not path.exists()


def test_a_wide_table_goes_on_below_and_loses_nothing(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    cells = [f"{1000 + k}.123456" for k in range(12)]
    print_table(["name", *"abcdefghijkl"], [["x" * 60, *cells], ["y", *cells]])
    text = capsys.readouterr().out
    assert max(map(len, text.splitlines())) <= 80
    assert [text.count(cell) for cell in cells] == [2] * 12


@pytest.mark.long
def test_compiling_is_shown(tmp_path):
    """The user's own function, whose compilation is slow only after the trial run."""
    (tmp_path / "slow.py").write_text(
        "import time\nfrom numba.core import event\n"
        "def search(problem, rng):\n"
        "    problem.evaluate(problem.start())\n"
        "    with event.trigger_event('numba:compiler_lock'):\n"
        "        time.sleep(2.5 * (problem.remaining > 100))\n"
    )
    path = own_campaign(
        tmp_path, runs=1, algorithms=["slow.py:search"], instances={"names": ["default"]}
    )
    assert "on 1 core, compiling" in cli("run", path, "--out", tmp_path / "out").stderr


def test_windows_is_pointed_to_wsl(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    for entry in command_line.main, lambda: campaign.run:
        with pytest.raises(SystemExit, match=r"^[^\n]*WSL[^\n]*$"):
            entry()


def test_scores_fit_a_terminal_of_80_columns_and_phrases_stay_whole_in_a_pipe(
    tmp_path, monkeypatch, capsys
):
    folder = shutil.copytree(RELEASED / "sweep" / "stored", tmp_path / "out")
    assert "on 1 instance, which may be chance: a test takes 6 instances." in printed(
        "score", folder
    )
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    command_line.score(folder)
    text = re.sub(r"\x1b\[[\d;]*m", "", capsys.readouterr().out)
    assert "pso[c1=1.5,damping=0.99]" in text
    assert max(len(line) for line in text.splitlines() if str(tmp_path) not in line) <= 80
