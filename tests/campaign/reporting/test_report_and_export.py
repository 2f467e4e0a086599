import csv
import io
import os
import re
import shutil
import subprocess

import iohinspector
import pandas as pd
import pytest

from orbitbench.campaign import InputError, export, report, run, verify
from orbitbench.campaign.reporting.latex import as_latex
from orbitbench.campaign.reporting.markup import as_csv, as_markdown
from orbitbench.campaign.reporting.printed import printed_table
from support import campaign_file, cli, forget_runs, stored, tamper

LABEL, OTHER = "<b>=1+1_&", "=$x^$</script>../%"


@pytest.fixture(scope="module")
def labelled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("labelled")
    algorithms = [{"name": "pso", "label": LABEL}, {"name": "ga", "label": OTHER}]
    run(campaign_file(folder, name=LABEL, algorithms=algorithms), folder / "out", workers=1)
    return folder / "out"


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on PATH")
@pytest.mark.long
def test_the_report_opens_with_no_console_error_and_labels_stay_text(labelled, tmp_path):
    assert cli("report", labelled).returncode == 0
    page = (labelled / "report.html").read_text()
    assert set(re.findall(r'(?:src|href)="(\w+)', page)) == {"data"}
    # The probe proves that the console is heard, and that each picture decodes.
    count = "[...document.images].filter(image => image.naturalWidth).length"
    probe = f"<script>onload = () => console.log('pictures', {count})</script>"
    (tmp_path / "page.html").write_text(page.replace("</body>", probe + "</body>"))
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --enable-logging=stderr --dump-dom"
    flags += " --no-sandbox" * (os.geteuid() == 0)
    command = [
        "chromium",
        *flags.split(),
        f"--user-data-dir={tmp_path}/data",
        f"file://{tmp_path}/page.html",
    ]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    assert re.findall(r'CONSOLE.*?"(.*?)"', result.stderr) == ["pictures 11"]
    assert "<td>&lt;b&gt;=1+1_&amp;</td>" in result.stdout
    assert "<b>" not in result.stdout
    assert len(list((labelled / "figures").glob("*.pdf"))) == 11


def test_a_campaign_with_no_run_has_a_report(finished):
    shutil.rmtree(finished / "scores")
    forget_runs(finished)
    assert "partial: 0 of 8" in report(finished).read_text()
    report(finished)
    assert not (finished / "set-aside").exists()  # it knows its own page


def test_exported_tables_keep_labels_as_text(labelled, tmp_path):
    for kind in "csv", "markdown", "latex":
        export(labelled, kind, tmp_path)
    assert set(pd.read_csv(tmp_path / "summary.csv")["algorithm"]) == {LABEL, "'" + OTHER}
    assert r"\textless{}b\textgreater{}=1+1\_\&" in (tmp_path / "summary.tex").read_text()
    assert r"&lt;b&gt;=1+1\_&amp;" in (tmp_path / "summary.md").read_text()
    exact = pd.read_csv(tmp_path / "gamma.csv")["objective"]
    assert sorted(exact) == pytest.approx(sorted(stored(labelled)["objective"]), rel=1e-14)
    assert export(labelled, "markdown", tmp_path / "all.md") == [tmp_path / "all.md"]
    with pytest.raises(InputError, match="did you mean 'latex'"):
        export(labelled, "tex", tmp_path)


@pytest.mark.parametrize("text", ["=1", "+1", "-1", "@a", " =1", "a;=1"])
def test_no_cell_starts_a_formula_but_numbers_stay_numbers(text):
    written = as_csv(pd.DataFrame({"label": [text], "value": [-1.5]}))
    for separator in ",;":
        cells = list(csv.reader(io.StringIO(written), delimiter=separator))[1]
        assert [cell for cell in cells if cell.strip()[0] in "=+-@"] in (["-1.5"], [])


def test_markup_characters_do_not_break_a_row():
    table = pd.DataFrame({"label": ["[a]|*b*\\"], "value": [float("inf")]})
    assert as_markdown(table).splitlines()[2] == r"| \[a\]\|\*b\*\\ | ∞ |"
    latex = as_latex("any", printed_table("any", table), "study")
    assert r"{[}a{]}\textbar{}{*}b{*}\textbackslash{} & $\infty$ \\" in latex


@pytest.mark.long
def test_iohinspector_finds_the_same_runs_and_best_values(labelled, tmp_path):
    assert cli("export", labelled, "--format", "ioh", "--out", tmp_path).returncode == 0
    manager = iohinspector.DataManager()
    manager.add_folder(str(tmp_path))
    data = manager.load(monotonic=True, include_meta_data=True).to_pandas()
    runs = data.groupby(["function_name", "algorithm_name", "run_id"], observed=True)
    assert runs["raw_y"].min().tolist() == pytest.approx(
        stored(labelled)["objective"].tolist(), rel=1e-14
    )
    assert set(runs["evaluations"].min()) == {1}
    assert set(manager.overview["evals"]) == {200}


@pytest.mark.parametrize(
    ("problem", "names"),
    [
        ({"family": "transfer"}, ["case2-lambert", "case4-lambert"]),
        ({"family": "rendezvous", "objectives": 2}, ["loose"]),
    ],
)
@pytest.mark.long
def test_a_bi_objective_campaign_from_end_to_end(tmp_path, problem, names):
    header = "name,a0_km,e0,i0_deg,raan0_deg,argp0_deg,af_km,ef,if_deg,raanf_deg,argpf_deg,impulse_limit_ms"
    (tmp_path / "m.csv").write_text(f"{header}\nloose,9000,0.1,10,0,0,11000,0.1,12,0,0,900\n")
    instances, out = (
        {"names": names, "file": "m.csv" if names == ["loose"] else None},
        tmp_path / "out",
    )
    budget = {"population": 40, "generations": 20}
    path = campaign_file(
        tmp_path, problem=problem, algorithms=["nsga2", "moped"], instances=instances, budget=budget
    )
    scores = run(path, out, workers=1)
    runs = stored(out)
    assert runs["objective"].isna().all()
    assert runs["front"].map(len).tolist() == runs["front_x"].map(len).tolist()
    assert "gamma" not in scores.tables
    assert (scores.tables["pareto"]["hypervolume"] > 0).any()
    assert "Best trajectory" in report(out).read_text()
    assert (out / "figures" / "hypervolume.png").exists()
    assert verify(out).passed
    tamper(out, lambda row: row.update(front=[point * 0.999 for point in row["front"]]))
    tamper(out, lambda row: row.update(snapshot_evaluations=[]))
    faults = " ".join(verify(out).faults)
    assert "front point 0" in faults
    assert "counts of its snapshots" in faults
