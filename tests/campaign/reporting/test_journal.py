"""What goes into a paper: styles, statistics, marks and parts."""

import ast
import re
import shutil
import subprocess
import zlib
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text
from typer.testing import CliRunner

from orbitbench.campaign import InputError, export, report
from orbitbench.campaign.analysis.tables import analyse
from orbitbench.campaign.cli import app
from orbitbench.campaign.reporting import canvas, fonts
from orbitbench.campaign.reporting.figures import ranks
from orbitbench.campaign.reporting.figures.catalogue import draw_all
from orbitbench.campaign.reporting.figures.subject import Subject
from orbitbench.campaign.reporting.latex import as_latex, figure_as_latex
from orbitbench.campaign.reporting.paper_tables import for_print
from orbitbench.campaign.reporting.study import study_of_runs
from orbitbench.campaign.reporting.styles import IEEE
from support import DATA, ROOT, stored, stored_here, write_toml
from synthetic import FAILED, PLAIN, WITH_REFERENCE, results_of

pytestmark = pytest.mark.long

COLUMN_PT, PAGE_PT = 252.0, 516.0  # IEEEtran's, as the compiled paper confirms


def made_up(outcomes, goal=PLAIN):
    results = results_of(outcomes, goal)
    return study_of_runs("made-up", "", results, analyse(results), [], results.labels, None)


def comparison(study, *statistics):
    return for_print(study, "comparison", study.tables["comparison"], statistics)


@pytest.fixture(scope="module")
def parts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("journal")
    shutil.copy(DATA / "own.py", folder)
    (folder / "sizes.csv").write_text("name,size\nn2,2\nn3,3\n")
    bowl = {"problem": {"family": "own.py:bowl"}, "instances": {"file": "sizes.csv"}}
    file = write_toml(
        folder / "study.toml",
        runs=3,
        budget={"population": 10, "evaluations": 200},
        algorithms=["lshade", {"name": "own.py:steady", "label": "idle", "pause": [0.0, 1e-9]}],
        parts=[bowl | {"name": "a b"}, bowl | {"name": "other", "seed": 5}],
    )
    return stored_here(file, folder / "out")


@pytest.fixture
def unrendered(monkeypatch):
    """Figures are made, but each file gets one small picture, since rendering takes the time."""
    files = {kind: canvas.render(Figure((0.1, 0.1)), kind) for kind in ("pdf", "png")}
    monkeypatch.setattr(canvas, "render", lambda figure, kind: files[kind])


def test_median_best_and_worst_each_have_a_row_and_a_leader():
    study = made_up({"a": [[1.0, 5.0, 9.0]], "b": [[2.0, 3.0, 10.0]], "c": [[0.5, 0.6, FAILED]]})
    table = comparison(study, "median", "best", "worst")
    shown = {
        column.title: [cell.text + "*" * cell.bold for cell in column.cells[:3]]
        for column in (table.keys[-1], *table.values)
    }
    assert shown == {
        "a": ["5.000", "1.000*", "9.000*"],
        "b": ["3.000*", "2.000", "10.00"],
        "c": ["0.6000", "0.5000", "∞"],
    }


def test_a_table_takes_a_column_or_the_page_and_each_piece_has_the_control():
    for count, kinds in (2, ["table"]), (7, ["table*"]), (16, ["table*"] * 2):
        study = made_up({f"algo{k}": [[k + 1.0, k + 1.5]] for k in range(count)})
        text = as_latex("comparison", comparison(study, "mean"), "s", IEEE)
        assert re.findall(r"\\begin\{(table\*?)\}", text) == kinds
        assert text.count("instance & algo0 &") == len(kinds)


