"""The report: one HTML file that works offline, and its figures as files."""

import base64
import functools
from collections.abc import Callable
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from orbitbench.campaign.analysis.comparison import ALIKE, BETTER, WORSE
from orbitbench.campaign.analysis.ranking import MEASURES
from orbitbench.campaign.analysis.results import Results
from orbitbench.campaign.analysis.scoring import analyse_store
from orbitbench.campaign.analysis.tables import Analysis
from orbitbench.campaign.analysis.targets import targets_of
from orbitbench.campaign.analysis.view import View
from orbitbench.campaign.messages import debug_command, say
from orbitbench.campaign.reporting import canvas, trajectory
from orbitbench.campaign.reporting.figures import (
    anytime,
    convergence,
    critical_difference,
    fronts,
    papers,
    ranks,
)
from orbitbench.campaign.reporting.figures.subject import MOST_CURVES, Subject
from orbitbench.campaign.reporting.printed import number
from orbitbench.campaign.reporting.stored_run import StoredRun, best_first
from orbitbench.campaign.reporting.terminal import burn_table, headline, readable
from orbitbench.campaign.reporting.terms import terms_in
from orbitbench.campaign.store.folder import Store
from orbitbench.campaign.store.tables import set_aside_unmarked
from orbitbench.campaign.store.writing import is_replaceable, write_atomically
from orbitbench.core.search.tally import SNAPSHOT_POINTS

_MARK = b'<meta name="generator" content="orbitbench">'  # in the template
_ROWS_SHOWN = 200
_PICTURE_BYTES = 1_200_000  # beyond these, the page gets lighter copies
_FIGURES = (
    ranks.ranks,
    critical_difference.critical_difference,
    ranks.by_instance,
    convergence.convergence,
    convergence.convergence_by_instance,
    anytime.ecdf,
    anytime.hypervolume,
    anytime.hypervolume_by_instance,
    fronts.fronts,
    papers.progress,
    papers.balance,
)


def write_report(store: Store, view: View) -> Path:
    results, analysis, remarks = analyse_store(store, view)
    with canvas.house_style():
        drawn, omissions = draw_figures(results, analysis)
        best = _best_solution(results, analysis)
        sketch = best and best.sketch
        drawn["trajectory"] = trajectory.draw(sketch) if sketch else None
        images = _save(store.folder, drawn)

    tables, notes = analysis.tables, dict(analysis.notes)
    errors = results.failed.assign(error=[text.splitlines()[0] for text in results.failed["error"]])
    keys = errors[["instance", "algorithm", "run"]].itertuples(index=False)
    errors["to repeat it, in this folder"] = [debug_command(".", key) for key in keys]
    hardware = results.runs.groupby(["cpu", "version"]).agg(
        hosts=("host", "nunique"),
        runs=("run", "size"),
        core_hours=("seconds", lambda s: s.sum() / 3600),
    )
    shown = {
        "summary": headline(tables, results.goal),
        "pairwise": readable(tables["pairwise"].drop(columns=["corrected_for", "note"])),
        "success": readable(tables["success"]),
        "failures": readable(errors),
        "hardware": readable(hardware.reset_index()),
    }
    targets = targets_of(results)
    if targets and targets.measure == "gap" and len(tables["ert"]):
        shown["ert"] = _running_times(tables["ert"])
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    template = resources.files(__package__).joinpath("report.html").read_text("utf-8")
    render = functools.partial(
        environment.from_string(template).render,
        campaign=store.campaign,
        versions=store.manifest.versions,
        results=results,
        measure=analysis.measure,
        ranks=tables["ranks"].dropna(subset="friedman_p").head(1).to_dict("records"),
        corrected_for=next(iter(tables["pairwise"]["corrected_for"]), ""),
        winner=notes.pop("winner", None),
        certainty=notes.pop("certainty", None),
        notes=[*notes.values(), *remarks],
        omissions=omissions,
        comparison=_comparison(results, analysis),
        targets=targets,
        tables=shown,
        paper_tables={name: readable(tables[name]) for name in analysis.paper_tables},
        best=best,
        burns=burn_table(sketch.burns if sketch else []),
        timeline=pd.DataFrame(sketch.timeline if sketch else []),
        objectives=len(results.objectives),
        snapshot_points=SNAPSHOT_POINTS,
        rows_shown=_ROWS_SHOWN,
    )
    terms = terms_in(render(images=dict.fromkeys(images, ""), terms={}), results)
    page = render(images=images, terms=terms)
    path = store.folder / "report.html"
    _make_room(store.folder, [path], lambda data: _MARK in data.partition(b"<title>")[0])
    write_atomically(path, page.encode())
    return path


