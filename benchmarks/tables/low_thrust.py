"""The results on `low-thrust`."""

import numpy as np

from orbitbench.campaign.inputs.best_known import Record, read_records
from tables.cells import Rows, runs, scores
from tables.presets import against_next

WORTH_TELLING = 1e-5  # of the start mass: more than the tolerance on the constraints can buy


def solvers(campaign: str) -> Rows:
    table = scores(campaign, "summary").sort_values("mean_rank", kind="stable")
    gaps = scores(campaign, "gaps").groupby(["algorithm", "instance"])["gap"].median()
    own = runs(campaign, "feasible", "evaluations").groupby("algorithm")
    yield (
        *("", "mean rank", "p against the next", "feasible runs"),
        *("instances within 0.01%", "within 1%", "median evaluations"),
    )
    tests = against_next(campaign, list(table["algorithm"]))
    for label, rank, test in zip(table["algorithm"], table["mean_rank"], tests, strict=True):
        rows = own.get_group(label)
        counts = rows["feasible"].sum(), (gaps[label] <= 1e-4).sum(), (gaps[label] <= 1e-2).sum()
        yield f"`{label}`", f"{rank:.2f}", test, *counts, float(rows["evaluations"].median())


def new_records() -> Rows:
    """Where the best known value is well beyond that of the search on pykep, or that found none."""
    history: dict[tuple[str, int], list[Record]] = {}
    for record in read_records(Record):
        if record.family == "low-thrust":
            row = record.problem()[1]
            history.setdefault((row["instance"], row["segment_count"]), []).append(record)
    yield "", "final mass before", "now", "propellant saved", "passes inside a body", "found by"
    for (name, segments), records in history.items():
        earlier = [-each.objective for each in records if "pykep" in each.found_by]
        best, before = records[-1], max(earlier, default=0.0)
        usual = segments == (60 if name.startswith("cr3bp") else 10)
        if name.startswith("ss") or not usual or -best.objective < before + WORTH_TELLING:
            continue
        family, row = best.problem()
        inside = family.build(row).figures(np.array(best.x))["inside_body"]
        yield (
            *(f"`{name}`", f"{before:.6f}" if earlier else "none", f"{-best.objective:.6f}"),
            f"{(-best.objective - before) / (1 - before):.1%}" if earlier else "",
            *("yes" if inside else "no", f"`{best.found_by.partition(',')[0]}`"),
        )


TABLES = solvers, new_records
