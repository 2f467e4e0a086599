"""Reads a site profile."""

import os
import shlex
from typing import Any

from orbitbench.campaign.inputs.files import file_or_shipped, read_toml
from orbitbench.campaign.inputs.validation import check
from orbitbench.core.model.errors import InputError, context
from orbitbench.jobs.cluster.profile import Profile, option_value, words_of

# SBATCH_* variables that say where a job runs and who pays, as keys and as directives.
_KEYS = ("account", "partition", "qos")
_OPTIONS = ("constraint", "reservation", "wckey")


def load_profile(source: str | os.PathLike[str]) -> Profile:
    """`source` is a file or the name of a shipped profile."""
    path = file_or_shipped(source, "slurm", "profile")
    values = read_toml(path)
    with context(path):
        profile = check(Profile, values)
        cluster = _cluster_of(profile)
        if cluster and ("," in cluster or cluster == "all"):
            raise InputError(f"{cluster!r} names several clusters: set cluster to one of them")
    with context(f"{path}, with the SBATCH_* variables"):
        return check(Profile, values | _inherited(profile) | {"cluster": cluster})


def _inherited(profile: Profile) -> dict[str, Any]:
    """What the profile leaves to variables. A job that submits others may not get those."""
    found = {name: os.environ.get(f"SBATCH_{name.upper()}") for name in (*_KEYS, *_OPTIONS)}
    values: dict[str, Any] = {key: getattr(profile, key) or found[key] or None for key in _KEYS}
    first = [f"--{name}={shlex.quote(text)}" for name in _OPTIONS if (text := found[name])]
    values["directives"] = [*first, *profile.directives]
    if profile.driver_directives is not None:
        values["driver_directives"] = [*first, *profile.driver_directives]
    return values


def _cluster_of(profile: Profile) -> str | None:
    """Settled once, since every later command must ask the same one."""
    directed = option_value(words_of(profile.directives), "--clusters", "-M")
    if profile.cluster and directed and directed != profile.cluster:
        raise InputError(f"cluster is {profile.cluster!r}, but a directive names {directed!r}")
    inherited = os.environ.get("SBATCH_CLUSTERS") or os.environ.get("SLURM_CLUSTERS")
    return profile.cluster or directed or inherited or None
