"""A source of a merge as if its budget had been smaller, so that it compares with a shorter one."""

import copy
import json
from dataclasses import replace
from typing import Any

import pyarrow as pa

from orbitbench.campaign.analysis.earlier import budget_in, runs_at
from orbitbench.campaign.inputs.instances import case_of
from orbitbench.campaign.store.merging import Source
from orbitbench.campaign.store.records import keys_of
from orbitbench.core.model.errors import context
from orbitbench.jobs.fingerprint import Fingerprint
from orbitbench.jobs.registry import family_of
from orbitbench.jobs.spec import RunSpec


def shortened(source: Source, evaluations: int | str) -> Source:
    """Its runs carry the new budget in `setup` and `fingerprint`, and the old one in `cut_from`.

    Even a source of just that budget is cut, since all runs must end at the same count.
    """
    amount, whole, store = budget_in(evaluations), source.store, copy.copy(source.store)
    contents, family = source.read(), family_of(whole.campaign.problem)
    with context(source.given):
        runs = runs_at(contents.runs, whole.cases, amount)
    budget = whole.campaign.budget.model_copy(update={"evaluations": amount, "generations": None})
    store.campaign = whole.campaign.model_copy(update={"budget": budget})
    store.cases = {k: case_of(store.campaign, family, case.row) for k, case in whole.cases.items()}
    specs = {
        (name, entry.label): RunSpec(store.campaign.seed, case, entry, 0)
        for name, case in store.cases.items()
        for entry in store.campaign.algorithms
    }
    own = [specs[key[:2]] for key in keys_of(runs)]
    for name, restate in ("setup", _setup), ("fingerprint", _fingerprint):
        column = pa.array(map(restate, runs[name].to_pylist(), own), pa.string())
        runs = runs.set_column(runs.column_names.index(name), name, column)
    failures: list[dict[str, Any]] = [
        row
        | {
            "fingerprint": _fingerprint(
                row.get("fingerprint"), specs[row["instance"], row["algorithm"]]
            )
        }
        for row in contents.failures
    ]
    return Source(source.given, store, replace(contents, runs=runs, failures=failures))


def _setup(text: str | None, spec: RunSpec) -> str | None:
    return text and json.dumps(json.loads(text) | {"budget": spec.setup["budget"]})


def _fingerprint(text: str | None, spec: RunSpec) -> str | None:
    return text and str(Fingerprint(*text.split("-"))._replace(budget=spec.fingerprint.budget))
