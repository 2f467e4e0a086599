"""The test behind each comparison that the manual draws. Every p has Holm's correction."""

import numpy as np
import pandas as pd
from scipy import stats

from orbitbench.campaign.analysis.exact_tests import Pool, holm, signed_rank_test
from orbitbench.campaign.analysis.pairwise import margins_test
from orbitbench.campaign.inputs.settings import ScoreSettings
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
    """On the instances that two campaigns share, each pair as `CAMPAIGN:LABEL/LABEL`.

    The second label is one of `paper` or its baselines, or else of the first's campaign.
    """
    study, rows = _costs("paper").join(_costs("paper-baselines")), []
    for pair in chosen:
        campaign, first, second = pair.replace(":", "/").split("/")
        own = _costs(campaign)
        *counts, gains, p = duel(own[first], (study if second in study else own)[second])
        rows.append((f"`{first}`", f"`{second}`", *counts, two_digits(np.median(gains)), p))
    yield "", "against", "instances won", "lost", "median gain in J", "p"
    yield from _with_chances(rows)


def duel(first: pd.Series, second: pd.Series) -> tuple[int, int, list[float], float]:
    """The instances that the first wins and loses, its gains in mean J, and the p of the score tables."""
    both, pools = pd.concat([first, second], axis=1).dropna().to_numpy(), []
    for a, b in both:
        values = np.concatenate([a, b])
        gaps, sizes = values - values[:, np.newaxis], np.abs(values) + np.abs(values[:, np.newaxis])
        signs = np.sign(gaps) * (np.abs(gaps) > ScoreSettings().tie_tolerance * sizes / 2)
        pools.append(Pool(signs.sum(axis=1).astype(int), len(a)))
    margins = np.array([pool.lead / pool.pairs for pool in pools])
    p = margins_test(margins, pools if any(len(a) != len(b) for a, b in both) else [])[1]
    return (margins > 0).sum(), (margins < 0).sum(), [np.mean(b) - np.mean(a) for a, b in both], p


def _costs(campaign: str) -> pd.DataFrame:
    """A list of its runs' J, by instance and algorithm."""
    return (
        runs(campaign, "objective")
        .groupby(["instance", "algorithm"])["objective"]
        .agg(list)
        .unstack()
    )


def improvements(campaign: str, *labels: str) -> Rows:
    """Against `burst`."""
    costs, rows = _costs(campaign), []
    for label in labels:
        wins, _, gains, p = duel(costs[label], costs["burst"])
        rows.append((f"`{label}`", wins, max(gains), p))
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
            (
                f"`{name}`",
                own.sum(),
                (own > 0).sum(),
                signed_rank_test((own - preset).to_numpy())[1],
            )
            for name, own in zip(variants, map(failures, variants), strict=True)
        ]
    )


TABLES = pairs, across, improvements, feasibility, frugality, low_chains
