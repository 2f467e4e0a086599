"""`merge`: one stored campaign from several, ours and other people's."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from orbitbench.campaign.analysis.overall import score_folder
from orbitbench.campaign.analysis.scoring import Scores
from orbitbench.campaign.inputs.files import plain_name
from orbitbench.campaign.inputs.parts import in_part
from orbitbench.campaign.store import merging, records
from orbitbench.campaign.store.folder import Store, require_unpublished
from orbitbench.campaign.store.layout import (
    LIST_OF_PARTS,
    Layout,
    folder_of,
    whole_of,
    write_layout,
)
from orbitbench.campaign.store.manifest import MANIFEST
from orbitbench.campaign.store.matching import matched
from orbitbench.campaign.store.merging import Source
from orbitbench.campaign.store.parts import name_of
from orbitbench.campaign.store.writing import drafted, remove_drafts
from orbitbench.core.model.errors import InputError, listed

Place = str | os.PathLike[str]


def merge(sources: Place | Sequence[Place], out: Place) -> Scores:
    """Put the runs of stored campaigns into the new folder `out`, and score them together.

    Sources of different families give a folder of parts. They are only read, and no code that they
    hold is run.

    Args:
        sources: Each is a stored campaign's folder, or `published:NAME`.
        out: A new or empty folder.

    Raises:
        InputError: If their runs do not compare. Nothing is written then.
    """
    given = [sources] if isinstance(sources, str | os.PathLike) else list(sources)
    if not given:
        raise InputError("merge needs at least one source")
    groups, folder = matched(given), Path(out)
    opened = [source for group in groups.values() for source in group]
    _require_free(folder, opened)
    names = {name_of(s.store.folder if "" in groups else whole_of(s.store.folder)) for s in opened}
    name = names.pop() if len(names) == 1 else plain_name(folder.resolve().name)
    notes = []
    with drafted(folder, MANIFEST if "" in groups else LIST_OF_PARTS) as draft:
        for part, group in groups.items():
            with in_part(part):
                lines = _write_part(folder_of(draft, part), part or name, group)
            notes += [f"{part}: " * bool(part) + line for line in lines]
        if "" not in groups:
            write_layout(draft, Layout(name, list(groups)))
        scores = score_folder(draft)
    parts = {k: replace(each, folder=folder_of(folder, k)) for k, each in scores.parts.items()}
    return replace(scores, folder=folder, notes=[*scores.notes, *notes], parts=parts)


def _write_part(folder: Path, name: str, sources: Sequence[Source]) -> list[str]:
    """Returns lines for the user."""
    manifest, cases = merging.combined(sources, name)
    gathered = merging.gather(sources)
    if len(manifest.objectives) > 1:
        _require_fronts(gathered)
    folder.mkdir(parents=True, exist_ok=True)
    Store.write(folder, manifest, cases)
    merging.write_records(folder, gathered)
    return [*gathered.notes, *_unlike_settings(sources)]


def _require_free(out: Path, sources: Sequence[Source]) -> None:
    require_unpublished(out)
    for source in sources:
        if out.resolve().is_relative_to(whole_of(source.store.folder).resolve()):
            raise InputError(
                f"--out {out} would change the source {source.given}: choose a folder outside it"
            )
    if out.exists() and not out.is_dir():
        raise InputError(f"the output folder {out} is a file")
    if out.is_dir() and not (out / MANIFEST).exists():
        remove_drafts(out)
    if out.is_dir() and (other := next(out.iterdir(), None)):
        raise InputError(
            f"the output folder {out} holds something ({other.name}): choose a new one with --out"
        )


def _require_fronts(gathered: merging.Gathered) -> None:
    runs = gathered.runs
    if records.PUBLISHED in runs.column_names:
        marks = runs[records.PUBLISHED].filter(runs["front"].is_null()).drop_null()
        if len(marks):
            names = [f"published:{name}" for name in marks.unique().to_pylist()]
            raise InputError(
                f"cannot merge {listed(names, 3)}: its runs were published without their fronts, and "
                "with several objectives every score rests on those. Run its preset, and merge that folder"
            )


def _unlike_settings(sources: Sequence[Source]) -> Iterator[str]:
    campaigns = [source.store.campaign for source in sources]
    if any(campaign.scores != campaigns[0].scores for campaign in campaigns):
        yield f"The sources differ under [scores]. The settings of {sources[0].given} are used."
    if len({campaign.execution.time_limit_s for campaign in campaigns}) > 1:
        yield "The sources differ in execution.time_limit_s, which decides whether a slow run fails."
