"""Every score table of a campaign."""

from typing import NamedTuple

import pandas as pd

from orbitbench.campaign.analysis.gamma import gamma_table
from orbitbench.campaign.analysis.means import Measure, instance_table, measure_of, summary_table
from orbitbench.campaign.analysis.pareto import pareto_tables
from orbitbench.campaign.analysis.results import Results
from orbitbench.campaign.analysis.success import succeeded, success_table


class Analysis(NamedTuple):
    tables: dict[str, pd.DataFrame]
    runs: pd.DataFrame  # each run with all of its scores
    measure: Measure
    notes: dict[str, str]  # what a reader must know, by topic


def analyse(results: Results) -> Analysis:
    tables: dict[str, pd.DataFrame] = {}
    two = len(results.objectives) == 2
    if not two and "reference_objective" in results.instances:
        tables["gamma"] = gamma_table(results)
    if two or "split_objective" in results.instances or any(map(len, results.arrays("front"))):
        tables["pareto"], tables["reference_fronts"] = pareto_tables(results)
    runs = results.runs
    for table in (tables[name] for name in ("gamma", "pareto") if name in tables):
        runs = runs.assign(**{name: table[name] for name in table if name not in results.runs})
    runs = runs.assign(success=succeeded(results, runs))
    measure = measure_of(runs, len(results.objectives))
    tables["instances"] = instance_table(results, runs, measure)
    tables["success"] = success_table(results, runs)
    tables["summary"] = summary_table(results, runs, tables["instances"])
    notes = _completeness(results)
    tables["notes"] = pd.DataFrame(notes.items(), columns=["topic", "note"], dtype=str)
    return Analysis(tables, runs, measure, notes)


def _completeness(results: Results) -> dict[str, str]:
    total = len(results.instances) * len(results.labels) * results.campaign.runs
    notes = {}
    if len(results.runs) < total:
        notes["partial"] = (
            f"These scores are partial: {len(results.runs)} of {total} runs are done. Scores are "
            "relative to the best run so far, so they may all change."
        )
    if len(results.failed):
        notes["failures"] = f"{len(results.failed)} of the runs failed: see failures/."
    if results.runs["cpu"].nunique() > 1:
        notes["hardware"] = (
            "The runs come from several CPU types, so their times do not compare, and a run "
            "repeats to the bit only on its own type."
        )
    return notes
