"""An archive's README: what it holds, and the commands that score it and run it again."""

import shlex
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from orbitbench.campaign.messages import duration
from orbitbench.campaign.reporting.archive.campaign_files import CampaignFile, marked, unrepeatable
from orbitbench.campaign.store.folder import Contents, Store
from orbitbench.campaign.store.layout import folder_of
from orbitbench.campaign.store.records import PUBLISHED

STORED, AGAIN = "stored", "again"

_TEXT = """\
# {name}

A benchmark campaign of orbitbench, with {count}.

- `stored/` is the campaign as it was run. Its runs and scores are Parquet tables.
- `campaign*.toml` states the runs that can be done again, with every default written out. The authors'
  code and instance files, if any, lie beside it.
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


def readme(
    name: str,
    stores: Mapping[str, Store],
    read: Mapping[str, Contents],
    files: Sequence[CampaignFile],
    warnings: Sequence[str],
) -> str:
    done, failed = (sum(len(getattr(c, n)) for c in read.values()) for n in ("keys", "failed"))
    count = f"{done} finished runs" + f" and {failed} failed ones" * bool(failed)
    planned = sum(store.total for store in stores.values())
    if done + failed < planned and not any(s.manifest.merged_from for s in stores.values()):
        count += f", of {planned} that were planned"
    paragraphs = [_run_again(read.values(), files), _published(read.values())]
    if warnings:
        paragraphs += ["## Limits", "\n".join(f"- {' '.join(line.split())}" for line in warnings)]
    return _TEXT.format(
        name=name,
        count=count,
        python=next(iter(stores.values())).manifest.versions.get("python", "3"),
        again="\n\n".join(filter(None, paragraphs)),
    )


def _run_again(read: Iterable[Contents], files: Sequence[CampaignFile]) -> str:
    if not files:
        return "None of these runs can be done again from this archive."
    commands, seconds, cpus = [], 0.0, set[str]()
    for file in files:
        out = folder_of(Path(AGAIN), file.part) / str(file.number or "")
        commands.append(shlex.join(["orbitbench", "run", file.name, "--out", out.as_posix()]))
    for contents in read:
        others = unrepeatable(contents)
        rows = contents.runs.select(["cpu_seconds", "cpu"]).to_pylist()
        for key, row in zip(contents.keys, rows, strict=True):
            if key not in others:
                seconds += row["cpu_seconds"] or 0.0
                cpus.add(row["cpu"])
    where = "; ".join(sorted(filter(None, cpus))) or "an unknown CPU"
    return _RUN_AGAIN.format(time=duration(seconds), cpus=where, commands="\n".join(commands))


def _published(read: Iterable[Contents]) -> str:
    marks = [(name, key.algorithm) for c in read for key, name in marked(c, PUBLISHED).items()]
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
