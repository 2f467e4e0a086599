"""Makes a folder ready for a new driver, whatever drove it before."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from orbitbench.campaign.execution import submission
from orbitbench.campaign.execution.trial import try_foreign_code
from orbitbench.campaign.inputs.parts import LoadedParts
from orbitbench.campaign.store.folder import Store, require_usable
from orbitbench.campaign.store.layout import folder_of, whole_of
from orbitbench.campaign.store.lock import Lease
from orbitbench.campaign.store.resuming import open_for_writing
from orbitbench.jobs.cluster.commands import SlurmError


@contextlib.contextmanager
def take_over(
    loaded: LoadedParts, folder: Path, redo: Sequence[str], accept_edit: Sequence[str]
) -> Iterator[tuple[dict[str, Store], Lease]]:
    """The updated parts, under their lease, with no job of an earlier submission left."""
    require_usable(folder)
    for place in {folder, whole_of(folder), *(folder_of(folder, part) for part in loaded.parts)}:
        submission.refuse_if_submitted(place)
    with open_for_writing(loaded, folder, redo, accept_edit, try_foreign_code) as opened:
        if (state := submission.load_submission(folder)) is not None:
            with contextlib.suppress(SlurmError):  # the folder may have come home from the cluster
                submission.clear_jobs(submission.site_of(state.profile, folder))
            submission.forget_submission(folder)
        yield opened
