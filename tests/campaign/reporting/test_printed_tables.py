"""Tables for a paper. ORBITBENCH_WHOLE_TABLES=1 compiles every row of the published ones."""

import os
import re
import shutil
import subprocess
import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pylatexenc.latexencode import get_builtin_uni2latex_dict
from typer.testing import CliRunner

from orbitbench.campaign import InputError, export
from orbitbench.campaign.analysis.tables import analyse
from orbitbench.campaign.cli import app
from orbitbench.campaign.reporting.comparison import printed_comparison
from orbitbench.campaign.reporting.latex import as_latex
from orbitbench.campaign.reporting.latex_text import escape, width, wrap
from orbitbench.campaign.reporting.markup import as_csv, printed_as_markdown
from orbitbench.campaign.reporting.printed import number, printed_table
from support import RELEASED
from synthetic import FAILED, PENALISED, PLAIN, TWO, Infeasible, results_of

needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex on PATH")
WHOLE = bool(os.environ.get("ORBITBENCH_WHOLE_TABLES"))
SWEEP = [f"pso[c1={c},c2=1.49618,damping={d}]" for c in (1.2, 1.5, 1.8) for d in (0.9, 0.95, 0.999)]
AWKWARD = ["(μ+λ)-ES", "W" * 200, '[*]\\end{a}%#$^~&_"`--', "Эволюция 遗传 Łódź ą ệ 🚀 \ue000"]


def compiled(folder, text, options="a4paper"):
    """The log, once it is known to hold no error, no overfull box and no lost character."""
    preamble = rf"\documentclass[{options}]{{article}}\usepackage{{booktabs,longtable}}"
    (folder / "paper.tex").write_text(f"{preamble}\\begin{{document}}\n{text}\n\\end{{document}}")
    command = ["pdflatex", "-interaction=batchmode", "-halt-on-error", "-draftmode", "paper.tex"]
    status = subprocess.run(command, cwd=folder, capture_output=True, timeout=600, check=False)
    log = (folder / "paper.log").read_text(errors="replace")
    assert status.returncode == 0, log[-1500:]
    assert re.findall(r"Overfull.*|Missing character.*|.*invalid in math.*", log) == []
    labels = re.findall(r"\\label\{(.*?)\}", text)
    assert len(set(labels)) == len(labels) == text.count(r"\bottomrule")
    return log


def comparison_of(outcomes, goal=PLAIN, control=None):
    analysis = analyse(results_of(outcomes, goal), control)
    return printed_comparison(analysis.tables["comparison"], [goal], analysis.control)


def test_the_comparison_has_its_bold_its_marks_and_their_counts():
    low, high = [1.0, 2.0, 3.0, 4.0, 5.0], [11.0, 12.0, 13.0, 14.0, 15.0]
    outcomes = {"a|b": [low, [FAILED] * 4 + [Infeasible(0.0)], low], "c": [high, high, low]}
    table = comparison_of(outcomes, control="c")
    assert printed_as_markdown("comparison", table).splitlines()[2:8] == [
        r"| instance | c | a\|b |",
        "| --- | ---: | ---: |",
        "| i0 | 13.00 ± 1.6 | **3.000 ± 1.6** + |",
        "| i1 | **13.00 ± 1.6** | ∞ − (1 infeasible) (4 failed) |",
        "| i2 | **3.000 ± 1.6** | **3.000 ± 1.6** ≈ |",
        "| +/−/≈ | control | 1/1/1 |",
    ]
    latex = as_latex("comparison", table, "My study")
    assert r"i0 & 13.00 $\pm$ 1.6 & \textbf{3.000 $\pm$ 1.6}\makebox[1.1em][r]{+} \\" in latex
    assert r"\label{tab:my-study-comparison}" in latex
    for words in "over 5 runs", "the control, c,", "for 3 tests against", "neither bold nor +":
        assert words in latex
    csv = as_csv(analyse(results_of(outcomes, PLAIN), "c").tables["comparison"])
    assert ",+," in csv


def test_the_best_mean_gets_the_digits_that_tell_it_apart():
    table = comparison_of({"a": [[1.00002], [1.0]], "b": [[1.00001], [1.0 + 1e-12]]})
    assert [cell.text for cell in table.values[0].cells[:2]] == ["1.00001", "1.000"]


def test_a_spread_goes_under_its_mean_where_that_keeps_a_table_whole():
    for count, parts, stacked in (3, 1, False), (5, 1, True), (13, 3, True):
        table = comparison_of({f"a{k}": [[k + 1.0, k + 1.001]] for k in range(count)})
        latex = as_latex("comparison", table, "study")
        assert (latex.count(r"\toprule"), r"\\$\pm$" in latex) == (parts, stacked)
        assert latex.count(r"$\pm$ 0.00071") == count + parts - 1  # each has the control


def test_numbers_are_short():
    values = 0.0, -0.0, -1.5, 9999.7, 123456.7, 1.23456e7, 1.2e-5, -np.inf
    assert " ".join(map(number, values)) == "0 0 −1.5 10000 123457 1.235e7 1.2e-5 −∞"


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("(μ+λ)-ES", r"($\mu$+$\lambda$)-ES"),
        ("µΑΩ", r"$\mu$A$\Omega$"),
        ("Łódź ą", r"{\L}\'od\'z a"),
        ("Поиск 遗传", "Poisk YiChuan"),
        ("a---b\ue000", "a-{}-{}-b{[}U+E000{]}"),
    ],
)
def test_other_letters_are_set_or_spelled_out(text, written):
    assert escape(text) == written


def test_a_label_breaks_between_its_parameters_and_loses_nothing():
    assert wrap(SWEEP[0], 7.0) == ("pso[c1=1.2,", "c2=1.49618,", "damping=0.9]")
    assert "".join(wrap(AWKWARD[1], 7.0)) == AWKWARD[1]


