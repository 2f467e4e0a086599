"""Each preset's results, beside its paper's."""

import math
import re

from orbitbench.campaign.store.published import published
from tables.cells import Rows, beside, instances, runs, scores, two_digits

# From `delivery_optimum.py`, in kg.
LEAST_FUEL = {
    "fuel-2500": 377.7,
    "fuel-2000": 322.8,
    "start-3": 441.7,
    "start-5": 423.9,
    "start-7": 393.7,
}
# The papers' own figures, in the order of our columns.
TRANSFER_PAPER = {
    ("case1-lambert", "moped"): (0.245, 1.62, 1, 1, 0.15),
    ("case1-lambert", "nsga2"): (0.378, 1.48, 1, 0.35, 0.2),
    ("case1-propagation", "moped"): (0.19, 6.2, 0.95, 0.85, 0),
    ("case1-propagation", "nsga2"): (61.4, 88.6, 0.2, 0.05, 0),
    ("case2-lambert", "moped"): (0.07, 5.8, 1, 1, 0),
    ("case2-lambert", "nsga2"): (0.09, 2.04, 1, 1, 0),
    ("case2-propagation", "moped"): (0.3, 0.58, 1, 0.8, 1),
    ("case2-propagation", "nsga2"): (110, 494, 0.55, 0, 0),
    ("case3-lambert", "moped"): (20.5, 5.55, 1, 0, 0),
    ("case3-lambert", "nsga2"): (4.68, 4.88, 1, 0.2, 0.25),
    ("case3-propagation", "moped"): (42.8, 115, 0.65, 0.1, 0),
    ("case3-propagation", "nsga2"): (18.4, 61.9, 0.65, 0.2, 0),
    ("case4-lambert", "moped"): (0.359, 1.19, 1, 0.45, 0.75),
    ("case4-lambert", "nsga2"): (0.443, 1.21, 1, 0.05, 0.65),
    ("case4-propagation", "moped"): (5.68, 34.6, 0.8, 0.4, 0),
    ("case4-propagation", "nsga2"): (math.nan, math.nan, 0, 0, 0),
}
SINGLE_PAPER = {
    "mmg-eda": (789, 0, 1025, 0, 990, 0),
    "fmg-eda": (809, 0, 966, 0, 926, 0),
    "pso": (1015, 1, 1108, 2, 1455, 9),
    "ga": (2307, 30, 2676, 44, 2296, 37),
}
CHAIN_PAPER = {
    "mmg-eda": (1, 0, 2, 3, 0),
    "fmg-eda": (2, 1, 5, 5, 3),
    "pso": (5, 17, 19, 15, 26),
    "ga": (30, 49, 63, 96, 46),
}
OVERHEAD_PAPER = {"hsaea": 5.38, "saea-1": 2.11, "saea-2": 1.12, "pso": 1.06}
CLASSES = ["LEO", "MEO", "mixed"]


def against_next(campaign: str, labels: list[str]) -> list[str]:
    """Each algorithm's test against the one that follows it."""
    pairs = scores(campaign, "pairwise")
    tests = {frozenset((row.first, row.second)): row.p_holm for row in pairs.itertuples()}
    return [two_digits(tests[frozenset(labels[k : k + 2])]) for k in range(len(labels) - 1)] + [""]


def rendezvous(campaign: str) -> Rows:
    table = scores(campaign, "summary").sort_values("mean_rank", kind="stable")
    feasible = scores(campaign, "success").query("criterion == 'feasible'").set_index("algorithm")
    yield (
        *("", "mean rank", "p against the next", "mean γ", "instances with γ = 0"),
        *("runs that beat the split", "feasible runs", "processor seconds a run"),
    )
    tests = against_next(campaign, list(table["algorithm"]))
    for row, test in zip(table.itertuples(), tests, strict=True):
        shares = row.beats_split, feasible.loc[row.algorithm, "probability"]
        yield (
            *(f"`{row.algorithm}`", f"{row.mean_rank:.2f}", test, f"{row.mean_gamma:.3f}"),
            *(row.instances_at_zero, *(f"{share:.1%}" for share in shares), row.mean_cpu_seconds),
        )


