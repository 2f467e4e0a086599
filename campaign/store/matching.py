"""Which stored campaigns become one part when they are merged."""

import os
from collections.abc import Iterable, Sequence

from orbitbench.campaign.inputs.files import plain_name
from orbitbench.campaign.store.differences import differences
from orbitbench.campaign.store.merging import Source
from orbitbench.campaign.store.published import open_source
from orbitbench.core.model.errors import InputError, listed


def matched(given: Sequence[str | os.PathLike[str]]) -> dict[str, list[Source]]:
    """The sources of each part, in the order given. The nameless part stands alone.

    Parts go together by their name, or else if they share an instance and their runs compare. A
    campaign without parts goes with the part of its family, or makes one of that name.
    """
    opened = [(os.fspath(each), open_source(each)) for each in given]
    groups: dict[str, dict[int, Source]] = {}
    for place, (text, stores) in sorted(enumerate(opened), key=lambda item: "" in item[1][1]):
        for name in sorted(stores, key=lambda name: name not in groups):
            source = Source(f"{text}, part {name}" if name else text, stores[name])
            free = {k: list(group.values()) for k, group in groups.items() if place not in group}
            home = _home_of_part(name, source, free) if name else _home_of_whole(source, free)
            groups.setdefault(home or _free_name(name or _family(source), groups), {})[place] = (
                source
            )
    parts = {name: [group[k] for k in sorted(group)] for name, group in groups.items()}
    if len(parts) == 1 and all("" in stores for _, stores in opened):
        return {"": next(iter(parts.values()))}
    return parts


def _home_of_part(name: str, source: Source, groups: dict[str, list[Source]]) -> str | None:
    if name in groups:
        return name
    return next((key for key, group in groups.items() if _compares(source, group)), None)


def _home_of_whole(source: Source, groups: dict[str, list[Source]]) -> str | None:
    akin = [key for key, group in groups.items() if _family(group[0]) == _family(source)]
    fitting = [key for key in akin if _compares(source, groups[key])] or akin
    if len(fitting) > 1:
        example = groups[fitting[0]][0].store.folder
        raise InputError(
            f"cannot merge: {source.given} could join any of the parts {listed(fitting, 5)}. Merge "
            f"it with one of them alone, such as {example}"
        )
    return next(iter(fitting), None)


def _compares(source: Source, group: Sequence[Source]) -> bool:
    shares = any(source.store.cases.keys() & other.store.cases.keys() for other in group)
    return shares and not any(any(differences(other.recipe, source.recipe)) for other in group)


def _family(source: Source) -> str:
    """A user's is known by its function's name."""
    problem = source.store.campaign.problem
    return plain_name(problem.code.attribute) if problem.code else problem.family


def _free_name(name: str, taken: Iterable[str]) -> str:
    folded, free, number = set(map(str.casefold, taken)), name, 1
    while free.casefold() in folded:
        free = f"{name}-{(number := number + 1)}"
    return free
