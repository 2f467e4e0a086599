"""An archive's README: what it holds, and the commands that score it and run it again."""

import shlex
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from orbitbench.campaign.messages import duration
from orbitbench.campaign.reporting.archive.campaign_files import CampaignFile, published_keys
from orbitbench.campaign.store.folder import Contents, Store

STORED, _AGAIN = "stored", "again"

_TEXT = """\
# {name}

A benchmark campaign of orbitbench, with {count}.

- `stored/` is the campaign as it was run. Its runs and scores are Parquet tables.
- `campaign*.toml` is the campaign file, with its defaults written out. The authors' code and instance
  files, if any, lie beside it.
- `requirements.txt` has the versions of the libraries, and `software/` the source of orbitbench.

Hosts are numbered in place of their names, and error messages have lost their paths.

## Install

The runs were made with Python {python}. In this folder:

```sh
python3 -m venv .venv
. .venv/bin/activate
pip install -r requirements.txt
```

## Score

The first command makes the tables of `stored/scores/` again from the runs, and the second writes
`stored/report.html`. Neither runs the authors' code.

```sh
orbitbench score stored
orbitbench report stored
```

## Run again

{again}
"""

_RUN_AGAIN = """\
The stored runs took {time} of processor time, on {cpus}. On the same type of CPU, with these
versions, a run repeats to the bit. On another it may round otherwise, and then end elsewhere.

```sh
{commands}
python same_bits.py stored again
```

The last command compares every new run with the stored one, in all but its times and its machine.
It also works on the runs so far, after Ctrl-C."""


class Entry(NamedTuple):
    """A campaign in the archive, or one of its parts."""

    part: str
    store: Store
    contents: Contents
    files: list[CampaignFile]


def readme(entries: Sequence[Entry], warnings: Sequence[str]) -> str:
    done, failed = (sum(len(getattr(e.contents, n)) for e in entries) for n in ("keys", "failed"))
    count = f"{done} finished runs" + f" and {failed} failed ones" * bool(failed)
    planned = sum(entry.store.total for entry in entries)
    if done + failed < planned and not any(e.store.manifest.merged_from for e in entries):
        count += f", of {planned} that were planned"
    first = entries[0].store
    paragraphs = [_run_again(entries), _published(entries)]
    if warnings:
        paragraphs += ["## Limits", "\n".join(f"- {' '.join(line.split())}" for line in warnings)]
    return _TEXT.format(
        name=first.campaign.name,
        count=count,
        python=first.manifest.versions.get("python", "3"),
        again="\n\n".join(filter(None, paragraphs)),
    )


def _run_again(entries: Sequence[Entry]) -> str:
    commands, seconds, cpus = [], 0.0, set[str]()
    for entry in entries:
        out = _AGAIN + f"/parts/{entry.part}" * bool(entry.part)
        for k, file in enumerate(entry.files, 1):
            own = out + f"/{k}" * (len(entry.files) > 1)
            commands.append(shlex.join(["orbitbench", "run", file.name, "--out", own]))
        published = published_keys(entry.contents)
        rows = entry.contents.runs.select(["cpu_seconds", "cpu"]).to_pylist()
        for key, row in zip(entry.contents.keys, rows, strict=True):
            if key not in published:
                seconds += row["cpu_seconds"] or 0.0
                cpus.add(row["cpu"])
    if not commands:
        return ""
    where = "; ".join(sorted(filter(None, cpus))) or "an unknown CPU"
    return _RUN_AGAIN.format(time=duration(seconds), cpus=where, commands="\n".join(commands))


def _published(entries: Sequence[Entry]) -> str:
    marks = [(n, key.algorithm) for e in entries for key, n in published_keys(e.contents).items()]
    if not marks:
        return ""
    lines = [
        f"- `published:{name}`: {count} runs of "
        + ", ".join(dict.fromkeys(label for own, label in marks if own == name))
        for name, count in Counter(name for name, _ in marks).items()
    ]
    opening = (
        "These runs were published with orbitbench, and are not run again. `stored/` has them without "
        "their decision vectors."
    )
    return "\n".join([opening, "", *lines])
