"""The marks, at an earlier budget, on algorithms that plan by their whole budget."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import pandas as pd

_SIGNS = {"yes": "†", "unknown": "‡"}
_MEANINGS = {
    "†": "† Paces itself by the whole, longer budget, and might do better given only this one.",
    "‡": "‡ Not known to pace itself by the whole, longer budget or not.",
}
_NAMING = "algorithm", "first", "second"


@dataclass(frozen=True)
class Pacing:
    signs: Mapping[str, str]  # by label, of those that have one

    @classmethod
    def of(cls, tables: Mapping[str, pd.DataFrame]) -> "Pacing":
        summary = tables["summary"]
        pairs = zip(summary["algorithm"], summary.get("paced", ()), strict=False)
        return cls({label: _SIGNS[word] for label, word in pairs if word in _SIGNS})

    def name(self, label: str) -> str:
        return label + self.signs.get(label, "")

    def applied(self, table: pd.DataFrame) -> pd.DataFrame:
        """With a mark after each such label, in place of the column `paced`."""
        columns = table.filter(_NAMING if self.signs else ())
        marked = {column: labels.map(self.name) for column, labels in columns.items()}
        return table.assign(**marked).drop(columns="paced", errors="ignore")

    def key(self, labels: Iterable[str]) -> str:
        """What the marks of these algorithms mean."""
        used = set(map(self.signs.get, labels))
        return " ".join(meaning for sign, meaning in _MEANINGS.items() if sign in used)

    def key_to(self, table: pd.DataFrame) -> str:
        return self.key(table.filter(_NAMING).to_numpy().ravel() if self.signs else ())
