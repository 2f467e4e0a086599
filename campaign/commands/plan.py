"""`plan`: what a campaign will cost, from short runs on this machine."""

import dataclasses
import math
import operator
import os
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from orbitbench.campaign import display
from orbitbench.campaign.inputs.campaign_file import CampaignSource, LoadedCampaign, load
from orbitbench.campaign.inputs.instances import prepare
from orbitbench.campaign.inputs.profiles import load_profile
from orbitbench.campaign.messages import duration
from orbitbench.campaign.store.folder import specs_of
from orbitbench.core.model.problem import Budget
from orbitbench.jobs.cluster.profile import seconds_of
from orbitbench.jobs.own_code import isolated, restoring_imports
from orbitbench.jobs.registry import algorithm_of
from orbitbench.jobs.spec import Outcome, RunSpec
from orbitbench.jobs.trial import trial_runner

_PREPARED = 200  # instances, of the drawn ones and of the others
_SAMPLES = 8  # instances that each algorithm is timed on
_SAMPLE_SECONDS = 0.2  # at least, unless the whole run is shorter
_PATIENCE_SECONDS = 60.0
_GROWTH = 3
_SAFE_SHARE = 0.7  # of a limit, which leaves room for start-up and for slower nodes


@dataclass(frozen=True)
class Plan:
    runs: int
    evaluations: int  # at most: a run may stop early. An estimate if `sampled`
    core_hours: float
    longest_run_s: float
    core_hours_by_algorithm: dict[str, float]
    warnings: list[str]
    sampled: bool = False  # only some instances were prepared, and stand for the rest

    def __repr__(self) -> str:
        return (
            f"Plan(runs={self.runs}, core_hours={self.core_hours:.3g}, "
            f"longest_run_s={self.longest_run_s:.3g}, {len(self.warnings)} warning(s))"
        )

    def _repr_html_(self) -> str:
        totals = {
            "runs": self.runs,
            f"evaluations, {'about' if self.sampled else 'at most'}": f"{self.evaluations:,}",
            "core-hours": f"{self.core_hours:.3g}",
            "longest run": duration(self.longest_run_s),
        }
        hours = ((label, f"{each:.3g}") for label, each in self.core_hours_by_algorithm.items())
        table = display.table(["algorithm", "core-hours"], hours)
        return display.card("Plan", display.facts(totals), table, display.lines(self.warnings))


@restoring_imports()
def plan(campaign: CampaignSource, slurm: str | os.PathLike[str] | None = None) -> Plan:
    """Estimate a whole campaign. With a profile, warn of runs that cannot fit its walltime."""
    loaded, profile = load(campaign), None if slurm is None else load_profile(slurm)
    weights = _sample(loaded)
    sample = loaded._replace(inputs={name: loaded.inputs[name] for name in weights})
    settings, instances = loaded.campaign, prepare(sample, {})
    specs = list(specs_of(settings.model_copy(update={"runs": 1}), instances))
    problems = {}
    for row in instances:
        with isolated(settings.problem.code):
            problems[row["instance"]] = loaded.family.build(row)
    # Nothing but a whole run tells when one that may stop early does.
    open_ended = any(problem.stops_at_target for problem in problems.values())
    hours, evaluations, longest, warnings = {}, 0, 0.0, list[str]()
    with trial_runner() as attempt:
        for entry in settings.algorithms:
            algorithm = algorithm_of(entry)
            own = sorted(
                (spec for spec in specs if spec.entry is entry), key=lambda spec: spec.cost
            )
            limits = [
                algorithm.fit(
                    problems[s.key.instance], Budget(*s.own_budget), entry.parameters
                ).limit
                * problems[s.key.instance].steps
                for s in own
            ]
            seconds = _estimate(attempt, own, [0] * len(own) if open_ended else limits, warnings)
            shares = [weights[spec.key.instance] for spec in own]
            hours[entry.label] = settings.runs * float(seconds @ shares) / 3600
            evaluations += settings.runs * sum(map(operator.mul, limits, shares))
            longest = max(longest, float(seconds.max()))

    bounds = {"execution.time_limit_s": settings.execution.time_limit_s or math.inf}
    if profile is not None:
        bounds["the walltime"] = min(seconds_of(profile.walltime), seconds_of(profile.driver_time))
    for name, bound in bounds.items():
        if longest > _SAFE_SHARE * bound:
            verdict = "cannot fit" if longest > bound else "may not fit"
            warnings.append(
                f"The longest run, {duration(longest)}, {verdict} {name} of {duration(bound)}."
            )
    runs = settings.runs * len(settings.algorithms) * len(loaded.inputs)
    sampled = len(weights) < len(loaded.inputs)
    return Plan(runs, evaluations, sum(hours.values()), longest, hours, warnings, sampled)


