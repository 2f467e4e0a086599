"""Success probabilities. A run that failed counts as one that did not succeed."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from orbitbench.campaign.analysis.results import Results
from orbitbench.campaign.analysis.targets import targets_of

_Z = special.ndtri(0.975)
_COLUMNS = "algorithm criterion threshold probability low high successes runs effective_runs"


class Criterion(NamedTuple):
    name: str
    threshold: float
    met: pd.Series  # by each run; null where that is unknown


def criteria(results: Results, runs: pd.DataFrame) -> Iterator[Criterion]:
    """`runs` holds every score of each run."""
    settings, feasible = results.campaign.scores, runs["feasible"].astype(bool)
    if not results.knows_feasibility:
        return
    if results.goal.reference is not None:
        for threshold in sorted({*settings.gamma_thresholds, settings.success_gamma}):
            yield Criterion("gamma", threshold, feasible & (runs["gamma"] <= threshold))
    elif targets := targets_of(results):
        covered = targets.cover(results)
        for threshold, goal in zip(targets.values, targets.goals(results).T, strict=True):
            met = feasible & (results.costs <= goal)
            yield Criterion("gap", threshold, met.astype("boolean").where(covered))
    if results.goal.target is not None:
        yield Criterion("objective", results.goal.target, runs["success"])
    if results.goal.baseline is not None:
        yield Criterion("beats_split", np.nan, runs["beats_split"])
    yield Criterion("feasible", np.nan, feasible)
    if results.has_fronts:
        known = results.shared_with("front")
        for name, limit in ("mconv", settings.mconv_threshold), ("mspr", settings.mspr_threshold):
            yield Criterion(name, limit, (runs[name] < limit).astype("boolean").where(known))


def wilson(successes: float, trials: float) -> tuple[float, float]:
    """The 95% interval. scipy's takes whole numbers only."""
    centre = successes + _Z**2 / 2
    half = _Z * math.sqrt(successes * (1.0 - successes / trials) + _Z**2 / 4)
    low, high = (centre - half) / (trials + _Z**2), (centre + half) / (trials + _Z**2)
    return low if successes > 0 else 0.0, high if successes < trials else 1.0


def effective_runs(hits: np.ndarray, counts: np.ndarray) -> float:
    """How many independent runs these are worth, given by instance (Korn and Graubard 1998).

    It lies between the number of instances, where all runs on an instance end alike, and that of the
    runs. With one instance, the runs say all there is about that instance.
    """
    instances, runs = len(counts), counts.sum()
    share = hits.sum() / runs
    if instances == 1:
        return float(runs)
    if share in (0.0, 1.0):
        return float(instances)
    variance = instances / (instances - 1) * np.square(hits - share * counts).sum() / runs**2
    unsure = (_Z / special.stdtrit(instances - 1, 0.975)) ** 2  # the variance is itself an estimate
    worth = runs if variance == 0.0 else min(share * (1.0 - share) / variance, runs)
    return float(max(worth * unsure, instances))


def success_table(results: Results, runs: pd.DataFrame) -> pd.DataFrame:
    tests, rows = list(criteria(results, runs)), list[tuple[object, ...]]()
    if not tests:
        return pd.DataFrame(rows, columns=_COLUMNS.split())
    met = pd.DataFrame({place: test.met for place, test in enumerate(tests)}).astype(float)
    cells = met[results.shared].groupby([runs["algorithm"], runs["instance"]])
    all_hits, all_counts = cells.sum().astype(int), cells.count()
    for label in (label for label in results.labels if label in all_counts.index):
        own = (table.loc[label].to_numpy().T for table in (all_hits, all_counts))
        for test, hits, counts in zip(tests, *own, strict=True):
            if not counts.any():
                continue
            hits, counts = hits[counts > 0], counts[counts > 0]
            share, worth = hits.sum() / counts.sum(), effective_runs(hits, counts)
            interval = wilson(share * worth, worth)
            rows.append((label, *test[:2], share, *interval, hits.sum(), counts.sum(), worth))
    return pd.DataFrame(rows, columns=_COLUMNS.split())
