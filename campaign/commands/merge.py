"""`merge`: one stored campaign from several, ours and other people's."""

import dataclasses
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from orbitbench.campaign.analysis.scoring import Scores, write_scores
from orbitbench.campaign.inputs.files import plain_name
from orbitbench.campaign.store import merging, records
from orbitbench.campaign.store.folder import Store, require_unpublished
from orbitbench.campaign.store.manifest import MANIFEST
from orbitbench.campaign.store.merging import Part
from orbitbench.campaign.store.published import open_source
from orbitbench.campaign.store.writing import drafted, remove_drafts
from orbitbench.core.model.errors import InputError, listed

Place = str | os.PathLike[str]


def merge(sources: Place | Sequence[Place], out: Place) -> Scores:
    """Put the runs of stored campaigns into the new folder `out`, and score them together.

    A source is a folder, or `published:NAME`. Raises `InputError`, and writes nothing, if their runs
    do not compare. The sources are only read, and no code that they hold is run.
    """
    given = [sources] if isinstance(sources, str | os.PathLike) else list(sources)
    if not given:
        raise InputError("merge needs at least one source")
    opened, folder = [Part(os.fspath(each), open_source(each)) for each in given], Path(out)
    _require_free(folder, opened)
    names = {source.store.campaign.name for source in opened}
    name = names.pop() if len(names) == 1 else plain_name(folder.resolve().name)
    manifest, cases = merging.combined(opened, name)
    gathered = merging.gather(opened)
    if len(manifest.objectives) > 1:
        _require_fronts(gathered)
    with drafted(folder, MANIFEST) as draft:
        store = Store.write(draft, manifest, cases)
        merging.write_records(draft, gathered)
        scores = write_scores(store)
    notes = [*scores.notes, *gathered.notes, *_unlike_settings(opened)]
    return dataclasses.replace(scores, folder=folder, notes=notes)


def _require_free(out: Path, sources: Sequence[Part]) -> None:
    require_unpublished(out)
    for source in sources:
        if out.resolve().is_relative_to(source.store.folder.resolve()):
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


def _unlike_settings(sources: Sequence[Part]) -> Iterator[str]:
    campaigns = [source.store.campaign for source in sources]
    if any(campaign.scores != campaigns[0].scores for campaign in campaigns):
        yield f"The sources differ under [scores]. The settings of {sources[0].given} are used."
    if len({campaign.execution.time_limit_s for campaign in campaigns}) > 1:
        yield "The sources differ in execution.time_limit_s, which decides whether a slow run fails."
