"""From a user's function to a compiled two-column paper, by the tutorial's files and commands."""

import os
import re
import shutil
from pathlib import Path

import pytest

from pages import DOCS, follow, in_shell, in_this_process

BASELINES = "lshade", "retry", "mbh", "pso", "ga", "scipy:de", "scipy:slsqp", "cma", "pygmo:sade"


def ranks(table):
    """Each algorithm's first figure."""
    rows = (re.sub(r"\\\w+|[{}$]", "", line) for line in Path(table).read_text().splitlines())
    found = (re.match(r"\s*([\w:]+)[^&]*&\s*(\d+\.\d+)", row) for row in rows)
    return {match[1]: float(match[2]) for match in found if match}


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_from_a_function_to_a_two_column_paper(tmp_path, monkeypatch):
    """With ORBITBENCH_WHOLE_TUTORIAL=1 it has all its runs and real workers, and takes minutes."""
    text, whole = (DOCS / "start/tutorial.md").read_text(), os.getenv("ORBITBENCH_WHOLE_TUTORIAL")
    assert "pandas" not in text
    monkeypatch.chdir(tmp_path)
    less = text.replace("runs = 10", "runs = 1").replace(
        "--out report", "--out report --instance gtop"
    )
    (page := Path("page.md")).write_text(text if whole else less)
    follow(page, in_shell if whole else in_this_process)

    full, early = ranks("full/ranks_by_part.tex"), ranks("early/ranks_by_part.tex")
    for table in full, early:
        assert set(table) == {"Proposed", *BASELINES}
        assert sum(table.values()) == pytest.approx(sum(range(1, 11)), abs=0.05)
    assert full != early
    log = Path("paper.log").read_text(errors="replace")
    assert not re.search("Overfull|too large|undefined", log)
    printed = " ".join(in_shell("pdftotext paper.pdf -").split())
    for words in "rendezvous", "gtop", "low-thrust", "1,000 EVALUATIONS", "†", "crossover":
        assert words in printed
    assert {"Fig. 1.", "Fig. 2."} == set(re.findall(r"Fig\. \d\.", printed))
