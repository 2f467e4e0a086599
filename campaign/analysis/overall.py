"""The tables over the instances of all parts. An instance is called `PART/NAME` in them.

Parts have units and measures of their own, so these rest on ranks and on duels alone.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from orbitbench.campaign.analysis import means, overall_notes, statistics
from orbitbench.campaign.analysis.comparison import comparison_table, corrected_together
from orbitbench.campaign.analysis.duels import Duels, JoinedDuels
from orbitbench.campaign.analysis.effects import effects_table, sweep_duels
from orbitbench.campaign.analysis.notes import Detail
from orbitbench.campaign.analysis.pairwise import pairwise_table
from orbitbench.campaign.analysis.ranking import Measure
from orbitbench.campaign.analysis.results import CELL, Results, Tables
from orbitbench.campaign.analysis.scoring import Scores, analyse_store, written_scores
from orbitbench.campaign.analysis.solver_profiles import costs_to_target, profile_tables
from orbitbench.campaign.analysis.tables import Analysis
from orbitbench.campaign.analysis.view import View
from orbitbench.campaign.inputs.labels import names_for_print, select_labels
from orbitbench.campaign.inputs.parts import find_instance, in_part
from orbitbench.campaign.store.folder import Store
from orbitbench.campaign.store.parts import name_of, parts_of
from orbitbench.campaign.store.tables import write_tables

MEASURE = Measure("rank", "each part's own measure")
_AVERAGED = "mean_anytime", "mean_evaluations", "mean_seconds", "mean_cpu_seconds"

Parts = Mapping[str, tuple[Results, Analysis]]


class Overall(NamedTuple):
    name: str
    parts: Parts
    tables: dict[str, pd.DataFrame]
    notes: dict[str, str]  # by topic; a part's own have the topic `PART/TOPIC`
    control: str
    labels: list[str]


def score_folder(folder: Path) -> Scores:
    """Write the tables of each part, and then those over all."""
    stores, parts, scores = parts_of(folder), {}, {}
    for name, store in stores.items():
        with in_part(name):
            scores[name], parts[name] = written_scores(store)
    if "" in stores:
        return scores[""]
    overall = analyse_parts(name_of(folder), parts)
    total, done, failed = (
        sum(getattr(each, count) for each in scores.values())
        for count in ("total", "done", "failed")
    )
    remarks = write_tables(folder, overall.tables, done)
    for name, each in scores.items():
        remarks += [f"{name}: {line}" for line in each.notes[len(parts[name][1].notes) :]]
    notes = [*overall.notes.values(), *remarks]
    return Scores(folder, total, done, failed, overall.tables, notes, parts=scores)


def analyse_folder(folder: Path, view: View) -> tuple[Overall, list[str]]:
    """With remarks on the state of the folder. `--instance` may also name a whole part."""
    stores, parts, remarks = parts_of(folder), {}, []
    views = _views(stores, view)
    for name, own in views.items():
        with in_part(name):
            results, analysis, lines = analyse_store(stores[name], own)
        parts[name] = results, analysis
        remarks += [f"{name}: {line}" for line in lines]
    control = next((parts[name][1].control for name in views if views[name].control), None)
    labels = {label for store in stores.values() for label in store.labels}
    return analyse_parts(name_of(folder), parts, control, len(labels)), remarks


def _views(stores: Mapping[str, Store], view: View) -> dict[str, View]:
    """What the view comes to in each part of which it shows something."""
    labels = list(dict.fromkeys(label for store in stores.values() for label in store.labels))
    printed = names_for_print("--rename", view.rename or {}, labels)
    only = select_labels("--only", view.only or (), labels, printed)
    control = view.chosen_control(only or labels, printed)
    names = {part: store.manifest.instances for part, store in stores.items()}
    instances: dict[str, list[str]] = {}
    for text in [view.instances] if isinstance(view.instances, str) else view.instances:
        part, name = (text, None) if text in stores else find_instance(text, names)
        instances.setdefault(part, []).extend(names[part] if name is None else [name])
    views = {}
    for part, store in stores.items():
        own = [label for label in store.labels if not only or label in (*only, control)]
        if own and (part in instances or not instances):
            views[part] = replace(
                view,
                only=own,
                control=control if control in own else None,
                instances=instances.get(part, ())
                if set(instances.get(part, ())) != set(names[part])
                else (),
                rename={k: printed[k] for k in store.labels if printed[k] != k},
            )
    return views


def analyse_parts(
    name: str, parts: Parts, control: str | None = None, chosen_from: int = 0
) -> Overall:
    """Without a `control`, all pairs are tested, and `comparison` is with the first algorithm of
    those that are in most parts. `chosen_from` counts the algorithms before any were left out.
    """
    entered = pd.Series([label for results, _ in parts.values() for label in results.labels])
    labels, counts = list(entered.unique()), entered.value_counts()
    against = control or max(labels, key=counts.__getitem__)
    duels = JoinedDuels({k: analysis.duels for k, (_, analysis) in parts.items()}, labels)
    instances = _instances(parts, duels)
    ranks, begun = means.comparable(instances, "rank"), list(instances["algorithm"].unique())
    sizes = (instances["runs"] + instances["failures"])[instances["rank"].notna()]
    equal_runs = bool((sizes.groupby(instances["instance"]).nunique() <= 1).all())
    tables = {
        "summary": _summary(parts, instances, labels),
        "ranks": statistics.rank_table(ranks, begun, equal_runs),
        "ranks_by_part": _ranks_by_part(instances),
        "instances": instances,
    }
    among = len(labels), max(chosen_from, len(labels))
    order = list(tables["ranks"]["algorithm"])
    tables["pairwise"] = pairwise_table(duels, pd.DataFrame(), order, control, among)
    cells = {part: _comparison(*both, against) for part, both in parts.items()}
    tables["comparison"] = corrected_together(stacked(cells), against, among)
    tables |= _profiles(parts, instances) | _effects(parts, control)
    notes = overall_notes.notes_on(parts, tables, MEASURE, control, equal_runs)
    tables["notes"] = pd.DataFrame(notes.items(), columns=["topic", "note"], dtype=str)
    if note := next(iter(tables["comparison"]["note"]), ""):
        notes["comparison"] = Detail(note)
    return Overall(name, parts, tables, notes, against, labels)


def stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """A table of each part, one under the other, with `part` after the instance's full name."""
    named = [
        table.assign(instance=f"{part}/" + table["instance"].astype(str), part=part)
        for part, table in tables.items()
    ]
    table = pd.concat([each for each in named if len(each)] or named[:1], ignore_index=True)
    table.insert(1, "part", table.pop("part"))
    return table


