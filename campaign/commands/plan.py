"""`plan`: what a campaign will cost, from short runs on this machine."""

import math
import operator
import os
from collections import Counter
from dataclasses import dataclass, field
from numbers import Real

import numpy as np

from orbitbench.campaign import display
from orbitbench.campaign.execution.timing import Timer
from orbitbench.campaign.inputs.campaign_file import CampaignSource, LoadedCampaign
from orbitbench.campaign.inputs.instances import prepare
from orbitbench.campaign.inputs.parts import in_part, load_parts
from orbitbench.campaign.inputs.profiles import load_profile
from orbitbench.campaign.messages import duration
from orbitbench.core.model.errors import InputError, counted
from orbitbench.jobs.cluster.profile import Profile, seconds_of
from orbitbench.jobs.own_code import restoring_imports
from orbitbench.jobs.registry import algorithm_of
from orbitbench.jobs.trial import trial_runner

_PREPARED = 200  # instances, of the drawn ones and of the others
_SAFE_SHARE = 0.7  # of a limit, which leaves room for start-up and for slower nodes
_NEEDS_CHECKPOINTS = (
    " It goes on in the next job only if its cost is slow or its algorithm saves its state."
)


@dataclass(frozen=True)
class Plan:
    """What a campaign will cost, by estimate.

    Attributes:
        runs: How many it has.
        evaluations: Of all runs, at most, since a run may stop early. It is an estimate if `sampled`.
        core_hours: The time of all runs, on cores like this machine's.
        core_hours_by_algorithm: The same, by label.
        longest_run_s: The seconds of the longest.
        warnings: A line for each limit that a run may not fit, and each estimate that is rough.
        sampled: Whether only some instances were prepared, and stand for the rest.
        untimed: The labels that there was no time to measure. The hours leave them out.
        trial_evaluations: What the estimate itself took, but for runs that it stopped.
    """

    runs: int
    evaluations: int
    core_hours: float
    longest_run_s: float
    core_hours_by_algorithm: dict[str, float]
    warnings: list[str]
    sampled: bool = False
    untimed: list[str] = field(default_factory=list)
    trial_evaluations: int = 0

    def __repr__(self) -> str:
        return (
            f"Plan(runs={self.runs}, core_hours={self.core_hours:.3g}, "
            f"longest_run_s={self.longest_run_s:.3g}, {counted(len(self.warnings), 'warning')})"
        )

    def _repr_html_(self) -> str:
        totals = {
            "runs": self.runs,
            f"evaluations, {'about' if self.sampled else 'at most'}": f"{self.evaluations:,}",
            "core-hours": f"{self.core_hours:.3g}",
            "longest run": duration(self.longest_run_s),
            "left out, since not timed": ", ".join(self.untimed) or None,
        }
        hours = ((label, f"{each:.3g}") for label, each in self.core_hours_by_algorithm.items())
        table = display.table(["algorithm", "core-hours"], hours)
        return display.card("Plan", display.facts(totals), table, display.lines(self.warnings))


@restoring_imports()
def plan(
    campaign: CampaignSource, slurm: str | os.PathLike[str] | None = None, *, seconds: float = 60.0
) -> Plan:
    """Estimate what a whole campaign will cost, from short runs here.

    Args:
        campaign: A file, a preset's name, or a mapping, as for `run`.
        slurm: A profile's file or name, to be warned of runs that cannot fit its walltime.
        seconds: Runs are timed for at most so long. Preparing instances and compiling come on top.
    """
    if isinstance(seconds, bool) or not (isinstance(seconds, Real) and 0 < seconds < math.inf):
        raise InputError(f"seconds = {seconds!r} must be a finite number above 0")
    parts, profile = load_parts(campaign).parts, None if slurm is None else load_profile(slurm)
    plans, hours = {}, Counter[str]()
    for name, loaded in parts.items():
        with in_part(name):
            plans[name] = _plan(loaded, profile, float(seconds) / len(parts))
        hours.update(plans[name].core_hours_by_algorithm)
    each = plans.values()
    return Plan(
        sum(part.runs for part in each),
        sum(part.evaluations for part in each),
        sum(hours.values()),
        max(part.longest_run_s for part in each),
        dict(hours),
        [f"{name}: " * bool(name) + line for name, part in plans.items() for line in part.warnings],
        any(part.sampled for part in each),
        list(dict.fromkeys(label for part in each for label in part.untimed)),
        sum(part.trial_evaluations for part in each),
    )


def _plan(loaded: LoadedCampaign, profile: Profile | None, seconds: float) -> Plan:
    weights = _sample(loaded)
    sample = loaded._replace(inputs={name: loaded.inputs[name] for name in weights})
    settings, cases = loaded.campaign, prepare(sample, {})
    specs = list(settings.model_copy(update={"runs": 1}).specs(cases))
    hours, evaluations, longest = {}, 0, 0.0
    with trial_runner() as attempt:
        timer = Timer(attempt, seconds)
        timer.try_cost([spec for spec in specs if spec.entry is settings.algorithms[0]])
        for number, entry in enumerate(settings.algorithms):
            algorithm = algorithm_of(entry)
            own = sorted(
                (spec for spec in specs if spec.entry is entry), key=lambda spec: spec.cost
            )
            limits = [
                algorithm.fit(s.case.shape, s.budget, entry.parameters).limit * s.case.shape.steps
                for s in own
            ]
            times = timer.estimate(own, limits, 1 / (len(settings.algorithms) - number))
            if (allowed := settings.budget.seconds) is not None:
                reached = allowed / np.maximum(times, allowed)
                limits = [math.ceil(k * share) for k, share in zip(limits, reached, strict=True)]
                times = np.minimum(times, allowed)
            shares = [weights[spec.key.instance] for spec in own]
            hours[entry.label] = settings.runs * float(times @ shares) / 3600
            evaluations += settings.runs * sum(map(operator.mul, limits, shares))
            longest = max(longest, float(times.max()))

    warnings = timer.warnings()
    bounds = [("execution.time_limit_s", settings.execution.time_limit_s or math.inf, "")]
    if profile is not None:
        walltime = min(seconds_of(profile.walltime), seconds_of(profile.driver_time))
        bounds.append(("the walltime", walltime, _NEEDS_CHECKPOINTS))
    for name, bound, remedy in bounds:
        if longest > _SAFE_SHARE * bound:
            verdict = "cannot fit" if longest > bound else "may not fit"
            warnings.append(
                f"The longest run, {duration(longest)}, {verdict} {name} of {duration(bound)}.{remedy}"
            )
    sampled = len(weights) < len(loaded.inputs)
    totals = loaded.total, evaluations, sum(hours.values()), longest
    return Plan(*totals, hours, warnings, sampled, timer.untimed, timer.evaluations)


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