def overheads() -> Rows:
    table = scores("paper", "summary").set_index("algorithm").loc[list(OVERHEAD_PAPER)]
    yield "", *(f"`{label}`" for label in OVERHEAD_PAPER)
    yield "over `ga`'s", *beside(table["relative_overhead"], OVERHEAD_PAPER.values())


def above_split(campaign: str) -> Rows:
    table = runs(campaign, "objective").join(instances(campaign), on="instance")
    table["above"] = table["objective"] - table["split_objective"]
    groups = {"3 to 5": (3, 5), "6 to 12": (6, 12), "over 12": (13, math.inf)}
    labels = list(table["algorithm"].unique())
    yield "stages", "instances", *(f"`{label}`" for label in labels)
    for name, stages in groups.items():
        if len(rows := table[table["impulses"].between(*stages)]):
            medians = rows.groupby("algorithm")["above"].median()[labels]
            yield (
                name,
                rows["instance"].nunique(),
                *(f"{m:+.3f}".replace("-", "−") for m in medians),
            )


def transfer() -> Rows:
    yield "instance", "algorithm", "mean Mconv", "mean Mspr", "P_FS", "P_FS, Mconv", "P_FS, Mspr"
    for row in scores("transfers", "performance").itertuples():
        ours = row.mean_mconv, row.mean_mspr, row.p_fs, row.p_fs_mconv, row.p_fs_mspr
        theirs = TRANSFER_PAPER.get((row.instance, row.algorithm))
        yield row.instance, f"`{row.algorithm}`", *beside(ours, theirs)


def delivery() -> Rows:
    table = scores("delivery", "plans")
    names = table["instance"].unique()
    yield "", *(f"`{name}`" for name in names), "fastest plan on the first, hours"
    for label, rows in table.groupby("algorithm", sort=False):
        pairs = zip(rows["least_fuel_kg"], rows["median_least_fuel_kg"], strict=True)
        yield (
            f"`{label}`",
            *(f"{best:.1f}, {median:.1f}" for best, median in pairs),
            f"{rows['least_hours'].iloc[0]:.1f}",
        )
    yield "the least possible", *(f"{LEAST_FUEL[name]:.1f}" for name in names), ""


def profiles() -> Rows:
    yield "profile", "", "successes", "median generations", "best J", "its fuel, kg"
    for row in scores("finite-burn", "profiles").itertuples():
        if not row.instance.startswith("lambda"):
            figures = row.successes, row.median_generations, row.best_objective
            yield row.instance, f"`{row.algorithm}`", *figures, f"{row.fuel_kg:.1f}"


def balance() -> Rows:
    yield "λ", "", "median Je", "median Jm", "median fuel, kg"
    for row in scores("finite-burn-sweep", "balance").itertuples():
        figures = row.median_je, row.median_jm, f"{row.median_fuel_kg:.1f}"
        yield row.balance, f"`{row.algorithm}`", *figures


def single_revolutions(campaign: str) -> Rows:
    table = scores(campaign, "single_period").set_index("orbit_class")
    yield "", *(title for name in CLASSES for title in (f"{name} generations", "failures"))
    for label, rows in table.groupby("algorithm", sort=False):
        ours = rows.loc[CLASSES, ["generations", "failures"]].to_numpy().ravel()
        yield f"`{label}`", *beside(ours, SINGLE_PAPER.get(label))


def chains(campaign: str) -> Rows:
    table = scores(campaign, "multi_period").set_index("orbit_class")
    yield "", *CLASSES, "at the start", "in the middle", "`example`, of 10"
    for label, rows in table.groupby("algorithm", sort=False):
        drawn = rows.loc[CLASSES]
        ours = *drawn["failures"], *drawn[["failures_at_start", "failures_in_middle"]].sum()
        theirs = CHAIN_PAPER.get(label) if campaign == "apse-rotation" else None
        yield f"`{label}`", *beside(ours, theirs), rows.loc["example", "failures"]


