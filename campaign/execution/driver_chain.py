"""The driver as a batch job, which is one link in a chain of them.

A worker job that finds no driver runs one as a stand-in. No error of one driver ends the chain, unless
its cause has lasted (`jobs/cluster/trouble.py`), or it comes back in one driver after another.
"""

import contextlib
import functools
import math
import os
import signal
import threading
import time
from pathlib import Path

from orbitbench.campaign.analysis.overall import score_folder
from orbitbench.campaign.execution import submission
from orbitbench.campaign.execution.session import DriverSession, pending_runs
from orbitbench.campaign.execution.submission import DRIVER_MODULE, Submission
from orbitbench.campaign.messages import explained, say
from orbitbench.campaign.store.folder import PRIVATE
from orbitbench.campaign.store.lock import Lease, ask_to_stop
from orbitbench.campaign.store.parts import parts_of
from orbitbench.core.model.errors import InputError
from orbitbench.jobs.checkpoints import secured_seconds
from orbitbench.jobs.cluster.backends import job_steps, worker_jobs
from orbitbench.jobs.cluster.commands import SlurmError
from orbitbench.jobs.cluster.pacing import Pace
from orbitbench.jobs.cluster.pool import JobPool
from orbitbench.jobs.cluster.profile import seconds_of
from orbitbench.jobs.cluster.scripts import worker_script
from orbitbench.jobs.cluster.trouble import GaveUp, brief_patience
from orbitbench.jobs.spec import ExecutionError

IN_A_ROW = 5  # driver jobs that get nowhere
# Shares of a driver's walltime. Stopped before the first, it had no chance. A run that had the
# second gains nothing from another driver.
_FAIR_CHANCE, _WHOLE_WALLTIME = 0.25, 0.7
_LEAST_HEADWAY_SECONDS = 1.0  # that checkpoints must gain, for a driver that stored no run
_LAST_SECONDS = 20.0  # to queue a successor, which SLURM's default KillWait leaves


def main(folder: Path, stand_in: bool = False) -> int:
    began = time.monotonic()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.ExitStack() as stack:
        try:
            lease = _wait_for_lease(folder, stack, stand_in)
            state = submission.load_submission(folder)
            if lease is None or state is None or not state.open:
                return 0
            return _DriverJob(folder, state, lease, began, stand_in).run()
        except KeyboardInterrupt:
            say("Stopped. The next driver job, if there is one, goes on from here.")
            return 130


def _wait_for_lease(folder: Path, stack: contextlib.ExitStack, stand_in: bool) -> Lease | None:
    """A driver job waits behind a stand-in, since taking over would cost the runs under way."""
    pace = None
    for _ in submission.polling(math.inf):
        state = submission.load_submission(folder)
        if state is None or not state.open:
            break
        with contextlib.suppress(InputError):
            return stack.enter_context(Lease(folder / PRIVATE))
        if stand_in:
            break
        pace = pace or Pace(state.profile.poll_s)
        if state.driver_job and pace.due:
            pace.called()
            _stop_driver_without_job(folder, state)
    return None


def _stop_driver_without_job(folder: Path, state: Submission) -> None:
    """SLURM cannot kill a driver on a node that is cut off, but that one may still see our files."""
    with contextlib.suppress(SlurmError, OSError):
        jobs = submission.site_of(state.profile, folder).queue.live()
        if any(job.id == state.driver_job and not job.ending for job in jobs):
            return
        latest = submission.load_submission(folder)
        if latest is not None and latest.driver_job == state.driver_job:
            say(f"Job {state.driver_job} has ended, but its driver has not. Asking it to stop.")
            ask_to_stop(folder / PRIVATE)


