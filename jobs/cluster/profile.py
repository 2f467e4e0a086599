"""A site profile: how one cluster wants to be asked for cores."""

import math
import re
import shlex
from collections.abc import Iterable, Sequence
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from orbitbench.core.model.family import Settings

SITE_DEFAULT = "default"  # as `driver_memory`: ask for none

_MEGABYTES = {"K": 2**-10, "M": 1, "G": 2**10, "T": 2**20}


def seconds_of(walltime: str) -> float:
    """Any spelling that `sbatch --time` takes. SLURM rounds up to minutes, and 0 is no limit."""
    if walltime.upper() in ("UNLIMITED", "INFINITE", "-1"):
        return math.inf
    match = re.fullmatch(r"(?:([0-9]{1,9})-)?([0-9]{1,9}(?::[0-9]{1,9}){0,2})", walltime)
    if match is None:
        raise ValueError(
            f"{walltime!r} is no walltime: write minutes, hours:minutes:seconds or days-hours"
        )
    parts = [int(part) for part in match[2].split(":")]
    units = (3600, 60, 1) if match[1] or len(parts) == 3 else (60, 1)
    seconds = 86400 * int(match[1] or 0) + sum(p * u for p, u in zip(parts, units, strict=False))
    return 60 * math.ceil(seconds / 60) or math.inf


def megabytes_of(memory: str) -> int:
    match = re.fullmatch(r"([0-9]{1,9}\.?[0-9]*) ?(?:([KMGT])I?B?)?", memory.upper())
    if match is None:
        raise ValueError(f'{memory!r} is no amount of memory: write it like "16G"')
    return math.ceil(float(match[1]) * _MEGABYTES[match[2] or "M"])


def _as_text(value: Any) -> Any:
    return str(value).strip() if type(value) in (int, str) else value


def _passing(test: Any) -> AfterValidator:
    return AfterValidator(lambda text: (test(text), text)[1])


def _one_word(text: str) -> None:
    if not re.fullmatch(r"[\w.,:@+/-]+", text):
        raise ValueError(f"{text!r} must be one word, with no spaces, quotes or shell characters")


def _as_lines(value: Any) -> Any:
    return value.splitlines() if isinstance(value, str) else value


def _directives(lines: list[str]) -> list[str]:
    options = [line.strip().removeprefix("#SBATCH").strip() for line in lines if line.strip()]
    for option in options:
        if not re.fullmatch(r"-[^\n\r]+", option):
            raise ValueError(f'{option!r} must be one line of options, like "--constraint=avx512"')
        if any(re.match(r"-a|--array|-W$|--wait$", word) for word in words_of([option])):
            raise ValueError(f"{option!r} would hide the jobs from their driver")
    return options


def words_of(directives: Iterable[str]) -> list[str]:
    """As sbatch would take them on its command line."""
    try:
        return [
            word for line in directives for word in shlex.split(re.sub(r"\s#[^'\"]*$", "", line))
        ]
    except ValueError:
        raise ValueError("a quotation mark is not closed") from None


def option_value(words: Sequence[str], long: str, short: str = "") -> str | None:
    """The last value that sbatch's words give an option."""
    found, short = None, short or f"{long}="
    for word, following in zip(words, [*words[1:], ""], strict=False):
        if word in (long, short):
            found = following
        elif word.startswith((f"{long}=", short)):
            found = word.removeprefix(f"{long}=").removeprefix(short)
    return found


def without(directives: Iterable[str], options: str) -> list[str]:
    """Less the options that this pattern matches, and their values."""
    lines = []
    for line in directives:
        words, kept, dropping = words_of([line]), [], False
        for word in words:
            if word.startswith("-"):
                dropping = re.match(options, word) is not None
            kept += [] if dropping else [word]
        lines.append(line if kept == words else shlex.join(kept))
    return [line for line in lines if line]


def _as_words(value: Any) -> Any:
    return shlex.split(value) if isinstance(value, str) else value


