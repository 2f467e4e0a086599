"""`export`: scores and traces for other programs."""

import functools
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from orbitbench.campaign.analysis.notes import warnings_among
from orbitbench.campaign.messages import say
from orbitbench.campaign.reporting import checksums, latex, markup
from orbitbench.campaign.reporting.comparison import statistics_named
from orbitbench.campaign.reporting.ioh import ioh_files, is_our_trace
from orbitbench.campaign.reporting.latex_text import respelled
from orbitbench.campaign.reporting.paper_tables import LAID_OUT, for_print, with_statistics
from orbitbench.campaign.reporting.request import destination, view_of
from orbitbench.campaign.reporting.study import Study, studies_of
from orbitbench.campaign.reporting.styles import PageStyle, style_named
from orbitbench.campaign.store.layout import folder_of
from orbitbench.campaign.store.parts import parts_of
from orbitbench.campaign.store.writing import require_replaceable, write_atomically
from orbitbench.core.model.errors import InputError, listed
from orbitbench.jobs.registry import unknown

_SUFFIXES = {"csv": ".csv", "markdown": ".md", "latex": ".tex"}
_FORMATS = *_SUFFIXES, "ioh", "archive"
_FIRST = "summary", "ranks_by_part", "comparison", "effects"
_CURVES = "anytime", "performance_profile", "data_profile"  # which a paper draws, and never prints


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

    A campaign of parts gets the tables over all, and those of each part in `parts/NAME`.

    Args:
        folder: A stored campaign.
        format: "csv", "markdown" or "latex" for tables, "ioh" for IOHprofiler's traces, or "archive"
            for a zip file with which a referee can score the whole campaign and run it again.
        out: A folder. If it ends in .md or .tex, that one file gets every table; if in .csv, the
            summary. For an archive, its file.
        only: The algorithms to export; by default, all.
        control: The algorithm that the others are tested against; by default, the first.
        instances: The instances to export, or whole parts; by default, all.
        at_evaluations: An earlier budget at which to take the runs, like 5000 or "100n".
        rename: Names for print, by label, or texts like "LABEL=NAME".
        statistics: What the comparison shows, of "mean", "median", "best" and "worst".
        style: The page that LaTeX tables are to fit: "article", or "ieee" for two columns.

    Raises:
        InputError: If a file that no export wrote would be replaced. Nothing is written then.
    """
    if format not in _FORMATS:
        raise InputError(unknown("format", format, _FORMATS))
    page, shown, stores = style_named(style), statistics_named(statistics), parts_of(folder)
    target = destination(Path(folder), stores.values(), out)
    if format == "archive":
        if only or control or instances or at_evaluations is not None or rename or statistics:
            raise InputError(
                "an archive holds the whole campaign as it is stored: leave out --only, --control, "
                "--instance, --at-evaluations, --rename and --statistic"
            )
        from orbitbench.campaign.reporting.archive import write_archive  # slow to load

        return [write_archive(Path(folder), target)]
    view = view_of(stores.values(), only, control, instances, at_evaluations, rename)
    studies = studies_of(Path(folder), stores, view)
    for line in *warnings_among(studies[0].notes.values()), *studies[0].remarks:
        say(line)
    if format == "ioh":
        return _write(_traces(studies, target))
    if format == "latex":
        _warn_of_spelling(studies[0])
    render, suffix = functools.partial(_render, format, page, shown), _SUFFIXES[format]
    if target.suffix.lower() != suffix or target.is_dir():
        return _write(
            {
                folder_of(target, study.part) / f"{name}{suffix}": render(study, name)
                for study in studies
                for name in _names(study, _CURVES if format == "latex" else ())
            }
        )
    if format == "csv":
        return _write({target: render(studies[0], "summary")})
    tables = [(k, name) for k in studies for name in _names(k, (*_CURVES, "reference_fronts"))]
    if format == "latex":
        return _write({target: latex.joined((render(*table) for table in tables), "\n")})
    texts = (markup.heading(study.part, name) + render(study, name) for study, name in tables)
    return _write({target: "\n".join([markup.signature("all tables"), *texts])})


def _warn_of_spelling(study: Study) -> None:
    names = (name for results in study.results for name in (*results.labels, *results.cases))
    if spelled := respelled(names):
        pairs = listed((f"{name} as {plain}" for name, plain in spelled.items()), 5, "; ")
        say(f"warning: pdflatex lacks some letters, so tables spell {pairs}. See --rename.")


def _names(study: Study, left_out: Sequence[str]) -> list[str]:
    names = dict.fromkeys([*_FIRST, *study.tables])
    return [name for name in names if name in study.tables and name not in left_out]


def _render(
    format: str, page: PageStyle, statistics: Sequence[str], study: Study, name: str
) -> str:
    table = _flat(name, study.tables[name])
    if format == "csv":
        wider = with_statistics(study, table, statistics) if name == "comparison" else table
        return markup.as_csv(wider)
    if format == "latex":
        return latex.as_latex(name, for_print(study, name, table, statistics), study.stem, page)
    if name in LAID_OUT:
        return markup.printed_as_markdown(name, for_print(study, name, table, statistics))
    key = study.pacing.key_to(table)
    text = markup.as_markdown(study.pacing.applied(table)) + f"\n{key}\n" * bool(key)
    return f"{markup.signature(name)}\n{text}"


def _traces(studies: Sequence[Study], target: Path) -> dict[Path, str]:
    """Of the parts that have any. No two functions get one number."""
    files, refusals, first = dict[Path, str](), list[str](), 1
    for part, (results, _) in studies[0].members.items():
        try:
            files |= {folder_of(target, part) / k: text for k, text in ioh_files(results, first)}
        except InputError as error:
            refusals.append(f"part {part!r}: " * bool(part) + str(error))
        first += len(results.cases)
    if refusals and not files:
        raise InputError("; ".join(refusals))
    for line in refusals:
        say(f"Left out, {line}.")
    return files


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