def _instances(parts: Parts, duels: JoinedDuels) -> pd.DataFrame:
    """Ranks need the same algorithms on each instance.

    As within a part, those are all that have begun, on the instances that all have. If there is no
    such instance, they are the algorithms that every part has.
    """
    kept = [*CELL, "runs", "failures", "rank", *_AVERAGED, "paced"]
    table = stacked(
        {k: analysis.tables["instances"].filter(kept) for k, (_, analysis) in parts.items()}
    )
    table, ranked = table.assign(rank=table["rank"].astype(float)), table[table["rank"].notna()]
    sets = [set(own) for _, own in ranked.groupby("part")["algorithm"]] or [set()]
    compared = set(table["algorithm"])
    compared = compared if compared in sets else set.intersection(*sets)
    ranked = ranked[
        ranked["algorithm"].isin(compared) & (len(compared) > 1 or len(duels.labels) == 1)
    ]
    whole = ranked.groupby("instance")["rank"].transform("size") == len(compared)
    table["rank"] = ranked[whole].groupby("instance")["rank"].rank()
    rivals = np.flatnonzero(np.isin(duels.labels, list(compared)))
    places = pd.Index(duels.names).get_indexer(table["instance"])
    margins = duels.margins[places, pd.Index(duels.labels).get_indexer(table["algorithm"])]
    with np.errstate(invalid="ignore", divide="ignore"):
        wins = 0.5 + 0.5 * np.nansum(margins[:, rivals], axis=1) / np.float64(len(rivals) - 1)
    return table.assign(win_probability=pd.Series(wins).where(table["rank"].notna()))


def _summary(parts: Parts, instances: pd.DataFrame, labels: list[str]) -> pd.DataFrame:
    """Best first. Every mean and count is over the ranked instances."""
    ranked = instances[instances["rank"].notna()]
    runs = ranked["part"].map({part: results.campaign.runs for part, (results, _) in parts.items()})
    cells = ranked.assign(planned=runs.astype(int)).groupby("algorithm")
    table = cells[["planned", "runs", "failures"]].sum().reindex(labels, fill_value=0)
    table["mean_rank"] = cells["rank"].mean()
    for column in ranked.filter(["win_probability", *_AVERAGED]):
        table[column] = means.comparable(ranked, column).mean()
    table["instances"] = cells.size().reindex(labels, fill_value=0)
    if "paced" in instances:  # "yes" comes after "unknown", and that after "no"
        table["paced"] = instances["paced"].fillna("no").groupby(instances["algorithm"]).max()
    return table.sort_values("mean_rank", kind="stable").reset_index()


def _ranks_by_part(instances: pd.DataFrame) -> pd.DataFrame:
    cells = instances[instances["rank"].notna()].groupby(["part", "algorithm"], sort=False)
    return cells.agg(mean_rank=("rank", "mean"), instances=("rank", "size")).reset_index()


def _profiles(parts: Parts, instances: pd.DataFrame) -> Tables:
    """Of the ranked algorithms."""
    costs = stacked({part: costs_to_target(results) for part, (results, _) in parts.items()})
    ranked = instances.loc[instances["rank"].notna(), "algorithm"]
    return profile_tables(costs[costs["algorithm"].isin(ranked)])


def _effects(parts: Parts, control: str | None) -> Tables:
    duels = stacked({k: sweep_duels(own, found.runs, control) for k, (own, found) in parts.items()})
    return {"effects": effects_table(duels)} if len(duels) else {}


def _comparison(results: Results, analysis: Analysis, control: str) -> pd.DataFrame:
    table, measure = analysis.tables["comparison"], results.goal.result_measure
    if analysis.control != control:
        table = comparison_table(
            results, analysis.runs, Duels(results, analysis.runs, measure), control
        )
    return table.assign(measure=measure)
