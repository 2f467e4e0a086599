import gc

import pytest
from hypothesis import settings

from sandbox import in_sandbox

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=150, database=None
)
settings.load_profile("seeded")


gc.set_threshold(20_000)


def pytest_collection_finish():
    """Spares each later search for garbage the million objects of the libraries and the tests."""
    gc.freeze()


def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("slurm") and not in_sandbox():
            item.add_marker(pytest.mark.skip(reason="needs SLURM: see slurm/slurm-sandbox"))
