"""The test behind each comparison that the manual draws. Every p has Holm's correction."""

import numpy as np
import pandas as pd
from scipy import stats

from orbitbench.campaign.analysis.exact_tests import holm
from tables.cells import Rows, instances, runs, scores, two_digits


def _with_chances(rows: list[tuple[object, ...]]) -> Rows:
    """Each row ends in its p, which is corrected for the table's rows."""
    corrected = holm(np.array([row[-1] for row in rows]))
    return [(*row[:-1], two_digits(p)) for row, p in zip(rows, corrected, strict=True)]


def pairs(campaign: str, *chosen: str) -> Rows:
    """Rows of a campaign's own table, each chosen as `FIRST/SECOND`."""
    table = scores(campaign, "pairwise").set_index(["first", "second"])
    yield "", "against", "instances won", "tied", "lost", "p"
    for first, second in (pair.split("/") for pair in chosen):
        turned = (first, second) not in table.index
        row = table.loc[(second, first) if turned else (first, second)]
        counts = list(row[["wins", "ties", "losses"]])[:: -1 if turned else 1]
        yield f"`{first}`", f"`{second}`", *counts, two_digits(row["p_holm"])


def across(*chosen: str) -> Rows:
    """Mean J on the instances that two campaigns share, each pair as `CAMPAIGN:LABEL/LABEL`.

    The second label is one of `paper` or its baselines, or else of the first's campaign.
    """
    study, rows = _mean_costs("paper").join(_mean_costs("paper-baselines")), []
    for pair in chosen:
        campaign, first, second = pair.replace(":", "/").split("/")
        own = _mean_costs(campaign)
        gains = ((study if second in study else own)[second] - own[first]).dropna()
        counts = (gains > 0).sum(), (gains < 0).sum()
        gain = two_digits(gains.median())
        rows.append((f"`{first}`", f"`{second}`", *counts, gain, stats.wilcoxon(gains).pvalue))
    yield "", "against", "instances won", "lost", "median gain in J", "p"
    yield from _with_chances(rows)


def _mean_costs(campaign: str) -> pd.DataFrame:
    return runs(campaign, "objective").pivot_table("objective", "instance", "algorithm")


def improvements(campaign: str, *labels: str) -> Rows:
    """Mean J against that of `burst`, where a difference within rounding is none."""
    costs, rows = _mean_costs(campaign), []
    for label in labels:
        gains = (costs["burst"] - costs[label]).round(9)
        rows.append((f"`{label}`", (gains > 0).sum(), gains.max(), stats.wilcoxon(gains).pvalue))
    yield "", "instances on which it beats `burst`", "largest gain in J", "p"
    yield from _with_chances(rows)


def feasibility() -> Rows:
    """Fisher's exact test of `moped-narrow` against `moped`."""
    feasible = runs("transfers", "feasible").groupby(["instance", "algorithm"])["feasible"]
    counts, sizes, rows = feasible.sum(), feasible.size(), []
    for name in "case3-propagation", "case4-propagation":
        cells = [(counts[name, label], sizes[name, label]) for label in ("moped", "moped-narrow")]
        p = stats.fisher_exact([(count, size - count) for count, size in cells]).pvalue
        rows.append((name, *(f"{count} of {size}" for count, size in cells), p))
    yield "feasible runs", "`moped`", "`moped-narrow`", "p"
    yield from _with_chances(rows)


def frugality() -> Rows:
    """Tests on the least fuel of each delivery run."""
    table = runs("delivery", "front")
    table["fuel"] = [min((point[0] for point in front), default=np.inf) for front in table["front"]]
    names, alike, polished = table["instance"].unique(), [], []
    for name in names:
        fuel = table[table["instance"] == name].groupby("algorithm")["fuel"].agg(list)
        alike.append(stats.kruskal(*fuel.drop("paco-polished")).pvalue)
        polished.append(stats.mannwhitneyu(*fuel[["paco-polished", "paco[rule=weighted]"]]).pvalue)
    yield "p", *(f"`{name}`" for name in names)
    yield "the four rules (Kruskal-Wallis)", *map(two_digits, holm(np.array(alike)))
    yield (
        "`paco-polished` against `weighted` (Mann-Whitney)",
        *map(two_digits, holm(np.array(polished))),
    )


def low_chains(*variants: str) -> Rows:
    """`mmg-eda`'s failed LEO chains, with Wilcoxon's test across instances against the preset."""

    def failures(campaign: str) -> pd.Series:
        chains = instances(campaign).query("orbit_class == 'LEO' and revolutions > 1").index
        table = runs(campaign, "success").query("algorithm == 'mmg-eda'")
        return (~table["success"]).groupby(table["instance"]).sum()[chains]

    preset = failures("apse-rotation")
    yield "campaign", "failures in 100", "instances with one, of 10", "p against the first"
    yield "`apse-rotation`", preset.sum(), (preset > 0).sum(), ""
    yield from _with_chances(
        [
            (f"`{name}`", own.sum(), (own > 0).sum(), stats.wilcoxon(own - preset).pvalue)
            for name, own in zip(variants, map(failures, variants), strict=True)
        ]
    )


TABLES = pairs, across, improvements, feasibility, frugality, low_chains
