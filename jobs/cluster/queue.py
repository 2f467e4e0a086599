"""A campaign's jobs in SLURM's queue. It finds them by their names, and needs no sacct."""

import hashlib
import itertools
import math
import os
import re
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from orbitbench.jobs.cluster.commands import SlurmError, call
from orbitbench.jobs.cluster.nodes import Node
from orbitbench.jobs.cluster.profile import option_value, words_of

_SUBMISSION_GAP_SECONDS = 1.0
_ENDED = {"BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL"}
_ENDED |= {"OUT_OF_MEMORY", "PREEMPTED", "REVOKED", "TIMEOUT"}


@dataclass(frozen=True)
class Job:
    id: str
    role: str  # "worker" or "driver"
    state: str
    reason: str
    node: str = ""

    @property
    def ended(self) -> bool:
        return self.state in _ENDED

    @property
    def waiting(self) -> bool:
        return self.state == "PENDING"

    @property
    def ending(self) -> bool:
        """SLURM waits for its node to confirm the end, which a lost node never does."""
        return self.state == "COMPLETING"


class Queue:
    """The jobs of one campaign folder.

    Their names come from its path, so that even a job whose driver died before it learnt the id is
    found again.
    """

    _last_sbatch = -math.inf  # of this process

    def __init__(self, folder: Path, cluster: str | None = None) -> None:
        self._cluster = [f"--clusters={cluster}"] if cluster else []
        self.logs = folder.resolve() / "logs"
        self._literal = "\\" in str(self.logs)  # with a backslash, SLURM fills in no job id
        self._prefix = f"orbitbench-{hashlib.sha256(bytes(folder.resolve())).hexdigest()[:10]}-"

    def name(self, role: str) -> str:
        return self._prefix + role

    def log(self, role: str, job_id: str) -> Path:
        return self.logs / f"{role}-{'all' if self._literal else job_id}.log"

    def _pattern(self, role: str) -> str:
        if self._literal:
            return str(self.log(role, "")).replace("\\", "\\\\")
        return f"{str(self.logs).replace('%', '%%')}/{role}-%j.log"

    def options(self, role: str, script: str, avoid: Iterable[str] = ()) -> list[str]:
        """For sbatch. The script's directives are repeated, since SBATCH_* variables beat those.

        The log's path is only here, since no quoting is safe in an #SBATCH line.
        """
        header = itertools.takewhile(lambda line: line[:1] in ("", "#"), script.split("\n"))
        words = words_of(line[8:] for line in header if line.startswith("#SBATCH "))
        if avoid:
            nodes = filter(None, [option_value(words, "--exclude", "-x"), *avoid])
            words.append(f"--exclude={','.join(nodes)}")
        log = f"--output={self._pattern(role)}", "--open-mode=append"
        return [*self._cluster, *words, f"--job-name={self.name(role)}", *log]

    def check_job_script(self, script: str) -> None:
        self._sbatch(["--test-only", *self.options("check", script)], script)

    def nodes(self, partition: str | None) -> list[Node]:
        """Of all partitions if none is named, since a site may choose one by the job's size."""
        where = f"--partition={partition}" if partition else "--all"
        options = where, "--Node", "--noheader", "--format=|%N|%o|%a %T|%c|%m"
        answer = call(["sinfo", *self._cluster, *options])
        rows = re.findall(r"^\|(\S+?)\|(\S+?)\|([^|\n]*)\|(\d+)\+?\|(\d+)", answer, re.MULTILINE)
        found: dict[str, Node] = {}
        for name, address, state, cores, megabytes in rows:  # a row for each partition of a node
            states = f"{found[name].state} {state}" if name in found else state
            found[name] = Node(address, states, int(cores), int(megabytes))
        return list(found.values())

    def _sbatch(self, options: Sequence[str], script: str) -> str:
        time.sleep(max(0.0, Queue._last_sbatch + _SUBMISSION_GAP_SECONDS - time.monotonic()))
        try:
            return call(["sbatch", *options], script)
        finally:
            Queue._last_sbatch = time.monotonic()

    def submit(self, role: str, script: str, after: str = "", avoid: Iterable[str] = ()) -> str:
        """The job's id. If this raises, the job may have been queued all the same."""
        self.logs.mkdir(exist_ok=True)
        order = [f"--dependency=afterany:{after}"] if after else []
        answer = self._sbatch(["--parsable", *self.options(role, script, avoid), *order], script)
        # A site's banner may come before or after, with numbers of its own.
        found = re.findall(r"^(?:Submitted batch job )?(\d+)(?:;\S+)?\s*$", answer, re.MULTILINE)
        if len(found) != 1:
            found = [job.id for job in self.jobs(role)]
        if not found:
            raise SlurmError(f"sbatch gave no job id: {answer.strip()}")
        return max(found, key=int)

    def jobs(self, *roles: str) -> list[Job]:
        """With those that ended in the last few minutes."""
        names = ",".join(self.name(role) for role in roles or ("driver", "worker"))
        options = "--noheader", "--all", "--states=all", f"--user={os.getuid()}", f"--name={names}"
        answer = call(["squeue", *self._cluster, *options, "--format=%A|%j|%T|%r|%N"])
        rows = re.findall(
            rf"^(\d+)\|{self._prefix}(\w+)\|(\w+)\|([^|\n]*)\|?(.*)$", answer, re.MULTILINE
        )
        return sorted((Job(*row) for row in rows), key=lambda job: int(job.id))

    def live(self, *roles: str) -> list[Job]:
        return [job for job in self.jobs(*roles) if not job.ended]

    def cancel(self, jobs: Iterable[Job]) -> None:
        """The newest first, so that no successor starts as its predecessor ends."""
        if ids := sorted((job.id for job in jobs), key=int, reverse=True):
            call(["scancel", *self._cluster, "--quiet", *ids])
