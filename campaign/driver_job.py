"""The driver as a batch job: one term in a chain of them."""

import contextlib
import functools
import os
import signal
import sys
import time
from pathlib import Path

from orbitbench.campaign import sites
from orbitbench.campaign.driving import Shift, pending_runs
from orbitbench.campaign.exits import explained
from orbitbench.campaign.lock import Lease
from orbitbench.campaign.progress import say
from orbitbench.campaign.scoring import score
from orbitbench.campaign.sites import Submission
from orbitbench.campaign.store import PRIVATE, Store
from orbitbench.core.errors import InputError
from orbitbench.jobs.cluster.backends import job_steps, worker_jobs
from orbitbench.jobs.cluster.commands import SlurmError
from orbitbench.jobs.cluster.profile import seconds_of
from orbitbench.jobs.cluster.scripts import Site
from orbitbench.jobs.spec import ExecutionError

_FRUITLESS_TERMS = 5
_LEASE_SECONDS = 120.0  # `submit`, or the term before, may still hold it
_WHOLE_TERM = 0.7  # a run that had this share of a term gains nothing from another


def main(folder: Path) -> int:
    began = time.monotonic()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.ExitStack() as stack:
        try:
            lease = _wait_for_lease(folder, stack)
            state = sites.submission_of(folder)
            if state is None or state.exit_status is not None:
                return 0
        except (KeyboardInterrupt, InputError) as error:
            say(str(error))
            return explained(error)[1]
        site = sites.site_of(state.profile, folder)
        try:
            state.exit_status = _term(site, state, lease, began)
        except KeyboardInterrupt:
            say("Stopped. The next driver job, if there is one, goes on from here.")
            return 130
        except Exception as error:
            state.error, state.exit_status = explained(error)
            say(f"error: {state.error}")
        with contextlib.suppress(OSError):
            state.save(folder)
        with contextlib.suppress(SlurmError):  # if this fails, the successors find nothing to do
            sites.clear_jobs(folder, spare=lambda job: job.id == os.environ["SLURM_JOB_ID"])
        return state.exit_status


def _wait_for_lease(folder: Path, stack: contextlib.ExitStack) -> Lease:
    for _ in sites.ticks(_LEASE_SECONDS):
        with contextlib.suppress(InputError):
            return stack.enter_context(Lease(folder / PRIVATE))
    return stack.enter_context(Lease(folder / PRIVATE))


def _term(site: Site, state: Submission, lease: Lease, began: float) -> int:
    if state.fruitless_terms >= _FRUITLESS_TERMS:
        raise ExecutionError(
            f"{_FRUITLESS_TERMS} driver jobs in a row ended with no progress. See {site.queue.logs}, "
            "and raise driver_walltime or driver_memory"
        )
    backend = functools.partial(job_steps, site)
    if not site.profile.single_allocation:
        _take_over_the_queue(site, state)
        backend = functools.partial(worker_jobs, site, lease.stop.is_set)
    store, given_up = Store(site.folder), set(state.given_up)
    pending = [spec for spec in pending_runs(store) if spec.key not in given_up]
    # Counted beforehand, so that a term that is killed outright counts too.
    state.fruitless_terms = 1 if len(pending) != state.pending else state.fruitless_terms + 1
    state.started, state.pending = True, len(pending)
    state.save(site.folder)

    shift, term = Shift(store, lease, pending), seconds_of(site.profile.term)
    shift.work(backend)
    for spec, seconds in shift.cut_short if not shift.complete else ():
        if time.monotonic() - began > 0.9 * term - 30.0 and seconds > _WHOLE_TERM * term:
            shift.give_up(spec, f"does not fit the driver's walltime of {term:.0f} s")
    state.given_up += shift.failed
    state.fruitless_terms -= not shift.had_workers  # waiting in a long queue is nobody's fault
    state.save(site.folder)
    if not shift.complete:
        raise KeyboardInterrupt
    scores = score(site.folder)
    say("\n".join([*scores.notes, f"Scored {scores.done} of {scores.total} runs."]))
    return int(scores.partial)


def _take_over_the_queue(site: Site, state: Submission) -> None:
    """The successor is queued first, so that it follows however this job ends."""
    own, queue = os.environ["SLURM_JOB_ID"], site.queue
    try:
        queue.cancel(job for job in queue.live("worker") if not job.waiting)
        queue.submit("driver", state.driver_script, f"--dependency=afterany:{own}")
    except SlurmError as error:
        if state.started:
            say(f"No successor could be queued: {error}")
            return
        raise ExecutionError(
            f"{error}\nIf compute nodes may not call sbatch here, set single_allocation = true"
        ) from None


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
