"""What a reader of the tables must know, in words."""

import math
from collections.abc import Iterable

import pandas as pd

from orbitbench.campaign.analysis import merged, verdict
from orbitbench.campaign.analysis.gaps import new_records, stops_at_gap
from orbitbench.campaign.analysis.means import comparable
from orbitbench.campaign.analysis.ranking import Measure
from orbitbench.campaign.analysis.results import Results
from orbitbench.campaign.analysis.targets import targets_of
from orbitbench.core.algorithms import ALGORITHMS
from orbitbench.core.model.constraints import EQUALITY_TOLERANCE
from orbitbench.core.model.errors import counted, listed
from orbitbench.core.search.meter import METER_VERSION
from orbitbench.core.search.noise import FRESH_DRAWS

_EQUAL_WITHIN = 0.01
_NAMED = 8


class Detail(str):
    """A note that changes nothing in what a reader should believe of the summary.

    Any other note is a warning, so one that nobody has classed is never kept quiet.
    """

    __slots__ = ()


def warnings_among(notes: Iterable[str]) -> list[str]:
    return [note for note in notes if not isinstance(note, Detail)]


def notes_on(
    results: Results, tables: dict[str, pd.DataFrame], measure: Measure, control: str | None
) -> dict[str, str]:
    notes = {
        "partial": _partial(results),
        "only": _only(results),
        "published": Detail(merged.published(results)),
        "records": new_records(tables["gaps"]) if "gaps" in tables else "",
        "failures": _failures(results),
        "infeasible": _infeasible(results),
        "infeasible_best": _infeasible_best(results),
        "nan": _nan(results),
        "failed_calls": _failed_calls(results),
        "minus_infinity": _minus_infinity(results),
        "references": _without_references(results),
        "tolerance": _near_misses(results),
        "noise": Detail(_noise(results)),
        "targets": Detail(_gap_targets(results)),
        "stop": Detail(_stop_at_gap(results)),
    }
    if tables["ranks"]["mean_rank"].count() > 1 and len(results.finished):
        notes["winner"] = Detail(verdict.winner(tables["ranks"], measure))
        notes["certainty"] = Detail(
            verdict.certainty(results.equal_runs, tables["ranks"], tables["pairwise"], control)
        )
        notes["evaluations"] = _fairness(tables["instances"], results)
        notes["ties"] = Detail(_settled_ties(tables["instances"], measure, results))
    notes["hardware"] = _hardware(results)
    return {topic: note for topic, note in notes.items() if note}


def _hardware(results: Results) -> str:
    """A run that went on elsewhere names each type that it had."""
    kinds = {kind for cpu in results.runs["cpu"].dropna().unique() for kind in cpu.split(" + ")}
    if len(kinds) < 2:
        return ""
    if results.campaign.budget.seconds is None:
        return (
            "The runs come from several CPU types, so their times do not compare, and a run "
            "repeats to the bit only on its own type."
        )
    return (
        f"Warning: the budget is in seconds, and the runs come from several CPU types "
        f"({listed(sorted(kinds), 3, '; ')}). Those on faster ones searched more, so neither results "
        "nor times compare. Run the campaign on one type."
    )


def _partial(results: Results) -> str:
    total = len(results.cases) * len(results.labels) * results.campaign.runs
    if len(results.runs) == total:
        return ""
    if results.merged_from and len(results.runs):
        return merged.compared(results)
    note = (
        f"These scores are partial: {len(results.runs)} of {total} runs have ended. Scores are "
        "relative to the best run so far, so they may all change."
    )
    if not results.shared.all():
        count = results.runs.loc[results.shared, "instance"].nunique()
        note += f" Means and ranks use the {counted(count, 'instance')} that all algorithms have reached."
    return note


def _only(results: Results) -> str:
    if results.whole is results:
        return ""
    note = (
        f"Only {len(results.labels)} of the campaign's {len(results.whole.labels)} algorithms are "
        "shown. Ranks are among these, and each p is corrected only for their tests, so it is lower than "
        "in the whole campaign. That is sound only if they were chosen before the results were seen."
    )
    goals = ["the best objective (γ = 0)"] * (results.goal.reference is not None)
    goals += ["the reference front"] * results.has_fronts
    if goals:
        note += f" The runs of all algorithms still set {' and '.join(goals)} of each instance."
    return note


