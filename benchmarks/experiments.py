"""Variants of the presets, on their own instances and seeds, which test the causes that we state.

    python benchmarks/experiments.py DIR [NAME...]

Each is a campaign, stored in DIR/NAME. The costlier a variant of `paper`, the fewer stages its
instances may have.
"""

import argparse
import tempfile
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from orbitbench.campaign import run
from orbitbench.campaign.inputs.files import published_folder, shipped
from orbitbench.core.problems.rendezvous import Rendezvous


class Experiment(NamedTuple):
    preset: str
    changes: dict[str, Any]  # to the preset's keys
    most_stages: int | None = None


CALMER = [{"name": n, "label": f"{n}-calm", "c1": 1.5, "c2": 1.5} for n in ("saea-1", "saea-2")]
REFINING_ALL = {"name": "hsaea", "label": "hsaea-all", "lbfgs_particles": 10_000}
NARROW_START = {"family": "rendezvous", "start_spread": 1 / 30}
NO_J2 = {"family": "apse-rotation", "perturbations": ["drag", "moon", "sunlight"]}
WIDE_WARM_START = {"family": "apse-rotation", "warm_spread": 0.1}
EXPERIMENTS = {
    "paper-baselines": Experiment("paper", {"algorithms": ["split", "burst"]}),
    "paper-refine-all": Experiment("paper", {"algorithms": [REFINING_ALL], "runs": 5}, 8),
    "paper-calm": Experiment("paper", {"algorithms": CALMER, "runs": 5}, 12),
    "paper-narrow-start": Experiment("paper", {"problem": NARROW_START, "runs": 3}, 12),
    "apse-rotation-no-j2": Experiment(
        "apse-rotation", {"problem": NO_J2, "algorithms": ["mmg-eda"]}
    ),
    "apse-rotation-wide-start": Experiment(
        "apse-rotation", {"problem": WIDE_WARM_START, "algorithms": ["mmg-eda"]}
    ),
}


def conduct(name: str, root: Path) -> None:
    preset, changes, most_stages = EXPERIMENTS[name]
    keys = tomllib.loads(shipped("configs")[preset].read_text())
    with tempfile.TemporaryDirectory() as scratch:
        if most_stages is not None:
            table = pd.read_parquet(published_folder() / preset / "instances.parquet")
            table = table[table["impulses"] <= most_stages].rename(columns={"instance": "name"})
            file = Path(scratch, "instances.csv")
            table.filter(["name", *Rendezvous.Inputs.model_fields]).to_csv(file, index=False)
            changes = changes | {"instances": {"file": file}}
        run(keys | {"name": name} | changes, out=root / name)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(EXPERIMENTS))
    given = parser.parse_args()
    if unknown := sorted(set(given.names) - set(EXPERIMENTS)):
        parser.error(f"there is no experiment {unknown[0]}")
    for chosen in given.names or EXPERIMENTS:
        conduct(chosen, given.folder)
