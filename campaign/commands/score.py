"""`score`: the score tables of a stored campaign."""

import os
from pathlib import Path

from orbitbench.campaign.analysis.overall import score_folder
from orbitbench.campaign.analysis.scoring import Scores


def score(folder: str | os.PathLike[str]) -> Scores:
    """Write the score tables of a stored campaign, whether or not it is complete.

    Args:
        folder: A stored campaign. If it has parts, each is scored, and then all together.

    Raises:
        InputError: If runs that its present tables were made from are gone. Those tables stay.
    """
    return score_folder(Path(folder))
