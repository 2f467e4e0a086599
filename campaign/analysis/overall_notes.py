"""What a reader of the tables over all parts must know, in words."""

import itertools
from collections.abc import Iterator, Mapping

import pandas as pd

from orbitbench.campaign.analysis import verdict
from orbitbench.campaign.analysis.notes import Detail
from orbitbench.campaign.analysis.ranking import Measure
from orbitbench.campaign.analysis.results import Results
from orbitbench.campaign.analysis.tables import Analysis
from orbitbench.campaign.inputs.rounding import same
from orbitbench.core.model.entries import Entry
from orbitbench.core.model.errors import listed
from orbitbench.core.search.algorithm import Occasion
from orbitbench.jobs.fingerprint import algorithm_terms
from orbitbench.jobs.registry import known_algorithm

_NAMED = 8
_OF_A_PART_ALONE = "winner", "certainty", "comparison"

Parts = Mapping[str, tuple[Results, Analysis]]


def notes_on(
    parts: Parts,
    tables: dict[str, pd.DataFrame],
    measure: Measure,
    control: str | None,
    equal_runs: bool,
) -> dict[str, str]:
    """Each part's own notes follow, but for its verdict. One that several have stands once."""
    notes = {"unranked": _unranked(tables["instances"]), "labels": _unlike_algorithms(parts)}
    if tables["ranks"]["mean_rank"].count() > 1 and tables["instances"]["runs"].any():
        notes["winner"] = Detail(verdict.winner(tables["ranks"], measure))
        notes["certainty"] = Detail(
            verdict.certainty(equal_runs, tables["ranks"], tables["pairwise"], control)
        )
        notes["weights"] = _weights(tables["ranks_by_part"])
    holders: dict[tuple[str, str], list[str]] = {}
    for part, (_, analysis) in parts.items():
        for topic, note in analysis.notes.items():
            if topic not in _OF_A_PART_ALONE:
                holders.setdefault((topic, note), []).append(part)
    for (topic, note), names in holders.items():
        where = "Each part" if len(names) == len(parts) > 1 else listed(names, _NAMED)
        notes[f"{names[0]}/{topic}"] = type(note)(f"{where}: {note}")
    return {topic: note for topic, note in notes.items() if note}


def _unranked(instances: pd.DataFrame) -> str:
    ranked = instances[instances["rank"].notna()]
    if ranked.empty:
        return "No two algorithms have run in every part, so there are no ranks over all." * (
            len(instances) > 0
        )
    lines = []
    if labels := [k for k in instances["algorithm"].unique() if k not in set(ranked["algorithm"])]:
        lines.append(
            f"Ranks over all parts leave out {listed(labels, _NAMED)}, which not every part has."
        )
    if parts := [k for k in instances["part"].unique() if k not in set(ranked["part"])]:
        lines.append(
            f"Ranks over all parts leave out {listed(parts, _NAMED)}, where not every algorithm has run."
        )
    return " ".join([*lines, "A test of two algorithms uses all that both have."]) * bool(lines)


def _weights(by_part: pd.DataFrame) -> str:
    counts = by_part.groupby("part", sort=False)["instances"].max()
    if counts.max() <= 2 * counts.min():
        return ""
    each = listed((f"{part}: {count}" for part, count in counts.items()), _NAMED)
    return f"Each instance counts once in ranks and tests, so a larger part weighs more ({each})."


def _unlike_algorithms(parts: Parts) -> str:
    first: dict[str, tuple[str, Entry]] = {}
    found = {}
    for part, (results, _) in parts.items():
        for entry in results.campaign.algorithms:
            place, other = first.setdefault(entry.label, (part, entry))
            for key in itertools.islice(_differing_keys(other, entry), 1):
                found[entry.label] = f"{entry.label} ({key}, in {place} and {part})"
    if not found:
        return ""
    return (
        "Warning: the tables over all parts take a label for one algorithm, but these differ between "
        f"parts: {listed(found.values(), _NAMED, '; ')}."
    )


def _differing_keys(one: Entry, other: Entry) -> Iterator[str]:
    """But for defaults that follow the problem, and parameters that are newer than one of them."""
    terms = algorithm_terms(one), algorithm_terms(other)
    yield from (key for key in ("name", "code", "population") if not same(*(t[key] for t in terms)))
    algorithm, implied = known_algorithm(one), set[str]()
    for flags in (
        itertools.product([False, True], repeat=len(Occasion._fields)) if algorithm else ()
    ):
        implied.update(algorithm.implied((), Occasion(*flags)) if algorithm else ())
    for key, value in one.parameters.items():
        if key not in implied and not same(value, other.parameters.get(key, value)):
            yield key
