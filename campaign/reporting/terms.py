"""The terms of the report. A page defines those that it uses, and those that their definitions use."""

import html
import re

from orbitbench.campaign.analysis.results import Results
from orbitbench.campaign.analysis.statistics import ALPHA

_FIXED = {
    "evaluations": "How often a run computed its objective. A gradient counts as several.",
    "n": "The number of an instance's decision variables.",
    "J": "The objective, which a run minimises.",
    "feasible": "Meeting every constraint. A run that found no such result is infeasible. One that "
    "raised an error, crashed or ran out of time has failed. Both stay in every count and mean.",
    "Jbest": "The lowest J that counts, of any run of this campaign on the instance.",
    "J*": "The J of a simple solution, which the family states for each instance.",
    "γ": "(J − Jbest) / (J* − Jbest), at most 1. So 0 is the best that any run found, and 1 is no "
    "better than the simple solution, or a failure. It does not compare across campaigns.",
    "gap": "(J − best known) / |best known|, where the best known value is the lowest feasible J on "
    "record. It compares across campaigns, and below 0 is a new record.",
    "split": "The baseline: the cheapest two-impulse transfer, cut into burns within the impulse "
    "limit. A run beats it by being feasible with a lower J.",
    "penalised generations": "The evaluations that a run took to succeed, in populations. A run "
    "that did not succeed is charged twice its budget.",
    "front": "The feasible points of a run that no other of its points beats in every objective.",
    "reference front": "The front of all runs on an instance together. For hypervolume and IGD+, one that "
    "is on record for the instance takes its place.",
    "hypervolume": "The area or volume between a front and a corner at 1.1 in each objective, with the "
    "reference front scaled to run from 0 to 1. Higher is better, and a run with no front has 0. "
    "A campaign may fix another box.",
    "IGD+": "The mean scaled distance by which a front falls short of the reference front. Lower is "
    "closer.",
    "Mconv": "The mean distance from a front's points to the reference front, in percent. Lower is "
    "closer.",
    "Mspr": "The mean distance from the reference front's points to a run's front, in percent. "
    "Lower covers more of it.",
    "p fs": "The share of runs that have a front. p s is the share of those whose Mconv or Mspr is "
    "under its threshold, and p fs with that name is the share of all runs.",
    "Je": "The error of the final orbit: the sum of its elements' squared misses, each in units of "
    "its tolerance.",
    "Jm": "The squared excess of fuel over an impulsive transfer's, in tenths of that fuel.",
    "Δv": "A change of velocity. The sum over all burns measures the fuel.",
    "ECDF": "The empirical cumulative distribution function: the share of all pairs of a run and a "
    "target in which the run had reached the target by then.",
    "anytime": "The area under a run's ECDF, over the logarithm of the evaluations, from 0 to 1. Higher "
    "means better results sooner. By default its targets come from the values that all runs on the "
    "instance reached, so it does not compare across campaigns.",
    "ERT": "The expected running time: the evaluations that all runs spent, up to a target or their "
    "end, divided by the number of runs that reached it.",
    "rank": "An algorithm's place among all on one instance, where 1 is best and ties share their "
    "places. The mean rank is over the instances.",
    "Friedman's test": "Asks whether the mean ranks differ at all. A small p says that they do.",
    "Wilcoxon": "The signed-rank test of two algorithms, paired instance by instance. An instance "
    "counts by how much more often a run of one beats a run of the other than loses to it. The effect "
    "size runs from −1 to 1.",
    "win probability": "The chance that a run beats a rival's run on the same instance, where a tie "
    "counts half. The summary calls it wins.",
    "Holm's correction": "Raises each p to allow for the number of tests. A difference is "
    f"significant if p is then under {ALPHA}.",
    "effective runs": "How many independent runs these are worth, since runs on one instance tend "
    "to end alike.",
    "rel. time": "Seconds a run, as a ratio to those of ga, or else of the first algorithm.",
}
# How a page writes a term, where that is not as above.
_WRITTEN = {
    "n": r"(?:÷|its) n",
    "J": r"J(?!\*)",
    "feasible": "(?:[Ii]n)?feasible",
    "γ": "γ|gamma",
    "front": "[Ff]ronts?",
    "Mconv": "[Mm]conv",
    "Mspr": "[Mm]spr",
    "Je": "[Jj]e",
    "Jm": "[Jj]m",
    "rank": "[Rr]anks?",
    "win probability": "win probability|wins",
}


def terms_in(page: str, results: Results | None) -> dict[str, str]:
    """Of a page of HTML, up to its list of terms. One over several parts has no `results`."""
    body = page.partition("<body>")[2].partition('<h2 id="terms">')[0]
    text = html.unescape(re.sub("<[^>]*>", " ", body))
    known, used = _FIXED | ({"success": _success(results)} if results else {}), set[str]()
    if results and len(results.objectives) > 1:
        del known["J"]
    while new := {term for term in known.keys() - used if _occurs(term, text)}:
        used, text = used | new, " ".join(known[term] for term in new)
    return {term: meaning for term, meaning in known.items() if term in used}


def _occurs(term: str, text: str) -> bool:
    return bool(re.search(rf"(?<![\w-])(?:{_WRITTEN.get(term, re.escape(term))})(?![\w-])", text))


def _success(results: Results) -> str:
    if results.goal.target is not None:
        return f"A run that reaches J < {results.goal.target:g}."
    if results.goal.reference is not None:
        return f"A run that is feasible with γ ≤ {results.campaign.scores.success_gamma:g}."
    return "A run that has a front." if len(results.objectives) > 1 else "A run that is feasible."
