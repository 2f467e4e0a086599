"""Mean ranks, and how sure means across instances are."""

import math
import warnings

import numpy as np
import pandas as pd
from scipy import stats

ALPHA = 0.05
# With fewer instances, even a clean sweep has a two-sided p above 0.05.
LEAST_INSTANCES = 6
_RESAMPLES = 2000
_ERRORS = (0.25, 0.2, 0.15, 0.1, 0.05, 0.02, 0.01)


def too_few(instances: int) -> str:
    return f"too few instances for a test: {instances}, where it takes {LEAST_INSTANCES}"


def rank_table(ranks: pd.DataFrame, labels: list[str], equal_runs: bool) -> pd.DataFrame:
    """Mean ranks, best first. Each row repeats Friedman's test of whether any of them differ."""
    statistic, p_value, note = math.nan, math.nan, ""
    if len(ranks) < LEAST_INSTANCES:
        note = too_few(len(ranks))
    elif ranks.shape[1] < 3:
        note = "Friedman's test takes three algorithms or more"
    elif not equal_runs:  # the more runs, the likelier one that spoils a mean
        note = "Friedman's test takes equal numbers of runs"
    elif (ranks.nunique(axis=1) == 1).all():
        statistic, p_value = 0.0, 1.0
    else:
        statistic, p_value = stats.friedmanchisquare(*ranks.to_numpy().T)
    table = pd.DataFrame(
        {"algorithm": labels, "mean_rank": ranks.mean().reindex(labels).to_numpy(float)}
    )
    table = table.assign(instances=len(ranks), friedman_statistic=statistic, friedman_p=p_value)
    return table.assign(note=note).sort_values("mean_rank", kind="stable", ignore_index=True)


def bootstrap_table(matrices: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Means with 95% percentile intervals, for each name of a matrix by instance and algorithm.

    Instances are resampled whole, since their runs are not independent. The first matrix's interval
    is from `low` to `high`, and another's has the matrix's name before those words.
    """
    first, *_ = matrices.values()
    table = pd.DataFrame({"algorithm": first.columns})
    for name, matrix in matrices.items():
        ends = [_interval(matrix[label].to_numpy()) for label in first.columns]
        prefix = "" if matrix is first else f"{name}_"
        table[name] = matrix.mean(skipna=False).reindex(first.columns).to_numpy(float)
        table[[f"{prefix}low", f"{prefix}high"]] = np.reshape(ends, (-1, 2))
        table["instances"] = len(first)
    return table


def _interval(values: np.ndarray) -> tuple[float, float]:
    if len(values) < 2 or not np.isfinite(values).all():
        return math.nan, math.nan
    options = {"n_resamples": _RESAMPLES, "batch": 100, "rng": np.random.default_rng(0)}
    with warnings.catch_warnings(action="ignore"):
        return stats.bootstrap(
            [values], np.mean, method="percentile", **options
        ).confidence_interval


def sample_size_table(runs: int) -> pd.DataFrame:
    """Runs for which a probability is within `error` at 95%, at worst. First, what `runs` give."""
    quarter = 0.25 * stats.chi2.ppf(1.0 - ALPHA, 1)
    rows = [(math.sqrt(quarter / runs), runs, True)]
    rows += [(error, math.ceil(quarter / error**2), False) for error in _ERRORS]
    return pd.DataFrame(rows, columns=["error", "runs", "this_campaign"])
