"""Whether the differences between algorithms would hold on other instances."""

import itertools
import math
import warnings

import numpy as np
import pandas as pd
from scipy import stats

from orbitbench.campaign.analysis.means import Measure

ALPHA = 0.05
# With fewer instances, even a clean sweep has a two-sided p above 0.05.
LEAST_INSTANCES = 6
_RESAMPLES = 2000
_ERRORS = (0.25, 0.2, 0.15, 0.1, 0.05, 0.02, 0.01)
_PAIR_COLUMNS = "first second instances wins ties losses median_difference effect_size p_value"


def too_few(instances: int) -> str:
    return f"too few instances for a test: {instances}, where it takes {LEAST_INSTANCES}"


def rank_table(matrix: pd.DataFrame, measure: Measure) -> pd.DataFrame:
    """Mean ranks, best first. Each row repeats Friedman's test of whether any of them differ."""
    losses, statistic, p_value, note = measure.sign * matrix, math.nan, math.nan, ""
    ranks = losses.rank(axis=1)
    if len(matrix) < LEAST_INSTANCES:
        note = too_few(len(matrix))
    elif matrix.shape[1] < 3:
        note = "Friedman's test takes three algorithms or more"
    elif (ranks.nunique(axis=1) == 1).all():
        statistic, p_value = 0.0, 1.0
    else:
        statistic, p_value = stats.friedmanchisquare(*ranks.to_numpy().T)
    table = pd.DataFrame({"algorithm": list(matrix), "mean_rank": ranks.mean().to_numpy(float)})
    table = table.assign(instances=len(matrix), friedman_statistic=statistic, friedman_p=p_value)
    return table.assign(note=note).sort_values("mean_rank", kind="stable", ignore_index=True)


def pairwise_table(matrix: pd.DataFrame, measure: Measure, order: list[str]) -> pd.DataFrame:
    """Wilcoxon's signed-rank tests. Wins and a positive effect favour `first`.

    The effect size is the matched-pairs rank-biserial correlation, from −1 to 1.
    """
    rows = []
    for first, second in itertools.combinations(order if len(matrix) else [], 2):
        differences = (matrix[first] - matrix[second]).fillna(0.0).to_numpy()
        gains = -measure.sign * differences[differences != 0.0]
        ranks = stats.rankdata(np.abs(gains))
        effect = float(np.sign(gains) @ ranks / ranks.sum()) if len(gains) else 0.0
        p_value = math.nan
        if len(matrix) >= LEAST_INSTANCES:
            p_value = stats.wilcoxon(np.sign(gains) * ranks).pvalue if len(gains) else 1.0
        counts = (gains > 0).sum(), len(matrix) - len(gains), (gains < 0).sum()
        rows.append((first, second, len(matrix), *counts, np.median(differences), effect, p_value))
    table = pd.DataFrame(rows, columns=_PAIR_COLUMNS.split())
    table["p_holm"] = holm(table["p_value"].to_numpy(float))
    table["significant"] = table["p_holm"] < ALPHA
    return table.assign(note="" if len(matrix) >= LEAST_INSTANCES else too_few(len(matrix)))


def holm(p_values: np.ndarray) -> np.ndarray:
    order, adjusted = np.argsort(p_values, kind="stable"), np.empty(len(p_values))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)


def bootstrap_table(instances: pd.DataFrame, measure: Measure) -> pd.DataFrame:
    """95% percentile intervals. Instances are resampled whole, since their runs are not independent."""
    rows = []
    for label, values in instances.groupby("algorithm", sort=False)[measure.mean]:
        low = high = math.nan
        if len(values) > 1:
            options = {"n_resamples": _RESAMPLES, "batch": 100, "rng": np.random.default_rng(0)}
            with warnings.catch_warnings(action="ignore"):
                result = stats.bootstrap(
                    [values.to_numpy()], np.mean, method="percentile", **options
                )
            low, high = result.confidence_interval
        rows.append((label, values.mean(), low, high, len(values)))
    return pd.DataFrame(rows, columns=["algorithm", measure.mean, "low", "high", "instances"])


def sample_size_table(runs: int) -> pd.DataFrame:
    """Runs for which a probability is within `error` at 95%, at worst. First, what `runs` give."""
    quarter = 0.25 * stats.chi2.ppf(1.0 - ALPHA, 1)
    rows = [(math.sqrt(quarter / runs), runs, True)]
    rows += [(error, math.ceil(quarter / error**2), False) for error in _ERRORS]
    return pd.DataFrame(rows, columns=["error", "runs", "this_campaign"])
