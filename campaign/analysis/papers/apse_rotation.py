"""The tables of the `apse-rotation` paper."""

import numpy as np
import pandas as pd

from orbitbench.campaign.analysis.results import Results, Tables

_PROGRESS_BINS = 10


def tables_of(results: Results, runs: pd.DataFrame, tables: Tables) -> Tables:
    steps, planned = (
        results.arrays("step_generations"),
        results.of_case(lambda case: case.shape.steps),
    )
    failed, tried = ~runs["success"], np.array([len(own) for own in steps])
    whole = np.ceil(results.of_budget("generations"))  # the charge for a run that failed
    runs = runs[["algorithm"]].assign(
        orbit_class=runs["instance"].map(lambda name: results.cases[name].inputs["orbit_class"]),
        runs=1,
        generations=np.where(runs["failed"], whole, [own.sum() for own in steps]).astype(int),
        failures=failed,
        failures_at_start=failed & (tried <= 1),
        failures_in_middle=failed & (tried > 1),
    )
    known = ~results.lacks("step_generations")
    made, keys = {}, ["orbit_class", "algorithm"]
    if len(single := runs[known & (planned == 1)]):
        single = single.drop(columns=["failures_at_start", "failures_in_middle"])
        made["single_period"] = single.groupby(keys, sort=False).sum().reset_index()
    if len(chains := runs[known & (planned > 1)]):
        made["multi_period"] = chains.groupby(keys, sort=False).sum().reset_index()
        points = [
            (label, (_PROGRESS_BINS * step // planned[row] + 0.5) / _PROGRESS_BINS, count)
            for row, label in chains["algorithm"].items()
            for step, count in enumerate(steps[row])
        ]
        frame = pd.DataFrame(points, columns=["algorithm", "progress", "mean_generations"])
        made["progress"] = frame.groupby(["algorithm", "progress"]).mean().reset_index()
    return made
