"""Makes a folder ready for a new driver, whatever drove it before."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from orbitbench.campaign.execution import submission
from orbitbench.campaign.execution.trial import try_foreign_code
from orbitbench.campaign.inputs.campaign_file import LoadedCampaign
from orbitbench.campaign.store.folder import Store, require_usable
from orbitbench.campaign.store.lock import Lease
from orbitbench.campaign.store.resuming import open_for_writing
from orbitbench.jobs.cluster.commands import SlurmError


@contextlib.contextmanager
def take_over(
    loaded: LoadedCampaign, folder: Path, redo: Sequence[str], accept_edit: Sequence[str]
) -> Iterator[tuple[Store, Lease]]:
    """The updated store, under its lease, with no job of an earlier submission left."""
    require_usable(folder)
    submission.refuse_if_submitted(folder)
    with open_for_writing(loaded, folder, redo, accept_edit, try_foreign_code) as opened:
        if (state := submission.load_submission(folder)) is not None:
            with contextlib.suppress(SlurmError):  # the folder may have come home from the cluster
                submission.clear_jobs(submission.site_of(state.profile, folder))
            submission.forget_submission(folder)
        yield opened
