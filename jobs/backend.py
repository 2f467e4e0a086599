"""The seam between the driver and whatever supplies its workers."""

import contextlib
import logging
import math
import resource
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from orbitbench.core.model.errors import InputError

if TYPE_CHECKING:  # Dask loads on first use, which `status` and `cancel` never make
    from distributed import Client


@dataclass(frozen=True)
class Demand:
    """What the driver has and needs. Workers go by name."""

    waiting: int  # runs that no worker holds
    connected: frozenset[str]
    busy: frozenset[str]


class Pool:
    """Keeps workers coming."""

    walltime: float = math.inf  # seconds that a worker lives at most
    driver_walltime: float = math.inf  # and the driver
    borrowed = False  # its scheduler and workers go on after the driver
    waiting_reason: str = ""  # why there are no workers yet

    def update(self, demand: Demand) -> None:
        """Called twice a second. Raises if workers cannot be had."""


class BorrowedPool(Pool):
    """Leaves that to somebody else."""

    borrowed = True


Backend = contextlib.AbstractContextManager[tuple["Client", Pool]]

# No dashboard; the status pages that Dask serves regardless stay on loopback.
PRIVATE_PAGES = "127.0.0.1:0"
WORKER_FLAGS = ("--no-dashboard", f"--dashboard-address={PRIVATE_PAGES}")
_OPEN_FILES = 65_536
CONNECT_SECONDS = 20  # a worker that cannot reach its scheduler ends after this
# Dask's sampling profiler would wake every worker a hundred times a second.
WORKER_SETTINGS = {
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "500ms",
    "DASK_LOGGING__DISTRIBUTED": "warning",
}


@contextlib.contextmanager
def _quiet_dask() -> Iterator[None]:
    """Dask logs a traceback for each lost worker, which is routine here."""
    import dask

    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    settings = {
        "distributed.worker.profile.enabled": False,
        "distributed.admin.tick.interval": "500ms",
        "distributed.scheduler.work-stealing": False,
        "distributed.scheduler.http.routes": ["distributed.http.health"],
    }
    try:
        with dask.config.set(settings):
            yield
    finally:
        logger.setLevel(level)


def _allow_many_connections() -> None:
    """Each worker takes some open files, of which the soft limit allows 1,024 on most systems."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, _OPEN_FILES)
    if soft != resource.RLIM_INFINITY and soft < wanted:
        with contextlib.suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


@contextlib.contextmanager
def own_scheduler(port: int = 0, **network: Any) -> Iterator["Client"]:
    """A scheduler inside the driver, with no workers yet."""
    import dask
    from distributed import Client, LocalCluster

    _allow_many_connections()
    with (
        _quiet_dask(),
        dask.config.set({"distributed.admin.low-level-log-length": 10}),  # events hold records
        LocalCluster(
            n_workers=0,
            scheduler_port=port,
            dashboard_address=PRIVATE_PAGES,
            scheduler_kwargs={"dashboard": False},
            silence_logs=False,
            **network,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@contextlib.contextmanager
def existing_scheduler(address: str) -> Iterator[tuple["Client", Pool]]:
    from distributed import Client

    with _quiet_dask():
        try:
            client = Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        with client:
            yield client, BorrowedPool()
