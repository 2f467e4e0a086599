"""A zip for a referee: all that it takes to score a campaign and to run it again."""

from orbitbench.campaign.reporting.archive.packing import write_archive

__all__ = ["write_archive"]
