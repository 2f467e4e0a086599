"""`export`: scores and traces for other programs."""

import functools
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from orbitbench.campaign.analysis.results import Results
from orbitbench.campaign.analysis.scoring import analyse_store
from orbitbench.campaign.messages import say
from orbitbench.campaign.reporting import checksums, latex, markup
from orbitbench.campaign.reporting.ioh import ioh_files, is_our_trace
from orbitbench.campaign.reporting.comparison import printed_comparison
from orbitbench.campaign.reporting.printed import printed_summary, printed_table
from orbitbench.campaign.reporting.request import view_of
from orbitbench.campaign.store.folder import Store
from orbitbench.campaign.store.writing import require_replaceable, write_atomically
from orbitbench.core.model.errors import InputError
from orbitbench.jobs.registry import unknown

_SUFFIXES = {"csv": ".csv", "markdown": ".md", "latex": ".tex"}


def export(
    folder: str | os.PathLike[str],
    format: str,
    out: str | os.PathLike[str],
    *,
    only: Sequence[str] = (),
    control: str | None = None,
    instances: Sequence[str] = (),
    at_evaluations: int | str | None = None,
    rename: Mapping[str, str] | Sequence[str] = (),
    statistics: Sequence[str] = (),
    style: str = "article",
) -> list[Path]:
    """Write a file for each table into the folder `out`, and return their paths.

    If `out` ends in .md or .tex, that one file gets every table; if in .csv, the summary. An earlier
    export is replaced, and any other file in the way is an `InputError`. `only` names the
    algorithms to export, and `control` the one that the others are tested against.
    """
    if format not in (*_SUFFIXES, "ioh"):
        raise InputError(unknown("format", format, [*_SUFFIXES, "ioh"]))
    store, target = Store(folder), Path(out)
    if any(
        target.resolve().is_relative_to(store.folder.resolve() / n) for n in ("runs", "failures")
    ):
        raise InputError(f"{target} is inside the stored runs: choose another --out")
    view = view_of([store], only, control, instances, at_evaluations, rename)
    results, analysis, remarks = analyse_store(store, view)
    topics = "partial", "published", "only", "targets", "stop", "hardware", "comparison"
    for line in filter(None, (*map(analysis.notes.get, topics), *remarks)):
        say(line)
    if format == "ioh":
        return _write({target / path: text for path, text in ioh_files(results)})
    suffix = _SUFFIXES[format]
    render = functools.partial(_render, format, results, analysis.control)
    tables = {name: _flat(name, table) for name, table in analysis.tables.items()}
    tables = {name: tables[name] for name in ("summary", "comparison")} | tables
    if target.suffix.lower() != suffix or target.is_dir():
        return _write({target / f"{name}{suffix}": render(name, tables[name]) for name in tables})
    shown = ["summary"] if format == "csv" else [n for n in tables if n != "reference_fronts"]
    title = "## {}\n\n" if format == "markdown" else ""
    text = "\n".join(title.format(name) + render(name, tables[name]) for name in shown)
    opening = markup.signature("all tables") + "\n" if format == "markdown" else ""
    return _write({target: opening + text})


def _render(format: str, results: Results, control: str, name: str, table: pd.DataFrame) -> str:
    if format == "csv":
        return markup.as_csv(table)
    one_cpu = results.runs["cpu"].nunique() <= 1
    if name == "comparison":
        printed = printed_comparison(table, [results.goal], control)
    elif format == "latex" and name == "summary":
        printed = printed_summary(table, results.goal, one_cpu)
    elif format == "latex":
        printed = printed_table(name, table, one_cpu)
    else:
        return f"{markup.signature(name)}\n{markup.as_markdown(table)}"
    if format == "latex":
        return latex.as_latex(name, printed, results.campaign.name)
    return markup.printed_as_markdown(name, printed)


def _flat(name: str, table: pd.DataFrame) -> pd.DataFrame:
    if name == "reference_fronts":
        rows = [(row.instance, *point) for row in table.itertuples() for point in row.front]
        names = ["instance", "first_objective", "second_objective"]
        names += [f"objective_{k}" for k in range(3, max(map(len, rows), default=0))]
        return pd.DataFrame(rows, columns=names)
    return table


def _is_ours(path: Path, new: bytes, old: bytes) -> bool:
    """Whether the file `old` may give way to `new`."""
    if old == new:
        return True
    if path.suffix.lower() == ".csv":
        return checksums.is_listed(path, old)
    if path.suffix.lower() in _SUFFIXES.values():
        signature = new.splitlines(keepends=True)[0]
        return old.startswith(signature)
    return is_our_trace(path, old)


def _write(texts: Mapping[Path, str]) -> list[Path]:
    """All are written, or none."""
    files = {path: text.encode() for path, text in texts.items()}
    for path, data in files.items():
        require_replaceable(path, functools.partial(_is_ours, path, data))
    for path, data in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.suffix.lower() == ".csv":
            checksums.add_to_list(path, data)
        write_atomically(path, data)
    return list(files)
