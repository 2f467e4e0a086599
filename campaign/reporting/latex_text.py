"""Any text as LaTeX that pdflatex sets with no package, and how wide it comes out."""

import functools
import re
import unicodedata
from collections.abc import Iterable

from anyascii import anyascii
from pylatexenc.latexencode import unicode_to_latex

_SPECIAL = {
    **{mark: "\\" + mark for mark in "&%$#_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*"},  # after a row's end they would be its options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "\N{NO-BREAK SPACE}": "~",
    "−": "$-$",
    "†": r"$^\dagger$",
    "‡": r"$^\ddagger$",
    "÷": r"$\div$",
    "×": r"$\times$",
    "·": r"$\cdot$",
    "→": r"$\rightarrow$",
    "←": r"$\leftarrow$",
    "°": r"$^\circ$",
    "²": "$^2$",
    "³": "$^3$",
}
# pylatexenc also uses commands that take packages or another font encoding. These need neither.
_SYMBOLS = (
    "alpha|beta|gamma|delta|(var)?epsilon|zeta|eta|(var)?theta|iota|kappa|lambda|mu|nu|xi|(var)?pi|"
    "(var)?rho|(var)?sigma|tau|upsilon|(var)?phi|chi|psi|omega|Gamma|Delta|Theta|Lambda|Xi|Pi|Sigma|"
    "Upsilon|Phi|Psi|Omega|pm|mp|leq|geq|neq|approx|sim|infty|ell|nabla|partial|in"
)
_MATHEMATICS = re.compile(rf"\\ensuremath\{{((\\acute)?\\({_SYMBOLS}))\}}")
_TEXT_COMMAND = re.compile(
    r"""['`^"~=.cdbruvHijlLoO]|ss|ae|AE|oe|OE|aa|AA|text(e[nm]dash|quote(dbl)?(left|right))"""
)
# In em, rounded up from Computer Modern and its kerns, which is wider than the other usual text fonts.
_WIDTHS = {
    **dict.fromkeys("ABCDEFGHKLNOPQRTUVXYZ+=<>@&±≈−", 0.79),
    **dict.fromkeys('dhknoquvxyJS"', 0.56),
    **dict.fromkeys("bp", 0.59),
    **dict.fromkeys("†‡0123456789acegz/\\{}$*?^~`–", 0.5),
    **dict.fromkeys("()Irst_", 0.4),
    **dict.fromkeys("fj- \N{NO-BREAK SPACE}", 0.34),
    **dict.fromkeys("il.,:;!'[]|", 0.28),
    **dict.fromkeys("mw%#", 0.84),
}
_WIDEST, _GREEK = 1.03, 0.84
# Where a line may end, from best to worst.
_BREAKS = (r"(?<= )", r"(?<=[,;/_+-])|(?=[\[(])", r"(?<==)", r"(?<=.)")


@functools.cache
def _command(letter: str) -> str | None:
    if letter in _SPECIAL or letter.isascii():
        return _SPECIAL.get(letter, letter)
    text = unicode_to_latex(letter, unknown_char_warning=False)
    if symbol := _MATHEMATICS.fullmatch(text):
        return f"${symbol[1]}$"
    if text.isascii() and text.isalpha() and "Α" <= letter <= "ω":
        return text  # it looks like a Latin letter
    commands = re.findall(r"\\([a-zA-Z]+|.)", text)
    return (
        text
        if commands and text.isascii() and all(map(_TEXT_COMMAND.fullmatch, commands))
        else None
    )


@functools.cache
def _stand_in(letter: str) -> str:
    """The letter if it can be set. Else its plain form, its sound in Latin letters, or its number."""
    if _command(letter) is not None:
        return letter
    if unicodedata.category(letter) in ("Mn", "Me", "Cf"):
        return anyascii(letter)
    plain = unicodedata.normalize("NFKD", letter)
    if plain != letter and _command(plain[0]) is not None:
        return "".join(_stand_in(part) for part in plain if not unicodedata.combining(part))
    return anyascii(letter) or f"[U+{ord(letter):04X}]"


def _settable(text: str) -> str:
    return "".join(map(_stand_in, re.sub(r"[\x00-\x1f\x7f]", " ", text)))


def respelled(names: Iterable[str]) -> dict[str, str]:
    """Those with letters that cannot be set, and what stands for them."""
    return {name: _settable(name) for name in names if _settable(name) != name}


@functools.lru_cache(maxsize=10_000)
def escape(text: str) -> str:
    written = "".join(_command(letter) or "" for letter in _settable(text))
    return re.sub(r"(?<=-)(?=-)|(?<=')(?=')", "{}", written)  # no ligatures


@functools.lru_cache(maxsize=10_000)
def width(text: str) -> float:
    """In em, and never too little."""
    return sum(map(_letter_width, _settable(text)))


@functools.cache
def _letter_width(letter: str) -> float:
    base = unicodedata.normalize("NFD", letter)[0]
    if base != letter and base.isascii():
        return max(_WIDTHS.get(base, _WIDEST), 0.5)  # an accent may be wider than its letter
    if "Α" <= base <= "Ω" and base != letter:
        return _WIDEST + 0.5  # its accent stands before it
    return _WIDTHS.get(letter, _GREEK if "α" <= letter <= "ω" else _WIDEST)


@functools.lru_cache(maxsize=10_000)
def wrap(text: str, limit: float) -> tuple[str, ...]:
    """Lines of at most `limit` em. A word is broken only if it is longer than a line."""
    lines = [""]
    for piece in _pieces(_settable(text), limit, 0):
        if lines[-1] and width((lines[-1] + piece).rstrip()) > limit:
            lines.append("")
        lines[-1] += piece
    return tuple(line.strip() for line in lines)


def _pieces(text: str, limit: float, level: int) -> list[str]:
    if level == len(_BREAKS) or width(text.rstrip()) <= limit:
        return [text]
    parts = re.split(_BREAKS[level], text)
    return [piece for part in parts for piece in _pieces(part, limit, level + 1)]


def paragraph(text: str) -> str:
    """Prose for TeX to break into lines, with places to break any long word."""
    return " ".join(
        r"\allowbreak{}".join(map(escape, wrap(word, 10.0))) for word in text.split(" ")
    )
