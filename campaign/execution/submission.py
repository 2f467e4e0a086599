"""What a campaign's folder remembers of SLURM, and its jobs in the queue."""

import contextlib
import functools
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from pydantic import AliasChoices, BaseModel, Field

from orbitbench.campaign.messages import say
from orbitbench.campaign.store.folder import PRIVATE
from orbitbench.campaign.store.writing import write_atomically
from orbitbench.core.model.errors import InputError
from orbitbench.jobs.cluster.commands import SlurmError, retried
from orbitbench.jobs.cluster.nodes import Request
from orbitbench.jobs.cluster.profile import Profile, option_value
from orbitbench.jobs.cluster.queue import Job
from orbitbench.jobs.cluster.scripts import Site
from orbitbench.jobs.cluster.trouble import Troubles, brief_patience
from orbitbench.jobs.spec import RunKey

DRIVER_MODULE = "orbitbench.campaign.driver_job"

_FILE = "slurm.json"
_CANCELLED = "cancelled"  # a file of its own, since a live driver overwrites the other
_CLEARING_SECONDS = 40.0


class Submission(BaseModel):
    """What a folder remembers of its last use of SLURM, and a driver job tells the next."""

    profile: Profile
    driver_script: str = ""  # empty when the driver is not a job
    driver_job: str = ""  # the job in which the latest driver began
    given_up: list[RunKey] = []
    troubles: Troubles = Field(default_factory=Troubles)
    pending: int | None = None  # runs, as the last driver job began
    secured: float = 0.0  # seconds of work in their checkpoints, likewise
    jobs_without_progress: int = Field(
        default=0, validation_alias=AliasChoices("jobs_without_progress", "fruitless_terms")
    )
    jobs_without_workers: int = 0
    last_error: str = ""  # of a driver job, which another may get past
    started: bool = False
    exit_status: int | None = None  # set when no further driver job is to run
    error: str = ""

    @property
    def open(self) -> bool:
        """Whether any job of it that starts will drive the campaign on."""
        return bool(self.driver_script) and self.exit_status is None

    def save(self, folder: Path) -> None:
        write_atomically(folder / PRIVATE / _FILE, self.model_dump_json().encode())


def load_submission(folder: Path) -> Submission | None:
    try:
        state = Submission.model_validate_json((folder / PRIVATE / _FILE).read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None
    if state.open and (folder / PRIVATE / _CANCELLED).exists():
        state.exit_status, state.error = 130, "the campaign was cancelled"
    return state


def mark_cancelled(folder: Path) -> None:
    (folder / PRIVATE / _CANCELLED).touch()


def forget_submission(folder: Path) -> None:
    for name in _FILE, _CANCELLED:
        (folder / PRIVATE / name).unlink(missing_ok=True)


def site_of(profile: Profile, folder: Path) -> Site:
    return Site(profile, folder.resolve(), folder.resolve() / PRIVATE)


def check_job_scripts(source: object, site: Site, *scripts: str) -> None:
    """Have SLURM judge the scripts, before anything is written or queued."""
    seconds = brief_patience(site.profile)
    for script in scripts:
        try:
            retried(functools.partial(site.queue.check_job_script, script), seconds, say)
        except SlurmError as error:
            if error.passing:
                raise
            may_wait, misfit = (
                _judge(site, script) if "not available" in str(error) else (False, "")
            )
            if not may_wait:
                raise InputError(f"{source}: {error}" + f"\n{misfit}" * bool(misfit)) from None
            say("Note: SLURM has no node for this now, and some are out of service. It will wait.")


def _judge(site: Site, script: str) -> tuple[bool, str]:
    """Whether a job only lacks nodes that are out of service, and else why it can never fit.

    `sbatch --test-only` refuses both in the same words.
    """
    options = site.queue.options("check", script)
    request, partition = Request.of(options), option_value(options, "--partition", "-p")
    try:
        nodes = retried(lambda: site.queue.nodes(partition), brief_patience(site.profile))
    except SlurmError:
        return False, ""
    if nodes and (misfit := request.misfit(nodes)):
        return False, misfit
    return any(node.out_of_service and request.tasks_on(node) for node in nodes), ""


def refuse_if_submitted(folder: Path) -> None:
    """A queued job holds no lease yet, but has a claim on the folder."""
    state = load_submission(folder)
    if state is None or not state.open:
        return
    try:
        jobs = retried(
            site_of(state.profile, folder).queue.live, brief_patience(state.profile), say
        )
    except SlurmError as error:
        if error.passing:
            raise
        return  # the folder has come home from the cluster
    for job in sorted(jobs, key=lambda job: job.role):
        if not job.ending:
            raise InputError(
                f"{folder} is in use: {job.role} job {job.id} is {job.state}. Wait for it, or use "
                "`orbitbench cancel`"
            )


def clear_jobs(site: Site, spare: Callable[[Job], bool] = lambda job: False) -> int:
    """Cancel the campaign's jobs, and wait for them to leave the queue. Returns their number."""
    queue, seen, seconds = site.queue, set[str](), brief_patience(site.profile)
    for _ in polling(_CLEARING_SECONDS, 10.0):
        jobs = [job for job in retried(queue.live, seconds) if not spare(job)]
        if not jobs:
            break
        retried(
            functools.partial(queue.cancel, [job for job in jobs if job.id not in seen]), seconds
        )
        seen |= {job.id for job in jobs}
    return len(seen)


def dismiss_jobs(site: Site) -> None:
    """At a campaign's end. A job that SLURM fails to cancel finds no address, and ends by itself."""
    with contextlib.suppress(OSError):
        site.address_file.unlink()
    own = os.environ.get("SLURM_JOB_ID")
    try:
        clear_jobs(site, spare=lambda job: job.id == own)
    except SlurmError as error:
        say(f"Jobs may be left in the queue. They end as they start. {error}")


def polling(seconds: float, longest_pause: float = 2.0) -> Iterator[float]:
    """The seconds so far, at growing intervals."""
    began, pause = time.monotonic(), 0.4
    while (elapsed := time.monotonic() - began) < seconds:
        yield elapsed
        time.sleep(pause)
        pause = min(1.5 * pause, longest_pause)
