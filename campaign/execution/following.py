"""Queues a campaign's first driver job, and follows it from the login node."""

import contextlib
import time

from orbitbench.campaign.execution import submission
from orbitbench.campaign.execution.driver_chain import IN_A_ROW
from orbitbench.campaign.execution.submission import Submission
from orbitbench.campaign.messages import say
from orbitbench.campaign.store import lock
from orbitbench.jobs.cluster.commands import SlurmError, retried
from orbitbench.jobs.cluster.pacing import Pace
from orbitbench.jobs.cluster.queue import Job
from orbitbench.jobs.cluster.scripts import Site
from orbitbench.jobs.cluster.starts import describe_ending
from orbitbench.jobs.cluster.trouble import Troubles, brief_patience, patience_for
from orbitbench.jobs.spec import ExecutionError

# How long `submit` stays to see a driver job fail at once: while it is queued, and in all.
_QUEUED_SECONDS, _STARTING_SECONDS = 5.0, 30.0


def queue_driver(site: Site, script: str, after: str = "") -> str:
    """Exactly one job, although an sbatch that timed out may have queued its own."""
    unsure = False

    def attempt() -> str:
        nonlocal unsure
        if unsure:
            for job in site.queue.live("driver"):
                if int(job.id) > int(after or 0) and not job.ending:
                    return job.id
        unsure = True
        return site.queue.submit("driver", script, after)

    return retried(attempt, brief_patience(site.profile), say)


class Follower:
    """While a driver lives, its files tell all, and SLURM is left alone."""

    def __init__(self, site: Site, first: str, to_the_end: bool) -> None:
        self._site, self._first, self._to_the_end = site, int(first), to_the_end
        self._pace, self._troubles = Pace(site.profile.poll_s), Troubles()
        self._restarts: list[object] = []  # how far the campaign was at each

    def follow(self) -> None:
        """Until the campaign has started, or to its end. Raises if it stops on the way."""
        began, was_driven, queued = time.monotonic(), False, False
        while (state := self._state()).exit_status is None:
            elapsed = time.monotonic() - began
            seen_enough = elapsed > (_QUEUED_SECONDS if queued else _STARTING_SECONDS)
            if not self._to_the_end and (state.started or (seen_enough and not self._refused)):
                return
            driven = lock.holder(self._site.private) is not None
            if was_driven and not driven:
                self._pace.hurry()
            if not driven and self._pace.due:
                queued = self._look()
            for cause in self._troubles.watch(progress=driven).values():
                self._stop(cause.text)
            was_driven = driven
            time.sleep(0.25 if elapsed < 60.0 else 1.0)
        if self._to_the_end or state.error:
            self._await_empty_queue()
        if state.error:
            raise ExecutionError(state.error)

    def _await_empty_queue(self) -> None:
        """The last driver clears the queue, and then ends. It gets the time to do so."""
        for _ in submission.polling(_STARTING_SECONDS):
            with contextlib.suppress(SlurmError):
                if lock.holder(self._site.private) is None and not self._site.queue.live():
                    return
        submission.dismiss_jobs(self._site)

    @property
    def _refused(self) -> bool:
        """Whether the job waits for a reason that will soon either pass or end the campaign."""
        cause = self._troubles.causes.get("wait")
        return cause is not None and cause.patience <= brief_patience(self._site.profile)

    def _state(self) -> Submission:
        state = submission.load_submission(self._site.folder)
        if state is None:
            raise ExecutionError(f"another command has taken over {self._site.folder}")
        return state

    def _look(self) -> bool:
        """Returns whether all jobs wait in the queue."""
        self._pace.called()
        try:
            jobs = [job for job in self._site.queue.jobs() if int(job.id) >= self._first]
        except SlurmError as error:
            self._troubles.report("squeue", str(error), self._site.profile.patience_s)
            return False
        self._troubles.clear("squeue")
        live = [job for job in jobs if not job.ended]
        if not live:
            self._restart(jobs)
        waits = {
            job: patience_for(job, self._site.profile) for job in live if job.reason != "Dependency"
        }
        if waits and None not in waits.values():
            job = next(iter(waits))
            text = f"{job.role} job {job.id} cannot start: {job.reason}"
            if "wait" not in self._troubles.causes:
                say(f"For now, {text}.")
            self._troubles.report("wait", text, waits[job] or 0.0)
        else:
            self._troubles.clear("wait")
        if any(job.ended for job in jobs) and not self._state().started:
            self._pace.hurry()
            return False
        return all(job.waiting for job in live)

    def _restart(self, jobs: list[Job]) -> None:
        """The chain has broken: a driver was lost before it had a successor or a worker."""
        state, drivers = self._state(), [job for job in jobs if job.role == "driver"]
        if not state.open:
            return
        progress = state.pending, state.secured
        broken = not state.started and bool(drivers) and drivers[-1].state == "FAILED"
        if broken or state.profile.single_allocation or self._restarts.count(progress) >= IN_A_ROW:
            last = drivers[-1 if state.started else 0] if drivers else None
            self._stop(
                state.last_error
                or (describe_ending(self._site, last) if last else f"see {self._site.queue.logs}")
            )
        self._restarts.append(progress)
        queue_driver(self._site, state.driver_script)
        self._pace.hurry()

    def _stop(self, cause: str) -> None:
        state = self._state()
        state.exit_status, state.error = 1, f"the campaign has stopped before its end: {cause}"
        state.save(self._site.folder)
        submission.dismiss_jobs(self._site)
        raise ExecutionError(state.error)
