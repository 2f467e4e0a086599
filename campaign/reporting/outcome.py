"""What a command prints once it has scored: a table, a verdict, and the notes that are warnings."""

import sys

from orbitbench.campaign.analysis.notes import warnings_among
from orbitbench.campaign.analysis.scoring import Scores
from orbitbench.campaign.analysis.verdict import in_one_sentence
from orbitbench.campaign.messages import wrapped
from orbitbench.campaign.reporting.pacing import Pacing
from orbitbench.campaign.reporting.terminal import headline, print_table
from orbitbench.campaign.store.folder import Store


def print_outcome(scores: Scores) -> None:
    tables = scores.tables
    table = headline(tables, None if scores.parts else Store(scores.folder).goal)
    print_table(list(table), table.itertuples(index=False))
    lines = [
        Pacing.of(tables).key_to(tables["summary"]),
        in_one_sentence(tables["ranks"], tables["pairwise"]) if scores.done else "",
        *warnings_among(scores.notes),
        f"Tables and notes: {scores.folder / 'scores'}",
    ]
    print("", *(wrapped(line, sys.stdout) for line in lines if line), sep="\n")
