"""`run`: from a campaign file to its scores."""

import functools
import os
from collections.abc import Callable, Sequence
from pathlib import Path

from orbitbench.campaign.campaign_file import load
from orbitbench.campaign.driving import drive, pending_runs
from orbitbench.campaign.enrolment import enrolled, output_folder
from orbitbench.campaign.progress import say
from orbitbench.campaign.scoring import Scores, score
from orbitbench.core.errors import InputError
from orbitbench.jobs.backend import Backend, existing_scheduler
from orbitbench.jobs.local import local_cluster

MAX_WORKERS = 1024


def run(
    campaign: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    redo: Sequence[str] = (),
) -> Scores:
    """Do the runs of a campaign file or preset that `out` lacks, then score it.

    `redo` names algorithms whose stored runs are to be set aside and done again. Raises
    `InputError` before any work, `ExecutionError` if the work cannot go on, and
    `KeyboardInterrupt` if it is stopped. Whatever has finished stays stored.
    """
    loaded = load(campaign)
    folder = output_folder(loaded, out)
    backend = _backend(folder, workers, scheduler)
    with enrolled(loaded, folder, [redo] if isinstance(redo, str) else redo) as (store, lease):
        pending = pending_runs(store)
        say(f"{store.campaign.name}: {len(pending)} of {store.total} runs to do, in {folder}")
        if pending:
            drive(store, lease, pending, backend)
        return score(folder)


def _backend(folder: Path, workers: int | None, scheduler: str | None) -> Callable[[], Backend]:
    if workers is not None and scheduler is not None:
        raise InputError("choose one of --workers and --scheduler")
    if scheduler is not None:
        return functools.partial(existing_scheduler, scheduler)
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"--workers must be from 1 to {MAX_WORKERS}, not {workers}")
    return functools.partial(local_cluster, workers, folder / "logs")
