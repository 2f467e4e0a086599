"""What all figures share: their look, their colours, and how they become files."""

import collections
import contextlib
import contextvars
import io
import itertools
import math
import re
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator
from PIL import Image

from orbitbench.campaign.reporting.fonts import make_legible
from orbitbench.campaign.reporting.latex_text import width
from orbitbench.campaign.reporting.styles import SCREEN, PageStyle

SMALL = 8.0  # points: the least size of text

Style = dict[str, Any]  # the arguments of a line

# Okabe and Ito's seven. Each later one is the farthest from all before it, in CIELAB, for the worst
# off among normal vision and the three kinds of colour blindness.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#663311"),
    *("#444455", "#99BB66", "#9977FF", "#4433BB", "#551177", "#DD0044", "#CCAAAA", "#994400"),
    "#885588",
)
_MARKERS = tuple(itertools.product((True, False), "os^DvPX*"))
DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.2, 1, 1.2)), (0, (8, 2)))
_LOOK: dict[Any, Any] = {
    "text.parse_math": False,  # a label may hold a dollar sign
    "text.hinting": "no_hinting",  # or a PDF's text is wider than was laid out for
    "axes.titlesize": "medium",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "legend.frameon": False,
    "pdf.fonttype": 42,
}
_IN_PRINT: dict[Any, Any] = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],  # like Times; both come with matplotlib
    "axes.linewidth": 0.6,
    "axes.labelpad": 2.5,
    "axes.titlepad": 3.5,
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.0,
    "lines.markeredgewidth": 0.7,
    "legend.borderpad": 0.1,
    "legend.borderaxespad": 0.2,
    "legend.columnspacing": 1.2,
    "legend.handletextpad": 0.5,
    "legend.labelspacing": 0.25,
    **{f"{axis}tick.major.{key}": 2.0 for axis in "xy" for key in ("size", "pad")},
}
_PAGE = contextvars.ContextVar("page", default=SCREEN)
_LONGEST_LABEL, _LONGEST_IN_LEGEND = 36, 46
_LEGEND_ROW, _LEAST_PANEL = 0.21, 2.2  # inches
_FOOTNOTE_WIDTH = 145  # characters
_MARK = "drawn by orbitbench"


@contextlib.contextmanager
def house_style(page: PageStyle = SCREEN) -> Iterator[None]:
    """For the figures that are made and rendered inside, whatever the user's matplotlibrc says."""
    with mpl.rc_context(), warnings.catch_warnings(action="ignore"):
        mpl.rcdefaults()
        mpl.rcParams.update(_LOOK | (_IN_PRINT if page.in_print else {}))
        mpl.rcParams["font.size"] = page.points
        token = _PAGE.set(page)
        try:
            yield
        finally:
            _PAGE.reset(token)


def new_figure(height: float, needs: float = 0.0) -> Figure:
    """So many inches high on a screen. It spans the page if it `needs` more inches than a column."""
    page = _PAGE.get()
    size = page.inches[needs > page.inches[0]], height * page.heights
    return Figure(figsize=size, layout="constrained")


def grid_of(count: int, columns: int, row_height: float) -> tuple[Figure, list[Any]]:
    """Panels in at most so many columns. Two stand one above the other in a journal's column."""
    page = _PAGE.get()
    figure = new_figure(1.0, math.inf if count > 2 or columns < 3 else 0.0)
    columns = min(count, columns, int(figure.get_figwidth() / _LEAST_PANEL))
    rows = math.ceil(count / columns)
    taller = 1.4 if figure.get_figwidth() / columns > 3.3 else 1.0
    figure.set_figheight(min(page.tallest, (0.5 + rows * row_height * taller) * page.heights))
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def inches_of(texts: Iterable[str]) -> float:
    """About how wide the longest of them is."""
    ems = max(map(width, texts), default=0.0) * (0.95 if _PAGE.get().in_print else 1.12)
    return ems * _PAGE.get().points / 72


def sized(points: float) -> float:
    """Of a marker or a line, which is smaller in print than on a screen."""
    return points * (0.75 if _PAGE.get().in_print else 1.0)


def short(text: str, most: int = _LONGEST_LABEL) -> str:
    return text if len(text) <= most else f"{text[: most // 2 - 1]}…{text[-(most // 2) :]}"


def short_names(texts: Sequence[str], most: int = _LONGEST_LABEL) -> list[str]:
    """Those that shortening would make alike stay whole."""
    names = [short(text, most) for text in texts]
    counts = collections.Counter(names)
    return [name if counts[name] == 1 else text for name, text in zip(names, texts, strict=True)]