class _DriverJob:
    def __init__(
        self, folder: Path, state: Submission, lease: Lease, began: float, stand_in: bool
    ) -> None:
        self._site, self._state, self._lease = (
            submission.site_of(state.profile, folder),
            state,
            lease,
        )
        self._began, self._stand_in = began, stand_in
        self._walltime = seconds_of(
            state.profile.walltime if stand_in else state.profile.driver_time
        )
        self._pool: JobPool | None = None
        self._saving = threading.Lock()

    def run(self) -> int:
        state = self._state
        if self._only_workers_are_awaited():
            say("No driver job follows. The first worker job that starts will be the driver.")
            return 0
        try:
            state.exit_status = self._drive()
        except GaveUp as error:
            state.error, state.exit_status = explained(error)
            say(f"error: {state.error}")
        except Exception as error:
            state.last_error, status = explained(error)
            say(f"error: {state.last_error}\nThe next driver job tries again.")
            self._save()
            self._lease.stop.wait(
                brief_patience(state.profile) * 2.0 ** (state.jobs_without_progress - IN_A_ROW)
            )
            return status
        finally:
            if self._pool is not None:
                self._pool.close(_LAST_SECONDS if state.exit_status is None else 0.0)
        self._save()
        submission.dismiss_jobs(self._site)
        return state.exit_status

    def _save(self) -> None:
        with self._saving, contextlib.suppress(OSError, ExecutionError):
            self._lease.require_held()
            self._state.save(self._site.folder)

    def _only_workers_are_awaited(self) -> bool:
        """Drivers that wait out their walltimes for workers in a long queue serve nobody."""
        state = self._state
        if self._stand_in or state.jobs_without_workers < IN_A_ROW or state.troubles.causes:
            return False
        with contextlib.suppress(SlurmError):
            return bool(self._site.queue.live("worker"))
        return False

    def _drive(self) -> int:
        site, state, profile = self._site, self._state, self._state.profile
        # Counted beforehand, so that a job that is killed outright counts too.
        state.started, state.jobs_without_progress = True, state.jobs_without_progress + 1
        state.driver_job = os.environ["SLURM_JOB_ID"]
        self._save()
        if state.jobs_without_progress > 2 * IN_A_ROW:  # they end before they can tell
            raise self._no_progress()
        backend = functools.partial(job_steps, site)
        if not profile.single_allocation:
            scripts = {"worker": worker_script(site, DRIVER_MODULE), "driver": state.driver_script}
            self._pool = JobPool(site, scripts, state.troubles, self._save, state.driver_job)
            interface = (not self._stand_in and profile.driver_interface) or profile.interface
            backend = functools.partial(worker_jobs, site, self._pool, interface)
        stores, given_up = parts_of(site.folder), set(state.given_up)
        pending = [s for s in pending_runs(stores, self._lease) if s.full_key not in given_up]
        secured = sum(sum(secured_seconds(each.checkpoints).values()) for each in stores.values())
        if len(pending) != state.pending or secured > state.secured + _LEAST_HEADWAY_SECONDS:
            state.jobs_without_progress, state.last_error = 1, ""
        state.pending, state.secured = len(pending), secured
        self._save()
        if state.jobs_without_progress > IN_A_ROW:
            raise self._no_progress()

        session = DriverSession(site.folder, stores, self._lease, pending)
        try:
            session.work(backend)
            self._give_up_runs_that_cannot_fit(session)
        finally:
            state.given_up += session.failed
        if not session.complete:
            self._hand_over(session)
            raise KeyboardInterrupt
        scores = score_folder(site.folder)
        say("\n".join([*scores.notes, f"Scored {scores.done} of {scores.total} runs."]))
        return int(not scores.all_done)

    def _no_progress(self) -> GaveUp:
        cause = self._state.last_error or (
            f"See {self._site.queue.logs}. If runs are long and write no checkpoints, raise "
            "walltime and driver_walltime; if drivers are killed, driver_memory"
        )
        return GaveUp(f"{IN_A_ROW} driver jobs in a row ended with no progress. {cause}")

    def _give_up_runs_that_cannot_fit(self, session: DriverSession) -> None:
        expired = time.monotonic() - self._began > 0.9 * self._walltime - 30.0
        if expired and not session.complete and not self._stand_in:
            for spec, seconds in session.cut_short:
                if seconds > _WHOLE_WALLTIME * self._walltime:
                    session.give_up(
                        spec, f"does not fit the driver's walltime of {self._walltime:.0f} s"
                    )

    def _hand_over(self, session: DriverSession) -> None:
        """Neither a long queue nor an early `scancel` is this driver's failure."""
        state = self._state
        had_time = time.monotonic() - self._began > _FAIR_CHANCE * self._walltime
        state.jobs_without_progress -= not (session.had_workers and had_time)
        state.jobs_without_workers = (
            0 if session.had_workers else state.jobs_without_workers + had_time
        )
        self._save()
