"""The files of a report: the page, and each figure as PDF, PNG and, for print, a LaTeX float."""

import base64
import functools
from collections.abc import Mapping, Sequence
from pathlib import Path

from orbitbench.campaign.messages import say
from orbitbench.campaign.reporting import canvas, latex, page
from orbitbench.campaign.reporting.figures.catalogue import Drawn, draw_all
from orbitbench.campaign.reporting.study import Study
from orbitbench.campaign.reporting.styles import PageStyle
from orbitbench.campaign.store.folder import Store
from orbitbench.campaign.store.layout import folder_of
from orbitbench.campaign.store.tables import set_aside_unmarked
from orbitbench.campaign.store.writing import is_replaceable, require_replaceable, write_atomically

PAGE = "report.html"
_KINDS = "pdf", "png", "tex"
_PICTURE_BYTES = 1_200_000  # beyond these, the page gets lighter copies

_Files = dict[Path, bytes | None]  # None where a file of an earlier report would be out of date


def write_reports(
    studies: Sequence[Study],
    stores: Mapping[str, Store],
    out: Path,
    in_campaign: bool,
    style: PageStyle,
    statistics: Sequence[str],
) -> None:
    """Somebody's file in the way is set aside `in_campaign`. Elsewhere it stops all writing."""
    files: _Files = {}
    for study in studies:
        folder = folder_of(out, study.part)
        own = _files_of(study, stores, folder, style, statistics)
        foreign = [
            path for path in own if not is_replaceable(path, functools.partial(_is_ours, path))
        ]
        # An unmarked picture in a campaign may be an earlier release's, and would pass for today's.
        harmless = [
            p for p in foreign if own[p] is None and (p.suffix == ".tex" or not in_campaign)
        ]
        foreign = [path for path in foreign if path not in harmless]
        for path in () if in_campaign else foreign:
            require_replaceable(path, functools.partial(_is_ours, path))
        for place in folder / "figures", folder:
            for line in set_aside_unmarked(folder, [p for p in foreign if p.parent == place]):
                say(line)
        files |= {path: data for path, data in own.items() if path not in harmless}
    for path, data in files.items():
        if data is None:
            path.unlink(missing_ok=True)
        else:
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(path, data)


def _is_ours(path: Path, data: bytes) -> bool:
    if path.suffix == ".html":
        return page.MARK in data.partition(b"<title>")[0]
    if path.suffix == ".tex":
        return data.startswith(latex.signature(f"figure {path.stem}").encode())
    return canvas.is_our_picture(data)


def _files_of(
    study: Study,
    stores: Mapping[str, Store],
    folder: Path,
    style: PageStyle,
    statistics: Sequence[str],
) -> _Files:
    files: _Files = {}
    best, shown, images = page.best_solution(study), {}, {}
    with canvas.house_style(style):
        for drawn in draw_all(study, best):
            forms = _forms(drawn, study, style)
            files |= {folder / "figures" / f"{drawn.name}.{k}": forms.get(k) for k in _KINDS}
            shown[drawn.name] = drawn
            if forms:
                images[drawn.name] = forms["png"]
    if sum(map(len, images.values())) > _PICTURE_BYTES:
        lighter = images.keys() - {"by_instance"}  # whose shades are its values
        images |= {name: canvas.with_fewer_colours(images[name]) for name in lighter}
    encoded = {name: base64.b64encode(data).decode() for name, data in images.items()}
    text = page.as_html(study, stores, shown, encoded, best, style, statistics)
    return files | {folder / PAGE: text.encode()}


def _forms(drawn: Drawn, study: Study, style: PageStyle) -> dict[str, bytes]:
    if drawn.figure is None:
        return {}
    forms = {kind: canvas.render(drawn.figure, kind) for kind in ("pdf", "png")}
    if style.in_print:
        spans = drawn.figure.get_figwidth() > style.inches[0]
        words = drawn.name, drawn.title, drawn.whole_caption, study.stem
        forms["tex"] = latex.figure_as_latex(*words, spans).encode()
    return forms
