"""Whether the difference between two algorithms would hold on other instances."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from orbitbench.campaign.analysis.duels import Duels, JoinedDuels
from orbitbench.campaign.analysis.exact_tests import Pool, holm, rank_sum_p, signed_rank_test
from orbitbench.campaign.analysis.results import Results
from orbitbench.campaign.analysis.statistics import ALPHA, LEAST_INSTANCES, too_few

Among = tuple[int, int]  # the algorithms that are shown, and all that they were chosen from
_COLUMNS = (
    "first second instances wins ties losses median_difference effect_size p_value win_probability"
)


def pairwise_table(
    duels: Duels | JoinedDuels,
    means: pd.DataFrame,
    order: list[str],
    control: str | None,
    among: Among,
) -> pd.DataFrame:
    """Each pair, on all instances that both have. Wins and a positive effect favour `first`.

    `means` has the measure by instance and algorithm. With a `control`, only the pairs that it is in
    are corrected for, and can be significant.
    """
    rows, places = [], {label: place for place, label in enumerate(duels.labels)}
    values = means.reindex(index=duels.names, columns=duels.labels).to_numpy(float)
    for first, second in itertools.combinations(order, 2):
        a, b = places[first], places[second]
        both = np.flatnonzero(duels.counts[:, a] * duels.counts[:, b])
        if len(both) == 0:
            continue
        margins = duels.margins[both, a, b]
        effect, p_value = pair_test(duels, both, a, b)
        with np.errstate(invalid="ignore"):
            equal = np.isclose(values[both, a], values[both, b], rtol=1e-15, atol=0.0)
            difference = np.median(np.where(equal, 0.0, values[both, a] - values[both, b]))
        counts = (margins > 0).sum(), (margins == 0).sum(), (margins < 0).sum()
        figures = difference, effect, p_value, 0.5 + margins.mean() / 2
        rows.append((first, second, len(both), *counts, *figures))
    table = pd.DataFrame(rows, columns=_COLUMNS.split())
    asked = (table["first"] == control) | (table["second"] == control) | (control is None)
    corrected = holm(table["p_value"].where(asked).to_numpy(float))
    notes = [too_few(count) if count < LEAST_INSTANCES else "" for count in table["instances"]]
    table = table.assign(
        p_holm=corrected, significant=corrected < ALPHA, note=pd.Series(notes, dtype=str)
    )
    tests = int(table["p_holm"].count())
    scope = "of all pairs" if control is None else f"against {control}"
    table["win_probability"] = table.pop("win_probability")
    return table.assign(corrected_for=corrected_for(among, tests, scope))


def pair_test(
    duels: Duels | JoinedDuels, instances: np.ndarray, a: int, b: int
) -> tuple[float, float]:
    """The effect size and the p of two algorithms. They and the instances are given by their places."""
    unequal = (duels.counts[instances, a] != duels.counts[instances, b]).any()
    pair = duels.labels[a], duels.labels[b]
    pools = [duels.pool(duels.names[place], *pair) for place in instances] if unequal else []
    return margins_test(duels.margins[instances, a, b], pools)


def margins_test(margins: np.ndarray, pools: Sequence[Pool]) -> tuple[float, float]:
    """The same from the margins, and from their pools if the numbers of runs are unequal.

    The signed-rank test takes a margin to be as likely as its opposite, as it is with equal numbers
    of runs. But where a bad run is rare, the side with fewer runs mostly has none: it often wins by a
    little, and seldom loses by much. Shuffling the runs within each instance allows for that, so
    unequal numbers of runs must pass that test too.
    """
    effect, p_value = signed_rank_test(margins)
    if len(margins) < LEAST_INSTANCES:
        return effect, math.nan
    if not pools:
        return effect, p_value
    agrees = effect * sum(pool.lead for pool in pools) > 0
    return effect, max(p_value, rank_sum_p(pools)) if agrees else 1.0


def among_of(results: Results) -> Among:
    return len(results.labels), len(results.whole.labels)


def corrected_for(among: Among, tests: int, scope: str) -> str:
    """The tests that Holm's correction allows for, in words."""
    text = f"{tests} test{'s' * (tests != 1)} {scope}"
    chosen, whole = among
    return text if chosen == whole else f"{text}, among the {chosen} chosen of {whole} algorithms"
