"""`run`: from a campaign file to its scores."""

import contextlib
import functools
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from distributed import Client

from orbitbench.campaign.analysis.scoring import Scores
from orbitbench.campaign.commands.score import score
from orbitbench.campaign.execution import submission
from orbitbench.campaign.execution.session import DriverSession, pending_runs
from orbitbench.campaign.execution.takeover import take_over
from orbitbench.campaign.inputs.campaign_file import CampaignSource, load
from orbitbench.campaign.inputs.profiles import load_profile
from orbitbench.campaign.messages import say
from orbitbench.core.model.errors import InputError, context
from orbitbench.jobs.backend import Pool, existing_scheduler
from orbitbench.jobs.cluster import tls
from orbitbench.jobs.cluster.backends import scheduler_host, worker_jobs
from orbitbench.jobs.cluster.pool import JobPool
from orbitbench.jobs.cluster.scripts import Site, worker_script
from orbitbench.jobs.local import local_cluster
from orbitbench.jobs.own_code import restoring_imports

MAX_WORKERS = 1024


@restoring_imports()
def run(
    campaign: CampaignSource,
    out: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    slurm: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    redo: Sequence[str] = (),
    accept_edit: Sequence[str] = (),
) -> Scores:
    """Do the runs of a campaign that `out` lacks, then score it.

    `campaign` is a file, a preset's name, or a mapping with a file's keys, in which functions may
    stand for the names of algorithms and of the family.
    `redo` names algorithms whose stored runs are to be set aside and done again, and
    `accept_edit` those whose runs stay although their code was edited. Raises
    `InputError` before any work, `ExecutionError` if the work cannot go on, and
    `KeyboardInterrupt` if it is stopped. Whatever has finished stays stored.
    """
    if sum(choice is not None for choice in (workers, slurm, scheduler)) > 1:
        raise InputError("choose only one of --workers, --slurm and --scheduler")
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"--workers must be from 1 to {MAX_WORKERS}, not {workers}")
    loaded = load(campaign)._replace(most_cores=workers)
    folder = loaded.output_folder(out)
    site = None if slurm is None else _site(slurm, folder)
    with take_over(loaded, folder, redo, accept_edit) as (store, lease):
        backend = functools.partial(local_cluster, workers, folder / "logs")
        if scheduler is not None:
            backend = functools.partial(existing_scheduler, scheduler)
        elif site is not None:
            backend = functools.partial(_on_slurm, site)
        pending = pending_runs(store, lease)
        say(f"{store.campaign.name}: {len(pending)} of {store.total} runs to do, in {folder}")
        session = DriverSession(store, lease, pending)
        session.work(backend)
        if not session.complete:
            done = store.total - len(pending) + session.finished
            say(f"Stopped with {done} of {store.total} runs stored. The same command resumes.")
            raise KeyboardInterrupt
        return score(folder)


def _site(slurm: str | os.PathLike[str], folder: Path) -> Site:
    site = submission.site_of(load_profile(slurm), folder)
    with context(slurm):
        scheduler_host(site.profile.driver_interface or site.profile.interface)
    submission.check_job_scripts(slurm, site, worker_script(site))
    return site


@contextlib.contextmanager
def _on_slurm(site: Site) -> Iterator[tuple[Client, Pool]]:
    tls.make_keys(site.private)
    state, profile = submission.Submission(profile=site.profile), site.profile
    state.save(site.folder)
    scripts, save = {"worker": worker_script(site)}, functools.partial(state.save, site.folder)
    pool = JobPool(site, scripts, state.troubles, save)
    try:
        with worker_jobs(site, pool, profile.driver_interface or profile.interface) as backend:
            yield backend
    finally:
        pool.close()
        submission.dismiss_jobs(site)