def draw_figures(
    results: Results, analysis: Analysis
) -> tuple[dict[str, Figure | None], dict[str, str]]:
    """Each figure by its name, and what each has to say about what it leaves out."""
    figures, omissions = {}, {}
    for draw in _FIGURES:
        subject = Subject(results, analysis)
        figure = figures[draw.__name__] = draw(subject)
        omissions[draw.__name__] = " ".join(subject.remarks)
        if figure is not None and subject.remarks:
            canvas.add_footnote(figure, omissions[draw.__name__])
    return figures, omissions


def _make_room(folder: Path, paths: list[Path], is_ours: Callable[[bytes], bool]) -> None:
    for line in set_aside_unmarked(folder, [p for p in paths if not is_replaceable(p, is_ours)]):
        say(line)


def _save(folder: Path, figures: dict[str, Figure | None]) -> dict[str, str]:
    """Each as PNG and PDF, in a campaign's folder. Returns the PNGs in base 64."""
    (place := folder / "figures").mkdir(exist_ok=True)
    kinds, images = ("pdf", "png"), {}
    paths = [place / f"{name}.{kind}" for name in figures for kind in kinds]
    _make_room(folder, paths, canvas.is_our_picture)
    for name, figure in figures.items():
        for kind in kinds:
            if figure is None:
                (place / f"{name}.{kind}").unlink(missing_ok=True)
            else:
                write_atomically(place / f"{name}.{kind}", data := canvas.render(figure, kind))
        if figure is not None:
            images[name] = data
    if sum(map(len, images.values())) > _PICTURE_BYTES:
        lighter = images.keys() - {"by_instance"}  # whose shades are its values
        images |= {name: canvas.with_fewer_colours(images[name]) for name in lighter}
    return {name: base64.b64encode(data).decode() for name, data in images.items()}


def _best_solution(results: Results, analysis: Analysis) -> StoredRun | None:
    """On the first instance with a feasible one: the lowest objective, or the least fuel."""
    several = len(results.objectives) > 1
    if (column := "front_x" if several else "x") not in results.table.column_names:
        return None
    runs = analysis.runs[results.table[column].is_valid().to_numpy()]
    runs = runs[runs["feasible"]] if several or runs["feasible"].any() else runs
    if runs.empty:
        return None
    runs = runs[runs["instance"] == runs["instance"].iloc[0]]
    if several:
        row = min(runs.index, key=lambda row: results.table["front"][row].as_py()[0])
    else:
        row = best_first(results, runs)[0]
    return StoredRun.of(results, runs, row)


def _running_times(ert: pd.DataFrame) -> pd.DataFrame:
    """A row for each instance and algorithm, and a column for each gap target, the easiest first."""
    rows: dict[tuple[str, str], dict[str, str]] = {}
    for row in ert.sort_values("target", ascending=False, kind="stable").itertuples():
        names = {"instance": row.instance, "algorithm": row.algorithm}
        cells = rows.setdefault((row.instance, row.algorithm), names)
        timed = f" in {number(row.ert_seconds)} s" if "ert_seconds" in ert and row.successes else ""
        cells[f"gap ≤ {row.target:g}"] = (
            f"{number(row.ert_evaluations)}{timed} ({row.successes}/{row.runs})"
        )
    return pd.DataFrame(rows.values())


def _comparison(results: Results, analysis: Analysis) -> dict[str, Any]:
    """A row of cells for each instance. A cell is its text, and whether it is the best."""
    table, control = analysis.tables["comparison"], analysis.control
    others = [label for label in analysis.tables["ranks"]["algorithm"] if label != control]
    labels = [control, *others[: MOST_CURVES - 1]]
    names = list(table["instance"].unique())
    cells = {}
    for row in table[table["instance"].isin(names[:_ROWS_SHOWN])].itertuples():
        text = f"{row.mean:.5g}".replace("inf", "∞")
        text += "" if pd.isna(row.sd) else f" ± {row.sd:.2g}"
        text += f" ({row.failures} failed)" if row.failures else ""
        text += "" if pd.isna(row.versus_control) else f" {row.versus_control}"
        cells[row.instance, row.algorithm] = text, row.best
    marks = table.groupby(["algorithm", "versus_control"]).size()
    return {
        "labels": labels,
        "hidden": 1 + len(others) - len(labels),
        "instances": len(names),
        "corrected_for": next(iter(table["corrected_for"]), ""),
        "measure": MEASURES[results.goal.result_measure].title,
        "rows": {
            name: [cells.get((name, label), ("–", False)) for label in labels]
            for name in names[:_ROWS_SHOWN]
        },
        "totals": [
            " / ".join(str(marks.get((label, mark), 0)) for mark in (BETTER, ALIKE, WORSE))
            for label in labels[1:]
        ],
    }
