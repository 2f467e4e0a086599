"""`status`: a campaign seen from outside its driver."""

import contextlib
import json
import math
import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from orbitbench.campaign import display
from orbitbench.campaign.execution import submission
from orbitbench.campaign.execution.progress import described
from orbitbench.campaign.messages import debug_command, duration
from orbitbench.campaign.store import lock
from orbitbench.campaign.store.folder import HEARTBEAT, PRIVATE, Contents, Store
from orbitbench.campaign.store.parts import parts_of
from orbitbench.core.model.errors import InputError, counted
from orbitbench.core.search.checkpoint import Reached
from orbitbench.jobs import checkpoints
from orbitbench.jobs.cluster.commands import SlurmError, retried
from orbitbench.jobs.cluster.queue import Job
from orbitbench.jobs.cluster.trouble import patience_for
from orbitbench.jobs.local import last_lines
from orbitbench.jobs.spec import RunSpec

_FAILURES_SHOWN, _CHECKPOINTS_SHOWN = 3, 10
_ASKING_SECONDS = 5.0


@dataclass(frozen=True)
class Status:
    """How far a campaign is.

    Attributes:
        total, done: Its runs, and those that are stored.
        failed: The runs whose last attempt failed.
        active: Whether a driver is alive, or a job that can become one is in the queue.
        queued_jobs, running_jobs: How many it has on SLURM.
        seconds_left: The driver's estimate, or None.
        logs: The folder of the logs.
        notes: Lines on failures, trouble with the cluster, and long runs.
        checkpoints: For each unfinished run that has saved work, how far it has come.
    """

    total: int
    done: int
    failed: int
    active: bool
    queued_jobs: int
    running_jobs: int
    seconds_left: float | None
    logs: str
    notes: list[str]
    checkpoints: list[dict[str, Any]] = field(default_factory=list)

    def __repr__(self) -> str:
        return (
            f"Status(done={self.done}, total={self.total}, failed={self.failed}, "
            f"active={self.active}, {counted(len(self.notes), 'note')})"
        )

    def _repr_html_(self) -> str:
        values = {
            "failed": self.failed,
            "active": self.active,
            "jobs queued": self.queued_jobs,
            "jobs running": self.running_jobs,
            "time left": None if self.seconds_left is None else duration(self.seconds_left),
            "logs": self.logs,
        }
        title = f"{self.done} of {self.total} runs done"
        return display.card(title, display.facts(values), display.lines(self.notes))