def _as_span(value: Any) -> Any:
    """One port is a range too, and 0 is any."""
    if type(value) is int:
        return (value, value) if value else None
    return tuple(value) if isinstance(value, list) else value


def _ports(span: tuple[int, int]) -> None:
    if not 1 <= span[0] <= span[1] <= 65535:
        raise ValueError(f"{list(span)} is no range of ports: write it like [9000, 9100]")


def _memory_or_default(text: str) -> None:
    if text != SITE_DEFAULT:
        megabytes_of(text)


Walltime = Annotated[str, BeforeValidator(_as_text), _passing(seconds_of)]
Memory = Annotated[str, BeforeValidator(_as_text), _passing(megabytes_of)]
Word = Annotated[str, BeforeValidator(_as_text), _passing(_one_word)]
Lines = Annotated[list[str], BeforeValidator(_as_lines)]
Ports = Annotated[tuple[int, int], _passing(_ports)]  # the first and the last
Directives = Annotated[Lines, AfterValidator(_directives)]


class Profile(Settings):
    partition: Word | None = None
    """By default the site's. `sinfo -s` lists them."""
    walltime: Walltime = "02:00:00"
    """How long a worker job may run, in any spelling that `sbatch` takes."""
    jobs: Annotated[int, Field(ge=1, le=10_000)] = 1
    """Worker jobs at once, at most."""
    cores: Annotated[int, Field(ge=1, le=1024)] = 1
    """The cores of each worker job. A core does one run at a time."""
    memory: Memory | None = None
    """The memory of each, like "16G". Allow 1 GB a core. By default none is asked for."""
    account: Word | None = None
    """Given to `sbatch`."""
    qos: Word | None = None
    """Given to `sbatch`."""
    cluster: Word | None = None
    """Given to every SLURM command, as `--clusters`."""
    interface: Word | None = None
    """The network between driver and workers, like "ib0". By default, that by which the driver's host
    reaches the partition's nodes."""
    port: Annotated[Ports | None, BeforeValidator(_as_span)] = None
    """Where the driver listens: one port, or `[first, last]` of those that a firewall leaves open."""
    worker_ports: Ports | None = None
    """`[first, last]` of those that workers may listen on."""
    python: str | None = None
    """The interpreter on compute nodes; by default the one that runs the command, or `python3` in a
    container."""
    container: Annotated[list[str], BeforeValidator(_as_words)] = Field(default_factory=list)
    """A command to put before it, like "apptainer exec orbitbench.sif"."""
    setup: Lines = Field(default_factory=list)
    """Shell lines that every job runs first. One that fails ends the job."""
    directives: Directives = Field(default_factory=list)
    """More options for `sbatch`, like "--constraint=icelake"."""
    start_timeout_s: Annotated[float, Field(gt=0)] = 600.0
    """A job that runs so long with no connection to its driver is given up."""
    patience_s: Annotated[float, Field(gt=0)] = 6 * 3600.0
    """How long trouble that may pass is retried, while no worker is connected."""
    poll_s: Annotated[float, Field(ge=1, le=3600)] = 60.0
    """The time between two readings of the queue, in a steady state."""
    driver_interface: Word | None = None
    """If the driver's network has another name than the workers'."""
    driver_partition: Word | None = None
    """By default the workers'. This key and those below are for `submit` alone."""
    driver_directives: Directives | None = None
    """By default the workers', less those for cores, nodes and memory."""
    driver_walltime: Walltime | None = None
    """By default the workers'."""
    driver_memory: (
        Annotated[str, BeforeValidator(_as_text), _passing(_memory_or_default)] | None
    ) = None
    """By default it follows the campaign's size, from 1 GB; "default" asks for none. A single
    allocation adds it to `memory`."""
    single_allocation: bool = False
    """Puts the driver and the workers in one job."""
    allocations: Annotated[int, Field(ge=1, le=1000)] = 3
    """How many such jobs are queued, one after another."""

    @property
    def driver_time(self) -> str:
        """The walltime of a driver job."""
        return self.walltime if self.single_allocation else self.driver_walltime or self.walltime
