"""`score`: the score tables of a stored campaign."""

import os

from orbitbench.campaign.analysis.scoring import Scores, write_scores
from orbitbench.campaign.store.folder import Store


def score(folder: str | os.PathLike[str]) -> Scores:
    """Write the score tables of a stored campaign, whether or not it is complete.

    Raises `InputError`, and changes nothing, if runs that its present tables were made from are gone.
    """
    return write_scores(Store(folder))
