"""`init`: a shipped file as a start for editing."""

import os
import re
from pathlib import Path

from orbitbench.campaign.inputs.files import shipped
from orbitbench.core.model.errors import InputError
from orbitbench.jobs.registry import unknown


def init(preset: str, out: str | os.PathLike[str] | None = None) -> Path:
    """Copy a preset or a profile to a new file, `PRESET.toml` by default, as a start for editing.

    The code that a preset names is copied beside it.

    Args:
        preset: The name of a preset or of a profile, as `available` lists them.
        out: The new file, or a folder for it. A file that exists is never replaced.
    """
    ours = shipped("configs") | shipped("slurm")
    if preset not in ours:
        raise InputError(unknown("preset", preset, ours))
    path = Path(out or ".")
    path = path / f"{preset}.toml" if path.is_dir() else path
    modules = re.findall(r'"(\w+\.py):', ours[preset].read_text("utf-8"))
    copies = {path: ours[preset]} | {path.with_name(n): ours[preset].with_name(n) for n in modules}
    for target in filter(os.path.lexists, copies):
        raise InputError(f"{target} exists already: choose another place with --out")
    for target, source in copies.items():
        try:
            with target.open("xb") as file:
                file.write(source.read_bytes())
        except (FileExistsError, PermissionError, FileNotFoundError, NotADirectoryError) as error:
            raise InputError(f"cannot write {target}: {error.strerror}") from None
    return path
