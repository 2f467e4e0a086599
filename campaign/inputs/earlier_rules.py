"""What a stored campaign keeps as it began, where a new one would differ, and what it says of that."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from orbitbench.campaign.inputs.campaign_file import LoadedCampaign
from orbitbench.campaign.inputs.instances import prepare
from orbitbench.campaign.messages import say
from orbitbench.core.model.case import SEED, Case
from orbitbench.core.model.entries import Entry, ProblemEntry
from orbitbench.core.model.errors import listed


def with_versions_of(began: ProblemEntry, loaded: LoadedCampaign) -> LoadedCampaign:
    """Stored runs and new ones must be drawn and judged by one rule."""
    problem = loaded.campaign.problem
    if problem.code is not None and began.meter != problem.meter:
        say(
            "Note: this campaign began under earlier rules, and keeps them so that its runs compare. "
            "A run's result is its lowest objective, feasible or not, and algorithms see NaN as it is. "
            "For today's rules, --redo every label, or use another --out."
        )
    return loaded.with_problem(replace(problem, meter=began.meter, draws=began.draws))


def with_defaults_of(stored: Mapping[str, Entry], loaded: LoadedCampaign) -> LoadedCampaign:
    """What the user has not set stays as the stored runs had it, though new runs get otherwise."""
    entries, kept = [], []
    for entry in loaded.campaign.algorithms:
        if (old := stored.get(entry.label)) and (keys := loaded.implied.get(entry.label)):
            given = {key: value for key, value in entry.parameters.items() if key not in keys}
            then = given | {key: old.parameters[key] for key in keys if key in old.parameters}
            kept += [entry.label] * any(
                then.get(key, False) != entry.parameters[key] for key in keys
            )
            entry = replace(entry, parameters=then)
        entries.append(entry)
    if kept:
        say(
            f"Note: {listed(kept, 8)} began with other defaults than new campaigns get, and keep them. "
            "For today's, which are fairer on constrained problems and to other libraries, --redo them."
        )
    return loaded._replace(campaign=loaded.campaign.model_copy(update={"algorithms": entries}))


def note_shared_draws(stored: Mapping[str, Case], loaded: LoadedCampaign) -> None:
    """For a campaign with runs of formats 1 and 2."""
    unseeded = [n for n, case in stored.items() if n in loaded.inputs and SEED not in case.derived]
    if unseeded and loaded.campaign.problem.code:
        (fresh,) = prepare(loaded._replace(inputs={unseeded[0]: loaded.inputs[unseeded[0]]}), {})
        if SEED in fresh.derived:
            say(
                "Note: this family uses a global random generator. On the instances that it began with, "
                "the campaign shares that generator with each run, as it always did: so an instance may "
                "differ between runs, or runs may repeat each other. To part them, --redo every label."
            )


def note_lost_boxes(stored: Mapping[str, Case], cases: Sequence[Case]) -> None:
    """A merge may have brought a box that the user's file never had."""
    had = {name for name, case in stored.items() if case.goal.reference_point}
    if lost := [case.name for case in cases if case.name in had and not case.goal.reference_point]:
        say(
            f"Note: the stored box for hypervolume is dropped on {listed(lost, 3)}, since the "
            "campaign now gives no reference_point there."
        )
