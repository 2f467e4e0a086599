"""The algorithms that a flag names. A sweep's own label stands for all of its variants."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

from orbitbench.campaign.inputs.validation import clean_name
from orbitbench.core.model.errors import InputError, listed
from orbitbench.jobs.registry import unknown

_VARIANT = re.compile(r"(.+)\[\w+=.*\]")  # as `pso[c1=1.5,damping=0.9]`


def sweep_of(label: str) -> str | None:
    """The label of the sweep that this is a variant of, if it is one."""
    return variant[1] if (variant := _VARIANT.fullmatch(label)) else None


def select_labels(
    flag: str,
    given: str | Sequence[str],
    labels: Sequence[str],
    names: Mapping[str, str] | None = None,
) -> list[str]:
    """Those of `labels` that are named, each once and in their own order.

    Where an algorithm and a sweep have the same label, it names the algorithm. The `names` for print
    that some labels have will do too, where they are no label.
    """
    meanings = _meanings(names or {}) | _meanings({label: label for label in labels})
    chosen = set()
    for text in [given] if isinstance(given, str) else given:
        name = unicodedata.normalize("NFC", str(text).strip())
        if name not in meanings:
            raise InputError(f"{flag}: {unknown('label', name, meanings)}")
        chosen.update(meanings[name])
    return [label for label in labels if label in chosen]


def _meanings(names: Mapping[str, str]) -> dict[str, list[str]]:
    """The labels that each name stands for, from the name of each label."""
    meanings: dict[str, list[str]] = {}
    for label, name in names.items():
        if sweep := sweep_of(name):
            meanings.setdefault(sweep, []).append(label)
    return meanings | {name: [label] for label, name in names.items()}


def names_for_print(flag: str, given: Mapping[str, str], labels: Sequence[str]) -> dict[str, str]:
    """The name of each label. A sweep's new name leads those of its variants that have none given."""
    own, swept = dict[str, str](), dict[str, str]()
    for text, new in given.items():
        chosen, old = select_labels(flag, [text], labels), clean_name(str(text))
        try:
            name = clean_name(str(new))
        except ValueError as error:
            raise InputError(f"{flag} {old}: {error}") from None
        names = own if old in labels else swept
        if chosen[0] in names:
            raise InputError(f"{flag}: {old!r} is given two names")
        names |= {label: name + label.removeprefix(old) for label in chosen}
    names, owners = {label: label for label in labels} | swept | own, dict[str, str]()
    for label, name in names.items():
        if owners.setdefault(name, label) != label:
            raise InputError(
                f"{flag}: {owners[name]!r} and {label!r} would both be called {name!r}"
            )
    return names


def select_label(
    flag: str, given: str, labels: Sequence[str], names: Mapping[str, str] | None = None
) -> str:
    """For a flag that must come to one algorithm."""
    chosen = select_labels(flag, [given], labels, names)
    if len(chosen) > 1:
        raise InputError(
            f"{flag} takes one algorithm, and {given!r} is a sweep of {len(chosen)}: "
            f"choose from {listed(map(repr, chosen), 20)}"
        )
    return chosen[0]
