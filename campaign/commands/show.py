"""`show`: one stored run."""

import dataclasses
import datetime
import os
import unicodedata

import pyarrow.compute as pc

from orbitbench.campaign.analysis.results import Results
from orbitbench.campaign.analysis.tables import scored_runs
from orbitbench.campaign.inputs.labels import select_labels
from orbitbench.campaign.inputs.parts import find_instance
from orbitbench.campaign.reporting.stored_run import StoredRun, best_first
from orbitbench.campaign.store.parts import parts_of
from orbitbench.core.model.epoch import Epoch
from orbitbench.core.model.errors import InputError


def show(
    folder: str | os.PathLike[str],
    instance: str,
    algorithm: str | None = None,
    run: int | None = None,
    *,
    point: int | None = None,
    epoch: str | datetime.date | None = None,
) -> StoredRun:
    """The best run on an instance, among those of that algorithm and number if they are given.

    The folder is only read, and no code of the user's is run.

    Args:
        folder: A stored campaign.
        instance: Its name, or `PART/NAME` where several parts have that name.
        algorithm: A label; by default, all.
        run: Its number, from 0; by default, all.
        point: The place on a front of several objectives; by default its first.
        epoch: The date of time zero, for a flight that has none.
    """
    zero, stores = None if epoch is None else Epoch.of(epoch), parts_of(folder)
    names = {part: store.manifest.instances for part, store in stores.items()}
    part, name = find_instance(unicodedata.normalize("NFC", str(instance).strip()), names)
    store = stores[part]
    labels = store.labels
    if algorithm is not None:
        labels = select_labels("--algorithm", [algorithm], labels)
    if run is not None and run not in range(store.campaign.runs):
        raise InputError(f"--run {run}: the runs are numbered 0 to {store.campaign.runs - 1}")
    if point is not None and len(store.goal.objectives) == 1:
        raise InputError(
            "--point chooses from a front of several objectives, and this campaign has one"
        )
    store.require_runs()
    contents = store.read()
    everything = Results.of(store, contents)
    results = dataclasses.replace(
        everything,
        finished=everything.finished.filter(pc.field("instance") == name),
        errors={key: error for key, error in everything.errors.items() if key.instance == name},
    )
    chosen = results.runs["algorithm"].isin(labels)
    if run is not None:
        chosen &= results.runs["run"] == run
    remarks = [f"{path} is damaged, and its runs are not among these." for path in contents.damaged]
    remarks += contents.warnings
    if not chosen.any():
        which = "no run" if run is None else f"no run {run}"
        whose = "" if algorithm is None else f" of {algorithm}"
        lack = f"{store.folder} has {which}{whose} on {name} yet. `orbitbench run` does the missing runs."
        raise InputError(" ".join([lack, *remarks]))
    runs = scored_runs(results)[0][chosen]
    order = best_first(results, runs)
    found = StoredRun.of(results, runs, order[0], point or 0)
    if len(order) > 1:
        failed = f", of which {runs['failed'].sum()} failed" if runs["failed"].any() else ""
        remarks.append(f"The best of {len(order)} runs{failed}.")
    feasible = [row for row in order if runs.at[row, "feasible"]]
    if feasible and not found.feasible:
        other = StoredRun.of(results, runs, feasible[0])
        remarks.append(f"Its J holds its penalty. The best feasible run is {other.key}.")
    found = dataclasses.replace(found, remarks=remarks, _epoch=zero)
    if zero is not None:
        found.require_trajectory("--epoch")
    return found