@needs_latex
def test_every_letter_compiles_and_is_no_wider_than_we_reckon(tmp_path):
    every = map(
        chr, [*range(0x20, 0x530), *get_builtin_uni2latex_dict(), *range(0x1E00, 0x20000, 97)]
    )
    letters = [c for c in every if unicodedata.category(c) not in ("Cc", "Cs", "Zl", "Zp")]
    lines = [
        rf"\setbox0\hbox{{{escape(c)}}}\ifdim\wd0>{width(c) + 0.005:.3f}em\typeout{{WIDE {ord(c):x}}}\fi"
        for c in letters
    ]
    text = "\n".join([r"\footnotesize", *lines, "done"])
    assert text.isascii()
    assert re.findall(r"WIDE \w+", compiled(tmp_path, text)) == []


@pytest.mark.long
@needs_latex
def test_the_tables_of_every_published_campaign_fit(tmp_path):
    """By default, the rows that hold each column's longest cells stand for the rest."""
    texts = []
    for path in sorted((Path(__file__).parents[3] / "results").rglob("scores/*.parquet")):
        table = pd.read_parquet(path).drop(columns="front", errors="ignore")
        stem = "-".join(path.parts[-5:-2])  # a part may have a campaign's name
        if path.stem == "comparison":
            control = table.loc[table["control"], "algorithm"].iloc[0]
            printed = printed_comparison(table, [TWO], control)  # which has the longer caption
            texts.append(as_latex(path.stem, printed, stem))
            continue
        if not WHOLE and len(table) > 50:
            longest = table.map(
                lambda value: len(f"{value:.4g}" if type(value) is float else str(value))
            )
            table = table.loc[longest.idxmax().unique()]
        texts.append(as_latex(path.stem, printed_table(path.stem, table), stem))
    assert len(texts) > 60
    headers = re.findall(r"\\toprule\n(.*)", "".join(texts))
    assert [header for header in headers if "_" in header] == []
    compiled(tmp_path, "".join(texts))


@needs_latex
@pytest.mark.parametrize("options", ["a4paper", *["a4paper,11pt", "a4paper,12pt"] * WHOLE])
def test_thirteen_long_labels_fit(tmp_path, options):
    rng = np.random.default_rng(0)
    scales = 10.0 ** rng.integers(-9, 9, (45, 1))
    outcomes = {label: (rng.normal(size=(45, 2)) * scales).tolist() for label in AWKWARD + SWEEP}
    outcomes[SWEEP[0]][0] = [FAILED, Infeasible(1.0)]
    analysis = analyse(results_of(outcomes, PENALISED), AWKWARD[1])
    tables = {
        name: table.head(14).replace("i1", "M" * 200) for name, table in analysis.tables.items()
    }
    tables["comparison"] = analysis.tables["comparison"].replace("i1", "M" * 200)
    printed = {
        name: printed_table(name, table)
        for name, table in tables.items()
        if name != "reference_fronts" and name != "comparison"
    }
    printed["comparison"] = printed_comparison(tables["comparison"], [PENALISED], AWKWARD[1])
    text = "".join(as_latex(name, table, AWKWARD[3]) for name, table in printed.items())
    assert len(re.findall(r"\\textbf\{(?!\$\\pm)", text)) >= 45  # the control's are repeated
    assert r"\endfirsthead" in text
    compiled(tmp_path, text, options)


@needs_latex
def test_whole_exports_compile_and_a_short_table_may_float(tmp_path):
    names = [path.parent.name for path in sorted(RELEASED.glob("*/stored"))]
    texts = []
    for name in names if WHOLE else ["delivery", "own-constraint"]:
        folder = shutil.copytree(RELEASED / name / "stored", tmp_path / name)
        texts += [path.read_text() for path in export(folder, "latex", tmp_path / f"{name}.tex")]
    short = as_latex("comparison", comparison_of({"a": [[1.0]]}), "floating")
    compiled(tmp_path, "".join([*texts, r"\begin{table}", short, r"\end{table}"]))


def test_the_flags_choose_what_is_exported_and_leave_the_scores(tmp_path):
    folder = shutil.copytree(RELEASED / "sweep" / "stored", tmp_path / "out")
    before = {path: path.read_bytes() for path in folder.glob("scores/*")}
    first, last = "pso[c1=1.5,damping=0.9]", "pso[c1=1.8,damping=0.99]"
    export(folder, "markdown", tmp_path, only=["pso"])
    flags = "--format", "markdown", "--out", tmp_path, "--only", first, "--control", last
    assert (
        "Only 2 of the campaign's 4"
        in CliRunner().invoke(app, list(map(str, ["export", folder, *flags]))).output
    )
    header = (tmp_path / "comparison.md").read_text().splitlines()[2].replace("\\", "")
    assert header == f"| instance | {last} | {first} |"
    assert {path: path.read_bytes() for path in folder.glob("scores/*")} == before


def test_an_export_replaces_no_bare_tabular_and_no_paper_that_holds_a_table(tmp_path):
    finished = shutil.copytree(RELEASED / "sweep" / "stored", tmp_path / "out")
    path = tmp_path / "all.tex"
    header = r"algorithm & planned & runs & failures & mean\_rank \\"
    path.write_text(f"% summary\n\\begin{{tabular}}{{lrrrr}}\n\\toprule\n{header}\n")
    with pytest.raises(InputError, match="did not write it"):
        export(finished, "latex", path)
    path.unlink()
    export(finished, "latex", path)
    path.write_text("\\section{Results}\n" + path.read_text())
    with pytest.raises(InputError, match="did not write it"):
        export(finished, "latex", path)
