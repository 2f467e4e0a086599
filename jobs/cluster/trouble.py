"""The one policy for trouble on a cluster.

Whatever can pass is tried again. A campaign stops only for a cause that has lasted while no worker
was connected, and then says that cause. Drivers hand what they have learnt to the next.
"""

import re
import time

from pydantic import BaseModel

from orbitbench.jobs.cluster.profile import Profile
from orbitbench.jobs.cluster.queue import Job
from orbitbench.jobs.spec import ExecutionError

# For what does not pass by itself, but for a moment may look so: without its accounting daemon,
# SLURM shows InvalidAccount for up to 30 s, and then runs the job.
_BRIEF_SECONDS = 90.0
_MOST_AVOIDED = 20  # nodes

_REFUSED = re.compile(
    r"Invalid(Account|QOS)|NotAllowed|BadConstraints|PartitionConfig|PerJob|PerNode|MaxMemPerLimit"
    r"|QOSMin|Grp\w*(?<!Run)Minutes|GrpWall|JobHeldAdmin|HoldMaxRequeue|NeverSatisfied|Reservation(Deleted|Invalid)"
    # In place of a code, squeue may print a sentence.
    r"|permitted to use this partition|Reservation \S+ was deleted|requeued.(in )?(held|special exit)"
)
_OF_ONE_PARTITION = re.compile(r"^Partition|this partition")
_SUSPENDED = re.compile(r"Partition(TimeLimit|NodeLimit|Down|Inactive)|JobHeldUser")


class GaveUp(ExecutionError):
    """A cause has outlasted its patience. No further driver is to try."""


def brief_patience(profile: Profile) -> float:
    return min(profile.patience_s, _BRIEF_SECONDS)


def patience_for(job: Job, profile: Profile) -> float | None:
    """Seconds that a job may wait for its present reason. None for the ordinary wait in a queue."""
    partition = (job.role == "driver" and profile.driver_partition) or profile.partition or ""
    if not job.waiting or ("," in partition and _OF_ONE_PARTITION.search(job.reason)):
        return None  # a job for several partitions shows the reason of any one of them
    if _REFUSED.search(job.reason):
        return brief_patience(profile)
    return profile.patience_s if _SUSPENDED.search(job.reason) else None


class Cause(BaseModel):
    text: str
    patience: float
    lasted: float = 0.0  # seconds that drivers have watched it with no progress


class Troubles(BaseModel):
    causes: dict[str, Cause] = {}  # those that are open, by topic
    bad_nodes: list[str] = []  # where a job failed to start; new jobs avoid them
    failed_rounds: int = 0  # of worker jobs, each submitted after the one before had failed
    ever_connected: bool = False
    _watched_until: float | None = None

    def report(self, topic: str, text: str, patience: float) -> None:
        lasted = self.causes[topic].lasted if topic in self.causes else 0.0
        self.causes = self.causes | {topic: Cause(text=text, patience=patience, lasted=lasted)}

    def clear(self, topic: str) -> None:
        self.causes = {key: cause for key, cause in self.causes.items() if key != topic}

    def blame(self, node: str) -> None:
        if re.fullmatch(r"[\w.-]+", node) and node not in self.bad_nodes:
            self.bad_nodes = [*self.bad_nodes, node][-_MOST_AVOIDED:]

    def watch(self, progress: bool) -> dict[str, Cause]:
        """Count the time since the last call. Returns the causes that have outlasted their patience."""
        now = time.monotonic()
        elapsed, self._watched_until = now - (self._watched_until or now), now
        for cause in self.causes.values():
            cause.lasted = 0.0 if progress else cause.lasted + elapsed
        return {topic: c for topic, c in self.causes.items() if c.lasted > c.patience}
