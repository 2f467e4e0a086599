"""Gathers finished runs and failures, and gets each to disk within seconds."""

import datetime
import time
from collections import defaultdict
from typing import Any

from orbitbench.campaign.inputs.names import without_folders
from orbitbench.campaign.store import records
from orbitbench.campaign.store.appending import Appender
from orbitbench.campaign.store.folder import Store
from orbitbench.campaign.store.lock import Lease
from orbitbench.core.search.checkpoint import Reached
from orbitbench.jobs import checkpoints
from orbitbench.jobs.registry import family_of
from orbitbench.jobs.single_run import own_columns
from orbitbench.jobs.spec import RunSpec

_FLUSH_SECONDS = 4.0
_FLUSH_ROWS = 5000


class Recorder:
    def __init__(self, store: Store, lease: Lease) -> None:
        family = family_of(store.campaign.problem)
        runs = records.run_schema(own_columns(family, store.goal))
        self._folders = {
            name: Appender(store.folder / name, schema, lease.require_held)
            for name, schema in (("runs", runs), ("failures", records.FAILURE_SCHEMA))
        }
        self._lease, self._checkpoints = lease, store.checkpoints
        self._finished: list[RunSpec] = []
        self._rows: defaultdict[str, list[dict[str, Any]]] = defaultdict(list)
        self._last_flush = time.monotonic()

    def add(
        self,
        spec: RunSpec,
        record: dict[str, Any] | None,
        error: str,
        reached: Reached | None = None,
    ) -> None:
        if record is None:
            now = datetime.datetime.now(datetime.UTC).isoformat(timespec="microseconds")
            text = without_folders(error, (spec.problem.code, spec.entry.code))
            text = text.encode(errors="replace").decode()
            failure = spec.key._asdict() | {
                "error": text,
                "time": now,
                "fingerprint": str(spec.fingerprint),
            }
            for name in ("evaluations", "objective", "violation", "x") if reached else ():
                failure[f"reached_{name}"] = getattr(reached, name)
            self._rows["failures"].append(failure)
        else:
            self._rows["runs"].append(record)
            self._finished.append(spec)

    @property
    def due(self) -> bool:
        waited = time.monotonic() - self._last_flush
        return waited > _FLUSH_SECONDS or sum(map(len, self._rows.values())) > _FLUSH_ROWS

    def flush(self) -> None:
        self._last_flush = time.monotonic()
        self._lease.require_held()
        for name in list(self._rows):
            # Taken first: a write that is cut short after its rename must not be repeated.
            self._folders[name].add(self._rows.pop(name))
        checkpoints.remove(self._checkpoints, self._finished)
        self._finished.clear()
