"""The report's page: one HTML file that works offline."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib import resources
from typing import Any

import jinja2
import pandas as pd

from orbitbench.campaign.analysis.notes import warnings_among
from orbitbench.campaign.analysis.targets import targets_of
from orbitbench.campaign.messages import debug_command
from orbitbench.campaign.reporting.figures.catalogue import Drawn
from orbitbench.campaign.reporting.figures.subject import MOST_CURVES
from orbitbench.campaign.reporting.paper_tables import for_print
from orbitbench.campaign.reporting.printed import Printed, number
from orbitbench.campaign.reporting.stored_run import StoredRun, best_first
from orbitbench.campaign.reporting.study import Study
from orbitbench.campaign.reporting.styles import PageStyle
from orbitbench.campaign.reporting.terminal import burn_table, headline, readable
from orbitbench.campaign.reporting.terms import terms_in
from orbitbench.campaign.store.folder import Store
from orbitbench.core.model.errors import counted

MARK = b'<meta name="generator" content="orbitbench">'  # in the template
_ROWS_SHOWN = 200


def as_html(
    study: Study,
    stores: Mapping[str, Store],
    figures: Mapping[str, Drawn],
    images: Mapping[str, str],
    best: StoredRun | None,
    style: PageStyle,
    statistics: Sequence[str],
) -> str:
    """`images` has the PNG, in base 64, of each figure that there is."""
    tables, notes = study.tables, dict(study.notes)
    results, analysis = study.alone or (None, None)
    verdict = notes.pop("winner", None), notes.pop("certainty", None)
    warnings, sketch = warnings_among(notes.values()), best.sketch if best else None
    own = {name: tables[name] for name in (analysis.paper_tables if analysis else ())}
    render = functools.partial(
        _template().render,
        study=study,
        results=results,
        versions=stores[study.part].manifest.versions if results else {},
        size=_size(study),
        verdict=verdict,
        warnings=[*warnings, *study.remarks],
        details=[note for note in notes.values() if note not in warnings],
        marks=study.pacing.key_to(tables["summary"]),
        corrected_for=next(iter(tables["pairwise"]["corrected_for"]), ""),
        tables=_plain_tables(study),
        printed=_printed_tables(study, statistics),
        paper_tables={name: readable(study.pacing.applied(own[name])) for name in own},
        figures=figures,
        in_print=style.in_print,
        burns=burn_table(sketch.burns if sketch else []),
        timeline=pd.DataFrame(sketch.timeline if sketch else []),
        rows_shown=_ROWS_SHOWN,
        counted=counted,
    )
    terms = terms_in(render(images=dict.fromkeys(images, ""), terms={}), results)
    return render(images=images, terms=terms)


@functools.cache
def _template() -> jinja2.Template:
    options: Any = {"undefined": jinja2.StrictUndefined, "trim_blocks": True}
    text = resources.files(__package__).joinpath("report.html").read_text("utf-8")
    return jinja2.Environment(autoescape=True, **options).from_string(text)


def _size(study: Study) -> str:
    instances = counted(sum(len(results.cases) for results in study.results), "instance")
    size = f"{instances} × {counted(len(study.tables['summary']), 'algorithm')}"
    if study.alone is None:
        return f"{counted(len(study.members), 'part')}: {size}"
    campaign = study.alone[0].campaign
    return f"{campaign.problem.family}: {size} × {counted(campaign.runs, 'run')}"


def _plain_tables(study: Study) -> dict[str, pd.DataFrame]:
    tables, marked = study.tables, study.pacing.applied
    runs = pd.concat(each.runs[["cpu", "version", "host", "seconds"]] for each in study.results)
    hardware = runs.groupby(["cpu", "version"]).agg(
        hosts=("host", "nunique"),
        runs=("seconds", "size"),
        core_hours=("seconds", lambda seconds: seconds.sum(skipna=False) / 3600),
    )
    shown = {
        "summary": headline(tables, study.goal),
        "pairwise": readable(marked(tables["pairwise"]).drop(columns=["corrected_for", "note"])),
        "failures": _failures(study),
        "hardware": readable(hardware.reset_index()),
    }
    if study.alone:
        shown["success"] = readable(marked(tables["success"]))
        targets = targets_of(study.alone[0])
        if targets and targets.measure == "gap" and len(tables["ert"]):
            shown["ert"] = _running_times(marked(tables["ert"]))
    return shown


def _failures(study: Study) -> pd.DataFrame:
    rows = []
    for part, (results, _) in study.members.items():
        for (instance, label, run), error in results.errors.items():
            name = "/".join(filter(None, [part or study.part, instance]))
            command = debug_command(".", (name, results.stored_label(label), run))
            rows.append((name, label, run, error.splitlines()[0], command))
    titles = ["instance", "algorithm", "run", "error", "to repeat it, in the campaign's folder"]
    return pd.DataFrame(rows, columns=titles)


def _printed_tables(study: Study, statistics: Sequence[str]) -> dict[str, Printed]:
    tables, printed = study.tables, {}
    if "effects" in tables:
        printed["effects"] = for_print(study, "effects", tables["effects"], statistics)
    if len(table := tables["comparison"]):
        others = [label for label in tables["ranks"]["algorithm"] if label != study.control]
        hidden = set(map(study.pacing.name, others[MOST_CURVES - 1 :]))
        whole = for_print(study, "comparison", table, statistics)
        more = f" Not shown: {counted(len(hidden), 'algorithm')}, the worst-ranked. See --only."
        printed["comparison"] = replace(
            whole,
            values=[column for column in whole.values if column.title not in hidden],
            caption=whole.caption + more * bool(hidden),
        )
    return printed


def best_solution(study: Study) -> StoredRun | None:
    """On the first instance with a feasible one: the lowest objective, or the least fuel."""
    if study.alone is None:
        return None
    results, analysis = study.alone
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
