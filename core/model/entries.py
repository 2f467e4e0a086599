"""A family and an algorithm as a campaign enters them: plain data, with a user's code as text."""

import functools
import hashlib
import json
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Source:
    path: str
    text: str


@dataclass(frozen=True)
class Code:
    """A user's function, with the text of its module and of the user's modules that this imports."""

    module: str
    attribute: str
    root: str  # the folder that they are imported from. `campaign.json` leaves it out
    sources: dict[str, Source]

    @property
    def texts(self) -> dict[str, str]:
        """What counts as an edit. Moving the files does not."""
        return {module: source.text for module, source in self.sources.items()}

    @functools.cached_property
    def identity(self) -> str:
        return str(stable_seed(self.root, self.texts))


@dataclass(frozen=True)
class Entry:
    """An algorithm as a campaign enters it."""

    name: str
    label: str
    parameters: dict[str, Any]
    code: Code | None = None
    population: int | str | None = None  # in place of the budget's
    seed_label: str | None = None  # in place of the label, in its runs' seeds


@dataclass(frozen=True)
class ProblemEntry:
    """A family as a campaign enters it. The campaign keeps the versions that it began with."""

    family: str
    settings: dict[str, Any]
    code: Code | None = None
    meter: int = 1  # the version of the meter
    draws: int = 1  # the version of the rule by which a user's inputs are drawn


def amount_of(amount: int | str, dimension: int) -> int:
    """A number, or a multiple of the dimension such as "10n"."""
    return max(1, round(float(amount[:-1]) * dimension)) if isinstance(amount, str) else amount


def stable_seed(*parts: object) -> int:
    """63 bits that depend on the parts alone, on every machine and in every release."""
    digest = hashlib.sha256(json.dumps(parts).encode()).digest()
    return int.from_bytes(digest[:8]) >> 1
