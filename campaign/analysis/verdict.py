"""Who won and how surely, in words."""

from collections.abc import Collection

import pandas as pd

from orbitbench.campaign.analysis.ranking import Measure
from orbitbench.campaign.analysis.statistics import ALPHA, LEAST_INSTANCES, too_few
from orbitbench.core.model.errors import counted, listed

_NAMED = 8


def winner(ranks: pd.DataFrame, measure: Measure) -> str:
    best, instances = ranks["mean_rank"].min(), counted(ranks["instances"].iloc[0], "instance")
    return f"{_lead(ranks)} by {measure.title}: mean rank {best:.2f} on {instances}."


def in_one_sentence(ranks: pd.DataFrame, pairs: pd.DataFrame) -> str:
    """Who leads, and whether that is significant. Empty if nobody has a rival."""
    if ranks["mean_rank"].count() < 2:
        return ""
    lead = f"{_lead(ranks)} on {counted(ranks['instances'].iloc[0], 'instance')}"
    if len(leaders := _leaders(ranks)) > 1:
        apart = pairs[pairs["significant"] & pairs["second"].isin(leaders)]
        ahead = apart["first"].where(apart["effect_size"] > 0, apart["second"])
        behind = apart["second"].where(apart["effect_size"] > 0, apart["first"])
        wins = _names(ahead + " is significantly better than " + behind)
        return f"{lead}, though {wins}." if wins else f"{lead}."
    own = pairs[pairs["first"] == leaders[0]]
    if own["p_holm"].count() == 0:
        return f"{lead}, which may be chance: a test takes {LEAST_INSTANCES} instances."
    if stronger := _names(own.loc[own["significant"] & (own["effect_size"] < 0), "second"]):
        return f"{lead}, but run against run it is significantly worse than {stronger}."
    if len(own) > 2 and not own["significant"].any():
        return f"{lead}, but is not significantly better than any other algorithm."
    if close := _names(own.loc[~own["significant"], "second"]):
        return f"{lead}, but is not significantly better than {close}."
    return f"{lead}, and is significantly better than every other algorithm."


def _leaders(ranks: pd.DataFrame) -> list[str]:
    return list(ranks.loc[ranks["mean_rank"] == ranks["mean_rank"].min(), "algorithm"])


def _lead(ranks: pd.DataFrame) -> str:
    leaders = _leaders(ranks)
    return f"{_names(leaders)} {'ranks first' if len(leaders) == 1 else 'tie for first'}"


def _names(labels: Collection[str]) -> str:
    return listed(labels, _NAMED, " and " if len(labels) == 2 else ", ")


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
