"""Tries code that is not ours for a moment, so that a slip costs seconds and not a queue slot."""

import dataclasses
import math
from collections.abc import Sequence
from pathlib import Path

from orbitbench.campaign.inputs.campaign_file import LoadedCampaign
from orbitbench.campaign.messages import debug_command, duration, say
from orbitbench.core.model.case import Case
from orbitbench.core.model.errors import InputError, counted, listed
from orbitbench.jobs.pace import Pace, pace_of
from orbitbench.jobs.registry import algorithm_of
from orbitbench.jobs.spec import Outcome, RunKey, RunSpec
from orbitbench.jobs.trial import trial_runner

_GENERATIONS = 3
_SECONDS = 10.0  # for each algorithm, or for all on a slow cost. Slower code is let through
_TOTAL_SECONDS = 60.0
_ATTEMPTS = 3


def try_foreign_code(loaded: LoadedCampaign, cases: Sequence[Case], stored: set[RunKey]) -> None:
    """Refuses an algorithm only if it fails on each of its first few runs, and has none stored."""
    campaign, proven = loaded.campaign, {key.algorithm for key in stored}
    foreign = [
        entry
        for entry in campaign.algorithms
        if entry.label not in proven
        and (campaign.problem.code or entry.code or algorithm_of(entry).library)
    ]
    smallest = sorted(cases, key=lambda case: case.shape.dimension)[:_ATTEMPTS]
    few = campaign.model_copy(update={"algorithms": foreign, "runs": min(campaign.runs, _ATTEMPTS)})
    specs = sorted(few.specs(smallest), key=lambda spec: spec.run)
    if not specs:
        return
    pace = pace_of(specs[0].case, _SECONDS / 2)
    limit = min(campaign.execution.time_limit_s or _SECONDS, _SECONDS)
    if pace.each is not None:
        limit = min(limit, _SECONDS / len(foreign))
        say(_ahead(pace, [*{s.entry.label: _brief(s) for s in specs[::-1]}.values()], limit))
    repeats, left, calls, unfinished = True, _TOTAL_SECONDS - pace.seconds, pace.calls, []
    with trial_runner() as attempt:
        for entry in foreign:
            for spec in [spec for spec in specs if spec.entry is entry][:_ATTEMPTS]:
                seconds = min(limit, left)
                outcome = attempt(_brief(spec), seconds) if left > 0 else Outcome(timed_out=True)
                left -= seconds if outcome.timed_out else outcome.seconds
                unfinished += [entry.label] * outcome.timed_out
                calls += (outcome.record or {}).get("evaluations", 0)
                repeats &= (outcome.record or {}).get("repeats", True)
                if outcome.record is not None or outcome.timed_out:
                    break
            else:
                reason = outcome.error.splitlines()[0]
                raise InputError(
                    f"{loaded.path}: {entry.label} fails its trial run: {reason}\n"
                    f"  To repeat it: {_debugging(loaded, spec.key.within(loaded.part))}"
                )
    if unfinished:
        say(
            f"Note: the trial stopped after {duration(_TOTAL_SECONDS - left)}, before "
            f"{listed(unfinished, 5)} had done {_GENERATIONS} generations."
        )
    elif campaign.problem.code:
        say(f"The trial made {calls:,} evaluations in {duration(_TOTAL_SECONDS - left)}")
    if not repeats:
        say(
            "Warning: the cost does not repeat: the same point gave two values. A run's result would be "
            "its luckiest draw, which favours the worst searches. If the cost is meant to be random, say "
            "noisy=True in its BoxProblem."
        )


def _ahead(pace: Pace, first_runs: list[RunSpec], limit: float) -> str:
    assert pace.each is not None
    whole = f"at most {duration(limit * len(first_runs))}"
    if pace.each == math.inf:
        return (
            f"The cost gave no value within {duration(pace.seconds)}. The trial takes {whole} more"
        )
    fitting = math.ceil(limit / pace.each)
    calls = sum(min(fitting, spec.budget.limit, spec.cut_off or 0) for spec in first_runs)
    return (
        f"The cost takes {pace.each:.2g} s a call, by {counted(pace.calls, 'call')}. The trial makes about "
        f"{calls} more, in {whole}"
    )


def _debugging(loaded: LoadedCampaign, key: RunKey) -> str:
    if isinstance(loaded.path, Path):
        return debug_command(loaded.path, key)
    return f"debug(campaign, {key.algorithm!r}, {key.instance!r}, run={key.run})"


def _brief(spec: RunSpec) -> RunSpec:
    cut_off = _GENERATIONS * spec.budget.population
    return dataclasses.replace(spec, cut_off=cut_off, asks_repeat=spec.problem.code is not None)
