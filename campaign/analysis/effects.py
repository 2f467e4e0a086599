"""What each parameter of a sweep does, from duels of runs that differ in nothing else."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from orbitbench.campaign.analysis.results import Results
from orbitbench.campaign.analysis.statistics import LEAST_INSTANCES
from orbitbench.campaign.analysis.success import effective_runs, wilson
from orbitbench.campaign.inputs.labels import sweep_of
from orbitbench.core.model.entries import Entry

_CONTRAST = ["sweep", "parameter", "level", "reference"]
_DUELS = [*_CONTRAST, "instance", "run", "duels", "wins"]
_EFFECTS = [*_CONTRAST, "effect", "low", "high", "instances", "duels", "interval_over"]


def sweep_duels(results: Results, runs: pd.DataFrame, control: str | None = None) -> pd.DataFrame:
    """For each level of a parameter, instance and run number: its duels with the reference level.

    There is one duel for each setting of the other parameters. A tie is half a win.

    Args:
        results: Of a campaign, with or without sweeps.
        runs: Its runs with their scores.
        control: A variant whose levels are the references in its sweep. Otherwise the first's are.
    """
    if not (contrasts := list(_contrasts(results, control))) or runs.empty:
        return pd.DataFrame(columns=_DUELS)
    standing = results.by_goal(lambda goal, own: goal.standing(own, results.goal.measure), runs)
    rows, blocks = pd.MultiIndex.from_frame(runs[["instance", "run"]]).factorize()
    places = pd.Index(results.labels)
    tiers, values = grid = np.full((2, len(blocks), len(places)), np.nan)
    grid[:, rows, places.get_indexer(runs["algorithm"])] = standing.T
    half = results.campaign.scores.tie_tolerance / 2 * np.where(np.isfinite(values), abs(values), 0)
    with np.errstate(over="ignore"):
        low, high = values - half, values + half

    def beats(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        alike = tiers[:, a] == tiers[:, b]
        return ((tiers[:, a] < tiers[:, b]) | alike & (high[:, a] < low[:, b])).sum(axis=1)

    keys, parts = blocks.to_frame(index=False, name=["instance", "run"]), []
    for contrast, pairs in contrasts:
        a, b = (places.get_indexer(side) for side in zip(*pairs, strict=True))
        duels = np.isfinite(tiers[:, a] + tiers[:, b]).sum(axis=1)
        wins = (duels + beats(a, b) - beats(b, a)) / 2
        names = dict(zip(_CONTRAST, contrast, strict=True))
        parts.append(keys.assign(**names, duels=duels, wins=wins).loc[duels > 0, _DUELS])
    return pd.concat(parts, ignore_index=True)


def _contrasts(
    results: Results, control: str | None
) -> Iterator[tuple[tuple[str, ...], list[tuple[str, str]]]]:
    """Each sweep, parameter, level and reference, with the pairs of labels that differ in just that."""
    sweeps: dict[tuple[str, str], dict[str, dict[str, str]]] = {}
    for entry in results.campaign.algorithms:
        if stored := sweep_of(results.stored_label(entry.label)):
            sweeps.setdefault((stored, entry.name), {})[entry.label] = _levels(entry)
    for (stored, _), variants in sweeps.items():
        name = next(filter(None, map(sweep_of, variants)), stored)
        keys = sorted({key for levels in variants.values() for key in levels})
        rows = {x: tuple(own.get(key, "default") for key in keys) for x, own in variants.items()}
        labels, usual = {row: x for x, row in rows.items()}, next(iter(rows.values()))
        for k, reference in enumerate(rows.get(control or "", usual)):
            pairs: dict[str, list[tuple[str, str]]] = {}
            for label, row in rows.items():
                rival = labels.get((*row[:k], reference, *row[k + 1 :]))
                if rival is not None and row[k] != reference:
                    pairs.setdefault(row[k], []).append((label, rival))
            yield from (((name, keys[k], level, reference), own) for level, own in pairs.items())


def _levels(entry: Entry) -> dict[str, str]:
    own: dict[str, Any] = {} if entry.population is None else {"population": entry.population}
    return {key: str(value) for key, value in (entry.parameters | own).items()}


def effects_table(duels: pd.DataFrame) -> pd.DataFrame:
    """The share of its duels that a level wins, less the share that it loses, with a 95% interval.

    Each instance weighs the same. With enough instances the interval is over instances, and speaks
    for others like them. With fewer it is over runs, and speaks for these instances alone. Duels of
    one run number are never taken to be independent, since variants may share their seeds.

    Args:
        duels: From `sweep_duels`. Those of several campaigns may be laid end to end, with a column
            `part` where the names of their instances repeat.
    """
    rows = []
    for contrast, own in duels.groupby(_CONTRAST, sort=False):
        instance = own.groupby(list(own.filter(["part", "instance"]))).ngroup().to_numpy()
        wins, counts = own["wins"].to_numpy(float), own["duels"].to_numpy(float)
        sizes = np.bincount(instance, counts)
        weights = sizes.min() / sizes[instance]
        enough = len(sizes) >= LEAST_INSTANCES
        units = instance if enough else np.arange(len(own))
        hits, trials = np.bincount(units, wins * weights), np.bincount(units, counts * weights)
        share = hits.sum() / trials.sum()
        worth = min(effective_runs(hits, trials), trials.sum()) if len(trials) > 1 else 1.0
        ends = (2.0 * value - 1.0 for value in (share, *wilson(share * worth, worth)))
        over = "instances" if enough else "runs"
        rows.append((*contrast, *ends, len(sizes), int(counts.sum()), over))
    return pd.DataFrame(rows, columns=_EFFECTS)
