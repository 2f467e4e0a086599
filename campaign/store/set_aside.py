"""Takes files and rows out of the results without destroying them: they go to `set-aside/`."""

import contextlib
import itertools
from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from orbitbench.campaign.store import records
from orbitbench.campaign.store.writing import write_atomically

FOLDER = "set-aside"


def _place(path: Path) -> Path:
    (aside := path.parents[1] / FOLDER).mkdir(exist_ok=True)
    prefixes = itertools.chain([""], (f"{number}-" for number in itertools.count(2)))
    paths = (aside / f"{path.parent.name}-{prefix}{path.name}" for prefix in prefixes)
    return next(free for free in paths if not free.exists())


def file(path: Path) -> Path:
    """One in a folder of the campaign's. Returns its new place."""
    target = _place(path)
    with contextlib.suppress(FileNotFoundError):
        path.rename(target)
    return target


def together(folder: Path, paths: Sequence[Path]) -> Path | None:
    """Into a new directory, so that files which belong together stay together."""
    if not paths:
        return None
    stem = paths[0].stem if paths[0].parent == folder else paths[0].parent.name
    (folder / FOLDER).mkdir(exist_ok=True)
    for number in itertools.count(1):
        with contextlib.suppress(FileExistsError):
            (aside := folder / FOLDER / f"{stem}-{number}").mkdir()
            break
    for path in paths:
        with contextlib.suppress(FileNotFoundError):
            path.rename(aside / path.name)
    return aside


def rows(path: Path, places: Collection[int], guard: Callable[[], None]) -> None:
    """Only under the lease. `guard` raises if that is lost."""
    table = records.decode(data := path.read_bytes(), records.SCHEMAS[path.parent.name])
    if table is None or len(places) == len(table):
        guard()
        file(path)
        return
    kept = records.without(table, places)
    if records.is_signed(records.from_parquet(data), path):  # any other is saved whole
        data, kept = records.to_parquet(table.take(sorted(places))), records.signed(kept, path)
    write_atomically(_place(path), data)
    write_atomically(path, records.to_parquet(kept), guard)


def labels(folder: Path, chosen: Sequence[str], guard: Callable[[], None]) -> None:
    """All runs and failures of these algorithms."""
    for name, schema in records.SCHEMAS.items() if chosen else ():
        for path, table in records.scan(folder / name, schema):
            column = [] if table is None else table["algorithm"].to_pylist()
            if places := {row for row, label in enumerate(column) if label in chosen}:
                rows(path, places, guard)


def damaged(path: Path) -> str:
    """Returns a line for the user. A file that is not ours stays where it is."""
    if not records.has_our_name(path):
        return f"{path} holds no runs, and is ignored. Move it: pandas would read it."
    try:
        fate = f"was moved to {file(path)}"
    except OSError:
        fate = "is ignored"
    return f"{path} is damaged, and {fate}. `run` does its runs again."
