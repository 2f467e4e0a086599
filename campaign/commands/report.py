"""`report`: a stored campaign as a page."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from orbitbench.campaign.reporting.comparison import statistics_named
from orbitbench.campaign.reporting.report_files import PAGE, write_reports
from orbitbench.campaign.reporting.request import destination, view_of
from orbitbench.campaign.reporting.study import studies_of
from orbitbench.campaign.reporting.styles import style_named
from orbitbench.campaign.store.parts import parts_of
from orbitbench.core.model.errors import InputError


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
    style: str = "screen",
) -> Path:
    """Write `report.html` and `figures/`, and return the page's path.

    A campaign of parts gets these over all, and for each part in `parts/NAME`. No run and no stored
    score changes.

    Args:
        folder: A stored campaign.
        out: Where to write; by default, that folder.
        only: The algorithms to show; by default, all.
        control: The algorithm that the others are tested against; by default, the first.
        instances: The instances to show, or whole parts; by default, all.
        at_evaluations: An earlier budget at which to take the runs, like 5000 or "100n".
        rename: Names for print, by label, or texts like "LABEL=NAME".
        statistics: What the comparison shows, of "mean", "median", "best" and "worst".
        style: "screen", or the page that figures are to fit: "article" or "ieee". For a page, each
            figure's footnote goes to the caption of a LaTeX float, in `figures/NAME.tex`.

    Raises:
        InputError: If a file in `out` that is not ours would be replaced. Nothing is written then.
    """
    page, shown, stores = style_named(style), statistics_named(statistics), parts_of(folder)
    home = Path(folder)
    target = home if out is None else destination(home, stores.values(), out)
    if target.exists() and not target.is_dir():
        raise InputError(f"--out takes a folder, and {target} is a file")
    view = view_of(stores.values(), only, control, instances, at_evaluations, rename)
    in_campaign = target.resolve() == home.resolve()
    write_reports(studies_of(home, stores, view), stores, target, in_campaign, page, shown)
    return target / PAGE
