"""Job scripts. Only a profile's `setup` is shell code; all else is quoted."""

import contextlib
import math
import os
import re
import shlex
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from orbitbench.jobs.backend import CONNECT_SECONDS, WORKER_FLAGS, WORKER_SETTINGS
from orbitbench.jobs.child_process import ONE_THREAD
from orbitbench.jobs.cluster import tls
from orbitbench.jobs.cluster.profile import (
    SITE_DEFAULT,
    Profile,
    megabytes_of,
    option_value,
    without,
    words_of,
)
from orbitbench.jobs.cluster.queue import Queue
from orbitbench.jobs.cluster.worker_job import PATIENCE, STAND_IN

_WORKER_MODULE = "orbitbench.jobs.cluster.worker_job"
_SHEBANG = "#!/usr/bin/env bash"
# Only the lines of `setup` itself count: files that it sources often fail harmlessly inside.
_ON_ERROR = (
    'status=$?; ((${#BASH_SOURCE[@]} > 1)) || { echo "setup failed with status $status: '
    '$BASH_COMMAND" >&2; exit 1; }'
)
# A driver that cannot start on its node has queued no successor. So its script queues itself again,
# away from the nodes that it gets as its argument, until three have failed.
_ELSEWHERE = """\
elsewhere() {{
    local tried=${{tried_nodes:+$tried_nodes,}}$SLURMD_NODENAME answer pause
    [[ -n $SLURMD_NODENAME && $tried != *,*,* ]] || return
    for pause in 1 2 4 8 16; do
        answer=$(sbatch {options} --exclude={excluded}"$tried" "$0" "$tried" 2>&1) && break
        [[ $answer == *"imed out"* || $answer == *"nable to contact"* ]] || break
        sleep "$pause"
    done
}}
tried_nodes=$1
set --  # a file that `setup` sources would take the argument as its own
trap elsewhere EXIT
shopt -s execfail"""
# A driver in a container has no srun, so its script starts the workers, once there is an address.
_STEP_BESIDE = """\
rm -f {address}
(until [[ -e {address} ]]; do kill -0 $$ 2>/dev/null || exit; sleep 0.5; done
exec {step} >>{log} 2>&1) &"""
_MEMORY = "--mem(=|$|-per)"
_SIZE = f"{_MEMORY}|--exclusive|--nodes|--ntasks|--cpus-per-task|--mincpus|-[Nnc]"


def _expanded(word: str) -> str:
    return os.path.expanduser(word)  # noqa: PTH111 (Path would fold the slashes of docker://)


@dataclass(frozen=True)
class Site:
    """A campaign's place on a cluster. Paths are absolute."""

    profile: Profile
    folder: Path
    private: Path

    @property
    def queue(self) -> Queue:
        return Queue(self.folder, self.profile.cluster)

    @property
    def address_file(self) -> Path:
        """Where workers look up the present driver."""
        return self.private / "scheduler-address"

    @property
    def python(self) -> list[str]:
        """The words that start Python on a compute node."""
        container, given = self.profile.container, self.profile.python
        text = (given or "").strip() or ("python3" if container else sys.executable)
        first, words = _expanded(text.split()[0]), [text]
        if not Path(_expanded(text)).exists() and ("/" not in first or Path(first).is_file()):
            with contextlib.suppress(ValueError):  # a command, and not a path with spaces
                words = shlex.split(text)
        return [_expanded(word) for word in (*container, *words)]

    @property
    def step_log(self) -> Path:
        return self.queue.logs / "workers.log"

    @property
    def worker_flags(self) -> list[str]:
        interface = ["--interface", self.profile.interface] if self.profile.interface else []
        ports = ["--worker-port={}:{}".format(*span)] if (span := self.profile.worker_ports) else []
        patience = f"{PATIENCE}={self.profile.start_timeout_s:g}"
        # The job replaces its worker itself. A nanny would also listen outside `worker_ports`.
        return ["--no-nanny", *tls.worker_flags(self.private), *interface, *ports, patience]


def _driver_directives(profile: Profile) -> list[str]:
    """Unless it has its own: the workers', less those that size a job or that its keys replace."""
    if profile.driver_directives is not None:
        return profile.driver_directives
    dropped = [_SIZE]
    dropped += ["--partition|-p"] if profile.driver_partition else []
    dropped += ["--time(=|$)|-t"] if profile.driver_walltime else []
    return without(profile.directives, "|".join(dropped))


def _directives(site: Site, role: str, own: list[str], **resources: Any) -> list[str]:
    """A profile's `own` come last, and so win."""
    profile = site.profile
    options = {
        "job-name": site.queue.name(role),
        "time": profile.walltime,
        "clusters": profile.cluster,
    }
    options |= {key: getattr(profile, key) for key in ("partition", "account", "qos")}
    options |= {key.replace("_", "-"): value for key, value in resources.items()}
    if any(re.match(_MEMORY, word) for word in words_of(own)):  # the kinds exclude each other
        options = {key: value for key, value in options.items() if not key.startswith("mem")}
    given = [f"--{key}={value}" for key, value in options.items() if value is not None]
    return [*given, "--no-requeue", *own]


def _exports(variables: dict[str, str]) -> str:
    return shlex.join(["export", *(f"{key}={value}" for key, value in variables.items())])


