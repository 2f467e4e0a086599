"""Letters that a figure's own fonts lack, as those of a Chinese label."""

import contextlib
import functools
from collections.abc import Iterable
from pathlib import Path

from anyascii import anyascii
from matplotlib import font_manager, rcParams
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator

from orbitbench.campaign.messages import say
from orbitbench.core.model.errors import listed


def make_legible(figure: Figure) -> None:
    """Set such letters in an installed font that has them, or else spell them in Latin ones."""
    axes = [axis for panel in figure.axes for axis in (panel.xaxis, panel.yaxis)]
    named = {a: a.get_ticklabels() for a in axes if isinstance(a.get_major_locator(), FixedLocator)}
    texts = figure.findobj(Text)
    letters = {letter for text in texts for letter in text.get_text() if not letter.isascii()}
    families, lacking = _fonts_for(frozenset(letters), tuple(rcParams["font.family"]))
    spelled = {ord(letter): anyascii(letter) or f"[U+{ord(letter):04X}]" for letter in lacking}
    for text in texts:
        if not text.get_text().isascii():
            text.set(fontfamily=families, text=text.get_text().translate(spelled))
    for axis, labels in named.items() if spelled else ():  # or its formatter would undo that
        if labels:  # an axis that hides them may share its formatter with one that does not
            axis.set_ticklabels([label.get_text() for label in labels])
    if lacking:
        _say_once(listed(sorted(lacking), 8, " "))


@functools.cache
def _say_once(letters: str) -> None:
    say(
        f"warning: no installed font has {letters}, so figures have Latin letters there. "
        "Install one (for Chinese, fonts-wqy-microhei), or give another name with --rename."
    )


@functools.cache
def _fonts_for(letters: frozenset[str], own: tuple[str, ...]) -> tuple[list[str], set[str]]:
    """The families to try in turn, and the letters that none of them has."""
    families, lacking = list(own), set(letters)
    for family in own:
        file = font_manager.findfont(font_manager.FontProperties(family=[family]))
        lacking -= _among(lacking, FT2Font(file))
    # Not matplotlib's own list, which it keeps from before a font was installed.
    for path in sorted(font_manager.findSystemFonts(), key=_preference) if lacking else ():
        with contextlib.suppress(OSError, RuntimeError, NotImplementedError):  # not a usable font
            font = FT2Font(path)
            boxes = "lastresort" in font.family_name.lower().replace(" ", "")  # for every letter
            if font.scalable and not boxes and (found := _among(lacking, font)):
                font_manager.fontManager.addfont(path)
                families.append(font.family_name)
                if not (lacking := lacking - found):
                    break
    return families, lacking


def _among(letters: Iterable[str], font: FT2Font) -> set[str]:
    return {letter for letter in letters if font.get_char_index(ord(letter))}


def _preference(path: str) -> tuple[bool, bool, str]:
    """Plain type first, and TrueType outlines, which matplotlib embeds in a PDF more soundly."""
    tables = b""
    with contextlib.suppress(OSError), Path(path).open("rb") as file:
        tables = file.read(1000)
    styled = any(word in Path(path).stem.lower() for word in ("bold", "italic", "oblique"))
    return styled, b"glyf" not in tables, path
