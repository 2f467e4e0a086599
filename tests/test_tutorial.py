"""The tutorial's files and commands, as it prints them."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from support import ROOT

# Unless ORBITBENCH_WHOLE_TUTORIAL=1, which takes minutes.
SMALLER = {
    "n_trials=20": "n_trials=1",
    "optimise(each, de,": "optimise(each, de, generations=5,",
    '"runs": 10': '"runs": 2',
    "nsmallest(8": "nsmallest(1",
}


@pytest.mark.long
def test_from_a_function_to_a_pdf_beside_the_published_hsaea(tmp_path):
    text = (ROOT / "docs/start/tutorial.md").read_text()
    for whole, small in SMALLER.items():
        assert whole in text
        text = text if os.environ.get("ORBITBENCH_WHOLE_TUTORIAL") else text.replace(whole, small)
    for body, name in re.findall(r"```(?:python|latex)\n([#%] (\S+)\n.*?)```", text, re.DOTALL):
        (tmp_path / name).write_text(body)
    commands = "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL)).splitlines()
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    for command in commands:
        if not command.startswith("pdflatex") or shutil.which("pdflatex"):
            done = subprocess.run(
                command.split(), cwd=tmp_path, env=env, capture_output=True, text=True
            )
            assert done.returncode == 0, (command, done.stdout, done.stderr)

    cells = pd.read_parquet(tmp_path / "both" / "scores" / "comparison.parquet")
    assert cells.query("algorithm == 'de'")["mean"].notna().any()
    printed = (tmp_path / "tables" / "comparison.tex").read_text()
    assert ("hsaea" in printed, "random-000" in printed, "are left out" in printed) == (
        True,
        False,
        True,
    )
    if shutil.which("pdflatex"):
        assert (tmp_path / "paper.pdf").stat().st_size > 10_000
        assert "Overfull" not in (tmp_path / "paper.log").read_text(errors="replace")
