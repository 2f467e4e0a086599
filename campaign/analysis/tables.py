"""Every score table of a campaign."""

from typing import NamedTuple

import pandas as pd

from orbitbench.campaign.analysis import anytime, means, statistics
from orbitbench.campaign.analysis.comparison import comparison_table
from orbitbench.campaign.analysis.gamma import gamma_table
from orbitbench.campaign.analysis.gaps import gap_table, has_gaps, stops_at_gap
from orbitbench.campaign.analysis.notes import notes_on
from orbitbench.campaign.analysis.papers import paper_tables
from orbitbench.campaign.analysis.pareto import pareto_tables
from orbitbench.campaign.analysis.ranking import MEASURES, Measure
from orbitbench.campaign.analysis.results import CELL, Results
from orbitbench.campaign.analysis.success import success_table
from orbitbench.campaign.analysis.targets import targets_of


class Analysis(NamedTuple):
    tables: dict[str, pd.DataFrame]
    runs: pd.DataFrame  # each run with all of its scores
    measure: Measure
    notes: dict[str, str]  # what a reader must know, by topic
    paper_tables: list[str]  # those of `tables` that the family's paper prints
    control: str  # the label that `comparison` tests the others against


def scored_runs(results: Results) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """Each run with all of its scores, and the tables that these come from."""
    tables: dict[str, pd.DataFrame] = {}
    if results.goal.reference is not None:
        tables["gamma"] = gamma_table(results)
    if targets := targets_of(results):
        hits = anytime.hitting_times(results, targets)
        tables["ert"] = anytime.ert_table(results, targets, hits)
        tables["ecdf"] = anytime.ecdf_table(results, targets, hits)
    if has_gaps(results):
        tables["gaps"] = gap_table(results)
    if results.has_fronts:
        tables["pareto"], tables["reference_fronts"] = pareto_tables(results)
    runs = results.runs
    for table in (tables[name] for name in ("gamma", "gaps", "pareto") if name in tables):
        runs = runs.assign(**{name: table[name] for name in table if name not in results.runs})
    threshold = results.campaign.scores.success_gamma
    success = results.by_goal(lambda goal, runs: goal.succeeded(runs, threshold), runs)
    return runs.assign(success=success), tables


def _margins(results: Results, instances: pd.DataFrame, measure: Measure) -> pd.DataFrame:
    """The means whose differences say by how much an algorithm won on an instance."""
    if stops_at_gap(results):
        judged = results.judged_costs.groupby([results.runs[key] for key in CELL]).mean()
        return means.comparable(instances.join(judged.rename("judged"), on=CELL), "judged")
    return means.comparable(instances, measure.mean)


def analyse(results: Results, control: str | None = None) -> Analysis:
    control = control or results.labels[0]
    runs, tables = scored_runs(results)
    measure = MEASURES[results.goal.measure]
    instances = tables["instances"] = means.instance_table(results, runs)
    tables["success"] = success_table(results, runs)
    tables["summary"] = means.summary_table(results, runs, instances)
    matrix, ranks = (means.comparable(instances, column) for column in (measure.mean, "rank"))
    tables["ranks"] = statistics.rank_table(ranks, list(instances["algorithm"].unique()))
    tables["pairwise"] = statistics.pairwise_table(
        _margins(results, instances, measure), ranks, list(tables["ranks"]["algorithm"])
    )
    tables["comparison"] = comparison_table(results, runs, control)
    tables["bootstrap"] = statistics.bootstrap_table(matrix, measure)
    tables["sample_size"] = statistics.sample_size_table(results.campaign.runs)
    own = paper_tables(results, runs, tables)
    tables |= own
    notes = notes_on(results, tables, measure)
    tables["notes"] = pd.DataFrame(notes.items(), columns=["topic", "note"], dtype=str)
    if len(results.finished) and (note := tables["comparison"]["note"].iloc[0]):
        notes["comparison"] = note  # stored with its own table, and not in `notes`
    return Analysis(tables, runs, measure, notes, list(own), control)