def _sample(loaded: LoadedCampaign) -> dict[str, int]:
    """The instances to prepare, each with the number that it stands for.

    One is picked at random from each stretch of the list, since a file may be sorted or periodic.
    """
    weights, rng = {}, np.random.default_rng(0)
    for drawn in False, True:
        names = [name for name, given in loaded.inputs.items() if isinstance(given, int) == drawn]
        count = min(len(names), _PREPARED)
        for k in range(count):
            start, end = k * len(names) // count, (k + 1) * len(names) // count
            weights[names[rng.integers(start, end)]] = end - start
    return weights


def _estimate(
    attempt: Callable[[RunSpec, float], Outcome],
    specs: list[RunSpec],
    limits: list[int],
    warnings: list[str],
) -> np.ndarray:
    """Seconds of each run. Some are timed, spread over the sizes, and the rest lie between."""
    sizes = np.log([spec.cost for spec in specs])
    picks = list(range(len(specs)))
    if len(specs) > _SAMPLES:
        # Equal sizes are sampled evenly too.
        places = sizes + 1e-6 * np.arange(len(specs))
        goals = np.linspace(places[0], places[-1], _SAMPLES)
        picks = sorted({int(np.abs(places - goal).argmin()) for goal in goals})
    timed = {}
    for pick in picks:
        seconds, error = _time(attempt, specs[pick], limits[pick])
        if error:
            warnings.append(f"{specs[pick].key} could not be timed: {error.splitlines()[0]}")
            break
        timed[pick] = seconds
    if not timed:
        return np.zeros(len(specs))
    known = list(timed)
    rates = np.array(list(timed.values())) / np.exp(sizes[known])
    if np.ptp(sizes) == 0.0:
        rates[:] = rates.mean()
    estimates = np.exp(sizes) * np.interp(sizes, sizes[known], rates)
    estimates[known] = list(timed.values())
    return estimates


def _time(
    attempt: Callable[[RunSpec, float], Outcome], spec: RunSpec, limit: int
) -> tuple[float, str]:
    """Ever longer beginnings of a run. The slope between the last two leaves out its start-up.

    With a `limit` of 0, the whole run.
    """
    cap, before = 2 * spec.own_budget[0], None
    attempt(dataclasses.replace(spec, cut_off=cap), _PATIENCE_SECONDS)  # loads and warms the code
    if limit == 0:
        outcome = attempt(spec, _PATIENCE_SECONDS)
        return outcome.seconds, outcome.error
    while True:
        outcome = attempt(dataclasses.replace(spec, cut_off=cap), _PATIENCE_SECONDS)
        if outcome.record is None:
            return 0.0, outcome.error
        spent = outcome.record["evaluations"]
        if cap >= limit or (before is not None and spent <= before[0]):
            return outcome.seconds, ""
        if before is not None and outcome.seconds > max(_SAMPLE_SECONDS, 1.8 * before[1]):
            slope = (outcome.seconds - before[1]) / (spent - before[0])
            return outcome.seconds + slope * (limit - spent), ""
        cap, before = _GROWTH * cap, (spent, outcome.seconds)