def status(folder: str | os.PathLike[str]) -> Status:
    """How far a campaign is. Changes nothing, and is safe while it runs.

    Args:
        folder: A stored campaign.
    """
    stores, path = parts_of(folder), Path(folder)
    state, jobs, notes = submission.load_submission(path), list[Job](), []
    unsure = False
    if state is not None:
        try:
            jobs = retried(submission.site_of(state.profile, path).queue.live, _ASKING_SECONDS)
        except SlurmError as error:
            unsure = error.passing
            notes.append(f"The queue could not be read: {error}")
    driver, left = lock.holder(path / PRIVATE), None
    if driver is not None:
        notes.append(f"The driver is process {driver['pid']} on {driver['host']}.")
        with contextlib.suppress(OSError, ValueError):
            left = json.loads((path / PRIVATE / HEARTBEAT).read_bytes())["seconds_left"]
    claimed = state is not None and ((state.open and unsure) or bool(state.driver_script and jobs))
    active = driver is not None or claimed
    # Last, so that an inactive campaign shows its final count.
    read = {part: store.survey() for part, store in stores.items()}
    failed = {k.within(part): why for part, own in read.items() for k, why in own.failed.items()}
    notes += [
        f"{part}: {len(read[part].keys)} of {store.total} runs done."
        for part, store in stores.items()
        if part
    ]
    notes += [f"{file} is damaged." for contents in read.values() for file in contents.damaged]
    notes += [f"Queued jobs wait for: {r}" for r in sorted({j.reason for j in jobs if j.waiting})]
    if state is not None and state.exit_status is None:
        notes += _trouble_notes(state, jobs, driven=driver is not None)
    if state is not None and state.error:
        notes.append(f"It stopped with: {state.error}")
    elif state and state.open and not active:
        logs = (path / "logs").glob("driver-*.log")
        log = max(logs, key=lambda file: file.stat().st_mtime, default=None)
        notes.append("Its driver jobs ended early: submit it again to go on.")
        notes += [f"{log} ends with:\n{last_lines(log, 5)}"] if log else []
    for key, reason in list(failed.items())[:_FAILURES_SHOWN]:
        notes.append(f"Failed: {key}: {reason.splitlines()[0]}")
        notes.append(f"  To repeat it: {debug_command(path, key)}")
    if len(failed) > _FAILURES_SHOWN:
        notes.append(f"{len(failed) - _FAILURES_SHOWN} more have failed: see failures/.")
    saved = [each for part, store in stores.items() for each in _saved(part, store, read[part])]
    notes += [_checkpoint_note(*each) for each in saved[:_CHECKPOINTS_SHOWN]]
    if len(saved) > _CHECKPOINTS_SHOWN:
        notes.append(f"{len(saved) - _CHECKPOINTS_SHOWN} more have checkpoints: see --json.")
    notes += [
        f"{part}: " * bool(part) + line for part, own in read.items() for line in own.warnings
    ]
    queued = sum(job.waiting for job in jobs)
    total = sum(store.total for store in stores.values())
    counts = total, sum(len(contents.keys) for contents in read.values()), len(failed)
    logs_folder = str(path / "logs")
    rows = [_checkpoint_row(*each) for each in saved]
    return Status(*counts, active, queued, len(jobs) - queued, left, logs_folder, notes, rows)


def _saved(part: str, store: Store, contents: Contents) -> list[tuple[RunSpec, Reached]]:
    done, found = set(contents.keys), []
    with contextlib.suppress(InputError):  # without its instances, no checkpoint can be told
        missing = (spec for spec in store.specs() if spec.key not in done)
        found = checkpoints.found(store.checkpoints, missing)
    return [(replace(spec, part=part), reached) for spec, reached in found]


def _share_done(spec: RunSpec, reached: Reached) -> float:
    budget = spec.budget
    by_count = reached.evaluations / (budget.limit * spec.case.shape.steps)
    return min(1.0, max(by_count, reached.seconds / (budget.seconds or math.inf)))


def _checkpoint_row(spec: RunSpec, reached: Reached) -> dict[str, Any]:
    names = "evaluations", "seconds", "kept_seconds", "objective", "violation", "restarts"
    values = {name: getattr(reached, name) for name in names}
    finite = {name: None if value == math.inf else value for name, value in values.items()}
    return spec.full_key._asdict() | {"share_done": _share_done(spec, reached)} | finite


def _checkpoint_note(spec: RunSpec, reached: Reached) -> str:
    note = f"{spec.full_key} is at {_share_done(spec, reached):.0%}: {described(reached)}."
    if reached.kept_seconds < 0.5 * reached.seconds:
        note += " An interruption would repeat most of that."
    return note + f" It has started again, since {reached.reason}." * bool(reached.restarts)


def _trouble_notes(state: submission.Submission, jobs: list[Job], driven: bool) -> list[str]:
    troubles = state.troubles
    notes = [f"Trouble, which is being retried: {cause.text}" for cause in troubles.causes.values()]
    if state.last_error:
        notes.append(f"An earlier driver job ended with: {state.last_error}")
    if troubles.bad_nodes:
        notes.append(
            f"Jobs failed to start on {', '.join(troubles.bad_nodes)}, which new ones avoid."
        )
    held = {job.reason for job in jobs if patience_for(job, state.profile) is not None}
    notes += [
        f"{reason} may not pass by itself: check the profile, or ask the site."
        for reason in sorted(held)
    ]
    if state.open and jobs and not driven and all(job.role == "worker" for job in jobs):
        notes.append("There is no driver job. The first worker job that starts will be the driver.")
    return notes
