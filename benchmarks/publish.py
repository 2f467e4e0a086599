"""Copy a finished campaign into `results/published/`, with all that its score tables need.

Its runs are packed. The tables that ship are made from the packed runs, and must be those of the
full ones. Runs that beat a best known value become the record first.
"""

import argparse
import shutil
import tempfile
import zlib
from collections.abc import Callable
from pathlib import Path

from packing import require_same_tables, run_figures
from records import adopt

from orbitbench.campaign import InputError, merge, report, score
from orbitbench.campaign.analysis.results import Results
from orbitbench.campaign.inputs.best_known import with_records
from orbitbench.campaign.inputs.files import plain_name, published_folder
from orbitbench.campaign.inputs.instances import case_of
from orbitbench.campaign.reporting.canvas import is_our_picture
from orbitbench.campaign.store.folder import INSTANCES, PUBLISHED_RUNS, Store
from orbitbench.campaign.store.layout import LIST_OF_PARTS, folder_of, read_layout, write_layout
from orbitbench.campaign.store.manifest import MANIFEST
from orbitbench.campaign.store.parts import name_of, parts_of
from orbitbench.campaign.store.published import Published
from orbitbench.campaign.store.tables import is_our_table
from orbitbench.campaign.store.writing import is_replaceable, require_replaceable, write_atomically
from orbitbench.jobs.registry import family_of

Files = dict[Path, bytes]  # by their place in a publication

MOST_BYTES = 14_000_000  # of all that ships, zipped. That leaves the code 1 MB of the wheel
DATA = LIST_OF_PARTS, MANIFEST, INSTANCES, PUBLISHED_RUNS
TABLES, FIGURES = "**/scores/*.parquet", "figures/*.png"  # a part ships no figures
SHOWN = "by_instance", "critical_difference", "ecdf"  # a report of the merged runs draws the rest


def publish(folder: Path, root: Path, scored: bool = True) -> Path:
    stores, target = parts_of(folder), root / plain_name(name_of(folder))
    for store in stores.values():
        _require_publishable(store)
    if any(target.glob("*")) and not any(target.rglob(PUBLISHED_RUNS)):
        raise InputError(f"{target} holds something else than a published campaign")
    if any(target.glob("*")) and not stores.keys() >= parts_of(target).keys():
        raise InputError(f"{target} has parts that {folder} lacks: remove it first")
    if root == published_folder():
        for store in stores.values():
            adopt(store)
    with tempfile.TemporaryDirectory() as scratch:
        full, packed, again = (Path(scratch, name) for name in ("full", "packed", "again"))
        for part, store in stores.items():
            shutil.copytree(store.folder / "runs", folder_of(full, part) / "runs")
            copy = _with_records(store, folder_of(full, part))
            place = _settings_only(store, folder_of(packed, part))
            (place / PUBLISHED_RUNS).write_bytes(run_figures(Results.of(copy, copy.read())))
        if layout := read_layout(folder):
            write_layout(full, layout)
            write_layout(packed, layout)
        require_same_tables(score(full).folder, merge(packed, again).folder)
        files = _data(packed)
        if scored:
            files |= _scored(again)
    _install(target, files)
    return target


def score_again(target: Path) -> None:
    """A published campaign, with today's analysis. One that ships no tables gets none."""
    if not any(target.rglob(PUBLISHED_RUNS)):
        raise InputError(f"{target} is not the folder of a published campaign")
    if not any(target.glob(TABLES)):
        return
    with tempfile.TemporaryDirectory() as scratch:
        packed, again = shutil.copytree(target, Path(scratch, "packed")), Path(scratch, "again")
        for store in parts_of(packed, Published).values():
            if len(store.goal.objectives) > 1:  # a lower best known value would need whole traces
                _settings_only(store, store.folder)
            elif store.goal.front and store.read(["front"]).runs["front"].null_count:
                raise InputError(f"{target} has no fronts to score: publish its full runs again")
        files = _data(packed) | _scored(merge(packed, again).folder)
    _install(target, files)


def _scored(merged: Path) -> Files:
    report(merged)
    figures = _read(merged, FIGURES)
    return _read(merged, TABLES) | {path: figures[path] for path in figures if path.stem in SHOWN}


def _require_publishable(store: Store) -> None:
    store.require_runs()
    results = Results.of(store, store.read(["published"]))
    if len(results.finished) < store.total:
        raise InputError(f"{store.folder} is not finished")
    if results.published.any():
        raise InputError(
            f"{store.folder} holds runs that are published already, and have no vectors"
        )
    if store.campaign.problem.code or any(entry.code for entry in store.campaign.algorithms):
        raise InputError(f"{store.folder} holds own code, which does not ship with the package")


def _with_records(store: Store, folder: Path) -> Store:
    """With today's best known values and frozen fronts."""
    family = family_of(store.campaign.problem)
    rows = [with_records(family, case.row) for case in store.cases.values()]
    folder.mkdir(parents=True, exist_ok=True)
    return Store.write(folder, store.manifest, [case_of(store.campaign, family, r) for r in rows])


def _settings_only(store: Store, folder: Path) -> Path:
    """A publication has no `runs/`."""
    (_with_records(store, folder).folder / "runs").rmdir()
    return folder


def _data(folder: Path) -> Files:
    """All that is neither a table, a figure, nor private."""
    found = (item for name in DATA for item in _read(folder, f"**/{name}").items())
    return {path: data for path, data in found if path.parent.name != "scores"}


def _read(folder: Path, pattern: str) -> Files:
    return {
        path.relative_to(folder): path.read_bytes()
        for path in folder.glob(pattern)
        if path.is_file()
    }


def _install(target: Path, given: Files) -> None:
    """All are written, or none. Our other tables and figures go."""
    files = {target / path: data for path, data in given.items()}
    for path in files:
        require_replaceable(path, _test_of(path))
    earlier = [path for pattern in (TABLES, FIGURES) for path in target.glob(pattern)]
    stale = [p for p in earlier if p not in files and is_replaceable(p, _test_of(p))]
    kept = (p for p in target.parent.rglob("*") if p.is_file() and p not in stale)
    whole = {path: path.read_bytes() for path in kept} | files
    total = sum(len(zlib.compress(data)) for path, data in whole.items() if path.suffix != ".png")
    if total > MOST_BYTES:
        raise InputError(f"the published data would take {total} bytes, of {MOST_BYTES} allowed")
    for path, data in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, data)
    for path in stale:
        if path.stat().st_size:
            path.unlink()


def _test_of(path: Path) -> Callable[[bytes], bool]:
    """Whether the content of that file is what a publication writes."""
    if path.suffix == ".png":
        return is_our_picture
    return lambda data: path.parent.name != "scores" or is_our_table(path.stem, data)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="published under its campaign's name")
    parser.add_argument("--to", type=Path, default=published_folder(), help="to try it elsewhere")
    parser.add_argument("--unscored", action="store_true", help="leave out tables and figures")
    parser.add_argument("--again", action="store_true", help="score a published folder again")
    given = parser.parse_args()
    try:
        if given.again:
            score_again(given.folder)
        else:
            print("Wrote", publish(given.folder, given.to, not given.unscored))
    except InputError as error:
        raise SystemExit(f"error: {error}") from None
