"""Every score table of a campaign."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from orbitbench.campaign.analysis import anytime, anytime_score, earlier, means, pacing, statistics
from orbitbench.campaign.analysis.comparison import comparison_table
from orbitbench.campaign.analysis.duels import Duels
from orbitbench.campaign.analysis.effects import effects_table, sweep_duels
from orbitbench.campaign.analysis.gamma import gamma_table
from orbitbench.campaign.analysis.gaps import gap_table, has_gaps
from orbitbench.campaign.analysis.notes import Detail, notes_on
from orbitbench.campaign.analysis.pairwise import among_of, pairwise_table
from orbitbench.campaign.analysis.papers import paper_tables
from orbitbench.campaign.analysis.pareto import pareto_tables
from orbitbench.campaign.analysis.ranking import MEASURES, Measure
from orbitbench.campaign.analysis.results import CELL, Results
from orbitbench.campaign.analysis.solver_profiles import costs_to_target, profile_tables
from orbitbench.campaign.analysis.success import success_table
from orbitbench.campaign.analysis.targets import targets_of
from orbitbench.campaign.analysis.view import notes_on_view


class Analysis(NamedTuple):
    tables: dict[str, pd.DataFrame]
    runs: pd.DataFrame  # each run with all of its scores
    measure: Measure
    notes: dict[str, str]  # what a reader must know, by topic
    paper_tables: list[str]  # those of `tables` that the family's paper prints
    control: str  # the label that `comparison` tests the others against
    duels: Duels  # by the measure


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
    if ladder := anytime_score.anytime_targets(results):
        hits = anytime.hitting_times(results, ladder)
        tables["anytime"] = anytime.ecdf_table(results, ladder, hits)
        tables["anytime_targets"] = anytime_score.target_table(results, ladder)
        runs = runs.assign(anytime=anytime_score.areas(results, ladder, hits))
    if not results.knows_feasibility and results.goal.target is None:
        return runs.assign(success=np.nan), tables
    threshold = results.campaign.scores.success_gamma
    success = results.by_goal(lambda goal, runs: goal.succeeded(runs, threshold), runs)
    return runs.assign(success=success), tables


def analyse(results: Results, control: str | None = None) -> Analysis:
    """Without a `control`, all pairs are tested, and `comparison` is with the first algorithm."""
    runs, tables = scored_runs(results)
    goal, measure = results.goal, MEASURES[results.goal.measure]
    duels = by_result = Duels(results, runs, goal.measure)
    if goal.target is not None:
        by_result = Duels(results, runs, goal.result_measure)
    instances = tables["instances"] = means.instance_table(results, runs, duels)
    tables["success"] = success_table(results, runs)
    tables["summary"] = means.summary_table(results, runs, instances)
    ranks, labels = means.comparable(instances, "rank"), list(instances["algorithm"].unique())
    tables["ranks"] = statistics.rank_table(ranks, labels, results.equal_runs)
    cells = instances.pivot(index="instance", columns="algorithm", values=measure.mean)
    if measure.column == "objective":
        cells = results.judged_costs.groupby([runs[key] for key in CELL]).mean().unstack()
    cells, order = means.averaged(results, cells, measure.mean), list(tables["ranks"]["algorithm"])
    tables["pairwise"] = pairwise_table(duels, cells, order, control, among_of(results))
    tables["comparison"] = comparison_table(results, runs, by_result, control or results.labels[0])
    tables["bootstrap"] = _bootstrap(results, instances, measure)
    tables["sample_size"] = statistics.sample_size_table(results.campaign.runs)
    tables |= profile_tables(costs_to_target(results))
    if len(contests := sweep_duels(results, runs, control)):
        tables["effects"] = effects_table(contests)
    own = paper_tables(results, runs, tables)
    tables |= own
    notes = notes_on_view(results) | notes_on(results, tables, measure, control)
    if results.cut.any():
        paced = pacing.marks(results)
        for name in "summary", "instances":
            tables[name] = tables[name].assign(paced=tables[name]["algorithm"].map(paced))
        notes = {"earlier": earlier.note(results)} | pacing.notes(paced) | notes
    if not results.knows_feasibility:
        tables["comparison"]["infeasible"] = np.nan
        notes = {topic: note for topic, note in notes.items() if "infeasible" not in topic}
    tables["notes"] = pd.DataFrame(notes.items(), columns=["topic", "note"], dtype=str)
    if len(results.finished) and (note := tables["comparison"]["note"].iloc[0]):
        notes["comparison"] = Detail(note)  # stored with its own table, and not in `notes`
    return Analysis(tables, runs, measure, notes, list(own), control or results.labels[0], duels)


def _bootstrap(results: Results, instances: pd.DataFrame, measure: Measure) -> pd.DataFrame:
    """A mean J may be infinite or have no one unit, so the win probability stands beside it."""
    matrix = means.averaged(results, means.comparable(instances, measure.mean), measure.mean)
    matrices = {measure.mean: matrix}
    if measure.column == "objective" or matrix.isna().to_numpy().any():
        wins = means.comparable(instances, "win_probability")
        matrices["win_probability"] = wins.reindex_like(matrix)
    return statistics.bootstrap_table(matrices)
