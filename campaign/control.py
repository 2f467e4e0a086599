"""`status` and `cancel`: a campaign seen from outside its driver."""

import contextlib
import json
import os
from dataclasses import dataclass
from pathlib import Path

from orbitbench.campaign import lock, sites
from orbitbench.campaign.store import PRIVATE, PULSE, Store
from orbitbench.jobs.cluster.commands import Job, Queue, SlurmError
from orbitbench.jobs.local import last_lines
from orbitbench.jobs.spec import ExecutionError

_STOPPING_SECONDS = 45.0


@dataclass(frozen=True)
class Status:
    total: int
    done: int
    failed: int  # runs whose last attempt failed
    active: bool  # a driver is alive, or a driver job is in the queue
    queued_jobs: int
    running_jobs: int
    seconds_left: float | None
    logs: str
    notes: list[str]


def status(folder: str | os.PathLike[str]) -> Status:
    """How far a campaign is. Changes nothing, and is safe while it runs."""
    store = Store(folder)
    submission, jobs, notes = sites.submission_of(store.folder), list[Job](), []
    if submission is not None:
        try:
            jobs = Queue(store.folder).live()
        except SlurmError as error:
            notes.append(f"The queue could not be read: {error}")
    driver, left = lock.holder(store.folder / PRIVATE), None
    if driver is not None:
        notes.append(f"The driver is process {driver['pid']} on {driver['host']}.")
        with contextlib.suppress(OSError, ValueError):
            left = json.loads((store.folder / PRIVATE / PULSE).read_bytes())["seconds_left"]
    active = driver is not None or any(job.role == "driver" for job in jobs)
    contents = store.read([])  # last, so that an inactive campaign shows its final count
    notes += [f"{path} is damaged." for path in contents.damaged]
    notes += [f"Queued jobs wait for: {r}" for r in sorted({j.reason for j in jobs if j.waiting})]
    if submission is not None and submission.error:
        notes.append(f"It stopped with: {submission.error}")
    elif submission and submission.driver_script and submission.exit_status is None and not active:
        logs = (store.folder / "logs").glob("driver-*.log")
        log = max(logs, key=lambda path: path.stat().st_mtime, default=None)
        notes.append("Its driver jobs ended early: submit it again to go on.")
        notes += [f"{log} ends with:\n{last_lines(log, 5)}"] if log else []
    for key, reason in list(contents.failed.items())[:3]:
        notes.append(f"Failed: {key}: {reason.splitlines()[0]}")
    queued = sum(job.waiting for job in jobs)
    counts = store.total, len(contents.keys), len(contents.failed)
    logs_folder = str(store.folder / "logs")
    return Status(*counts, active, queued, len(jobs) - queued, left, logs_folder, notes)


def cancel(folder: str | os.PathLike[str]) -> int:
    """Stop a campaign's driver, wherever it runs, and cancel its jobs. Returns how many jobs."""
    path = Path(Store(folder).folder)
    submission, cancelled = sites.submission_of(path), 0
    if submission is not None:  # first, or a successor would start as the driver stops
        cancelled += sites.clear_jobs(path, spare=lambda job: job.role == "worker")
    for _ in sites.ticks(_STOPPING_SECONDS):
        if lock.holder(path / PRIVATE) is None:
            break
        lock.ask_to_stop(path / PRIVATE)
    else:
        raise ExecutionError(f"the driver of {path} does not stop: see `orbitbench status`")
    if submission is not None:
        cancelled += sites.clear_jobs(path)
        state = sites.submission_of(path) or submission
        if state.driver_script and state.exit_status is None:
            state.exit_status, state.error = 130, "the campaign was cancelled"
            state.save(path)
    return cancelled
