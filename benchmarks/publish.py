"""Copy a finished campaign into `results/published/`, with all that its main scores need.

Its runs lose their vectors, and with one objective their fronts. Their traces are thinned. Runs
that beat a best known value become the record first.
"""

import argparse
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from records import adopt

from orbitbench.campaign import InputError, merge, report, score
from orbitbench.campaign.analysis import anytime
from orbitbench.campaign.analysis.results import CELL, Results
from orbitbench.campaign.analysis.targets import targets_of
from orbitbench.campaign.inputs.best_known import with_records
from orbitbench.campaign.inputs.files import plain_name, published_folder
from orbitbench.campaign.inputs.instances import case_of
from orbitbench.campaign.reporting.canvas import is_our_picture
from orbitbench.campaign.store.folder import INSTANCES, PUBLISHED_RUNS, Store
from orbitbench.campaign.store.manifest import MANIFEST
from orbitbench.campaign.store.tables import is_our_table, write_tables
from orbitbench.campaign.store.writing import is_replaceable, require_replaceable, write_atomically
from orbitbench.jobs.registry import family_of
from orbitbench.jobs.single_run import SNAPSHOT_COLUMNS

MOST_BYTES = 9_000_000  # of all that ships from there, which leaves the code 1 MB of the wheel
LEGS = "front_leg_dv_kms", "front_leg_departure_s", "front_leg_arrival_s"  # as large as vectors
LEFT_OUT = "x", "front_x", "host", "trace_seconds", *LEGS, *SNAPSHOT_COLUMNS


def thinned_traces(results: Results) -> dict[str, pa.Array]:
    """The last improvement up to each point of the ECDF's grid, and the first at each target.

    So the ECDF stays exact for any target, and the ERT for the campaign's own. For another target,
    a hit is late by less than one step of the grid, which is 26%.
    """
    grid = anytime.evaluation_grid(results.runs["evaluations"].max())
    hits = np.empty((len(results.runs), 0))
    if targets := targets_of(results):
        hits = anytime.hitting_times(results, targets)
    counts, values = results.arrays("trace_evaluations"), results.arrays("trace_objective")
    kept = [
        np.isin(np.arange(1, len(own) + 1), np.searchsorted(own, [*grid, *hit], side="right"))
        for own, hit in zip(counts, hits, strict=True)
    ]
    columns = {"trace_evaluations": (counts, pa.int64()), "trace_objective": (values, pa.float64())}
    if results.campaign.budget.seconds is not None:  # its scores have times to target
        columns["trace_seconds"] = results.arrays("trace_seconds"), pa.float64()
    return {
        name: pa.array([own[k] for own, k in zip(lists, kept, strict=True)], pa.list_(kind))
        for name, (lists, kind) in columns.items()
    }


def run_figures(results: Results) -> bytes:
    runs, single = results.finished, len(results.objectives) == 1
    left_out = [*LEFT_OUT, "front"] if single else LEFT_OUT
    columns = {name: runs[name] for name in runs.column_names if name not in left_out}
    sink = pa.BufferOutputStream()
    table = pa.table(columns | (thinned_traces(results) if single else {}))
    # A dictionary only costs room where few values repeat.
    repeating = [field.name for field in table.schema if pa.types.is_string(field.type)]
    options = {"compression": "zstd", "compression_level": 19, "write_page_checksum": True}
    pq.write_table(table, sink, use_dictionary=repeating, **options)
    return sink.getvalue().to_pybytes()


def files_of(folder: Path, scored: bool) -> dict[Path, bytes]:
    """Made in a copy, with today's best known values."""
    with tempfile.TemporaryDirectory() as scratch:
        store, copy = Store(folder), Path(scratch)
        shutil.copytree(folder / "runs", copy / "runs")
        store = _with_records(store, copy)
        if scored:
            score(copy)
            report(copy)
        paths = [
            copy / MANIFEST,
            copy / INSTANCES,
            *copy.glob("scores/*"),
            *copy.glob("figures/*.png"),
        ]
        files = {path.relative_to(copy): path.read_bytes() for path in paths}
        return files | {Path(PUBLISHED_RUNS): run_figures(Results.of(store, store.read()))}


def publish(folder: Path, root: Path, scored: bool = True) -> Path:
    store = Store(folder)
    store.require_runs()
    results, target = Results.of(store, store.read()), root / plain_name(store.campaign.name)
    if len(results.finished) < store.total:
        raise InputError(f"{folder} is not finished")
    if results.published.any():
        raise InputError(f"{folder} holds runs that are published already, and have no vectors")
    if store.campaign.problem.code or any(entry.code for entry in store.campaign.algorithms):
        raise InputError(f"{folder} holds own code, which does not ship with the package")
    if any(target.glob("*")) and not (target / PUBLISHED_RUNS).is_file():
        raise InputError(f"{target} holds something else than a published campaign")
    if root == published_folder():
        adopt(store)
    files = {target / path: data for path, data in files_of(folder, scored).items()}
    for path in files:
        require_replaceable(path, _test_of(path))
    earlier = [*target.glob("scores/*.parquet"), *target.glob("figures/*.png")]
    stale = [p for p in earlier if p not in files and is_replaceable(p, _test_of(p))]
    sizes = {p: p.stat().st_size for p in root.rglob("*") if p.is_file() and p not in stale}
    sizes |= {path: len(data) for path, data in files.items()}
    if (total := sum(n for p, n in sizes.items() if p.suffix != ".png")) > MOST_BYTES:
        raise InputError(f"the published data would take {total} bytes, of {MOST_BYTES} allowed")
    for path, data in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, data)
    for path in stale:
        if path.stat().st_size:
            path.unlink()
    return target


def score_again(target: Path) -> None:
    """A published campaign, with today's analysis. What needs the columns that it left out stays."""
    with tempfile.TemporaryDirectory() as scratch:
        store = Store(merge(target, Path(scratch, "again")).folder)
        if len(store.goal.objectives) > 1:  # a lower best known value would need the whole traces
            store = _with_records(store, store.folder)
            published = Store(target)
            Store.write(target, published.manifest, list(store.cases.values()))
            (target / "runs").rmdir()
        for name, table in score(store.folder).tables.items():
            if (path := target / "scores" / f"{name}.parquet").exists():
                tables = {name: _with_front_measures(name, table, pd.read_parquet(path))}
                write_tables(Path(scratch), tables, store.total)
                shutil.copy(Path(scratch, "scores", path.name), path)
        report(store.folder)
        for name in "ranks", "by_instance", "critical_difference":
            if (drawn := store.folder / "figures" / f"{name}.png").exists():
                shutil.copy(drawn, target / "figures")


def _with_front_measures(name: str, new: pd.DataFrame, old: pd.DataFrame) -> pd.DataFrame:
    if name == "notes":
        return new[new["topic"] != "published"]
    if name == "success":
        return old if set(old["criterion"]) > set(new["criterion"]) else new
    keys, lost = new.filter(CELL).columns.tolist(), old.columns.difference(new.columns, sort=False)
    return new.merge(old[[*keys, *lost]], on=keys) if len(lost) else new


def _with_records(store: Store, folder: Path) -> Store:
    family = family_of(store.campaign.problem)
    rows = [with_records(family, case.row) for case in store.cases.values()]
    return Store.write(folder, store.manifest, [case_of(store.campaign, family, r) for r in rows])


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