def gtop() -> Rows:
    ert = scores("gtop", "ert").query("target == 0.005").set_index(["instance", "algorithm"])
    gaps = scores("gtop", "gaps").groupby(["instance", "algorithm"])["gap"].median()
    instances, labels = (ert.index.unique(level) for level in (0, 1))
    yield "", *(t for label in labels for t in (f"`{label}`: hits", "ERT, millions", "median gap"))
    for name in instances:
        cells = []
        for label in labels:
            row, gap = ert.loc[name, label], gaps[name, label]
            share = f"{gap:.1%}" if math.isfinite(gap) else "infeasible"
            cells += [row["successes"], float(row["ert_evaluations"]) / 1e6, share]
        yield f"`{name}`", *cells


def median_gaps(campaign: str) -> Rows:
    labels = list(scores(campaign, "summary")["algorithm"])
    gaps = scores(campaign, "gaps").groupby(["instance", "algorithm"], sort=False)["gap"].median()
    yield "", *(f"`{label}`" for label in labels)
    for name in gaps.index.unique("instance"):
        own = (gaps[name, label] for label in labels)
        yield f"`{name}`", *(f"{gap:.1%}" if math.isfinite(gap) else "infeasible" for gap in own)


def solved(campaign: str) -> Rows:
    """Of the instances that have a best known value."""
    table = scores(campaign, "summary").sort_values("mean_rank", kind="stable")
    gaps = scores(campaign, "gaps").groupby(["algorithm", "instance"])["gap"].median()
    spent = runs(campaign, "evaluations").groupby("algorithm")["evaluations"].median()
    yield (
        "",
        "mean rank",
        "p against the next",
        "within 0.1%",
        "within 0.01%",
        "missed",
        "median evaluations",
    )
    tests = against_next(campaign, list(table["algorithm"]))
    for label, rank, test in zip(table["algorithm"], table["mean_rank"], tests, strict=True):
        own = gaps[label]
        counts = (own <= 1e-3).sum(), (own <= 1e-4).sum(), ", ".join(own.index[own > 1e-3])
        yield f"`{label}`", f"{rank:.2f}", test, *counts, float(spent[label])


def by_part(campaign: str) -> Rows:
    table = scores(campaign, "summary")
    ranks = scores(campaign, "ranks_by_part").set_index(["part", "algorithm"])["mean_rank"]
    parts, labels = ranks.index.unique("part"), list(table["algorithm"])
    yield "", "mean rank", "p against the next", *(f"`{part}`" for part in parts), "anytime score"
    for row, test in zip(table.itertuples(), against_next(campaign, labels), strict=True):
        own = (f"{ranks[part, row.algorithm]:.2f}" for part in parts)
        yield f"`{row.algorithm}`", f"{row.mean_rank:.2f}", test, *own, f"{row.mean_anytime:.3f}"


def costs() -> Rows:
    yield "campaign", "runs", "evaluations, millions", "core-minutes", "longest run, s", "CPU"
    for name in sorted(published()):
        table = runs(name, "evaluations", "cpu_seconds", "cpu")
        seconds = table["cpu_seconds"]
        millions = table["evaluations"].sum() / 1e6
        times = f"{seconds.sum() / 60:.1f}", f"{seconds.max():.1f}"
        cpus = (re.sub(r".*\(znver(\d)\)", r"Zen \1", cpu) for cpu in table["cpu"].unique())
        yield f"`{name}`", len(table), millions, *times, ", ".join(cpus)


TABLES = (
    *(rendezvous, overheads, above_split, transfer, delivery, profiles, balance),
    *(single_revolutions, chains, gtop, median_gaps, solved, by_part, costs),
)
