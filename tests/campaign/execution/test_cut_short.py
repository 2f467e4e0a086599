"""Which runs a driver at the end of its walltime takes for ones that can never fit."""

import contextlib

import pytest

from orbitbench.campaign.execution import session
from orbitbench.campaign.store.folder import PRIVATE, Store
from orbitbench.campaign.store.lock import Lease
from orbitbench.core.search.checkpoint import Reached
from orbitbench.jobs.backend import Pool
from orbitbench.jobs.checkpoints import checkpoint_of
from orbitbench.jobs.driver import Attempt, Driver
from orbitbench.jobs.spec import Outcome
from support import own_campaign, stored_here


@pytest.mark.parametrize("fate", ["stuck", "further", "ended"])
def test_only_a_run_that_got_no_further_though_its_worker_ends_with_the_driver(
    tmp_path, monkeypatch, fate
):
    store = Store(stored_here(own_campaign(tmp_path), tmp_path / "out", runs=False))
    spec, *others = store.specs()

    class EndingTogether(Driver):
        def running_for(self):
            return [(spec, 100.0)]

        def results(self, stop):
            if fate == "further":
                checkpoint_of(store.checkpoints, spec).save(Reached(9, kept_seconds=90.0), None)
            yield []
            stop.set()
            self._forgive_if_further(spec, 100.0)  # as on the loss of its worker
            yield [Attempt(spec, Outcome(error="at the last moment"), True)] * (fate == "ended")

    monkeypatch.setattr(session, "Driver", EndingTogether)
    with Lease(store.folder / PRIVATE) as lease:
        driving = session.DriverSession(store.folder, {"": store}, lease, [spec, *others])
        driving.work(lambda: contextlib.nullcontext((None, Pool())))
    assert driving.cut_short == [(spec, 100.0)] * (fate == "stuck")
