"""`list` and `init`: what comes with the package."""

import os
from pathlib import Path

from orbitbench.campaign.files import shipped
from orbitbench.core.algorithms import ALGORITHMS
from orbitbench.core.algorithms.peers import PEERS
from orbitbench.core.errors import InputError
from orbitbench.core.problems import FAMILIES
from orbitbench.jobs.catalogue import unknown


def available() -> dict[str, dict[str, str]]:
    """Presets, profiles, families and algorithms, each with a line about it."""
    return {
        "presets": _first_comments("configs"),
        "profiles": _first_comments("slurm"),
        "families": {name: family.summary for name, family in FAMILIES.items()},
        "algorithms": {name: algorithm.summary for name, algorithm in ALGORITHMS.items()},
        "peers": _peers(),
    }


def _peers() -> dict[str, str]:
    lines = {name: PEERS[name].summary for name in ("scipy:de", "cma")}
    for library in "pygmo", "pymoo":
        names = [name.partition(":")[2] for name, peer in PEERS.items() if peer.library == library]
        lines[f"{library}:<name>"] = ", ".join(names)
    return lines


def _first_comments(package: str) -> dict[str, str]:
    texts = {name: path.read_text("utf-8") for name, path in shipped(package).items()}
    return {name: text.partition("\n")[0].lstrip("# ") for name, text in texts.items()}


def init(preset: str, out: str | os.PathLike[str] | None = None) -> Path:
    """Copy a preset or a profile to a new file, `PRESET.toml` by default, as a start for editing."""
    ours = shipped("configs") | shipped("slurm")
    if preset not in ours:
        raise InputError(unknown("preset", preset, ours))
    path = Path(out or ".")
    path = path / f"{preset}.toml" if path.is_dir() else path
    try:
        with path.open("xb") as file:
            file.write(ours[preset].read_bytes())
    except FileExistsError:
        raise InputError(f"{path} exists already: choose another file with --out") from None
    except (PermissionError, FileNotFoundError, NotADirectoryError) as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    return path