def test_figures_fit_two_columns_with_text_of_seven_points_and_no_footnote(tmp_path):
    rng = np.random.default_rng(0)
    outcomes = {f"method-{k}": rng.uniform(2.0, 2.9, (10, 2)).tolist() for k in range(4)}
    study, floats, spanning = made_up(outcomes, WITH_REFERENCE), [], set()
    with canvas.house_style(IEEE):
        for drawn in (each for each in draw_all(study, None) if each.figure):
            (tmp_path / "in a folder").mkdir(exist_ok=True)
            data = canvas.render(drawn.figure, "pdf")
            (tmp_path / "in a folder" / f"{drawn.name}.pdf").write_bytes(data)
            spans = drawn.figure.get_figwidth() > 3.5
            text = figure_as_latex(drawn.name, drawn.title, drawn.whole_caption, "s", spans)
            (tmp_path / "in a folder" / f"{drawn.name}.tex").write_text(text)
            floats.append(rf"\input{{in a folder/{drawn.name}}}")
            spanning |= {drawn.name} if spans else set()

            page = zlib.decompress(re.search(rb"stream\n(.*?)\nendstream", data, re.DOTALL)[1])
            width = float(re.search(rb"/MediaBox \[ 0 0 (\S+)", data)[1])
            scale = (PAGE_PT if spans else COLUMN_PT) * 72 / 72.27 / width
            assert 7.0 <= scale * min(map(float, re.findall(rb"(\S+)\sTf", page))) < 9.0, drawn.name
            assert "Median of" not in " ".join(t.get_text() for t in drawn.figure.findobj(Text))
    assert {"convergence_by_instance", "performance_profile", "data_profile"} <= spanning
    assert {"convergence", "ecdf", "anytime"}.isdisjoint(spanning)
    assert "9 of 10 instances" in (tmp_path / "in a folder/convergence_by_instance.tex").read_text()

    if not shutil.which("pdflatex"):
        pytest.skip("the rest needs pdflatex on PATH")
    wide = made_up({f"method-{k}": rng.normal(size=(30, 2)).tolist() for k in range(12)})
    floats.append(as_latex("comparison", comparison(wide, "mean", "best", "worst"), "s", IEEE))
    (tmp_path / "paper.tex").write_text(
        r"\documentclass[journal]{IEEEtran}\usepackage{booktabs,graphicx}\begin{document}"
        rf"\typeout{{WIDTHS \the\columnwidth\the\textwidth}}Text. {' '.join(floats)}\end{{document}}"
    )
    command = ["pdflatex", "-interaction=batchmode", "-halt-on-error", "-draftmode", "paper.tex"]
    subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120, check=True)
    log = (tmp_path / "paper.log").read_text(errors="replace")
    assert f"WIDTHS {COLUMN_PT}pt{PAGE_PT}pt" in log
    assert re.findall(r"Overfull.*|Missing character.*|.*too large.*", log) == []


def test_a_letter_is_set_in_a_font_that_has_it_or_else_spelled_out(monkeypatch, capsys):
    private = str(Path(mpl.get_data_path(), "fonts", "ttf", "STIXNonUni.ttf"))
    letter = chr(max(font_manager.get_font(private).get_charmap().keys() & range(0xE100, 0xE200)))
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [private])
    results = results_of({"遗传": [[2.0]], f"a{letter}": [[2.5]]})
    with canvas.house_style():
        figure = ranks.ranks(Subject(results, analyse(results)))
        fonts.make_legible(figure)
        labels = figure.axes[0].get_yticklabels()
    assert [label.get_text() for label in labels] == ["YiChuan", f"a{letter}"]
    assert labels[1].get_fontfamily()[-1] == "STIXNonUnicode"
    assert "no installed font has 传 遗" in capsys.readouterr().err


