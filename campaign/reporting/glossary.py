"""The words for tables and columns in print, and the sentences that define them."""

# Columns that name a row, where they lead a table.
KEYS = frozenset(
    {"instance", "algorithm", "run", "first", "second", "criterion", "threshold", "target"}
    | {"orbit_class", "topic"}
)

GAMMA = (
    "γ = (J − Jbest) / (J* − Jbest), capped at 1, where J is a run's objective, Jbest the lowest of "
    "the campaign on the instance, and J* that of a simple solution."
)
_GAP_TARGET = (
    "A run reaches the gap target t once it is feasible with an objective of at most best known + "
    "t |best known|. Instances with no best known value are left out."
)
_FRONT = (
    "The reference front is the non-dominated union of all the campaign's fronts on an instance."
)
_MCONV = "Mconv is the mean distance from a front's points to the reference front, in per cent."
_MSPR = "Mspr is the mean distance from the reference front's points to a front, in per cent."
_J = "J is the objective; lower is better."
_RANK = "Algorithms are ranked on each instance, and 1 is best."
_WINS = "The win probability is the chance that a run beats a rival's run, where a tie counts half."
_FAILED = "A failed run raised an error, crashed or ran out of time."
_RELATIVE = "Relative times are ratios to ga, or else to the first algorithm."
_OVERHEAD = "Overhead is the time outside the objective."
_P_S = "P(M) is the share of the runs with a front that have M under its threshold."
_P_FS = "P(front, M) is the share of all runs that have a front with M under its threshold."
_SPLIT = "The split is the best two-impulse transfer, cut into burns within the limit."
_CHAIN = "A failure is a run that missed its target."
_PROGRESS = "Progress is the share of a chain's revolutions that is done."

_TABLES = {
    "summary": (
        "Summary by algorithm",
        "Means and counts are over the instances that all have reached.",
    ),
    "instances": ("Scores by instance and algorithm", "Each is taken over the runs."),
    "gamma": ("Scores of each run", ""),
    "gaps": ("Gap of each run to the best known value", ""),
    "success": ("Probability of success", "A run must meet the criterion, within any threshold."),
    "pareto": ("Quality of each run's front", ""),
    "reference_fronts": ("Points of the reference fronts", _FRONT),
    "ranks": ("Mean ranks", "Friedman's test is of whether any of the algorithms differ."),
    "pairwise": (
        "Pairs of algorithms",
        "Two-sided Wilcoxon signed-rank tests across instances. The first wins an instance if its runs "
        "beat the second's more often than they lose.",
    ),
    "bootstrap": ("Means with bootstrap intervals", "Whole instances are resampled."),
    "ert": ("Expected running times", ""),
    "ecdf": ("Distribution of running times", ""),
    "anytime_targets": (
        "Targets of the anytime score",
        "The objectives of the hardest, the middle and the easiest on each instance.",
    ),
    "sample_size": ("Runs needed to estimate a probability", ""),
    "notes": ("Notes on the scores", ""),
    "performance": ("Convergence and spread of the fronts", ""),
    "plans": ("The cheapest and the fastest plans", "They are taken over all runs."),
    "profiles": ("Thrust profiles", "Fuel, thrust and steering are those of the best run."),
    "balance": ("Accuracy against fuel", ""),
    "single_period": ("Single revolutions by class of orbit", "Totals over the runs. " + _CHAIN),
    "multi_period": ("Chains of revolutions by class of orbit", "Totals over the runs. " + _CHAIN),
    "progress": ("Generations for a revolution along a chain", ""),
}

