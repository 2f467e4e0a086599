"""A campaign's runs in the small form in which they are published: `run-figures.parquet`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from orbitbench.campaign import InputError
from orbitbench.campaign.analysis import anytime
from orbitbench.campaign.analysis.pareto import Reference, references
from orbitbench.campaign.analysis.results import Results
from orbitbench.campaign.analysis.targets import targets_of
from orbitbench.campaign.store.records import ROUND_BUDGETS, table_of
from orbitbench.jobs.single_run import SNAPSHOT_COLUMNS

LEGS = "front_leg_dv_kms", "front_leg_departure_s", "front_leg_arrival_s"  # as large as vectors
LEFT_OUT = "x", "front_x", "host", "trace_seconds", *LEGS, *SNAPSHOT_COLUMNS

# Rounding moves a value of a front by at most these shares: of itself, and of the unit by which
# hypervolume scales it on its instance.
OF_VALUE, OF_UNIT = 1e-7, 1e-5
# That moves Mconv and Mspr, which are in per cent, and hypervolume and IGD+, by at most these.
ABSOLUTE, RELATIVE = 3e-5, 1e-6
OF_FRONTS = "mconv|mspr|hypervolume|igd_plus"  # in the names of their columns


def run_figures(results: Results) -> bytes:
    runs = results.finished
    columns = {name: runs[name] for name in runs.column_names if name not in LEFT_OUT}
    if len(results.objectives) == 1:
        del columns["front"]
        columns |= thinned_traces(results) | rounded_fronts(results)
    table, sink = pa.table(columns), pa.BufferOutputStream()
    # A dictionary only costs room where few values repeat. Along a trace or a front, floats share
    # their first bytes, and rounded ones their last.
    repeating = [field.name for field in table.schema if pa.types.is_string(field.type)]
    encodings = {
        "trace_evaluations.list.element": "DELTA_BINARY_PACKED",
        "trace_objective.list.element": "BYTE_STREAM_SPLIT",
        "front.list.element.list.element": "BYTE_STREAM_SPLIT",
    }
    options = {"compression": "zstd", "compression_level": 19, "write_page_checksum": True}
    pq.write_table(table, sink, use_dictionary=repeating, column_encoding=encodings, **options)
    return sink.getvalue().to_pybytes()


def thinned_traces(results: Results) -> dict[str, pa.Array]:
    """The last improvement up to each of the exact points, and the first at each target.

    So the ECDF and the tables at round budgets stay exact for any target, and the ERT for the
    campaign's own. For another target, a hit is late by less than one step of the grid, which is 26%.
    """
    most, sizes = results.runs["evaluations"].max(), results.of_case(lambda c: c.shape.dimension)
    exact = {size: anytime.exact_points(most, int(size)) for size in sizes.unique()}
    hits = np.empty((len(results.runs), 0))
    if targets := targets_of(results):
        hits = anytime.hitting_times(results, targets)
    counts, values = results.arrays("trace_evaluations"), results.arrays("trace_objective")
    kept = [
        np.isin(np.arange(1, len(own) + 1), np.searchsorted(own, [*exact[n], *hit], side="right"))
        for own, n, hit in zip(counts, sizes, hits, strict=True)
    ]
    columns = {"trace_evaluations": (counts, pa.int64()), "trace_objective": (values, pa.float64())}
    if results.campaign.budget.seconds is not None:  # its scores have times to target
        columns["trace_seconds"] = results.arrays("trace_seconds"), pa.float64()
    return {ROUND_BUDGETS: pa.repeat(True, len(kept))} | {
        name: pa.array([own[k] for own, k in zip(lists, kept, strict=True)], pa.list_(kind))
        for name, (lists, kind) in columns.items()
    }


def rounded_fronts(results: Results) -> dict[str, pa.ChunkedArray]:
    """Those of runs with one objective, if it weighs two quantities. No rank rests on them."""
    if not results.has_fronts:
        return {}
    fronts, places = results.arrays("front"), results.runs.groupby("instance").indices
    for rows, reference in zip(places.values(), references(results, list(places)), strict=True):
        if reference is not None:
            points = rounded(np.concatenate([fronts[row] for row in rows]), reference)
            ends = np.cumsum([len(fronts[row]) for row in rows])
            for row, front in zip(rows, np.split(points, ends[:-1]), strict=True):
                fronts[row] = front
    schema = pa.schema([results.finished.field("front")])
    return {"front": table_of([{"front": front} for front in fronts], schema)["front"]}


def rounded(points: np.ndarray, reference: Reference) -> np.ndarray:
    """All points of an instance, with zeros for their last bits, and each objective in its order.

    So the same points dominate each other. What the metrics are measured against stays exact: the
    reference front, and the extremes. So do values that rounding would make equal.
    """
    units, columns = np.abs(reference.box.high - reference.box.low), []
    for column, best, unit in zip(points.T, reference.points.T, units, strict=True):
        exact, places = np.unique(column, return_inverse=True)
        allowed = np.minimum(OF_VALUE * np.abs(exact), OF_UNIT * unit)
        exponents = np.frexp(allowed)[1]  # of the largest step whose half is within that
        new = np.ldexp(np.rint(np.ldexp(exact, -exponents)), exponents)
        stays = np.isin(exact, [*best, exact[0], exact[-1]]) | (allowed == 0.0)
        while (clashes := np.diff(new := np.where(stays, exact, new)) <= 0.0).any():
            stays |= np.r_[clashes, False] | np.r_[False, clashes]
        columns.append(new[places])
    return np.column_stack(columns)


def require_same_tables(full: Path, packed: Path) -> None:
    """Of two scored folders. Only the notes may differ, and the rounding, and profiles by seconds."""
    for path in sorted(full.glob("**/scores/*.parquet")):
        if path.stem == "notes":
            continue
        place = path.relative_to(full)
        if not (packed / place).is_file():
            raise InputError(f"the packed runs do not give {place}")
        was, now = pd.read_parquet(path), pd.read_parquet(packed / place)
        if "unit" in was and "seconds" not in set(now["unit"]):
            was = was[was["unit"] != "seconds"].reset_index(drop=True)
        rough = list(was.filter(regex=OF_FRONTS))
        try:
            if path.stem == "pareto":  # the others have only its means and variances
                pd.testing.assert_frame_equal(now[rough], was[rough], rtol=RELATIVE, atol=ABSOLUTE)
            rest = (table.drop(columns=rough) for table in (now, was))
            pd.testing.assert_frame_equal(*rest, rtol=1e-12, atol=0.0)
        except (AssertionError, KeyError) as error:
            raise InputError(f"packing the runs would change {place}: {error}") from None
