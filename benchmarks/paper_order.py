"""Which open choice puts `ga` behind `pso`, as Shirazi et al. 2019 have it?

    python benchmarks/paper_order.py DIR [STAGE...]

Each stage is a campaign in DIR/STAGE, on some of `paper`'s instances, and prints its table. No two
stages share an instance, and so no seed. The other algorithms' runs are the published ones.
"""

import argparse
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from tables import cells
from tables.contrasts import duel

from orbitbench.campaign import run
from orbitbench.campaign.analysis.exact_tests import holm
from orbitbench.core.problems.rendezvous import Rendezvous

CODE = Path(__file__).with_name("open_choices.py")
RIVALS = "ga", "saea-2", "pso"
VARIANTS: dict[str, dict[str, Any]] = {
    "ga-ours": {},
    "ga-roulette": {"selection": "roulette"},
    "ga-random-mates": {"selection": "random"},
    "ga-one-elite": {"survival": "elite"},
    "ga-no-elite": {"survival": "children"},
    "ga-line-blend": {"blend": "vector"},
    "ga-rate-0.2": {"rate": 0.2, "width": 0.1},
    "ga-all-variables": {"rate": 1.0},
    "ga-uniform-jump": {"jump": "uniform"},
    "ga-redraw": {"bounds": "redraw"},
    "ga-unseeded": {"start": "uniform"},
    "pso-ours": {},
    "pso-limit": {"limit": 0.1},
    "pso-stop": {"bounds": "stop"},
    "pso-mirror": {"bounds": "mirror"},
    "pso-redraw": {"bounds": "redraw"},
    "pso-scalar-pulls": {"pulls": "vector"},
    "pso-moving": {"moving": True},
    "pso-prompt-leader": {"groups": 4},
    "pso-unseeded": {"start": "uniform"},
}
BOTH_VARIED = [
    ("ga-one-elite", "pso-limit"),
    ("ga-no-elite", "pso-limit"),
    ("ga-unseeded", "pso-unseeded"),
]


class Stage(NamedTuple):
    places: dict[int, slice]  # by their number of variables, which of `paper`'s instances
    runs: int
    labels: list[str]


CHOSEN = ["ga-one-elite", "ga-no-elite", "pso-limit"]
CONTROLS = ["ga-ours", "pso-ours", "ga-unseeded", "pso-unseeded"]
MIDDLE = {43: 4, 51: 4, 59: 3, 67: 3, 75: 2, 83: 2, 91: 1}
STAGES = {
    "screen": Stage({19: slice(2), 27: slice(5), 35: slice(3)}, 2, list(VARIANTS)),
    "small": Stage({19: slice(2, 9), 27: slice(5, 15), 35: slice(3, 11)}, 2, CHOSEN + CONTROLS),
    "middle": Stage({n: slice(count) for n, count in MIDDLE.items()}, 1, CHOSEN),
    "large": Stage({99: slice(2), 107: slice(1), 115: slice(1)}, 1, CHOSEN),
}


def conduct(name: str, folder: Path) -> pd.DataFrame:
    places, runs, labels = STAGES[name]
    table = cells.instances("paper").rename_axis("name")
    table = pd.concat(table[table["dimension"] == n][own] for n, own in places.items())
    algorithms = [
        {"name": f"{CODE}:{label.partition('-')[0]}", "label": label} | VARIANTS[label]
        for label in labels
    ]
    with tempfile.TemporaryDirectory() as scratch:
        table.filter(Rendezvous.Inputs.model_fields).to_csv(file := Path(scratch, "instances.csv"))
        keys = {"name": name, "seed": 1, "runs": runs, "algorithms": algorithms}
        keys |= {"problem": {"family": "rendezvous"}, "instances": {"file": file}}
        if not run(keys, out=folder, workers=1).all_done:
            raise SystemExit(f"some runs have failed: see {folder / 'failures'}")
    own = pd.read_parquet(folder / "runs", columns=["instance", "algorithm", "objective"])
    runs = pd.concat([own, cells.runs("paper", "objective")])
    runs = runs[runs["instance"].isin(table.index)]
    return runs.assign(excess=runs["objective"] - runs["instance"].map(table["split_objective"]))


def show(runs: pd.DataFrame, labels: list[str]) -> None:
    """Instances won and lost, with a p that is corrected for all of the stage's tests."""
    pairs = [(label, rival) for label in labels for rival in RIVALS]
    pairs += [pair for pair in BOTH_VARIED if set(pair) <= set(labels)]
    costs = runs.groupby(["instance", "algorithm"])["objective"].agg(list).unstack()
    won, lost, _, p = zip(*(duel(costs[own], costs[rival]) for own, rival in pairs), strict=True)
    results = zip(pairs, won, lost, holm(np.array(p)), strict=True)
    texts = {
        pair: f"{a}–{b}" + f" ({cells.two_digits(q)})" * bool(np.isfinite(q))
        for pair, a, b, q in results
    }
    excess = runs.groupby("algorithm")["excess"].median()
    print("| | J above the split |", " | ".join(f"against `{rival}`" for rival in RIVALS), "|")
    print("| --- " * (2 + len(RIVALS)) + "|")
    for label in (*RIVALS, *labels):
        row = (texts.get((label, rival), "") for rival in RIVALS)
        print(f"| `{label}` | {excess[label]:.3f} |", " | ".join(row), "|")
    print()
    for own, rival in pairs[len(labels) * len(RIVALS) :]:
        print(f"`{own}` against `{rival}`: {texts[own, rival]}\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument("stages", nargs="*", metavar="STAGE", help=", ".join(STAGES))
    given = parser.parse_args()
    if unknown := sorted(set(given.stages) - set(STAGES)):
        parser.error(f"there is no stage {unknown[0]}")
    for chosen in given.stages or STAGES:
        show(conduct(chosen, given.folder / chosen), STAGES[chosen].labels)