# A column's title, then what defines it. `table.column` goes before `column`.
# `gap_targets` stands for the tables whose `measure` is the gap.
_COLUMNS: dict[str, tuple[str, ...]] = {
    "planned": ("planned runs",),
    "summary.runs": ("finished runs",),
    "instances.runs": ("finished runs",),
    "failures": ("failed runs", _FAILED),
    "single_period.failures": ("failures",),
    "multi_period.failures": ("failures",),
    "failed": ("failed", _FAILED),
    "rank": ("rank", _RANK),
    "objective": ("J", _J),
    "gamma": ("γ", GAMMA),
    "gamma_raw": ("uncapped γ", GAMMA),
    "tau": ("τ", "τ = (J* − J) / J* is the gain over a simple solution, whose objective is J*."),
    "gap": ("gap", "The gap is (J − best known) / |best known|, where J is a run's objective."),
    "best_known": ("best known J", _J),
    "record": ("new record",),
    "instances_at_zero": ("instances with γ = 0", GAMMA),
    "beats_split": ("beats split", _SPLIT),
    "success_rate": (
        "success rate",
        "A success is a feasible run that also reaches the campaign's goal, if it has one.",
    ),
    "penalised_generations": (
        "penalised generations",
        "Penalised generations are those until success, or twice the budget without it.",
    ),
    "anytime": (
        "anytime score",
        "The anytime score is the share of its targets that a run has reached, averaged over the "
        "logarithm of the evaluations; higher is better.",
    ),
    "seconds": ("time (s)",),
    "cpu_seconds": ("CPU time (s)",),
    "overhead_seconds": ("overhead (s)", _OVERHEAD),
    "relative_time": ("relative time", _RELATIVE),
    "relative_cpu_time": ("relative CPU time", _RELATIVE),
    "relative_overhead": ("relative overhead", _RELATIVE, _OVERHEAD),
    "hypervolume": (
        "hypervolume",
        "Hypervolume is the area or volume that a front dominates, scaled to the reference front; "
        "higher is better.",
        _FRONT,
    ),
    "igd_plus": (
        "IGD+",
        "IGD+ is the mean scaled distance by which a front falls short of the reference front.",
        _FRONT,
    ),
    "mconv": ("Mconv", _MCONV, _FRONT),
    "mspr": ("Mspr", _MSPR, _FRONT),
    "p_fs": ("P(front)", "P(front) is the share of runs with a feasible front."),
    "p_s_mconv": ("P(Mconv)", _P_S, _MCONV, _FRONT),
    "p_s_mspr": ("P(Mspr)", _P_S, _MSPR, _FRONT),
    "p_fs_mconv": ("P(front, Mconv)", _P_FS, _MCONV, _FRONT),
    "p_fs_mspr": ("P(front, Mspr)", _P_FS, _MSPR, _FRONT),
    "points": ("points of the front",),
    "reference_size": ("points of the reference", _FRONT),
    "low": ("95% low", "Low and high are the ends of a 95% confidence interval."),
    "high": ("95% high", "Low and high are the ends of a 95% confidence interval."),
    "effective_runs": (
        "effective runs",
        "Effective runs are the independent runs that these are worth, as runs on one instance "
        "tend to end alike.",
    ),
    "friedman_statistic": ("Friedman's statistic",),
    "friedman_p": ("Friedman's p",),
    "effect_size": ("effect size", "The effect size is the rank-biserial correlation, −1 to 1."),
    "win_probability": ("win probability", _WINS),
    "win_probability_low": ("its 95% low",),
    "win_probability_high": ("its 95% high",),
    "p_value": ("p",),
    "p_holm": ("Holm's p", "A difference is significant if Holm's p is under 0.05."),
    "pairwise.median_difference": (
        "median difference",
        "A difference is the first's mean less the second's, in the measure that ranks them.",
    ),
    "target": ("γ target", GAMMA),
    "ert_evaluations": (
        "ERT",
        "ERT is the evaluations that all runs spent, up to the target or their end, divided by the "
        "number that reached it.",
    ),
    "ert_seconds": (
        "time to target (s)",
        "The time to target is the seconds that all runs spent, up to the target or their end, "
        "divided by the number that reached it.",
    ),
    "fraction": (
        "share reached",
        "The share is that of the (run, γ target) pairs reached within so many evaluations.",
        GAMMA,
    ),
    "gap_targets.target": ("gap target", _GAP_TARGET),
    "gap_targets.fraction": (
        "share reached",
        "The share is that of the (run, gap target) pairs reached within so many evaluations.",
        _GAP_TARGET,
    ),
    "error": ("error", "So many runs keep the estimate within the error, at 95% confidence."),
    "progress": ("progress", _PROGRESS),
    "least_fuel_kg": ("least fuel (kg)",),
    "its_hours": ("time of the cheapest (h)",),
    "its_order": ("order of the cheapest",),
    "least_hours": ("least time (h)",),
    "its_fuel_kg": ("fuel of the fastest (kg)",),
    "fuel_kg": ("fuel (kg)",),
    "max_thrust_n": ("most thrust (N)",),
    "min_thrust_n": ("least thrust (N)",),
    "max_steering_deg": ("most steering (°)",),
    "balance": ("λ", "λ weighs Je against Jm in the objective, J = (λ Je + Jm / λ) / 2."),
    "je": ("Je", "Je is the squared, scaled error of the final orbit."),
    "jm": ("Jm", "Jm is the squared, scaled excess over the fuel of an impulse."),
}
_STATISTICS = {name: name for name in ("mean", "median", "best", "worst")} | {"var": "variance of"}


def describe_table(name: str) -> tuple[str, str]:
    """A title, and what else the caption says of the whole."""
    return _TABLES.get(name, (name.replace("_", " ").capitalize(), ""))


def describe_column(table: str, column: str) -> tuple[str, tuple[str, ...]]:
    """A title, and the sentences that define its terms."""
    if entry := _COLUMNS.get(f"{table}.{column}") or _COLUMNS.get(column):
        return entry[0], entry[1:]
    statistic, _, rest = column.partition("_")
    if statistic in _STATISTICS and rest:
        title, terms = describe_column(table, rest)
        return f"{_STATISTICS[statistic]} {title}", terms
    return column.replace("_", " "), ()
