"""Tells the rows of units and of totals that people add to a table from the rows of its data."""

import math
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

# By the ending of a column's name, with the ways to write it.
_UNITS = {
    "km": "km kilometre kilometres kilometer kilometers",
    "m": "m metre metres meter meters",
    "ms": "ms m_s m_sec m_s_1 ms_1 mps",
    "kms": "kms km_s km_sec km_s_1 kms_1",
    "deg": "deg degs degree degrees grad degré degrés grados",
    "rad": "rad radian radians",
    "kg": "kg kilogram kilograms",
    "s": "s sec second seconds",
    "days": "d day days",
    "n": "n newton newtons",
    "mms2": "mms2 mm_s2 mm_s_2 mms_2",
    "km3s2": "km3s2 km3_s2 km_3_s_2 km3_s_2",
}
_SPELLINGS = {word for words in _UNITS.values() for word in words.split()} | set(
    "au cm ft g h hr hours kn lb lbs mi min mm mn n nmi t tonnes w kw yr years percent".split()  # noqa: SIM905
)
_NO_UNIT = {"", "1", "none", "n_a", "na", "nd", "unitless", "dimensionless"}
_UNIT_LABEL = re.compile(r"units?|einheit(en)?|unités?|unidad(es)?")
_TOTAL = r"(sub_?)?total(s|e|es)?|totaux|totaal|sum|(gesamt|zwischen)?summe|gesamt|somme|suma|σ|合計|итого"
_TOTAL_LABEL = re.compile(rf"(grand_)?({_TOTAL})|mean|average|avg|mittelwert|moyenne")
_TOTAL_WORD = re.compile(rf"({_TOTAL})_.*|.*_({_TOTAL})")
_ROUNDING = 1e-3  # a sheet is saved as it is shown


def _words(cell: Any) -> str:
    text = unicodedata.normalize("NFKC", str(cell).replace("º", "°").replace("∑", "Σ")).lower()
    text = text.replace("°", " deg ").replace("%", " percent ")
    return re.sub(r"[\W_]+", "_", text).strip("_")


def holds_units(name: str, cells: Mapping[str, Any]) -> bool:
    """`cells` are the filled ones in columns of numbers. Raises if a unit is not its column's."""
    stated = {key: word for key, cell in cells.items() if (word := _words(cell)) not in _NO_UNIT}
    if not cells or any(word[0].isdigit() and word[:2] != "1_" for word in stated.values()):
        return False
    if any(re.fullmatch(r"1_\d.*", word) for word in stated.values()):  # 1.5, and not 1/s
        return False
    known = any(word in _SPELLINGS or str(cells[key])[0] in "[(" for key, word in stated.items())
    labelled = _UNIT_LABEL.fullmatch(_words(name)) and any(_words(c) != "1" for c in cells.values())
    if not (known or labelled):
        return False
    for key, word in stated.items():
        stem, _, ending = key.lower().rpartition("_")
        fits = word in _UNITS.get(ending, word).split() or key.lower().endswith(f"_{word}")
        if stem and not fits:
            unit = {"ms": "m/s", "kms": "km/s"}.get(ending, ending)
            raise ValueError(
                f"this row of units gives {key} in {str(cells[key])[:20]!r}, but that column is "
                f"read in {unit}. Convert its values, and correct or delete this row"
            )
    return True


class Totals:
    """The sums that a row of totals could state: of all rows, of those above it, or of a group."""

    def __init__(self, rows: Mapping[int, tuple[str, dict[str, float]]]) -> None:
        """By its number, each row's label and the values of its filled columns of numbers."""
        self._rows = rows
        self._all, self._above, self._group = _Sums(), _Sums(), _Sums()
        for number, (_, values) in rows.items():
            if not self.labelled(number):
                self._all.add(values)

    def labelled(self, number: int, pattern: re.Pattern[str] = _TOTAL_LABEL) -> bool:
        return bool(pattern.fullmatch(_words(self._rows[number][0])))

    def hinted(self, number: int) -> bool:
        """Labelled, or with such a word in its label, as in "Total mass"."""
        return self.labelled(number) or self.labelled(number, _TOTAL_WORD)

    def adds_up(self, number: int, wholly: bool) -> bool:
        """Whether each of its values is a sum or a mean. If not `wholly`, one sum is enough."""
        values, labelled = self._rows[number][1], self.labelled(number)
        for sums in (self._above, self._group, self._all)[: 3 if labelled else 2]:
            summed = {key for key in values if sums.gives(key, values[key], 1)}
            means = {key for key in values if sums.gives(key, values[key], sums.count)}
            telling = sums.count > 1 and any(values[key] for key in summed)
            whole = sums.count > 0 and summed | means == values.keys()
            if (whole and (telling or labelled)) or (telling and not wholly):
                return True
        return False

    def count(self, number: int) -> None:
        self._above.add(self._rows[number][1])
        self._group.add(self._rows[number][1])

    def end_group(self) -> None:
        self._group = _Sums()


class _Sums:
    def __init__(self) -> None:
        self.count = 0
        self._sums: dict[str, float] = {}

    def add(self, values: Mapping[str, float]) -> None:
        self.count += 1
        for key, value in values.items():
            self._sums[key] = self._sums.get(key, 0.0) + value

    def gives(self, key: str, value: float, divisor: int) -> bool:
        return math.isclose(value * divisor, self._sums.get(key, 0.0), rel_tol=_ROUNDING)
