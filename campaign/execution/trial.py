"""Tries code that is not ours for a moment, so that a slip costs seconds and not a queue slot."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

from orbitbench.campaign.inputs.campaign_file import LoadedCampaign
from orbitbench.campaign.messages import debug_command, say
from orbitbench.core.model.case import Case
from orbitbench.core.model.errors import InputError
from orbitbench.jobs.registry import algorithm_of
from orbitbench.jobs.spec import RunKey, RunSpec
from orbitbench.jobs.trial import trial_runner

_GENERATIONS = 3
_SECONDS = 10.0  # code that is slower than this is let through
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
    limit = min(campaign.execution.time_limit_s or _SECONDS, _SECONDS)
    repeats = True
    with trial_runner() as attempt:
        for entry in foreign:
            for spec in [spec for spec in specs if spec.entry is entry][:_ATTEMPTS]:
                outcome = attempt(_brief(spec), limit)
                repeats &= (outcome.record or {}).get("repeats", True)
                if outcome.record is not None or outcome.timed_out:
                    break
            else:
                reason = outcome.error.splitlines()[0]
                raise InputError(
                    f"{loaded.path}: {entry.label} fails its trial run: {reason}\n"
                    f"  To repeat it: {_debugging(loaded, spec.key)}"
                )
    if not repeats:
        say(
            "Warning: the cost does not repeat: the same point gave two values. A run's result would be "
            "its luckiest draw, which favours the worst searches. If the cost is meant to be random, say "
            "noisy=True in its BoxProblem."
        )


def _debugging(loaded: LoadedCampaign, key: RunKey) -> str:
    if isinstance(loaded.path, Path):
        return debug_command(loaded.path, key)
    return f"debug(campaign, {key.algorithm!r}, {key.instance!r}, run={key.run})"


def _brief(spec: RunSpec) -> RunSpec:
    cut_off = _GENERATIONS * spec.budget.population
    return dataclasses.replace(spec, cut_off=cut_off, asks_repeat=spec.problem.code is not None)
