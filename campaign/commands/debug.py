"""`debug`: one run of a campaign, in this process."""

import bdb
import faulthandler
import json
import math
import os
import shlex
import sys
import traceback
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

from orbitbench.campaign.commands.optimise import Found
from orbitbench.campaign.inputs.campaign_file import CampaignSource
from orbitbench.campaign.inputs.files import shipped
from orbitbench.campaign.inputs.functions import name_of
from orbitbench.campaign.inputs.instances import prepare
from orbitbench.campaign.inputs.labels import select_labels
from orbitbench.campaign.inputs.parts import find_instance, load_parts
from orbitbench.campaign.inputs.settings import Campaign
from orbitbench.campaign.inputs.values import plain
from orbitbench.campaign.messages import say
from orbitbench.campaign.store.folder import Store
from orbitbench.campaign.store.layout import LIST_OF_PARTS
from orbitbench.campaign.store.manifest import MANIFEST
from orbitbench.campaign.store.parts import parts_of
from orbitbench.core.model.entries import Entry
from orbitbench.core.model.errors import InputError, listed
from orbitbench.core.search.generators import keeping_global_generators
from orbitbench.jobs.own_code import (
    edited_files,
    is_own_code,
    isolated,
    raised_by_own_code,
    restoring_imports,
)
from orbitbench.jobs.single_run import execute
from orbitbench.jobs.spec import RunSpec


@restoring_imports()
def debug(
    campaign: CampaignSource,
    algorithm: str | None = None,
    instance: str | None = None,
    run: int = 0,
) -> Found:
    """Do one run of a campaign, or of a stored campaign's folder, to the same bits. Nothing is stored.

    Whatever the user's code raises is passed on as it is. A stored run with a budget of seconds is
    repeated to its count of evaluations, however long that takes.

    Args:
        campaign: A file, a preset's name, a mapping, or a stored campaign.
        algorithm: A label. It may be left out if there is only one.
        instance: Its name, or `PART/NAME` where several parts have that name; by default the first.
        run: Its number, from 0.
    """
    try:
        with keeping_global_generators():
            spec = _chosen(campaign, algorithm, instance, plain(run))
            say(f"Running {spec.key}")
            if spec.budget.seconds is not None and spec.stopped_at is None:
                say("Note: the clock ends this run. Only a stored one repeats, from its folder.")
            with isolated():
                return Found.of(execute(spec))
    except InputError as error:
        cause: BaseException | None = error
        while isinstance(cause, InputError):
            cause = cause.__context__
        if cause is None or not (isinstance(cause, SyntaxError) or raised_by_own_code(cause)):
            raise
    raise cause


def debug_in_terminal(
    campaign: str, algorithm: str | None, instance: str | None, run: int, as_json: bool
) -> int:
    """Prints the result or the traceback, and returns the exit status."""
    faulthandler.enable()
    out = sys.stdout
    if as_json:  # for good, since compiled code may flush what it printed only at exit
        out = os.fdopen(os.dup(1), "w")
        os.dup2(2, 1)
        sys.stdout = sys.stderr
    try:
        found = debug(campaign, algorithm, instance, run)
    except bdb.BdbQuit:
        return 130
    except (Exception, SystemExit) as error:
        frames = error.__traceback__
        if raised_by_own_code(error):
            while frames and not is_own_code(frames.tb_frame):
                frames = frames.tb_next
        elif isinstance(error, InputError | OSError):
            raise
        traceback.print_exception(type(error), error, frames)
        return 1
    values = {name: getattr(found, name) for name in ("objective", "feasible", "evaluations")}
    if not as_json:
        values |= {"points on the front": len(found.front)} if found.objective is None else {}
        print(*(f"{name}: {v}" for name, v in values.items() if v is not None), sep="\n")
        return 0
    if not math.isfinite(found.objective or 0.0):
        values["objective"] = None
    values |= {"x": plain(found.x), "front": plain(found.front)}
    print(json.dumps(values), file=out, flush=True)
    return 0


def _chosen(source: CampaignSource, label: str | None, name: str | None, run: int) -> RunSpec:
    if isinstance(source, str | os.PathLike) and _is_folder(source):
        stores = parts_of(Path(source).expanduser())
        part, name = _instance({k: store.manifest.instances for k, store in stores.items()}, name)
        store = stores[part]
        campaign, entry, case = (
            store.campaign,
            _entry(store.campaign, label, run),
            store.cases[name],
        )
        if edited := [f for c in (campaign.problem.code, entry.code) if c for f in edited_files(c)]:
            say(
                f"Note: this is the stored code, without the edits to {listed(sorted({*edited}), 5)}. "
                "To try those, debug the campaign instead of its folder."
            )
        return _as_stored(store, RunSpec(campaign.seed, case, entry, run))
    parts = load_parts(source).parts
    part, name = _instance({key: loaded.inputs for key, loaded in parts.items()}, name)
    loaded, entry = parts[part], _entry(parts[part].campaign, label, run)
    (case,) = prepare(loaded._replace(inputs={name: loaded.inputs[name]}), {})
    return RunSpec(loaded.campaign.seed, case, entry, run)


def _as_stored(store: Store, spec: RunSpec) -> RunSpec:
    """A run that ended before its time gets a count that it never reaches."""
    if spec.budget.seconds is None or spec.key not in (contents := store.read(["stopped_at"])).keys:
        return spec
    (row,) = contents.runs.slice(contents.keys.index(spec.key), 1).to_pylist()
    return replace(spec, stopped_at=row["stopped_at"] or row["evaluations"] + 1)


def _is_folder(source: str | os.PathLike[str]) -> bool:
    """A folder that holds no campaign does not hide the preset of its name."""
    path = Path(os.path.expanduser(source))  # noqa: PTH111 - Path raises on an unknown user
    stored = (path / MANIFEST).exists() or (path / LIST_OF_PARTS).exists()
    return path.is_dir() and (stored or str(source) not in shipped("configs"))


def _entry(campaign: Campaign, label: str | None, run: int) -> Entry:
    if type(run) is not int or not 0 <= run < campaign.runs:
        raise InputError(f"--run must be from 0 to {campaign.runs - 1}, not {run!r}")
    entries = {entry.label: entry for entry in campaign.algorithms}
    fitting = list(entries)
    if label is not None:
        label = name_of(label)[1] if callable(label) else label
        fitting = select_labels("--algorithm", [label], fitting)
    if len(fitting) > 1:
        what = "the campaign has" if label is None else f"{label} is a sweep of"
        choices = listed(map(shlex.quote, fitting), 20, " ")
        raise InputError(f"{what} {len(fitting)} algorithms; pick one with --algorithm: {choices}")
    return entries[fitting[0]]


def _instance(names: Mapping[str, Collection[str]], given: str | None) -> tuple[str, str]:
    if given is not None:
        return find_instance(str(given), names)
    return next((part, name) for part, own in names.items() for name in own)
