"""A partition's nodes: whether a job could ever run on them, and how this host reaches them."""

import contextlib
import ipaddress
import math
import re
import socket
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from orbitbench.jobs.cluster.profile import megabytes_of, option_value

_OUT_OF_SERVICE = re.compile(r"down|drain|maint|reserved|fail|boot|inact|[*$]")
_LOOK_UPS = 3  # of names, each of which may wait for a name server


@dataclass(frozen=True)
class Node:
    address: str  # or a name for it
    state: str  # its partition's, and its own
    cores: int
    megabytes: int

    @property
    def out_of_service(self) -> bool:
        return _OUT_OF_SERVICE.search(self.state) is not None


@dataclass(frozen=True)
class Request:
    """The least that a job needs."""

    tasks: int
    cores: int  # of a task
    nodes: int
    cores_a_node: int
    megabytes_a_node: int
    megabytes_a_core: int

    @classmethod
    def of(cls, options: Sequence[str]) -> Self:
        """From sbatch's options. One that cannot be read asks for nothing."""

        def count(long: str, short: str = "") -> int:
            digits = re.match(r"\d+", option_value(options, long, short) or "")
            return max(1, int(digits[0])) if digits else 1

        def memory(long: str) -> int:
            with contextlib.suppress(ValueError):
                return megabytes_of(option_value(options, long) or "0")
            return 0

        counts = count("--ntasks", "-n"), count("--cpus-per-task", "-c"), count("--nodes", "-N")
        return cls(*counts, count("--mincpus"), memory("--mem"), memory("--mem-per-cpu"))

    def tasks_on(self, node: Node) -> int:
        if node.megabytes < self.megabytes_a_node or node.cores < self.cores_a_node:
            return 0
        affordable = node.megabytes / self.megabytes_a_core if self.megabytes_a_core else math.inf
        return int(min(node.cores, affordable)) // self.cores

    def misfit(self, nodes: Sequence[Node]) -> str:
        """Why the job could not run even with all these nodes in service and idle, if so."""
        room = [tasks for node in nodes if (tasks := self.tasks_on(node))]
        if not room:
            cores = max(self.cores, self.cores_a_node)
            memory = max(self.megabytes_a_node, self.megabytes_a_core * self.cores)
            sizes = sorted({(node.cores, node.megabytes) for node in nodes}, reverse=True)
            return (
                f"No node has {_size(cores, memory)}. "
                f"They have {', or '.join(_size(*size) for size in sizes)}"
            )
        if sum(room) < self.tasks:
            return f"All nodes together hold {sum(room)} of its {self.tasks} tasks"
        if len(room) < self.nodes:
            return f"It asks for {self.nodes} nodes, and only {len(room)} would do"
        return ""


def _size(cores: int, megabytes: int) -> str:
    return f"{cores} core{'s' * (cores > 1)}" + f" and {megabytes} MB" * (megabytes > 0)


def address_facing(nodes: Sequence[Node]) -> str | None:
    """This host's address on the network that leads to them. None if they are all this host."""
    for node in nodes[:_LOOK_UPS]:
        with contextlib.suppress(OSError), socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.connect((node.address, 1))  # chooses a route, and sends nothing
            own: str = probe.getsockname()[0]
            if not ipaddress.ip_address(own).is_loopback:
                return own
    return None
