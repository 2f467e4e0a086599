"""Keeps as many worker jobs in the queue as there is work for, and successors to the driver."""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterator

from orbitbench.jobs.backend import Demand, Pool
from orbitbench.jobs.cluster import starts
from orbitbench.jobs.cluster.commands import SlurmError
from orbitbench.jobs.cluster.pacing import Pace
from orbitbench.jobs.cluster.profile import seconds_of
from orbitbench.jobs.cluster.queue import Job
from orbitbench.jobs.cluster.scripts import Site
from orbitbench.jobs.cluster.trouble import GaveUp, Troubles, brief_patience, patience_for

_ROUND_SECONDS = 0.2
_SAVE_SECONDS = 10.0
_ENDING_SECONDS = 60.0  # after which a job that is still ending no longer takes a worker's place
_SUCCESSORS = 2  # in a chain, since one may be lost as it starts, before it has queued its own
_NO_SBATCH_HERE = "\nIf compute nodes may not call sbatch here, set single_allocation = true"


class JobPool(Pool):
    """It works in a thread of its own, so that a slow SLURM never delays the storing of runs.

    `scripts` has the "worker" script, and the "driver" script if we are the job `own` and want a
    successor. `save` is called when `troubles` have changed.
    """

    def __init__(
        self,
        site: Site,
        scripts: dict[str, str],
        troubles: Troubles,
        save: Callable[[], None],
        own: str = "",
    ) -> None:
        self._profile, self._queue, self._scripts, self._own = (
            site.profile,
            site.queue,
            scripts,
            own,
        )
        self._troubles, self._save, self._saved = troubles, save, (-math.inf, "")
        self._starts = starts.Starts(site, troubles)
        self.walltime = seconds_of(site.profile.walltime)
        self.driver_walltime = seconds_of(site.profile.driver_time) if own else math.inf
        self.has_queued_successor = False
        self._demand: Demand | None = None
        self._connected = frozenset[str]()
        self._jobs: dict[str, Job] = {}  # the live ones, as last listed and as submitted since
        self._listed = False  # whether those are all
        self._ending_since: dict[str, float] = {}
        self._released, self._to_cancel = set[str](), dict[str, Job]()
        self._paces = {name: Pace(site.profile.poll_s) for name in ("squeue", "scancel", *scripts)}
        self._error: Exception | None = None
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._supervise, daemon=True)
        self._thread.start()

    def update(self, demand: Demand) -> None:
        if self._error is not None:
            raise self._error
        self._demand = demand

    def close(self, successor_within: float = 0.0) -> None:
        """The jobs stay. If there has never been a successor, it gets these seconds to be queued."""
        self._demand, deadline = None, time.monotonic() + successor_within
        while (
            not self.has_queued_successor
            and self._thread.is_alive()
            and time.monotonic() < deadline
        ):
            time.sleep(_ROUND_SECONDS)
        self._closed.set()
        self._thread.join()

    def _supervise(self) -> None:
        try:
            while not self._closed.is_set():
                self._round()
                self._closed.wait(_ROUND_SECONDS)
        except Exception as error:
            self._error = error

    def _round(self) -> None:
        self._note_connections()
        if self._paces["squeue"].due:
            self._list()
        lasting = self._troubles.watch(progress=bool(self._connected))
        self._publish()
        if lasting and not self._starts.under_way:
            cause = next(iter(lasting.values()))
            raise GaveUp(f"for {cause.lasted:.0f} s nothing has made progress, and {cause.text}")
        if self._listed and "driver" in self._scripts:
            self._keep_successor()
        if self._listed and (demand := self._demand) is not None:
            self._keep_workers(demand, may_submit=not lasting)
        if self._to_cancel and self._paces["scancel"].due:
            with self._calling("scancel"):
                self._queue.cancel(self._to_cancel.values())
                self._to_cancel = {}

    def _note_connections(self) -> None:
        now = self._demand.connected if self._demand else frozenset()
        self._starts.connected(now)
        if lost := self._connected - now - self._released:
            self._starts.disconnected(lost)
            self._paces["squeue"].hurry()
        elif now - self._connected and self._listed and not self._starts.expected:
            self._paces["squeue"].rest()
        self._connected = now

    @contextlib.contextmanager
    def _calling(self, topic: str) -> Iterator[None]:
        """A failure is noted, and the next call of its kind waits longer."""
        try:
            yield
        except SlurmError as error:
            self._paces[topic].called()
            refused = topic == "worker" and not (error.passing or self._troubles.ever_connected)
            patience = brief_patience(self._profile) if refused else self._profile.patience_s
            if topic in ("driver", "scancel"):  # neither is in the way of a run
                patience = 1e9
            self._troubles.report(
                topic, f"{error}{_NO_SBATCH_HERE * (refused and bool(self._own))}", patience
            )
        else:
            self._troubles.clear(topic)

    def _list(self) -> None:
        with self._calling("squeue"):
            jobs = {job.id: job for job in self._queue.jobs()}
            self._paces["squeue"].called()
            self._jobs, self._listed = {k: job for k, job in jobs.items() if not job.ended}, True
            ending, now = (k for k, job in jobs.items() if job.ending), time.monotonic()
            self._ending_since = {k: self._ending_since.get(k, now) for k in ending}
            self._note_connections()  # as they are after the wait for SLURM
            workers = {k: job for k, job in jobs.items() if job.role == "worker"}
            sound = {job.node for k, job in workers.items() if k in self._connected}
            if failed := self._starts.inspect(workers, sound):
                self._paces["worker"].called()
                self._release([job for job in failed if job.id in self._jobs])
            self._judge_waits()

    def _judge_waits(self) -> None:
        """Only if every worker job is held back is that in the way of the campaign."""
        workers = self._ours("worker")
        reasons = sorted({f"queued: {job.reason}" for job in workers if job.waiting})
        self.waiting_reason = ", ".join(reasons)
        held = {job: p for job in workers if (p := patience_for(job, self._profile)) is not None}
        if held and self._troubles.bad_nodes:  # perhaps by the nodes that we ruled out
            self._troubles.bad_nodes = []
            self._release(list(held))
        elif held and len(held) == len(workers):
            job = max(held, key=held.__getitem__)
            self._troubles.report(
                "wait", f"worker job {job.id} cannot start: {job.reason}", held[job]
            )
        else:
            self._troubles.clear("wait")

    def _ours(self, role: str) -> list[Job]:
        jobs = (job for job in self._jobs.values() if job.role == role)
        return [job for job in jobs if job.id not in self._released and not job.ending]

    def _release(self, jobs: list[Job]) -> None:
        for job in jobs:
            if job.id != self._own:
                self._to_cancel[job.id] = job
                self._released.add(job.id)
                self._starts.forget(job.id)

    def _keep_successor(self) -> None:
        others = [job for job in self._ours("driver") if job.id != self._own]
        self._release([job for job in others[_SUCCESSORS:] if job.waiting])
        self.has_queued_successor |= bool(others)
        # A driver that is being stopped does not undo a `scancel` of all its jobs.
        may = self._demand is not None or not self.has_queued_successor
        if len(others) < _SUCCESSORS and may:
            self._submit("driver", after=others[-1].id if others else self._own)

    def _keep_workers(self, demand: Demand, may_submit: bool) -> None:
        profile, ours = self._profile, self._ours("worker")
        wanted = min(profile.jobs, len(demand.busy) + math.ceil(demand.waiting / profile.cores))
        idle = [job for job in ours if job.id in demand.connected - demand.busy]
        useful = [job for job in ours if job not in idle]
        unconnected = [job for job in reversed(useful) if job.id not in demand.connected]
        unconnected.sort(key=lambda job: not job.waiting)
        self._release(idle + unconnected[: max(0, len(useful) - wanted)])
        if len(useful) < wanted and may_submit:
            now = time.monotonic()
            stuck = {k for k, since in self._ending_since.items() if now - since > _ENDING_SECONDS}
            live = [k for k, job in self._jobs.items() if job.role == "worker" and k not in stuck]
            if len(live) < profile.jobs:
                self._submit("worker")
            elif not self._to_cancel:  # for room, once the jobs that are ending have left
                self._paces["squeue"].hurry()

    def _submit(self, role: str, after: str = "") -> None:
        if not self._paces[role].due:
            return
        with self._calling(role):
            try:
                job_id = self._queue.submit(
                    role, self._scripts[role], after, self._troubles.bad_nodes
                )
            except SlurmError as error:
                if error.passing:  # it may have been queued, so look before the next try
                    self._listed = False
                    self._paces["squeue"].hurry()
                else:  # perhaps we have ruled out every node
                    self._troubles.bad_nodes = []
                raise
            self._jobs[job_id] = Job(job_id, role, "PENDING", "None")
            if role == "worker":
                self._starts.submitted(job_id)
                self._paces["squeue"].hurry()
            if starts.TOPIC not in self._troubles.causes:
                self._paces[role] = Pace(self._profile.poll_s)

    def _publish(self) -> None:
        causes = self._troubles.causes
        news = repr((self._troubles.bad_nodes, [cause.text for cause in causes.values()]))
        if causes:
            self.waiting_reason = next(iter(causes.values())).text.splitlines()[0]
        if news != self._saved[1] or (causes and time.monotonic() - self._saved[0] > _SAVE_SECONDS):
            self._saved = time.monotonic(), news
            with contextlib.suppress(OSError):
                self._save()
