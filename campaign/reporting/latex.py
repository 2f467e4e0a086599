"""Printed tables, and figures, as LaTeX that fits an A4 article or a journal's two columns.

Widths are worked out here, so that a table needs no package but booktabs and longtable. Long
text is wrapped, and columns that still do not fit go on in a further table.
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from anyascii import anyascii

from orbitbench.campaign.reporting.latex_text import escape, paragraph, width, wrap
from orbitbench.campaign.reporting.printed import Cell, Column, Printed
from orbitbench.campaign.reporting.styles import ARTICLE, PageStyle

# In em of \footnotesize.
_GAP = 0.9  # between columns
_MARK = 1.1
_BOLD = 1.16  # times as wide
_KEYS = 22  # for all the columns that name a row
_LONG_WORD = 9.0  # a header is widened for a word up to this
_ONE_PAGE, _ONE_FLOAT = 40, 62  # lines
_WAITING_FLOATS = 16  # LaTeX stops with an error at 52
_SMALL_TYPE = rf"\footnotesize\frenchspacing\setlength{{\tabcolsep}}{{{_GAP / 2}em}}"


class _Set(NamedTuple):
    """A column with its lines broken."""

    column: Column
    title: tuple[str, ...]
    limit: float  # of a line of text
    width: float  # with the gap
    stacked: bool  # whether a spread stands under its mean


class _Layout(NamedTuple):
    keys: list[_Set]
    parts: list[list[_Set]]  # of the other columns
    fits: bool


class _Grid(NamedTuple):
    """The lines of a tabular."""

    sides: str
    head: list[str]
    blocks: list[tuple[list[str], int]]  # rows that stay together, and their height in lines
    head_height: int


def signature(name: str) -> str:
    """The first line of a table, by which a later export knows it."""
    return f"% orbitbench export: {name}\n"


def label_of(*words: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", anyascii("-".join(words)).lower()).strip("-")


def as_latex(name: str, table: Printed, stem: str, page: PageStyle = ARTICLE) -> str:
    """Its label is tab:STEM-NAME, and that of a further part ends in -2, -3 and so on."""
    layout = _layout(table, page.ems[0])
    spans = page.two_columns and not (layout.fits and len(layout.parts) == 1)
    keys, parts, _ = _layout(table, page.ems[1]) if spans else layout
    packages = "booktabs" if page.two_columns else "booktabs,longtable"
    lines = [signature(name) + rf"% Needs \usepackage{{{packages}}}"]
    for number, part in enumerate(parts, 1):
        title = table.title + (f" ({number} of {len(parts)})" if len(parts) > 1 else "")
        label = f"tab:{label_of(stem, name)}" + (f"-{number}" if number > 1 else "")
        terms = dict.fromkeys(term for own in (*keys, *part) for term in own.column.terms)
        note, grid = " ".join([table.caption, *terms]).strip(), _grid(table, [*keys, *part])
        if page.two_columns:
            lines += _floats(
                grid, title, note, label, "table*" if spans else "table", page.ems[spans]
            )
        else:
            lines += _in_place(grid, title, note, label)
    return joined(line + "\n" for line in lines)


def joined(texts: Iterable[str], between: str = "") -> str:
    """With a new page wherever too many floats would wait for their place."""
    lines, waiting = [], 0
    for line in between.join(texts).splitlines(keepends=True):
        waiting = 0 if line == "\\clearpage\n" else waiting + line.startswith(r"\begin{table")
        if waiting > _WAITING_FLOATS:
            lines.append("\\clearpage\n")
            waiting = 1
        lines.append(line)
    return "".join(lines)


def figure_as_latex(name: str, title: str, caption: str, stem: str, spans: bool) -> str:
    """A float for NAME.pdf, which LaTeX looks for beside this file. Its label is fig:STEM-NAME."""
    kind = "figure*" if spans else "figure"
    folder = r"\ifdefined\CurrentFilePath\ifx\CurrentFilePath\empty\else\CurrentFilePath/\fi\fi"
    lines = [
        signature(f"figure {name}") + r"% Needs \usepackage{graphicx}",
        rf"\begin{{{kind}}}[tbp]\centering",
        rf"\edef\orbitbenchfigure{{{folder} {name}.pdf}}%",
        r"\includegraphics[width=\linewidth]{\orbitbenchfigure}",
        rf"\caption[{escape(title)}]{{{paragraph(f'{title}. {caption}')}}}",
        rf"\label{{fig:{label_of(stem, name)}}}",
        rf"\end{{{kind}}}",
    ]
    return "\n".join([*lines, ""])


def _layout(table: Printed, ems: float) -> _Layout:
    """A spread goes under its mean only where that saves a part."""
    layout = _wrapped(table, ems, stacked=False)
    spreads = any(cell.spread for own in (*table.keys, *table.values) for cell in own.cells)
    if spreads and (len(layout.parts) > 1 or not layout.fits):
        return min(layout, _wrapped(table, ems, stacked=True), key=_cost)
    return layout


def _cost(layout: _Layout) -> tuple[bool, int]:
    return not layout.fits, len(layout.parts)


def _wrapped(table: Printed, ems: float, stacked: bool) -> _Layout:
    """Text is wrapped as little as saves a part."""
    wordy = sum(not column.numeric for column in table.keys)
    least = min(11, _KEYS // max(wordy, 1))
    columns, layouts = [*table.keys, *table.values], []
    widest = [
        max((_width(cell, stacked) for cell in set(own.cells)), default=0.0) for own in columns
    ]
    for limit in range(int(ems), least - 1, -1):
        every = [_set(*pair, limit, stacked) for pair in zip(columns, widest, strict=True)]
        keys, values = every[: len(table.keys)], every[len(table.keys) :]
        room = ems + _GAP - sum(key.width for key in keys)
        fits = max((value.width for value in values), default=0.0) <= room
        if fits or limit == least:
            layouts.append(_Layout(keys, _even_parts(values, room), fits))
            if len(layouts[-1].parts) == 1:
                break
    return min(layouts, key=_cost)


def _set(column: Column, widest: float, limit: float, stacked: bool) -> _Set:
    body = widest if column.numeric else min(widest, limit)
    word = max(map(width, column.title.split(" ")))
    title = wrap(column.title, max(body, min(word, _LONG_WORD), 4.0))
    return _Set(column, title, limit, max(body, *map(width, title)) + _GAP, stacked)


def _figures(cell: Cell, stacked: bool) -> list[str]:
    return [cell.text, cell.spread] if stacked and cell.spread else [cell.whole]


def _width(cell: Cell, stacked: bool) -> float:
    figures = max(map(width, _figures(cell, stacked))) * (_BOLD if cell.bold else 1.0)
    return max([figures + _MARK * (cell.mark is not None), *map(width, cell.remarks)])


def _even_parts(columns: list[_Set], room: float) -> list[list[_Set]]:
    """As few as fit, and then as even as they can be."""
    parts = _parts(columns, room)
    while len(parts) > 1 and room > 0.0 and len(tighter := _parts(columns, room)) == len(parts):
        parts, room = tighter, room - 1.0
    return parts


def _parts(columns: list[_Set], room: float) -> list[list[_Set]]:
    parts: list[list[_Set]] = [[]]
    for column in columns:
        if parts[-1] and sum(other.width for other in parts[-1]) + column.width > room:
            parts.append([])
        parts[-1].append(column)
    return parts


def _grid(table: Printed, columns: list[_Set]) -> _Grid:
    titles = [[escape(line) for line in own.title] for own in columns]
    cells = ([_lines(cell, own) for cell in own.column.cells] for own in columns)
    rows = list(zip(*cells, strict=True))
    sides = ["r" if own.column.numeric else "l" for own in columns]
    heights, blocks = [max(map(len, row)) for row in rows], []
    spaced = table.together > 1 or max(heights, default=1) > 1
    for first in range(0, len(rows), table.together):
        last = first + table.together
        lines = [_row(list(row), sides, "t") for row in rows[first:last]]
        if spaced and last < len(rows):
            lines[-1] += r" \addlinespace[2pt]"
        blocks.append((lines, sum(heights[first:last])))
    if table.totals and len(blocks) > 1:
        (lines, height), (totals, more) = blocks[-2:]
        blocks[-2:] = [([*lines, r"\midrule", *totals], height + more)]
    head = [r"\toprule", _row(titles, sides, "b"), r"\midrule"]
    return _Grid("".join(sides), head, blocks, max(map(len, titles)))


def _in_place(grid: _Grid, title: str, note: str, label: str) -> Iterator[str]:
    """A short table is one box, which a float may hold. A long one breaks across pages."""
    text = paragraph(f"{title}. {note}".strip())
    caption = rf"\caption[{escape(title)}]{{{text}}}\label{{{label}}}"
    shape, head = f"{{@{{}}{grid.sides}@{{}}}}", grid.head
    body = [line for lines, _ in grid.blocks for line in lines]
    if grid.head_height + sum(height for _, height in grid.blocks) <= _ONE_PAGE:
        yield r"\par\noindent\begin{minipage}{\linewidth}\centering" + _SMALL_TYPE
        yield r"\let\normalsize\footnotesize"  # for the caption, as in a long table
        yield r"\expandafter\def\csname @captype\endcsname{table}\vspace*{\medskipamount}"
        yield from (caption + r"\medskip", rf"\begin{{tabular}}{shape}", *head, *body)
        yield from (
            r"\bottomrule",
            r"\end{tabular}\par\vspace*{\bigskipamount}",
            r"\end{minipage}\par",
        )
    else:
        yield r"\begingroup" + _SMALL_TYPE + r"\setlength{\LTcapwidth}{\linewidth}"
        yield from (rf"\begin{{longtable}}{shape}", caption + r"\\", *head, r"\endfirsthead")
        yield from (rf"\caption[]{{{escape(title)} (continued).}}\\", *head, r"\endhead")
        yield from (r"\bottomrule", r"\endfoot", *body, r"\end{longtable}", r"\endgroup")


def _floats(grid: _Grid, title: str, note: str, label: str, kind: str, ems: float) -> Iterator[str]:
    """Nothing breaks across two columns, so a long table is several floats with one number.

    Such a journal sets a caption in capitals, and so the explanations stand under the table.
    """
    room = _ONE_FLOAT - grid.head_height - len(wrap(note, ems)) - len(wrap(title, 0.8 * ems))
    chunks, used = [list[str]()], 0.0
    for lines, height in grid.blocks:
        space = height + 0.25 * ("addlinespace" in lines[-1])
        if chunks[-1] and used + space > room:
            chunks.append([])
            used = 0.0
        chunks[-1] += lines
        used += space
    for chunk in chunks:
        yield rf"\begin{{{kind}}}[tbp]" + _SMALL_TYPE
        if chunk is chunks[0]:
            yield rf"\caption{{{paragraph(title)}}}\label{{{label}}}"
        else:
            yield rf"\addtocounter{{table}}{{-1}}\caption[]{{{paragraph(title)} (continued)}}"
        yield rf"\begin{{tabular*}}{{\linewidth}}{{@{{\extracolsep{{\fill}}}}{grid.sides}@{{}}}}"
        yield from (*grid.head, *chunk, r"\bottomrule", r"\end{tabular*}")
        if note and chunk is chunks[0]:
            yield rf"\par\smallskip\noindent\sloppy {paragraph(note)}\par"
        yield rf"\end{{{kind}}}"


def _lines(cell: Cell, own: _Set) -> list[str]:
    if not own.column.numeric:
        return [escape(line) for line in wrap(cell.text, own.limit)]
    lines = list(map(escape, _figures(cell, own.stacked)))
    lines = [rf"\textbf{{{line}}}" if cell.bold else line for line in lines]
    if cell.mark is not None:
        marks = zip(lines, [escape(cell.mark), ""], strict=False)
        lines = [rf"{line}\makebox[{_MARK}em][r]{{{mark}}}" for line, mark in marks]
    return [*lines, *map(escape, cell.remarks)]


def _row(cells: list[list[str]], sides: list[str], level: str) -> str:
    """`level` says which of a cell's lines stands level with the row: t the top, b the bottom."""

    def boxed(lines: list[str], side: str) -> str:
        if len(lines) == 1:
            return lines[0]
        inner = r"\\".join(lines)
        return rf"\begin{{tabular}}[{level}]{{@{{}}{side}@{{}}}}{inner}\end{{tabular}}"

    return " & ".join(map(boxed, cells, sides)) + r" \\"
