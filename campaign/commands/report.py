"""`report`: a stored campaign as a page."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from orbitbench.campaign.reporting.page import write_report
from orbitbench.campaign.reporting.request import view_of
from orbitbench.campaign.store.folder import Store


def report(
    folder: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    only: Sequence[str] = (),
    control: str | None = None,
    instances: Sequence[str] = (),
    at_evaluations: int | str | None = None,
    rename: Mapping[str, str] | Sequence[str] = (),
    statistics: Sequence[str] = (),
    style: str = "article",
) -> Path:
    """Write `report.html` and `figures/` in a stored campaign, and return the page's path.

    `only` names the algorithms to show, and `control` the one that the others are tested against.
    """
    store = Store(folder)
    return write_report(store, view_of([store], only, control, instances, at_evaluations, rename))
