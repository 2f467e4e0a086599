"""Where an archive's campaign file would not give the stored runs again, in words."""

import ast
import contextlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from orbitbench.campaign.analysis.results import CUT_AT
from orbitbench.campaign.inputs.campaign_file import LoadedCampaign
from orbitbench.campaign.inputs.instances import case_of, inputs_of, prepare
from orbitbench.campaign.inputs.parts import load_parts
from orbitbench.campaign.reporting.archive.campaign_files import CampaignFile, marked, unrepeatable
from orbitbench.campaign.reporting.archive.code_files import codes_of
from orbitbench.campaign.store.differences import Recipe, differences
from orbitbench.campaign.store.folder import Contents, Store
from orbitbench.campaign.store.records import PUBLISHED
from orbitbench.core.model.entries import Code
from orbitbench.core.model.errors import InputError, listed
from orbitbench.core.problems.own.family import DRAWS_VERSION, SEED
from orbitbench.core.search.meter import METER_VERSION
from orbitbench.jobs.fingerprint import Fingerprint, algorithm_digest, problem_digest
from orbitbench.jobs.own_code import restoring_imports

_BY_DEBUG = "`orbitbench debug` repeats any one of them from the stored folder."
_SHARED_GENERATORS = (
    "The family draws from a global random generator, which the release that began this campaign "
    f"shared with each run. A new campaign gives it one of its own, so its runs differ. {_BY_DEBUG}"
)


@restoring_imports()
def of_file(stores: Mapping[str, Store], root: Path, file: CampaignFile) -> list[str]:
    """It is read as `run` would read it, and compared with the stored campaign."""
    try:
        parts = load_parts(root / file.name).parts
        return [
            fault
            for part, loaded in parts.items()
            for fault in _of_part(stores[part or file.part], loaded, file.name)
        ]
    except InputError as error:
        return [f"{file.name} could not be checked, and may not run as it is: {error}"]


def _of_part(store: Store, loaded: LoadedCampaign, name: str) -> list[str]:
    meter = store.campaign.problem.meter
    loaded = loaded.with_problem(replace(loaded.campaign.problem, meter=meter))
    campaign, cases = loaded.campaign, {}
    for instance in loaded.inputs.keys() & store.cases.keys():
        case = case_of(campaign, loaded.family, store.cases[instance].row)
        cases[instance] = replace(case, inputs=inputs_of(loaded, instance).plain())
    entries = {entry.label: entry for entry in campaign.algorithms}
    found = differences(store.recipe, Recipe(campaign, cases, entries, loaded.drawn))
    # To a library's own options, a switch of ours that is absent is off.
    changes = [change for change in found if (change.old, change.new) != (None, False)]
    named = [
        f"{key} differs" if isinstance(new, Code) else f"{key} was {old!r}, and would be {new!r}"
        for key, old, new, _ in changes
    ]
    named += [f"it gives the label {label}" for label in entries if label not in store.labels]
    fault = f"{name} cannot state all that the runs had: {listed(named, 5, '; ')}. {_BY_DEBUG}"
    return [fault] * bool(named) + [_SHARED_GENERATORS] * _shares_generators(store, loaded)


def _shares_generators(store: Store, loaded: LoadedCampaign) -> bool:
    """Only a call of the family's function shows whether it draws from them."""
    if store.campaign.problem.code is None or store.campaign.problem.draws >= DRAWS_VERSION:
        return False
    first = dict([next(iter(loaded.inputs.items()))])
    return SEED in prepare(loaded._replace(inputs=first), {})[0].derived


def of_runs(store: Store, contents: Contents) -> Iterator[str]:
    campaign, others = store.campaign, unrepeatable(contents)
    if cut := marked(contents, CUT_AT).keys() - marked(contents, PUBLISHED).keys():
        yield (
            f"The runs of {listed(sorted({key.algorithm for key in cut}), 5)} were cut to an earlier "
            "budget by `merge`, and cannot be run again from this archive. That takes an archive of "
            "the folder that they were run in."
        )
    marks = zip(contents.keys, contents.runs["fingerprint"].to_pylist(), strict=True)
    own = {key: mark and Fingerprint(*mark.split("-")) for key, mark in marks if key not in others}
    if own and campaign.budget.seconds is not None:
        yield f"The budget is in seconds, so a new run ends elsewhere than the stored one. {_BY_DEBUG}"
    if own and campaign.problem.code and campaign.problem.meter < METER_VERSION:
        yield (
            "The campaign began under an earlier release, in which a run's result was its lowest "
            "objective, feasible or not, and algorithms saw NaN as it is. A new campaign has today's "
            f"rules, so on a problem with constraints or NaN its runs differ. {_BY_DEBUG}"
        )
    digests = {entry.label: algorithm_digest(entry) for entry in campaign.algorithms if entry.code}
    problem = campaign.problem.code and problem_digest(campaign.seed, campaign.problem)
    edited = {
        key.algorithm
        for key, mark in own.items()
        if mark
        and (
            digests.get(key.algorithm, mark.algorithm) != mark.algorithm
            or (problem or mark.problem) != mark.problem
        )
    }
    if edited:
        yield (
            f"Some runs of {listed(sorted(edited), 5)} were made before an edit of the code, which was "
            "declared not to change results. Only the edited code is kept."
        )


def of_code(stores: Iterable[Store]) -> Iterator[str]:
    """Data is never packed unasked: a file that the code names may be private."""
    for code in codes_of(*(store.campaign for store in stores)):
        for source in code.sources.values():
            places = Path(source.path).parent, Path(code.root), Path()
            if names := [text for text in _strings(source.text) if _is_data(text, places)]:
                yield (
                    f"{Path(source.path).name} names {listed(names, 5)}, which the archive does not "
                    "hold. If the code reads that, it must be put beside it."
                )


def _strings(text: str) -> list[str]:
    with contextlib.suppress(SyntaxError):  # of a later Python
        values = (
            node.value for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Constant)
        )
        return list(dict.fromkeys(value for value in values if isinstance(value, str)))
    return []


def _is_data(text: str, places: Iterable[Path]) -> bool:
    with contextlib.suppress(OSError, ValueError):
        return any((place / text).is_file() for place in places)
    return False
