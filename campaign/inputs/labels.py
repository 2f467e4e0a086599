"""The algorithms that a flag names. A sweep's own label stands for all of its variants."""

import re
import unicodedata
from collections.abc import Sequence

from orbitbench.core.model.errors import InputError, listed
from orbitbench.jobs.registry import unknown

_VARIANT = re.compile(r"(.+)\[\w+=.*\]")  # as `pso[c1=1.5,damping=0.9]`


def select_labels(flag: str, given: str | Sequence[str], labels: Sequence[str]) -> list[str]:
    """Those of `labels` that are named, each once and in their own order.

    Where an algorithm and a sweep have the same label, it names the algorithm.
    """
    meanings: dict[str, list[str]] = {}
    for label in labels:
        if variant := _VARIANT.fullmatch(label):
            meanings.setdefault(variant[1], []).append(label)
    meanings |= {label: [label] for label in labels}
    chosen = set()
    for text in [given] if isinstance(given, str) else given:
        name = unicodedata.normalize("NFC", str(text).strip())
        if name not in meanings:
            raise InputError(f"{flag}: {unknown('label', name, meanings)}")
        chosen.update(meanings[name])
    return [label for label in labels if label in chosen]


def select_label(flag: str, given: str, labels: Sequence[str]) -> str:
    """For a flag that must come to one algorithm."""
    chosen = select_labels(flag, [given], labels)
    if len(chosen) > 1:
        raise InputError(
            f"{flag} takes one algorithm, and {given!r} is a sweep of {len(chosen)}: "
            f"choose from {listed(map(repr, chosen), 20)}"
        )
    return chosen[0]
