"""The pages that tables and figures are made to fit."""

from dataclasses import dataclass

from orbitbench.core.model.errors import InputError
from orbitbench.jobs.registry import unknown


@dataclass(frozen=True)
class PageStyle:
    """Each pair of widths is that of a column, then that of the text of the whole page."""

    inches: tuple[float, float]  # of figures
    ems: tuple[float, float]  # of tables, in \footnotesize
    points: float  # of a figure's text
    heights: float  # of figures, as a share of those on a screen
    tallest: float  # inches that a grid of panels may take, with room left for a caption
    in_print: bool = True  # if so, a figure leaves its footnote to a caption

    @property
    def two_columns(self) -> bool:
        return self.ems[0] < self.ems[1]


# An A4 article's text is 40.6 em wide at 10 pt, 38.9 at 11 pt and 39 at 12 pt.
SCREEN = PageStyle((9.0, 9.0), (38.8, 38.8), 9.5, 1.0, 30.0, in_print=False)
ARTICLE = PageStyle((4.79, 4.79), SCREEN.ems, 8.0, 0.72, 6.0)
IEEE = PageStyle((3.5, 7.16), (31.4, 64.4), 8.0, 0.62, 7.0)
_NAMED = {"screen": SCREEN, "article": ARTICLE, "ieee": IEEE}


def style_named(name: str) -> PageStyle:
    if name not in _NAMED:
        raise InputError(f"--style: {unknown('style', name, _NAMED)}")
    return _NAMED[name]
