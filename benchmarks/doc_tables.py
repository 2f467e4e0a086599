"""Writes the manual's tables of results from `results/published/`. A test holds the pages to it.

A table stands between `<!-- table: NAME ARGUMENT... -->` and `<!-- end -->`. NAME is one of `TABLES`.
"""

import re

from tables import contrasts, low_thrust, presets
from tables.cells import ROOT, text

TABLES = {
    table.__name__: table for table in (*presets.TABLES, *contrasts.TABLES, *low_thrust.TABLES)
}


def filled(page: str) -> str:
    def table(match: re.Match[str]) -> str:
        name, *arguments = match[1].split()
        head, *body = ([text(cell) for cell in row] for row in TABLES[name](*arguments))
        lines = (f"| {' | '.join(row)} |" for row in (head, ["---"] * len(head), *body))
        return "\n".join([f"<!-- table: {match[1]} -->", *lines, "", "<!-- end -->"])

    return re.sub(r"<!-- table: ([^>]*) -->.*?<!-- end -->", table, page, flags=re.DOTALL)


if __name__ == "__main__":
    for path in ROOT.glob("docs/**/*.md"):
        path.write_text(filled(path.read_text()))
