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
from orbitbench.campaign.inputs.campaign_file import CampaignSource
from orbitbench.campaign.inputs.parts import load_parts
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

    Whatever has finished stays stored, however it ends.

    Args:
        campaign: A file, a preset's name, or a mapping with a file's keys. In a mapping, functions
            may stand for the names of algorithms and of families.
        out: The campaign's folder; by default `results/NAME`.
        workers: How many processes work here; by default one a core.
        slurm: A profile's file or name, to have the runs done in SLURM jobs while this process drives.
        scheduler: The address of a Dask scheduler whose workers are to do the runs.
        redo: Labels whose stored runs are set aside and done again. `PART/LABEL` names one part's.
        accept_edit: Labels whose runs stay although their code was edited.

    Raises:
        InputError: Before any work.
        ExecutionError: If the work cannot go on.
        KeyboardInterrupt: If it is stopped.
    """
    if sum(choice is not None for choice in (workers, slurm, scheduler)) > 1:
        raise InputError("choose only one of --workers, --slurm and --scheduler")
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"--workers must be from 1 to {MAX_WORKERS}, not {workers}")
    loaded = load_parts(campaign).on_cores(workers)
    folder = loaded.output_folder(out)
    site = None if slurm is None else _site(slurm, folder)
    with take_over(loaded, folder, redo, accept_edit) as (stores, lease):
        backend = functools.partial(local_cluster, workers, folder / "logs")
        if scheduler is not None:
            backend = functools.partial(existing_scheduler, scheduler)
        elif site is not None:
            backend = functools.partial(_on_slurm, site)
        session = DriverSession(folder, stores, lease, pending := pending_runs(stores, lease))
        say(f"{loaded.name}: {len(pending)} of {session.total} runs to do, in {folder}")
        session.work(backend)
        if not session.complete:
            stored = f"{session.stored} of {session.total} runs stored"
            say(f"Stopped with {stored}. The same command resumes.")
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
