"""Traces in IOHprofiler's format: a function for each instance, a folder for each algorithm."""

import json
import math
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from orbitbench.campaign.analysis.results import CELL, Results
from orbitbench.campaign.inputs.files import plain_name
from orbitbench.campaign.messages import say
from orbitbench.core.model.errors import InputError, counted

_MARK = "orbitbench"


def is_our_trace(path: Path, data: bytes) -> bool:
    """A description has our mark. A file of data has no room for one: a description must name it."""
    try:
        if path.suffix == ".json":
            return json.loads(data)["algorithm"]["info"] == _MARK
        folder = path.parent
        described = folder.with_name(f"IOHprofiler_{folder.name.removeprefix('data_')}.json")
        description = described.read_bytes()
        named = json.loads(description)["scenarios"][0]["path"] == f"{folder.name}/{path.name}"
        return named and is_our_trace(described, description)
    except (OSError, ValueError, LookupError, TypeError):
        return False


def ioh_files(results: Results, first: int = 1) -> Iterator[tuple[Path, str]]:
    """Each file's relative path and text. Functions are numbered from `first`.

    A failed or infeasible run stays at infinity, and the first is charged the whole budget.
    """
    if len(results.objectives) != 1:
        raise InputError("IOHprofiler's traces are of one objective, and this campaign has several")
    untraced = results.lacks("trace_objective").to_numpy(bool)
    if untraced.any() and untraced.all():
        raise InputError(
            "these runs were published without their traces, so there are none to export"
        )
    if untraced.any():
        say(f"Left out, with no trace: {counted(untraced.sum(), 'published run')}.")
    counts, values, points = map(results.arrays, ("trace_evaluations", "trace_objective", "x"))
    spent = (
        np.where(
            results.runs["failed"], results.of_budget("evaluations"), results.runs["evaluations"]
        )
        .astype(int)
        .tolist()
    )
    for (name, label), rows in results.runs.groupby(CELL, sort=False).indices.items():
        if not len(rows := rows[~untraced[rows]]):
            continue
        number, dimension = (
            list(results.cases).index(name) + first,
            results.cases[name].shape.dimension,
        )
        folder = Path(f"{results.labels.index(label) + 1}-{plain_name(label)}")
        stem = f"f{number}_{plain_name(name)}"
        data, lines, runs = (
            Path(f"data_{stem}", f"IOHprofiler_f{number}_DIM{dimension}.dat"),
            [],
            [],
        )
        for row in rows:
            trace = dict(zip(counts[row].tolist(), values[row].tolist(), strict=True))
            trace = trace if results.valid[row] else {}
            found, best = max(trace.items(), default=(spent[row], math.inf))
            whole = {1: float("inf")} | trace | {spent[row]: best}
            lines += [
                "evaluations raw_y",
                *(f"{count} {value!r}" for count, value in whole.items()),
            ]
            record = {"evals": found, "y": min(best, sys.float_info.max), "x": points[row].tolist()}
            runs.append({"instance": 1, "evals": spent[row], "best": record})
        description = {
            "version": "0.3.18",
            "suite": results.campaign.name,
            "function_id": number,
            "function_name": name,
            "maximization": False,
            "algorithm": {"name": label, "info": _MARK},
            "attributes": ["evaluations", "raw_y"],
            "scenarios": [{"dimension": dimension, "path": data.as_posix(), "runs": runs}],
        }
        yield folder / f"IOHprofiler_{stem}.json", json.dumps(description)
        yield folder / data, "\n".join(lines) + "\n"
