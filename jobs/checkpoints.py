"""The folder of a campaign's checkpoints. Workers write them, and the driver reads and removes them."""

import contextlib
import hashlib
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from pathlib import Path

from orbitbench.core.search.checkpoint import Checkpoint, Reached
from orbitbench.jobs.fingerprint import Fingerprint
from orbitbench.jobs.spec import RunSpec

_LEAST_SHARE = 0.05  # of its time that an attempt must add to its checkpoint, to have made progress


def checkpoint_of(
    folder: Path,
    spec: RunSpec,
    fingerprint: Fingerprint | None = None,
    sound: Callable[[], bool] = lambda: True,
) -> Checkpoint:
    """Its name holds the label, the run and the fingerprint, so no other run can take it up."""
    return Checkpoint(folder / f"{_stem(spec)}-{_digest(fingerprint or spec.fingerprint)}", sound)


def found(folder: Path, specs: Iterable[RunSpec]) -> list[tuple[RunSpec, Reached]]:
    """Those of the runs that have a checkpoint, with how far each has come."""
    heads = ((spec, checkpoint.reached()) for spec, checkpoint in _present(folder, specs))
    return [(spec, reached) for spec, reached in heads if reached is not None]


def secured_seconds(folder: Path) -> dict[str, float]:
    """The work that each checkpoint holds, by its name."""
    heads = {name: Checkpoint(folder / name).reached() for name in _names(folder)}
    return {name: reached.secured for name, reached in heads.items() if reached is not None}


def remove(folder: Path, specs: Iterable[RunSpec]) -> None:
    names = {checkpoint.path.name for _, checkpoint in _present(folder, specs)}
    _remove_where(folder, lambda name: name in names)


def keep_only(folder: Path, specs: Iterable[RunSpec]) -> None:
    names = {checkpoint.path.name for _, checkpoint in _present(folder, specs)}
    _remove_where(folder, lambda name: name not in names)
    with contextlib.suppress(OSError):
        folder.rmdir()


def remove_labels(folder: Path, labels: Collection[str]) -> None:
    _remove_where(folder, lambda name: name.startswith(tuple(map(_digest, labels))))


class Headway:
    """Tells a run that gets further with each attempt from one that never will."""

    def __init__(self, folders: Mapping[str, Path]) -> None:
        """`folders` are those of the checkpoints, by part."""
        self._folders = folders
        self._secured = {
            folder / name: seconds
            for folder in folders.values()
            for name, seconds in secured_seconds(folder).items()
        }

    def reached(self, spec: RunSpec) -> Reached | None:
        return checkpoint_of(self._folders[spec.part], spec).reached()

    def note(self, spec: RunSpec, seconds: float) -> bool:
        """Whether an attempt that has lasted so long made progress."""
        checkpoint = checkpoint_of(self._folders[spec.part], spec)
        before = self._secured.get(path := checkpoint.path, 0.0)
        self._secured[path] = (checkpoint.reached() or Reached()).secured
        return self._secured[path] - before > _LEAST_SHARE * seconds


def _present(folder: Path, specs: Iterable[RunSpec]) -> Iterator[tuple[RunSpec, Checkpoint]]:
    """Most campaigns have none, and then their runs are not even looked at."""
    stems = {name.rpartition("-")[0] for name in _names(folder)}
    for spec in specs if stems else ():
        if _stem(spec) in stems:
            yield spec, checkpoint_of(folder, spec)


def _remove_where(folder: Path, chosen: Callable[[str], bool]) -> None:
    """A draft goes with its checkpoint."""
    for name in _names(folder):
        if chosen(name.partition(".")[0]):
            with contextlib.suppress(OSError):
                (folder / name).unlink()


def _names(folder: Path) -> list[str]:
    try:
        return os.listdir(folder)  # noqa: PTH208
    except OSError:
        return []


def _stem(spec: RunSpec) -> str:
    return f"{_digest(spec.entry.label)}-{_digest(spec.case.name)}-{spec.run}"


def _digest(value: object) -> str:
    return hashlib.sha256(str(value).encode(errors="replace")).hexdigest()[:16]