def test_parts_have_their_tables_over_all_and_each_its_own(parts, tmp_path, capsys):
    flags = "--rename", "lshade=遗传", "--statistic", "best", "--style", "ieee"
    for kind in "latex", "markdown", "csv", "ioh":
        command = ["export", str(parts), "--format", kind, "--out", str(tmp_path), *flags]
        done = CliRunner().invoke(app, command, catch_exceptions=False)
        assert ("spell 遗传 as YiChuan" in done.output) == (kind == "latex")
    runs = pd.concat(stored(parts / "parts" / k).assign(part=k) for k in ("a b", "other"))
    cells = runs.groupby(["part", "instance", "algorithm"])["objective"]
    table = pd.read_csv(tmp_path / "comparison.csv")
    assert sorted(table["best_run"]) == pytest.approx(sorted(cells.min()))
    places = cells.mean().unstack().rank(axis=1)["idle[pause=0.0]"]
    row = " | ".join(f"{x:.2f}" for x in (places.mean(), *places.groupby("part").mean()))
    text = (tmp_path / "ranks_by_part.md").read_text()
    assert "| algorithm | all (4) | a b (2) | other (2) |" in text
    assert rf"| idle\[pause=0.0\] | {row} |" in text
    effect = pd.read_csv(tmp_path / "effects.csv").iloc[0]
    interval = f"{{[}}{effect['low']:+.2f}, {effect['high']:+.2f}{{]}}".replace("-", "$-$")
    assert interval in (tmp_path / "effects.tex").read_text()
    assert "tab:study-a-b-summary" in (tmp_path / "parts" / "a b" / "summary.tex").read_text()
    for words in "anytime score", "Each algorithm has 12 finished runs on 4 instances":
        assert words in (tmp_path / "summary.tex").read_text()
    names = sorted(path.name for path in tmp_path.glob("parts/*/1-*/*.json"))
    assert names == [f"IOHprofiler_f{k}.json" for k in ("1_n2", "2_n3", "3_n2", "4_n3")]
    with pytest.raises(InputError, match="an archive holds the whole campaign"):
        export(parts, "archive", tmp_path / "a.zip", only=["lshade"])
    with pytest.raises(InputError, match="inside the stored runs"):
        export(parts, "csv", parts / "parts" / "other" / "runs")


def test_at_an_earlier_budget_paced_algorithms_are_marked_everywhere(parts, tmp_path, unrendered):
    view = {"at_evaluations": 100, "instances": ["a b"], "rename": {"lshade": "Ours"}}
    text = export(parts, "latex", tmp_path / "all.tex", **view)[0].read_text()
    assert r"Ours$^\dagger$" in text
    assert re.findall(r"Ours(?!\$\^\\dagger).*\\\\\n", text.split("export: notes")[0]) == []
    assert r"within 100 evaluations" in text
    assert "tab:study-at-100-comparison" in text
    page = report(parts, tmp_path, style="ieee", **view).read_text()
    assert "<td>Ours†</td>" in page
    assert 'href="parts/a%20b/report.html"' in page
    for name in "figures/performance_profile", "figures/ranks", "parts/a b/figures/convergence":
        assert r"$^\dagger$ Paces itself" in (tmp_path / f"{name}.tex").read_text()
    assert not (tmp_path / "parts" / "other").exists()
    assert not (parts / "report.html").exists()


def test_a_report_elsewhere_replaces_and_removes_only_its_own(parts, tmp_path, unrendered):
    part, figures = parts / "parts" / "other", tmp_path / "figures"
    figures.mkdir()
    for name in "fronts.pdf", "ranks.tex":
        (figures / name).write_text("mine")
    with pytest.raises(InputError, match=r"ranks\.tex exists, and orbitbench did not write it"):
        report(part, tmp_path, style="article", only=["lshade"])
    assert len(list(tmp_path.rglob("*"))) == 3
    (figures / "ranks.tex").unlink()
    report(part, tmp_path, style="article", only=["lshade"])
    assert (figures / "ranks.tex").exists()
    report(part, tmp_path, only=["lshade"])
    assert (list(figures.glob("*.tex")), (figures / "fronts.pdf").read_text()) == ([], "mine")


def test_a_finished_campaign_prints_its_table_a_verdict_and_only_warnings(parts, tmp_path):
    folder = shutil.copytree(parts, tmp_path / "out")
    table, _, rest = CliRunner().invoke(app, ["score", str(folder)]).output.partition("\n\n")
    assert re.match(r"algorithm +runs +rank +on a b +on other +wins +anytime", table)
    verdict, warning, place = rest.splitlines()
    assert re.fullmatch(r"\S+ ranks first on 4 instances, which may be chance[^.]*\.", verdict)
    assert warning.startswith("Each part: The algorithms did not have equal evaluations")
    assert place.endswith("scores")
    assert "certainty" in set(pd.read_parquet(folder / "scores" / "notes.parquet")["topic"])


def test_no_message_has_a_plural_in_brackets():
    for path in (p for name in ("campaign", "core", "jobs") for p in (ROOT / name).rglob("*.py")):
        if "(s)" in (text := path.read_text()):
            texts = (n.value for n in ast.walk(ast.parse(text)) if isinstance(n, ast.Constant))
            assert not [t for t in texts if re.search(r"[a-z]\(s\)", str(t))], path
