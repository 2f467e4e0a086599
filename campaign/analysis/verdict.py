"""Who won and how surely, in words."""

import pandas as pd

from orbitbench.campaign.analysis.ranking import Measure
from orbitbench.campaign.analysis.statistics import ALPHA, LEAST_INSTANCES, too_few
from orbitbench.core.model.errors import listed

_NAMED = 8


def winner(ranks: pd.DataFrame, measure: Measure) -> str:
    best, count = ranks["mean_rank"].min(), ranks["instances"].iloc[0]
    leaders = ranks.loc[ranks["mean_rank"] == best, "algorithm"]
    verb = "ranks first" if len(leaders) == 1 else "tie for first"
    names = listed(leaders, _NAMED, " and " if len(leaders) == 2 else ", ")
    return f"{names} {verb} by {measure.title}: mean rank {best:.2f} on {count} instance(s)."


def certainty(
    equal_runs: bool, ranks: pd.DataFrame, pairs: pd.DataFrame, control: str | None
) -> str:
    """What the tests say of the control, or else of the leader, and where the ranks may mislead."""
    subject = control or ranks["algorithm"].iloc[0]
    parts = [_tests_of(subject, pairs), _upsets(pairs)]
    if not equal_runs:
        parts.append(
            "The numbers of runs differ, which can sway means and ranks, but not the tests."
        )
    return " ".join(filter(None, parts))


def _tests_of(subject: str, pairs: pd.DataFrame) -> str:
    own = pairs[(pairs["first"] == subject) | (pairs["second"] == subject)]
    if own["p_holm"].count() == 0:
        return f"That may be chance. There are {too_few(max(own['instances'], default=0))}."
    leads = own["first"] == subject
    rivals = own["second"].where(leads, own["first"])
    ahead = own["significant"] & ((own["effect_size"] > 0) == leads)
    test = f"Wilcoxon tests with Holm's correction for {pairs['corrected_for'].iloc[0]}"
    if ahead.all():
        return f"{subject} is significantly better than every other ({test}; p ≤ {own['p_holm'].max():.2g})."
    chances = own["p_holm"].map("p = {:.2g}".format).where(own["p_holm"].notna(), "untested")
    close = listed((rivals + " (" + chances + ")")[~ahead], _NAMED)
    text = f"{subject} is not significantly better than {close}, at {ALPHA} by {test}."
    if len(stronger := rivals[own["significant"] & ~ahead]):
        text += f" Those tests put it significantly behind {listed(stronger, _NAMED)}."
    tests, count = pairs["p_holm"].count(), own["instances"].max()
    if count >= LEAST_INSTANCES and tests * 2.0 ** (1 - count) >= ALPHA:
        text += f" For {tests} comparisons, {count} instances are too few for any to be."
    return text


def _upsets(pairs: pd.DataFrame) -> str:
    upsets = pairs[pairs["significant"] & (pairs["effect_size"] < 0.0)]
    if upsets.empty:
        return ""
    named = listed(upsets["second"] + " beats " + upsets["first"], _NAMED)
    return (
        f"The tests disagree with the ranks: {named}. Ranks go by means and depend on the other "
        "algorithms, and a test goes by the order of its pair's runs alone."
    )
