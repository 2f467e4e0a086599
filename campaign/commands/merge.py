"""`merge`: one stored campaign from several, ours and other people's."""

import dataclasses
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from orbitbench.campaign.analysis.scoring import Scores, write_scores
from orbitbench.campaign.inputs.files import plain_name
from orbitbench.campaign.store import merging, records
from orbitbench.campaign.store.comparable import Source, combined
from orbitbench.campaign.store.folder import Store
from orbitbench.campaign.store.published import open_source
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
    opened, folder = [Source(os.fspath(each), open_source(each)) for each in given], Path(out)
    merging.require_free(folder, opened)
    names = {source.store.campaign.name for source in opened}
    name = names.pop() if len(names) == 1 else plain_name(folder.resolve().name)
    manifest, instances = combined(opened, name)
    gathered = merging.gather(opened)
    if len(manifest.objectives) == 2:
        _require_fronts(gathered)
    with merging.drafted(folder) as draft:
        store = Store.write(draft, manifest, instances)
        merging.write_records(draft, gathered)
        scores = write_scores(store)
    notes = [*scores.notes, *gathered.notes, *_unlike_settings(opened)]
    return dataclasses.replace(scores, folder=folder, notes=notes)


def _require_fronts(gathered: merging.Gathered) -> None:
    runs = gathered.runs
    if records.PUBLISHED in runs.column_names:
        marks = runs[records.PUBLISHED].filter(runs["front"].is_null()).drop_null()
        if len(marks):
            names = [f"published:{name}" for name in marks.unique().to_pylist()]
            raise InputError(
                f"cannot merge {listed(names, 3)}: its runs were published without their fronts, and "
                "with two objectives every score rests on those. Run its preset, and merge that folder"
            )


def _unlike_settings(sources: Sequence[Source]) -> Iterator[str]:
    campaigns = [source.store.campaign for source in sources]
    if any(campaign.scores != campaigns[0].scores for campaign in campaigns):
        yield f"The sources differ under [scores]. The settings of {sources[0].given} are used."
    if len({campaign.execution.time_limit_s for campaign in campaigns}) > 1:
        yield "The sources differ in execution.time_limit_s, which decides whether a slow run fails."
