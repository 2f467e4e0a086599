"""The two ways to use a cluster: workers as jobs of their own, or inside one allocation."""

import contextlib
import os
import random
import socket
import threading
from collections.abc import Iterator

import psutil
from distributed import Client

from orbitbench.core.model.errors import InputError
from orbitbench.jobs.backend import Pool, own_scheduler
from orbitbench.jobs.cluster import tls
from orbitbench.jobs.cluster.commands import SlurmError, retried
from orbitbench.jobs.cluster.nodes import address_facing
from orbitbench.jobs.cluster.scripts import Site
from orbitbench.jobs.cluster.step import StepPool
from orbitbench.jobs.cluster.trouble import brief_patience
from orbitbench.jobs.cluster.worker_job import BEAT_SECONDS
from orbitbench.jobs.spec import ExecutionError


def scheduler_host(interface: str | None) -> str | None:
    """This host's address on the interface, if one is named."""
    if interface is None:
        return None
    known = psutil.net_if_addrs()
    for address in known.get(interface, ()):
        if address.family == socket.AF_INET:
            return address.address
    raise InputError(
        f"the interface {interface!r} has no address on {socket.gethostname()}, which has "
        f"{', '.join(known)}. If it has another name than the workers', set driver_interface"
    )


def _host_facing_nodes(site: Site) -> str:
    """Its own name may resolve to loopback, or to an address that faces away from the cluster.

    Dask's guess would be the address that faces the internet.
    """
    profile = site.profile
    with contextlib.suppress(SlurmError):
        nodes = retried(lambda: site.queue.nodes(profile.partition), brief_patience(profile))
        return address_facing(nodes) or socket.gethostname()
    return socket.gethostname()


def _free_port(host: str, span: tuple[int, int] | None) -> int:
    """Another campaign's driver may share the host. If none is free, listening will say why."""
    if span is None:
        return 0
    # At random, so that two drivers that start together seldom choose the same.
    ports = range(span[0], span[1] + 1)
    for port in random.Random().sample(ports, len(ports)):
        with contextlib.suppress(OSError), socket.create_server((host, port)):
            return port
    return span[0]


@contextlib.contextmanager
def _scheduler(site: Site, interface: str | None) -> Iterator[Client]:
    host = scheduler_host(interface) or _host_facing_nodes(site)
    port = _free_port(host, site.profile.port)
    with contextlib.ExitStack() as stack:
        try:
            keys = tls.security(site.private)
            client = stack.enter_context(
                own_scheduler(port, host=host, protocol="tls", security=keys)
            )
        except RuntimeError as error:
            cause = error.__cause__.__cause__ or error if error.__cause__ else error
            raise ExecutionError(
                f"cannot listen on {host}, port {port}: {cause}. "
                "The profile's port may be a range, like [9000, 9010]"
            ) from None
        yield client


@contextlib.contextmanager
def worker_jobs(site: Site, pool: Pool, interface: str | None) -> Iterator[tuple[Client, Pool]]:
    """The jobs outlive this driver, and look for the next one in the file of its address."""
    with _scheduler(site, interface) as client:
        draft = site.address_file.with_suffix(".new")
        draft.write_text(client.scheduler.address)
        draft.replace(site.address_file)
        over = threading.Event()

        def beat() -> None:
            while not over.wait(BEAT_SECONDS):
                with contextlib.suppress(OSError):
                    os.utime(site.address_file)

        threading.Thread(target=beat, daemon=True).start()
        try:
            yield client, pool
        finally:
            over.set()


@contextlib.contextmanager
def job_steps(site: Site) -> Iterator[tuple[Client, Pool]]:
    """The workers run inside the job that we are in."""
    pool = StepPool(site)
    interface = site.profile.driver_interface or site.profile.interface
    with worker_jobs(site, pool, interface) as backend, contextlib.closing(pool):
        yield backend
