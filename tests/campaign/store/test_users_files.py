"""No command removes or overwrites a file that it did not write."""

import io
import shutil
import subprocess

import pandas as pd
import pytest
from matplotlib.figure import Figure

from orbitbench.campaign import InputError, export, report, run, score, show
from orbitbench.campaign.reporting.solution import require_writable
from support import RELEASED, campaign_file


def contents(paths):
    return {path: path.read_bytes() for path in paths}


@pytest.mark.long
def test_files_in_the_campaigns_folder_stay_or_are_set_aside(finished, tmp_path, capsys):
    tables = ["scores/mine", "runs/mine", "failures/mine"]
    others = ["figures/mine.png", "runs/.draft-of-mine"]
    mine = [finished / f"{name}.parquet" for name in tables] + [finished / name for name in others]
    moved = [
        "scores/plans.parquet",
        "scores/ranks.parquet",
        "figures/ranks.pdf",
        "figures/balance.png",
    ]
    for path in *mine, *(finished / name for name in moved):
        path.parent.mkdir(exist_ok=True)
        pd.DataFrame({"mine": [1]}).to_parquet(path, compression="zstd")
    mine.append(
        shutil.copy(finished / "scores/gamma.parquet", finished / "scores/gamma-old.parquet")
    )
    (finished / "scores" / "torn.parquet").write_text("not even Parquet")
    (finished / "report.html").write_text("<title>My orbitbench report</title>")
    before = contents([*mine, finished / "scores" / "torn.parquet"])
    aside = finished / "set-aside"
    before |= {aside / name.replace("/", "-1/"): (finished / name).read_bytes() for name in moved}
    before[aside / "report-1" / "report.html"] = (finished / "report.html").read_bytes()
    notes = " ".join(run(campaign_file(tmp_path), finished, workers=1).notes)
    report(finished)
    assert contents(before) == before
    assert sorted(path.name for path in aside.iterdir()) == ["figures-1", "report-1", "scores-1"]
    assert "scores-1: plans.parquet, ranks.parquet" in notes
    assert "mine.parquet holds no runs" in notes
    assert "ranks.pdf" in capsys.readouterr().err
    assert len(pd.read_parquet(finished / "scores" / "ranks.parquet")) == 2


def test_unmarked_tables_are_set_aside_once_and_stale_ones_of_ours_go(finished, tmp_path):
    folder = shutil.copytree(RELEASED / "transfer" / "stored", tmp_path / "released")
    (folder / "scores" / "ranks.parquet").write_bytes(b"PAR1 torn")
    before = {path.name: path.read_bytes() for path in (folder / "scores").iterdir()}
    stale = shutil.copy(finished / "scores" / "gamma.parquet", folder / "scores")
    assert ["Moved to" in " ".join(score(folder).notes) for _ in range(2)] == [True, False]
    assert {path.name: path.read_bytes() for path in folder.glob("set-aside/*/*")} == before
    assert "effective_runs" in pd.read_parquet(folder / "scores" / "success.parquet")
    assert len(pd.read_parquet(folder / "scores" / "ranks.parquet")) == 2
    assert not (tmp_path / stale).exists()


@pytest.mark.parametrize("kind", ["png", "pdf", "svg"])
def test_a_plot_replaces_only_a_picture_that_names_us_as_its_maker(finished_once, tmp_path, kind):
    found, path = show(finished_once, "example-300"), tmp_path / f"plot.{kind}"
    found.plot(path)
    require_writable(None, path)
    for facts in None, {"Title": "like those drawn by orbitbench"}:
        Figure(figsize=(9, 1)).savefig(mine := io.BytesIO(), format=kind, dpi=130, metadata=facts)
        path.write_bytes(mine.getvalue())
        with pytest.raises(InputError, match="did not write it"):
            found.plot(path)
        assert path.read_bytes() == mine.getvalue()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_a_paper_that_includes_our_figure_is_not_ours(finished_once, tmp_path):
    show(finished_once, "example-300").plot(tmp_path / "plot.pdf")
    (tmp_path / "paper.tex").write_text(
        r"\pdfobjcompresslevel=0 \documentclass{article}\usepackage{graphicx}"
        r"\begin{document}\includegraphics{plot}\end{document}"
    )
    command = ["pdflatex", "-interaction=batchmode", "paper"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert b"drawn by orbitbench" in (tmp_path / "paper.pdf").read_bytes()
    with pytest.raises(InputError, match="did not write it"):
        require_writable(None, tmp_path / "paper.pdf")


@pytest.mark.parametrize(
    ("kind", "name", "text"),
    [
        ("csv", "summary.csv", "algorithm,planned,runs,failures,remark\npso,4,4,0,mine\n"),
        ("markdown", "a.md", "# My paper\n\n| algorithm | planned | runs | failures |\n"),
        ("latex", "a.tex", "\\section{Mine}\nalgorithm & planned & runs & failures\n"),
        ("ioh", "1-pso/data_f1_example-300/IOHprofiler_f1_DIM{}.dat", "evaluations raw_y\n1 2\n"),
    ],
)
def test_a_file_that_looks_like_an_export_is_not_one(finished_once, tmp_path, kind, name, text):
    path = tmp_path / name.format(len(show(finished_once, "example-300").x))
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    with pytest.raises(InputError, match="did not write it"):
        export(finished_once, kind, tmp_path if kind == "ioh" else path)
    assert path.read_text() == text


@pytest.mark.parametrize(
    ("kind", "out"),
    [
        ("csv", "a"),
        ("markdown", "a"),
        ("latex", "a"),
        ("ioh", "a"),
        ("latex", "a.tex"),
        ("markdown", "a.md"),
    ],
)
@pytest.mark.long
def test_an_export_replaces_an_export_and_nothing_else(finished, tmp_path, kind, out):
    export(finished, kind, tmp_path / out, only=["pso"])
    written = export(finished, kind, tmp_path / out)
    export(finished, kind, tmp_path / out, only=["ga"])
    assert export(finished, kind, tmp_path / out) == written
    for path in written:
        path.unlink()
    written[-1].write_text("My notes on the algorithm, planned runs and failures")
    with pytest.raises(InputError, match="did not write it"):
        export(finished, kind, tmp_path / out)
    assert [path for path in written if path.exists()] == written[-1:]


def test_solve_refuses_before_it_searches(tmp_path):
    for name in "mine.csv", "mine.png":
        (tmp_path / name).write_text("burn,t_s,x_km,mine")
    for paths in (tmp_path / "mine.csv", None), (None, tmp_path / "mine.png"):
        with pytest.raises(InputError, match="did not write it"):
            require_writable(*paths)
