import shutil

import pytest

from orbitbench.campaign import run
from support import campaign_file


@pytest.fixture(scope="session")
def finished_once(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    run(campaign_file(folder), folder / "out", workers=1)
    return folder / "out"


@pytest.fixture
def finished(finished_once, tmp_path):
    """A copy of the small campaign, run to its end."""
    return shutil.copytree(finished_once, tmp_path / "out")
