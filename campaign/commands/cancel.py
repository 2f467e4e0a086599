"""`cancel`: stops a campaign from outside its driver."""

import os
from pathlib import Path

from orbitbench.campaign.execution import submission
from orbitbench.campaign.store import lock
from orbitbench.campaign.store.folder import PRIVATE
from orbitbench.campaign.store.layout import whole_of
from orbitbench.campaign.store.parts import parts_of
from orbitbench.core.model.errors import InputError
from orbitbench.jobs.spec import ExecutionError

_STOPPING_SECONDS = 45.0


def cancel(folder: str | os.PathLike[str]) -> int:
    """Stop a campaign's driver, wherever it runs, and cancel its jobs. Returns how many jobs.

    Args:
        folder: A stored campaign.
    """
    parts_of(path := Path(folder))
    if (
        (whole := whole_of(path)) != path
        and (above := submission.load_submission(whole))
        and above.open
    ):
        raise InputError(f"{path} was submitted as a part of {whole}: cancel that")
    state = submission.load_submission(path)
    site, cancelled = None if state is None else submission.site_of(state.profile, path), 0
    if site is not None:  # first, or another driver would start as this one stops
        submission.mark_cancelled(path)
        cancelled += submission.clear_jobs(site, spare=lambda job: job.role == "worker")
    for _ in submission.polling(_STOPPING_SECONDS):
        if lock.holder(path / PRIVATE) is None:
            break
        lock.ask_to_stop(path / PRIVATE)
    else:
        raise ExecutionError(f"the driver of {path} does not stop: see `orbitbench status`")
    if site is not None:
        site.address_file.unlink(missing_ok=True)
        cancelled += submission.clear_jobs(site)
    return cancelled