def _by_algorithm(runs: pd.DataFrame) -> str:
    counts = runs["algorithm"].value_counts()
    return listed((f"{label}: {count}" for label, count in counts.items()), _NAMED)


def _failures(results: Results) -> str:
    if results.failed.empty:
        return ""
    return (
        f"{len(results.failed)} of the runs failed ({_by_algorithm(results.failed)}): see failures/. "
        "Each counts as worse than any finished run."
    )


def _infeasible(results: Results) -> str:
    runs = results.runs[~results.runs["failed"]]
    solved = runs.groupby("instance", sort=False)["feasible"].any()
    parts = []
    if len(runs) and not solved.any():
        parts.append("Infeasible: no run found a solution that meets the limits.")
    elif not solved.all():
        lost = solved.index[~solved]
        parts.append(
            f"Infeasible in every run: {counted(len(lost), 'instance')} ({listed(lost, _NAMED)})."
        )
    missed = runs[~runs["feasible"]]
    if len(missed) and len(results.objectives) == 1 and not results.goal.penalised:
        if solved.any():
            parts.append(
                f"{len(missed)} of the runs ended infeasible ({_by_algorithm(missed)}). Each counts as "
                "worse than any feasible run."
            )
        if results.campaign.problem.meter < METER_VERSION:
            parts.append(
                "This campaign kept each run's lowest objective, so an infeasible run may have seen "
                "feasible points. Do its runs again for a fair verdict."
            )
    return " ".join(parts)


def _infeasible_best(results: Results) -> str:
    if not (results.goal.penalised and results.goal.reference is not None):
        return ""
    costs, reference = results.costs, results.references
    runs = results.runs[(costs == results.best_costs) & (costs < reference)]
    sound = runs.groupby("instance", sort=False)["feasible"].any()
    if sound.all():
        return ""
    return (
        f"On {counted((~sound).sum(), 'instance')} ({listed(sound.index[~sound], _NAMED)}), γ = 0 "
        "belongs to an infeasible run, whose J holds its penalty. Such a run is no success."
    )


def _failed_calls(results: Results) -> str:
    runs = results.runs[results.runs["failed_calls"] > 0]
    if runs.empty:
        return ""
    return (
        f"{counted(runs['failed_calls'].sum(), 'call')} of the simulator hung, crashed or raised an "
        f"error, in {counted(len(runs), 'run')} ({_by_algorithm(runs)}). The logs say how, and at which "
        "points."
    )


def _nan(results: Results) -> str:
    runs = results.runs[results.runs["nan_evaluations"] > 0]
    if runs.empty:
        return ""
    times, kinds = runs["nan_evaluations"].sum(), "NaN, masked, or an objective of −∞"
    fate = "That counts as +∞."
    if results.campaign.problem.meter < METER_VERSION:
        kinds = "NaN or masked"
        fate = "This campaign hands NaN on as it is, which harms some algorithms more than others."
    if runs["fingerprint"].notna().any() and results.finished["fingerprint"].null_count:
        fate += " Its runs of formats 1 and 2 ignored masks: if the cost has any, --redo them."
    often = f"{counted(times, 'time')} in {counted(len(runs), 'run')}"
    return f"The problem had no value ({kinds}), {often}. {fate}"


def _minus_infinity(results: Results) -> str:
    runs = results.runs[results.runs["objective"] == -math.inf]
    if runs.empty:
        return ""
    return (
        f"{counted(len(runs), 'run')} of an earlier format ended at an objective of −∞ "
        f"({_by_algorithm(runs)}), which is no value, and counts as +∞. Do such runs again with --redo."
    )


def _without_references(results: Results) -> str:
    lacking = [name for name, case in results.cases.items() if case.goal.reference is None]
    if results.goal.reference is None or not lacking:
        return ""
    return (
        f"There is no reference_objective for {counted(len(lacking), 'instance')} "
        f"({listed(lacking, _NAMED)}). Every run there has γ = 1, and ranks go by J."
    )


def _near_misses(results: Results) -> str:
    strict = (
        results.of_case(lambda case: case.problem.code is not None and not case.shape.tolerant) > 0
    )
    runs = results.runs[strict & ~results.valid & (results.runs["violation"] < EQUALITY_TOLERANCE)]
    if runs.empty:
        return ""
    return (
        f"{counted(len(runs), 'run')} ended infeasible by under {EQUALITY_TOLERANCE:g} "
        f"({_by_algorithm(runs)}), since the problem's tolerance is 0. If that is near enough, set "
        "`tolerance` in its BoxProblem."
    )


