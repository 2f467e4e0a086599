"""`report`: a stored campaign as a page."""

import os
from collections.abc import Sequence
from pathlib import Path

from orbitbench.campaign.analysis.view import View
from orbitbench.campaign.reporting.page import write_report
from orbitbench.campaign.store.folder import Store


def report(
    folder: str | os.PathLike[str], *, only: Sequence[str] = (), control: str | None = None
) -> Path:
    """Write `report.html` and `figures/` in a stored campaign, and return the page's path.

    `only` names the algorithms to show, and `control` the one that the others are tested against.
    """
    return write_report(Store(folder), View(only, control))