def styles_of(labels: Sequence[str]) -> dict[str, Style]:
    """By place in the whole campaign. The three cycles share no factor, so no look comes twice."""
    looks = zip(labels, *map(itertools.cycle, (COLOURS, _MARKERS, DASHES)), strict=False)
    return {
        label: {
            "color": colour,
            "marker": shape,
            "markerfacecolor": colour if filled else "white",
            "markersize": sized(6.5 if shape == "*" else 5.0),
            "linestyle": dashes,
        }
        for label, colour, (filled, shape), dashes in looks
    }


def as_dots(style: Style) -> Style:
    return style | {"linestyle": ""}


def add_legend(figure: Figure, styles: dict[str, Style]) -> None:
    """At the side if the names are short. Else on top, where it takes no width from the panels."""
    handles = [Line2D([], [], **style) for style in styles.values()]
    names, height = short_names(list(styles), _LONGEST_IN_LEGEND), figure.get_figheight()
    page, longest = _PAGE.get(), max(map(len, names))
    if not page.in_print and longest <= 15 and _LEGEND_ROW * len(names) + 0.4 < height:
        figure.legend(handles, names, loc="outside right upper", handlelength=3.0)
        return
    entry = inches_of(names) + (4.7 if page.in_print else 6.0) * page.points / 72
    rows = math.ceil(len(names) / max(1, int(figure.get_figwidth() / entry)))
    figure.set_figheight(height + _LEGEND_ROW * page.heights * rows)
    columns = math.ceil(len(names) / rows)
    figure.legend(handles, names, loc="outside upper center", ncols=columns, handlelength=3.0)


def add_footnote(figure: Figure, text: str) -> None:
    """So that what a figure leaves out goes wherever it goes. In print, its caption has that."""
    if _PAGE.get().in_print or not text:
        return
    lines = textwrap.wrap(text, _FOOTNOTE_WIDTH)
    figure.set_figheight(figure.get_figheight() + 0.14 * len(lines))
    figure.supxlabel("\n".join(lines), x=0.005, ha="left", fontsize=SMALL, color="#555555")


def log_axis(axes: Any, which: str) -> None:
    """With plain numbers, since formulas are switched off."""
    axes.set(**{f"{which}scale": "log"})
    axis, plain = getattr(axes, f"{which}axis"), FuncFormatter(lambda value, _: f"{value:g}")
    low, high = axis.get_view_interval()
    short = FuncFormatter(lambda value, _: f"{value:.0e}".replace("e+0", "e").replace("e+", "e"))
    axis.set_major_formatter(short if high >= 1e5 and 1.0 <= low < high / 30 else plain)
    if high < 4 * low:
        axis.set_minor_formatter(plain)
    elif high < 30 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    if high >= 4 * low:  # minor ticks are slow to draw
        axis.set_minor_locator(NullLocator())


def render(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    if (engine := figure.get_layout_engine()) is not None:  # once, for it is half of the work
        make_legible(figure)
        engine.execute(figure)
        figure.set_layout_engine(None)
    dpi = 300 if _PAGE.get().in_print else 130
    facts = {"png": {"Software": _MARK}, "pdf": {"Creator": _MARK, "CreationDate": None}}
    figure.savefig(buffer, format=kind, dpi=dpi, metadata=facts.get(kind, {"Creator": _MARK}))
    return buffer.getvalue()


def with_fewer_colours(png: bytes) -> bytes:
    """A third of the size, for a page. White stays white."""
    buffer = io.BytesIO()
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    picture = picture.quantize(256, Image.Quantize.FASTOCTREE)
    picture.putpalette([255 if level > 250 else level for level in picture.getpalette() or ()])
    picture.save(buffer, "png")
    return buffer.getvalue()


def is_our_picture(data: bytes) -> bool:
    """Whether the file names us as its own maker. A paper that includes our figure has the mark too."""
    mark = _MARK.encode()
    if data.startswith(b"\x89PNG"):
        return b"tEXtSoftware\0" + mark in data.partition(b"IDAT")[0]
    if data.startswith(b"%PDF"):
        if data.count(b"%%EOF") > 1:  # somebody has added to it
            return False
        info = re.search(rb"/Info (\d+) 0 R", data.rpartition(b"\ntrailer")[2])
        own = info and re.search(rb"\n%b 0 obj\n<<[^<>]*/Creator\s\(%b\)" % (info[1], mark), data)
        return bool(own)
    heading = rb"<\?xml[^>]*>\s*<!DOCTYPE svg[^>]*>\s*<svg[^>]*>\s*<metadata>(.*?)</metadata>"
    svg = re.match(heading, data, re.DOTALL)
    return svg is not None and b"<dc:title>%b</dc:title>" % mark in svg[1]
