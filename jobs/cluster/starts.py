"""Watches worker jobs for as long as they are not connected, and learns from those that stay so."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass

from orbitbench.jobs.cluster.queue import Job
from orbitbench.jobs.cluster.scripts import Site
from orbitbench.jobs.cluster.trouble import Troubles, brief_patience
from orbitbench.jobs.local import last_lines

TOPIC = "start"
_ROUNDS = 3  # that must fail, each on other nodes if there are any, before the profile is blamed
_UNDECIDED = 1e9  # seconds of patience until then
_NOT_THE_JOBS_FAULT = ("CANCELLED", "PREEMPTED", "NODE_FAIL")


def describe_ending(site: Site, job: Job) -> str:
    log, place = site.queue.log(job.role, job.id), f" on {job.node}" if job.node else ""
    words = last_lines(log) or "(nothing: can compute nodes write to the campaign's folder?)"
    return (
        f"{job.role} job {job.id}{place} is {job.state} ({job.reason}). {log} ends with:\n{words}"
    )


@dataclass
class _Start:
    round: int
    inherited: bool = False  # it ran before this driver did, and may have worked for another
    running_since: float = math.inf
    was_connected: bool = False  # so however it ends, it did not fail to start


class Starts:
    def __init__(self, site: Site, troubles: Troubles) -> None:
        self._site, self._troubles = site, troubles
        self._watched: dict[str, _Start] = {}
        self._settled: set[str] = set()

    @property
    def expected(self) -> bool:
        return bool(self._watched)

    @property
    def under_way(self) -> bool:
        """Whether a job runs that may yet connect."""
        return any(start.running_since < math.inf for start in self._watched.values())

    def submitted(self, job_id: str) -> None:
        self._watched[job_id] = _Start(self._troubles.failed_rounds)

    def connected(self, names: frozenset[str]) -> None:
        for name in names - self._settled:
            self.forget(name)
            self._troubles.failed_rounds, self._troubles.ever_connected = 0, True
            self._troubles.clear(TOPIC)

    def disconnected(self, names: frozenset[str]) -> None:
        """SLURM may go on listing a job as running whose node hangs, or is cut off."""
        for name in names:
            self._settled.discard(name)
            self._watched[name] = _Start(self._troubles.failed_rounds, was_connected=True)

    def forget(self, job_id: str) -> None:
        self._watched.pop(job_id, None)
        self._settled.add(job_id)

    def inspect(self, jobs: Mapping[str, Job], sound_nodes: set[str]) -> list[Job]:
        """Returns the jobs that have failed to start since the last look. Some may still run."""
        failed, now = [], time.monotonic()
        for job in jobs.values():
            if not job.ended and job.id not in self._settled:
                self._watched.setdefault(
                    job.id, _Start(self._troubles.failed_rounds, not job.waiting)
                )
        for job_id, start in list(self._watched.items()):
            job = jobs.get(job_id) or Job(job_id, "worker", "gone", "no longer listed")
            over = job.ended or job_id not in jobs
            if over or now - start.running_since > self._site.profile.start_timeout_s:
                self.forget(job_id)
                excused = start.inherited and job.state in ("TIMEOUT", "COMPLETED", "gone")
                excused |= over and start.was_connected
                if not excused and job.state not in _NOT_THE_JOBS_FAULT:
                    failed.append(job)
                    self._learn_from(job, start, sound_nodes)
            elif job.state == "RUNNING":
                start.running_since = min(start.running_since, now)
        return failed

    def _learn_from(self, job: Job, start: _Start, sound_nodes: set[str]) -> None:
        troubles, profile = self._troubles, self._site.profile
        if job.node not in sound_nodes:
            troubles.blame(job.node)
        troubles.failed_rounds += start.round >= troubles.failed_rounds
        # Where no worker has ever connected, the fault is most likely the profile's.
        patience = profile.patience_s if troubles.ever_connected else brief_patience(profile) / 3
        text = f"workers do not connect: {describe_ending(self._site, job)}"
        troubles.report(TOPIC, text, patience if troubles.failed_rounds >= _ROUNDS else _UNDECIDED)