def _prologue(site: Site) -> list[str]:
    setup = site.profile.setup
    return [f"trap {shlex.quote(_ON_ERROR)} ERR", *setup, "trap - ERR"] if setup else []


def step_command(site: Site) -> list[str]:
    """All the workers of a single allocation, as the tasks of one step.

    Separate steps share neither a node's memory nor the threads of a core, so some would never start.
    """
    profile = site.profile
    shape = f"--ntasks={profile.jobs}", f"--cpus-per-task={profile.cores}"
    # Whatever the site's defaults: `setup` is in force, and a task that ends takes no other along.
    srun = ["srun", *shape, "--export=ALL", "--kill-on-bad-exit=0", "--wait=0", "--mpi=none"]
    worker = [*site.python, "-P", "-m", _WORKER_MODULE, str(site.address_file), *WORKER_FLAGS]
    flags = [f"--nthreads={profile.cores}", "--memory-limit=0"]
    settings = [f"{key}={value}" for key, value in (ONE_THREAD | WORKER_SETTINGS).items()]
    timeout = f"--death-timeout={CONNECT_SECONDS}"
    return ["env", *settings, *srun, *worker, *flags, timeout, *site.worker_flags]


def worker_script(site: Site, driver_module: str = "") -> str:
    """With a `driver_module`, the job runs that on the campaign's folder when it has no driver."""
    from unittest import mock

    # Importing it sets a handler that makes Ctrl-C exit with 0, and fails off the main thread.
    with mock.patch("signal.signal"):
        from dask_jobqueue.slurm import SLURMJob

    profile = site.profile
    resources = {
        "nodes": 1,
        "ntasks": 1,
        "cpus_per_task": profile.cores,
        "mem": profile.memory and f"{megabytes_of(profile.memory)}M",
    }
    stand_in = [STAND_IN, driver_module, str(site.folder)] if driver_module else []
    job = SLURMJob(
        scheduler=shlex.quote(str(site.address_file)),
        name='"$SLURM_JOB_ID"',
        cores=profile.cores,
        processes=1,  # each thread only watches a child process
        memory=0,  # no limit of Dask's own
        job_mem="0",
        death_timeout=CONNECT_SECONDS,
        interface="",
        shebang=_SHEBANG,
        python=f"exec {shlex.join(site.python)} -P",
        worker_command=_WORKER_MODULE,
        worker_extra_args=[shlex.join([*WORKER_FLAGS, *site.worker_flags, *stand_in])],
        job_directives_skip=["#SBATCH"],  # its own always ask for memory, which some sites refuse
        job_extra_directives=_directives(site, "worker", profile.directives, **resources),
        job_script_prologue=[_exports(ONE_THREAD), *_prologue(site), _exports(WORKER_SETTINGS)],
    )
    return job.job_script()


def _driver_job(site: Site, megabytes: int) -> list[str]:
    profile = site.profile
    # A site that wants the workers' memory by the core wants the driver's so too.
    by_core = any(word.startswith("--mem-per-cpu") for word in words_of(profile.directives))
    resources = {
        "time": profile.driver_time,
        "partition": profile.driver_partition or profile.partition,
        "nodes": 1,
        "ntasks": 1,
        "cpus_per_task": 1,
        "mem_per_cpu" if by_core else "mem": f"{megabytes}M" if megabytes else None,
    }
    return _directives(site, "driver", _driver_directives(profile), **resources)


def _allocation(site: Site, megabytes: int) -> list[str]:
    """Memory goes by the core, and the driver may share its node with one worker only."""
    profile = site.profile
    resources: dict[str, Any] = {"ntasks": profile.jobs, "cpus_per_task": profile.cores}
    if profile.memory:
        each = megabytes_of(profile.memory)  # 0 is all that a node has
        share = math.ceil((each + megabytes) / profile.cores)
        resources |= {"mem_per_cpu": f"{share}M"} if each else {"mem": 0}
    return _directives(site, "driver", profile.directives, **resources)


def driver_script(site: Site, module: str, megabytes: int) -> str:
    """The job runs `module` on the campaign's folder, which needs about that much memory."""
    profile = site.profile
    if asked := profile.driver_memory:
        megabytes = 0 if asked == SITE_DEFAULT else megabytes_of(asked)
    directives = (_allocation if profile.single_allocation else _driver_job)(site, megabytes)
    lines = [_SHEBANG, "", *(f"#SBATCH {line}" for line in directives), ""]
    if not profile.single_allocation:
        options = site.queue.options("driver", "\n".join(lines))
        nodes = option_value(options, "--exclude", "-x")
        excluded = shlex.quote(f"{nodes},") if nodes else ""
        lines.append(_ELSEWHERE.format(options=shlex.join(options), excluded=excluded))
    lines += [_exports(ONE_THREAD), *_prologue(site)]
    if profile.single_allocation and profile.container:
        address, log = (shlex.quote(str(path)) for path in (site.address_file, site.step_log))
        step = shlex.join(step_command(site))
        lines.append(_STEP_BESIDE.format(address=address, step=step, log=log))
    command = shlex.join(["exec", *site.python, "-P", "-m", module, str(site.folder)])
    return "\n".join([*lines, command, ""])
