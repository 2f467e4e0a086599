"""What the tests on SLURM share."""

import pytest

from orbitbench.campaign import run
from orbitbench.jobs.cluster.queue import Queue
from support import (
    fingerprint,
    own_campaign,
)


def pytest_collection_modifyitems(items):
    """It mostly waits, and longest, so all others can run meanwhile."""
    items.sort(key=lambda item: item.name != "test_short_soak")


@pytest.fixture
def out(tmp_path):
    folder = tmp_path / 'it\'s "$(touch pwned)" 100%j' / "out"
    yield folder
    left = Queue(folder).live()
    Queue(folder).cancel(left)
    assert left == []
    assert not list(tmp_path.rglob("pwned"))


@pytest.fixture(scope="session")
def local_results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("local")
    run(own_campaign(folder, runs=15), folder / "out", workers=1)
    return fingerprint(folder / "out")