def _noise(results: Results) -> str:
    if not any(case.shape.noisy for case in results.cases.values()):
        return ""
    return (
        f"The cost is noisy, so each result is a mean of {FRESH_DRAWS} fresh evaluations, with its "
        "objective_error. It is known only at the run's end, and so are the hits of the ERT and the ECDF."
    )


def _gap_targets(results: Results) -> str:
    targets = targets_of(results)
    if targets is None or targets.measure != "gap":
        return ""
    note = (
        f"The ERT and the ECDF are for the gap targets {_numbers(targets.values)}: a run reaches t "
        "once it is feasible with J ≤ best known + t |best known|."
        + " Where that value is 0, they are absolute."
        * bool((results.best_known == 0).any())
    )
    if unknown := [name for name, case in results.cases.items() if case.goal.best_known is None]:
        note += (
            f" They and the success by gap leave out the {counted(len(unknown), 'instance')} with no "
            f"best known value ({listed(unknown, _NAMED)})."
        )
    return note


def _stop_at_gap(results: Results) -> str:
    if not stops_at_gap(results):
        return ""
    gap, targets = results.goal.stop_gap, targets_of(results)
    note = (
        f"Runs stop at a gap of {gap:g}. Those that reached it are tied in ranks, tests and "
        "comparisons, whatever their J: the ERT says which were sooner."
    )
    if under := set(results.campaign.scores.gap_thresholds) - set(
        targets.values if targets else ()
    ):
        note += f" The gap targets under it ({_numbers(sorted(under))}) are left out."
    if targets is None or targets.values[0] != gap:
        note += f" Add {gap:g} to scores.gap_thresholds for the ERT to that gap."
    return note


def _numbers(values: list[float]) -> str:
    return ", ".join(f"{value:g}" for value in values)


def _has_constant_objectives(results: Results) -> bool:
    return any(case.goal.constant for case in results.cases.values())


def _settled_ties(instances: pd.DataFrame, measure: Measure, results: Results) -> str:
    means, ranks = (comparable(instances, column) for column in (measure.mean, "rank"))
    count = (ranks.nunique(axis=1) > means.nunique(axis=1)).sum()
    if count == 0:
        return ""
    return (
        f"On {counted(count, 'instance')}, algorithms with the same mean {measure.title} are ranked by "
        "their failures, then their feasibility, then how far they fell short."
    ) + _has_constant_objectives(results) * (
        " Where the objective is constant, feasible runs are ranked by the evaluations that they took."
    )


def _fairness(instances: pd.DataFrame, results: Results) -> str:
    spent = instances.pivot(index="instance", columns="algorithm", values="mean_evaluations")
    idle = [
        entry.label
        for entry in results.campaign.algorithms
        if not entry.code and entry.name in ALGORITHMS and not ALGORITHMS[entry.name].searches
    ]
    text = _evenness(spent.drop(columns=idle, errors="ignore"), results)
    if text and idle:
        return type(text)(
            f"{text} That leaves out {listed(idle, _NAMED)}: a baseline does not search."
        )
    return text


def _evenness(spent: pd.DataFrame, results: Results) -> str:
    if (seconds := results.campaign.budget.seconds) and results.runs["stopped_at"].notna().any():
        return Detail(
            f"Runs ended after {seconds:g} s, whatever their evaluations. So the results depend on the "
            "machine and its load."
        )
    ratios = spent.div(spent.min(axis=1), axis=0).max()
    if ratios.count() < 2:
        return ""
    if ratios.max() <= 1.0 + _EQUAL_WITHIN:
        return Detail("The algorithms had equal evaluations, to within 1%.")
    if stops_at_gap(results):
        return Detail(
            "The algorithms did not have equal evaluations, since a run may stop at its gap."
        )
    if results.goal.target is not None or _has_constant_objectives(results):
        return Detail(
            "The algorithms did not have equal evaluations, since a run may stop at its success."
        )
    remedy = "budget.evaluations caps them all alike."
    if results.campaign.budget.evaluations is not None:
        remedy = "They had the same cap, and not all of them spent it."
    return (
        f"The algorithms did not have equal evaluations: {ratios.idxmax()} used up to "
        f"{ratios.max():.2f} times as many as another. {remedy}"
    )
